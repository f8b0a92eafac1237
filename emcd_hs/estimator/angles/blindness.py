"""Making maps blind to nuisance maps: odd across the mirror line, and orthogonal to the rest."""

from dataclasses import dataclass, replace

import numpy as np

from ...align.mirror import Mirror
from ...model.significance import SIGNIFICANCE, chance_power
from ...model.smoothing import low_modes
from .projection import Bins, Projection

SIGNAL_LOSS_TOLERANCE = (0.25, 0.6)  # of its power, that blindness may cost; the latter if ample
AMPLE_SIGNAL_TO_NOISE = 1500.0  # above this, noise moves the ratio by less than about 0.001


@dataclass(frozen=True)
class Blindness:
    """Calling it removes from maps (bins, n) all that an avoided or an even map could gather.

    Attributes
    ----------
    avoided
        An orthonormal basis, (bins, n).
    """

    lit: np.ndarray
    mirror: Mirror | None
    avoided: np.ndarray

    @classmethod
    def to_pattern(cls, bins: Bins, mirror: Mirror | None) -> "Blindness":
        return cls(bins.lit, mirror, bins.intensity[:, None] / np.linalg.norm(bins.intensity))

    def __call__(self, maps: np.ndarray) -> np.ndarray:
        return self.without_maps(self.odd(maps))

    def odd(self, maps: np.ndarray) -> np.ndarray:
        return (maps.T * self.lit).T if self.mirror is None else self.mirror.odd(maps)

    def without_maps(self, maps: np.ndarray) -> np.ndarray:
        basis = self.avoided.astype(maps.dtype, copy=False)
        return maps - basis @ (basis.T @ maps)

    def also_to(self, maps: np.ndarray) -> "Blindness":
        """Avoid these maps too, but for directions in which they add next to nothing."""
        if not maps.size:
            return self
        new = _orthonormal(
            self.without_maps(maps / np.maximum(np.linalg.norm(maps, axis=0), 1e-12)), 1e-5
        )
        return replace(self, avoided=np.hstack([self.avoided, new]))

    def as_far_as_affordable(
        self, projection: Projection, weights: np.ndarray, groups: list[np.ndarray]
    ) -> "Blindness":
        """Also avoid each group of maps that the cube shows and that the signal can spare."""
        nuisance = projection.maps[:, : projection.nuisance_count]
        seen = self.odd(np.hstack([projection.off_edge_maps, nuisance], dtype=np.float32))
        power, typical = weights @ weights, np.median(projection.smoother.measured)
        chosen, before = self, weights
        for group in groups:
            trial = chosen.also_to(group)
            if not (new := trial.avoided[:, chosen.avoided.shape[1] :].T).size:
                continue
            after = before - new @ before @ new
            remains = after @ after
            noise = projection.noise_of(new) * chance_power(len(new), SIGNIFICANCE)
            shown = np.mean((new.astype(np.float32) @ seen) ** 2, axis=0).max() > noise
            ample = bool(remains > AMPLE_SIGNAL_TO_NOISE**2 * typical)
            # Maps that wander from image to image are noise, and blindness to them can pay.
            quieter = projection.noise_of(before) / max(projection.noise_of(after), 1e-300)
            pays = (remains / (before @ before)) ** 2 * quieter > 1 + SIGNAL_LOSS_TOLERANCE[0]
            if pays or (shown and remains > (1 - SIGNAL_LOSS_TOLERANCE[ample]) * power):
                chosen, before = trial, after
        return chosen


def blind_weights(blindness: Blindness, signal: np.ndarray, shape: tuple[int, ...]) -> np.ndarray:
    """Return the weights under slow waves, less all that follows the signal, as (n, bins).

    They have the weights' symmetry and lie where they do, so a nuisance map enters them as much.
    """
    maps = low_modes(shape, min(35, signal.size // 4)) * (signal * np.sqrt(signal.size))
    maps = blindness.also_to(signal[:, None])(np.ascontiguousarray(maps.T, np.float32))
    return _orthonormal(maps, 0.05).T


def sectors(signal: np.ndarray, shape: tuple[int, ...], mirror: Mirror | None) -> np.ndarray:
    """Return (bins, 4): which of four strips of equal weight holds each bin."""
    along = np.indices(shape)[np.argmax(shape)].ravel() if mirror is None else mirror.along
    order = np.argsort(along, kind="stable")
    borders = along[order][np.searchsorted(np.cumsum(signal[order] ** 2), [0.25, 0.5, 0.75])]
    return np.searchsorted(borders, along)[:, None] == np.arange(4)


def _orthonormal(maps: np.ndarray, least_power: float) -> np.ndarray:
    powers, mixes = np.linalg.eigh(maps.T @ maps)
    strong = powers > least_power
    return maps @ (mixes[:, strong] / np.sqrt(powers[strong]))
