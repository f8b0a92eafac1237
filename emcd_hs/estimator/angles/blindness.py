"""Making weights blind to nuisance maps.

An effect with the map h enters the sum by Σ w h. That vanishes for every h that is the same on both
sides of a mirror line if w is odd across the line, and for any other h once w is orthogonal to it:

    w → (1 − A Aᵀ) ½ [w(q) − w(q mirrored)],

where the columns of A are an orthonormal basis of the maps to avoid.
"""

from dataclasses import dataclass, replace

import numpy as np

from ...align.mirror import Mirror
from ...model.priors.angles import BlindnessPriors
from ...model.smoothing import low_modes
from .bins import Bins
from .projection import Projection


@dataclass(frozen=True)
class Blindness:
    """Calling it removes from maps all that an even or an avoided map could gather.

    Attributes
    ----------
    avoided
        The basis A, as (bins, n).
    """

    lit: np.ndarray
    mirror: Mirror | None
    avoided: np.ndarray
    priors: BlindnessPriors

    @classmethod
    def to_pattern(cls, bins: Bins, mirror: Mirror | None, priors: BlindnessPriors) -> "Blindness":
        """Return the least blindness: that under which the ordinary edge cancels."""
        pattern = bins.intensity[:, None] / np.linalg.norm(bins.intensity)
        return cls(lit=bins.lit, mirror=mirror, avoided=pattern, priors=priors)

    def __call__(self, maps: np.ndarray) -> np.ndarray:
        odd = (maps.T * self.lit).T if self.mirror is None else self.mirror.odd(maps)
        return self.without_avoided(odd)

    def without_avoided(self, maps: np.ndarray) -> np.ndarray:
        basis = self.avoided.astype(maps.dtype, copy=False)
        return maps - basis @ (basis.T @ maps)

    def also_to(self, maps: np.ndarray) -> "Blindness":
        """Avoid these maps (bins, n) too, but for directions in which they add next to nothing."""
        if not maps.size:
            return self
        unit_maps = maps / np.maximum(np.sqrt(np.einsum("ij,ij->j", maps, maps)), 1e-12)
        new = _orthonormal(self.without_avoided(unit_maps), self.priors.least_new_power)
        return replace(self, avoided=np.hstack([self.avoided, new]))


def as_far_as_affordable(
    blindness: Blindness, groups: list[np.ndarray], dichroic: np.ndarray, projection: Projection
) -> Blindness:
    """Avoid further groups of maps, in their order, as far as the signal can spare it.

    A lopsided nuisance map may resemble the `dichroic` one. Weights that are blind to it lose that
    part of the signal, and gather only the power Σ w² that they have left. Each group is tried on
    top of those already accepted, and is accepted for either of two reasons:

    - The loss is affordable. All groups together may cost a set share of the original power, and a
      larger share if what remains is so far above the noise that noise no longer matters.
    - It pays. A map whose amount wanders from image to image, such as a dark level, is noise.
      Blindness to it can remove more noise than signal, whatever it costs.

    The effect of a group that is passed over stays in the sum, and the baseline has to fit it.
    """
    priors = blindness.priors
    full_power = dichroic @ dichroic
    ample_power = priors.ample_signal_to_noise**2 * np.median(projection.smoother.measured)

    def merit(weights: np.ndarray) -> float:
        """Return the squared ratio of signal to noise in the sum with these weights."""
        return float(weights @ weights) ** 2 / max(projection.noise_of(weights), 1e-100)

    merit_so_far = merit(dichroic)
    for group in groups:
        trial = blindness.also_to(group)
        weights = trial.without_avoided(dichroic)
        power, trial_merit = weights @ weights, merit(weights)
        loss = priors.affordable_loss_if_ample if power > ample_power else priors.affordable_loss
        is_affordable = power > (1 - loss) * full_power
        pays = trial_merit > priors.worthwhile_gain * merit_so_far
        if is_affordable or pays:
            blindness, merit_so_far = trial, trial_merit
    return blindness


def blind_weights(blindness: Blindness, signal: np.ndarray, shape: tuple[int, ...]) -> np.ndarray:
    """Return orthonormal weights (n, bins) that are like `signal`, but gather none of it.

    They are `signal` under slow waves, made blind to it. They have its symmetry and lie where it
    does, so a nuisance map enters them about as much. `signal` has unit norm.
    """
    priors = blindness.priors
    count = min(priors.waves, signal.size // priors.bins_per_wave)
    waves = low_modes(shape, count) * np.sqrt(signal.size)  # each with an RMS of 1
    modulated = np.ascontiguousarray((waves * signal).T, np.float32)
    return _orthonormal(blindness.also_to(signal[:, None])(modulated), priors.least_wave_power).T


def _orthonormal(maps: np.ndarray, least_power: float) -> np.ndarray:
    """Return an orthonormal basis of those mixes of the maps that have at least this power."""
    powers, mixes = np.linalg.eigh(maps.T @ maps)
    strong = powers > least_power
    return maps @ (mixes[:, strong] / np.sqrt(powers[strong]))
