"""Which frames and spectra to leave out, and the error from resampling the other frames."""

import numpy as np
from scipy.ndimage import maximum_filter

from ..model.levels import ABSENT, MODEL_TOLERANCE
from ..model.priors import Priors
from ..model.significance import SIGNIFICANCE, significance_among
from ..model.spectrum_fit import Fitted
from ..recording.working import MAX_BINS
from ..scatter import robust_std


def outlying_frames(
    fitted: Fitted, usable: np.ndarray, grid: tuple[int, ...], priors: Priors
) -> np.ndarray:
    """Return which (conditions, repeats) stand apart from the other repeats of their condition.

    A frame does if it fits far worse, has lost its edge, or differs in its contrast over q.
    """
    outliers = np.zeros(grid[:2], bool)
    if grid[1] == 1:
        return outliers
    amplitudes, whole = fitted.amplitudes, np.asarray(usable.all(axis=1))

    def total(values: np.ndarray) -> np.ndarray:
        return (values * whole[:, None]).reshape(*grid[:2], -1, values.shape[1]).sum(axis=2)

    edge, magnetic, counts = map(total, (amplitudes.edge, amplitudes.magnetic, amplitudes.counts))
    variance, misfit = total(amplitudes.variance), total(amplitudes.misfit)
    expected = np.abs(counts) + 1e-3 * np.abs(counts).mean()
    for step, lit in enumerate(whole.reshape(*grid[:2], -1).sum(axis=2) > 0):
        if lit.sum() < 4:  # fewer have no majority
            continue
        at = (step, lit)
        shares = np.abs(edge[at]).sum(axis=0) / np.abs(edge[at]).sum()
        strength = np.maximum(np.abs(edge[at]), shares * np.median(np.abs(edge[at]).sum(1)) / 100)
        relative = magnetic[at] / (strength + 1e-300)
        relative -= (relative @ shares)[:, None]
        noise = variance[at] / (strength**2 + 1e-300) + MODEL_TOLERANCE**2
        contrast = np.sqrt(np.sum((relative - np.median(relative, axis=0)) ** 2 / noise, axis=1))
        fit = np.log(misfit[at].sum(axis=1) + 1e-300) - np.log(expected[at].sum(axis=1) + 1e-300)
        share = edge[at].sum(axis=1) / np.maximum(np.abs(counts[at]).sum(axis=1), 1e-300)
        outliers[at] = (
            (_excess(fit) > np.log(2))
            | (_excess(-share) > ABSENT * np.abs(np.median(share)))
            | (_excess(contrast) > significance_among(lit.sum(), SIGNIFICANCE))
        )
    return outliers


def misfits(
    fitted: Fitted, usable: np.ndarray, grid: tuple[int, ...], priors: Priors
) -> np.ndarray:
    """Return which recordings (s, passes) fit far worse than most, and than all next to them.

    Another phase of the sample fits badly too, but its neighbours share that.
    """
    amplitudes, poor = fitted.amplitudes, np.zeros(usable.shape, bool)
    misfit, counts = amplitudes.misfit, np.abs(amplitudes.counts)
    relative = misfit / (counts + ABSENT * counts.mean(axis=0) + 1e-300)
    owner = np.arange(misfit.shape[1]) * usable.shape[1] // misfit.shape[1]
    usual = np.median(relative[:: 1 + len(relative) // MAX_BINS], axis=0)
    high = (relative > SIGNIFICANCE**2 * usual) & usable[:, owner]
    if not high.any():
        return poor
    high &= misfit > (MODEL_TOLERANCE * amplitudes.edge) ** 2  # for data without noise
    around = np.ones([3 if size > 1 else 1 for size in (*grid, 1)], bool)
    around.flat[around.size // 2] = False
    for values in (misfit, relative):
        beside = maximum_filter(values.reshape(*grid, -1), footprint=around, mode="mirror")
        high &= values > SIGNIFICANCE * beside.reshape(values.shape)
    return high.reshape(*usable.shape, -1).any(axis=2) & (usual > 0).all()


def _excess(values: np.ndarray) -> np.ndarray:
    """Return how far each value is above the median, or 0 if the others scatter as far."""
    above = values - np.median(values)
    return above * (above > significance_among(values.size, SIGNIFICANCE) * robust_std(above))
