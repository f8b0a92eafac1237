"""Linear combinations of extracted spectra from separate recordings, with their errors."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from scipy import linalg, optimize
from scipy.interpolate import CubicSpline, make_interp_spline

from ..edges.table import Edge
from ..edges.windows import within
from ..model.errors import ErrorModel
from ..model.priors import Priors

NEGLIGIBLE = 1e-8  # of the strongest error mode's power; weaker ones are not kept


@dataclass(frozen=True)
class Measured:
    """A magnetic spectrum, and in its unit the ordinary edge, the noise and the errors.

    `peak` is the energy at which the edge's first line was found.
    """

    energy: np.ndarray
    spectrum: np.ndarray
    nonmagnetic: np.ndarray
    noise: np.ndarray
    errors: ErrorModel
    peak: float

    def scaled(self, factor: float) -> "Measured":
        """Return the same in another unit."""
        return replace(
            self,
            spectrum=factor * self.spectrum,
            nonmagnetic=factor * self.nonmagnetic,
            noise=factor * self.noise,
            errors=self.errors.scaled(factor),
        )


def on_one_axis(
    recorded: Sequence[Measured], chemical: np.ndarray, edge: Edge, priors: Priors
) -> list[Measured]:
    """Return all on the first one's energy scale, in the finest channels and their common range.

    Each edge may lie about `chemical` eV from the first for a real reason. An offset of that size
    is left for the most part, and a much larger one is taken for drift.
    """
    offsets = np.array([_offset(each, recorded[0], edge, priors) for each in recorded])
    offsets *= offsets**2 / np.maximum(offsets**2 + chemical**2, 1e-300)
    moved = [each.energy - offset for each, offset in zip(recorded, offsets, strict=True)]
    # Rounding must not make a later axis seem finer than the first.
    finest = min(moved, key=lambda energy: round(float(np.median(np.diff(energy))), 6))
    common = max(energy[0] for energy in moved), min(energy[-1] for energy in moved)
    energy = finest[within(finest, common)]
    return [_resampled(each, own, energy) for each, own in zip(recorded, moved, strict=True)]


def _offset(one: Measured, first: Measured, edge: Edge, priors: Priors) -> float:
    """Return how many eV higher an ordinary edge lies than the first, by its lines' flanks."""
    if one is first:
        return 0.0
    reach, start = priors.sites.line_reach_ev, one.peak - first.peak
    energy = first.energy[within(first.energy, (edge.first - reach, edge.second + reach))]
    wanted = CubicSpline(first.energy, first.nonmagnetic)(energy, 1)
    own = CubicSpline(one.energy, one.nonmagnetic)

    def unlikeness(offset: float) -> float:
        slope = own(np.clip(energy + offset, one.energy[0], one.energy[-1]), 1)
        return float(-slope @ wanted / np.linalg.norm(slope))

    trials = start + np.linspace(-reach, reach, 41)
    best, step = min(trials, key=unlikeness), trials[1] - trials[0]
    return float(optimize.minimize_scalar(unlikeness, bounds=(best - step, best + step)).x)


def _resampled(one: Measured, own: np.ndarray, energy: np.ndarray) -> Measured:
    """Take all from the energies `own` to others, so that an integral keeps its value and error."""

    def at(values: np.ndarray, degree: int = 1) -> np.ndarray:
        if not len(values):
            return np.zeros((0, energy.size))
        return make_interp_spline(own, values, degree, axis=-1)(energy)

    errors, finer = one.errors, at(np.gradient(own)) / np.gradient(energy)
    return Measured(
        energy=energy,
        spectrum=at(one.spectrum, 3),
        nonmagnetic=at(one.nonmagnetic, 3),
        noise=at(one.noise),
        peak=one.peak,
        errors=ErrorModel(
            variance=at(errors.variance) * finer,
            freedom=errors.freedom,
            terms=at(errors.terms),
            gains=at(errors.gains) / finer,
            noise_modes=at(errors.noise_modes),
            systematic_modes=at(errors.systematic_modes),
            variants=np.zeros((0, energy.size)),
        ),
    )


def combined(recorded: Sequence[Measured], factors: np.ndarray, modes: np.ndarray) -> Measured:
    """Return Σ factor · spectrum, of independent spectra on one axis, with further error `modes`.

    Each spectrum's baseline was fitted to its own noise. As far as that noise follows from the
    noise of the sum, the fit acts on the sum. The rest is independent of it, and joins the modes.
    """
    parts = [each.errors.scaled(factor) for each, factor in zip(recorded, factors, strict=True)]
    variance = np.sum([part.variance for part in parts], axis=0)
    terms = np.vstack([part.terms for part in parts])
    gains = np.vstack([part.gains * part.variance / variance for part in parts])
    of_own_noise = [(part.gains * part.variance) @ part.gains.T for part in parts]
    rest = linalg.block_diag(*of_own_noise) - (gains * variance) @ gains.T
    # The terms have any scale, and rounding would lose the small ones.
    sizes = np.linalg.norm(terms, axis=1) + 1e-300
    powers, mixes = np.linalg.eigh(rest * np.outer(sizes, sizes))
    of_rest = (mixes * np.sqrt(powers.clip(0))).T @ (terms / sizes[:, None])
    return replace(
        recorded[0],
        spectrum=factors @ [each.spectrum for each in recorded],
        noise=np.sqrt(factors**2 @ [each.noise**2 for each in recorded]),
        errors=ErrorModel(
            variance=variance,
            freedom=np.min([part.freedom for part in parts]),
            terms=terms,
            gains=gains,
            noise_modes=fewest_modes(np.vstack([of_rest, *(part.noise_modes for part in parts)])),
            systematic_modes=fewest_modes(
                np.vstack([modes, *(part.systematic_modes for part in parts)])
            ),
            variants=np.zeros((0, variance.size)),
        ),
    )


def fewest_modes(modes: np.ndarray) -> np.ndarray:
    """Return fewer spectra with the same covariance, since a result saves them."""
    _, sizes, spectra = np.linalg.svd(modes, full_matrices=False)
    return (sizes[:, None] * spectra)[sizes**2 > NEGLIGIBLE * sizes.max() ** 2]
