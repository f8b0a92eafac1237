"""Spectra and frames that the fit of single spectra describes far worse than their neighbours."""

import numpy as np

from ..model.priors import Priors
from ..model.priors.pixels import PixelPriors
from ..model.significance import significance_among
from ..model.spectrum_fit import Fitted
from ..scatter import robust_std
from .neighbours import ranked_neighbours

SAMPLED_SPECTRA = 1024  # are enough for a median
EMPTY_FRAME = 1e-3  # of the mean counts; keeps the relative misfit of such a frame finite
TINY = 1e-300


def misfits(
    fitted: Fitted, usable: np.ndarray, grid: tuple[int, ...], priors: Priors
) -> np.ndarray:
    """Return which recordings (s, passes) fit far worse than most, and than all next to them.

    Another phase of the sample fits badly too, but its neighbours share that.
    """
    own, amplitudes, poor = priors.pixels, fitted.amplitudes, np.zeros(usable.shape, bool)
    misfit, counts = amplitudes.misfit, np.abs(amplitudes.counts)
    angles = misfit.shape[1]
    whole = np.flatnonzero(usable.all(axis=1))
    if not whole.size:
        return poor
    sample = whole[:: 1 + whole.size // SAMPLED_SPECTRA]
    mean_counts = counts[sample].mean(axis=0)
    relative = misfit / (counts + (own.counts_floor * mean_counts + TINY))
    usual = np.median(relative[sample], axis=0)
    at = np.flatnonzero(relative > own.misfit_over_usual * usual)
    if not at.size or not (usual > 0).all():
        return poor

    s, angle = np.divmod(at, angles)
    stands_apart = misfit[s, angle] > (own.model_error * amplitudes.edge[s, angle]) ** 2
    for values in (misfit, relative):
        for each in np.unique(angle):
            here = angle == each
            around = ranked_neighbours(
                values[:, each].reshape(grid), np.unravel_index(s[here], grid)
            )
            stands_apart[here] &= values[s[here], each] > own.misfit_over_neighbours * around[:, -1]
    passes = angle * usable.shape[1] // angles
    poor[s[stands_apart], passes[stands_apart]] = True
    return poor & usable


def outlying_frames(
    fitted: Fitted, usable: np.ndarray, grid: tuple[int, ...], priors: Priors
) -> np.ndarray:
    """Return which (conditions, repeats) stand apart from the other repeats of their condition.

    A frame does if it fits far worse, has lost its edge, or differs in its contrast over q.
    """
    own, amplitudes = priors.pixels, fitted.amplitudes
    conditions, repeats = grid[:2]
    outliers = np.zeros((conditions, repeats), bool)
    if repeats < own.fewest_frames:
        return outliers
    whole = usable.all(axis=1).reshape(conditions, repeats, -1, 1)

    def of_frames(values: np.ndarray) -> np.ndarray:
        """Sum (s, q) over each frame's usable places, to (conditions, repeats, q)."""
        return (values.reshape(*whole.shape[:3], -1) * whole).sum(axis=2)

    edge, magnetic = of_frames(amplitudes.edge), of_frames(amplitudes.magnetic)
    variance = of_frames(amplitudes.variance)
    counts = np.abs(of_frames(amplitudes.counts)).sum(axis=-1)
    expected = counts + EMPTY_FRAME * counts.mean() + TINY
    log_misfit = np.log(of_frames(amplitudes.misfit).sum(axis=-1) + TINY) - np.log(expected)
    edge_share = edge.sum(axis=-1) / np.maximum(counts, TINY)
    for condition in range(conditions):
        recorded = whole[condition].any(axis=(1, 2))
        if recorded.sum() < own.fewest_frames:
            continue
        at = (condition, recorded)
        significance = significance_among(recorded.sum(), own.frame_significance)
        contrast = _contrast_deviations(edge[at], magnetic[at], variance[at], own)
        lost_edge = own.frame_lost_edge * abs(np.median(edge_share[at]))
        outliers[at] = (
            _far_above(log_misfit[at], significance, least=np.log(own.frame_misfit))
            | _far_above(-edge_share[at], significance, least=lost_edge)
            | _far_above(contrast, significance, least=significance)
        )
    return outliers


def _contrast_deviations(
    edge: np.ndarray, magnetic: np.ndarray, variance: np.ndarray, priors: PixelPriors
) -> np.ndarray:
    """Return by how many standard deviations each frame's M / N over q differs from the median."""
    edge = np.abs(edge)
    pattern = edge.sum(axis=0) / (edge.sum() + TINY)
    edge = np.maximum(edge, priors.faintest_frame * np.median(edge.sum(axis=1)) * pattern)
    contrast = magnetic / (edge + TINY)
    contrast -= (contrast @ pattern)[:, None]  # what all angles share is no dichroism
    noise = variance / (edge**2 + TINY) + priors.model_error**2
    return np.sqrt(np.sum((contrast - np.median(contrast, axis=0)) ** 2 / noise, axis=1))


def _far_above(values: np.ndarray, significance: float, least: float) -> np.ndarray:
    """Return which values exceed the median by more than `least`, and than the scatter allows."""
    excess = values - np.median(values)
    return excess > max(least, significance * robust_std(excess))
