"""The low losses of a stack: where their peaks lie, and their sums for the core loss."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from scipy.ndimage import uniform_filter1d

from ..edges.windows import Windows
from ..model.levels import MODEL_TOLERANCE
from ..model.priors import Priors
from ..model.stack_shapes import nonmagnetic_terms
from ..recording.progress import progress
from ..recording.reading import channel_width
from ..scatter import robust_std
from .losses import Losses


@dataclass(frozen=True)
class Comparison:
    """What the low losses of several passes say of their thicknesses.

    Attributes
    ----------
    mean
        Their mean, on the channels of the core loss, with the mismatch that a correction leaves.
    own
        Each pass's cumulative losses on those channels, nearer to the mean if they are noisy.
    """

    mean: Losses
    own: np.ndarray

    @property
    def differs(self) -> bool:
        return bool(np.ptp(self.own[:, -1]) > MODEL_TOLERANCE)


def compare_losses(losses: Sequence[Losses], energy: np.ndarray, priors: Priors) -> Comparison:
    """Estimate how the passes differ, given that they may be anything from equal to far apart.

    Correcting a difference that is only the low losses' noise would put an echo of the edge into
    the magnetic spectrum, just as leaving a real one does.
    """
    step = channel_width(energy)
    borders = step * (np.arange(round(np.ptp(energy) / step) + 2) - 0.5)
    own = np.array([np.interp(borders, x.energy, x.cumulative, left=0) for x in losses])
    mean = own.mean(axis=0)
    # All three are variances of the difference between two passes, in mean free paths.
    noise = 2 * np.mean([_thickness_variance(each, borders[-1]) for each in losses])
    seen = 2 * np.var(np.log1p(own[:, -1]), ddof=1)
    possible = np.array([0, 0.01, 0.1, 1]) ** 2
    expected = possible + noise + MODEL_TOLERANCE**2  # the zero-loss peak comes off no better
    cost = (len(losses) - 1) * (np.log(expected) + seen / expected)
    odds, shares = np.exp((cost.min() - cost) / 2), possible / expected
    share = float(np.average(shares, weights=odds))
    left = share * noise + seen * np.average((shares - share) ** 2, weights=odds)
    common = replace(losses[0], energy=borders, cumulative=mean, mismatch=float(np.sqrt(left)))
    return Comparison(common, mean + share * (own - mean))


def _thickness_variance(losses: Losses, reach: float) -> float:
    """Return the variance of a thickness, from the scatter between the low loss's channels."""
    counts = np.diff(losses.cumulative[losses.energy < reach])
    level = uniform_filter1d(counts, 9)[1:-1]
    lit = level > level.max() / 10
    if not lit.any():
        return 0.0
    # The median, since the foot of the zero-loss peak is rough without being noise.
    electron = robust_std(np.diff(counts, 2)[lit] / np.sqrt(level[lit])) ** 2 / 6
    inelastic = max(float(counts.sum()), 0)
    return float(electron * inelastic / (1 + inelastic))


def to_equal_thickness(
    spectra: np.ndarray, energy: np.ndarray, windows: Windows, compared: Comparison, priors: Priors
) -> np.ndarray:
    """Return what gives every pass (passes, ..., channels) the passes' mean plural scattering."""
    borders, own, step = compared.mean.energy, compared.own, channel_width(energy)
    change = np.zeros(spectra.shape)
    size, even = 4 * borders.size, energy[0] + borders[1:] - step / 2
    kernels = np.fft.rfft(np.diff(own), size)
    responses = (1 + kernels.mean(axis=0)) / (1 + kernels) - 1
    for index, response in enumerate(progress(responses, "spectrum")):
        total = np.nansum(spectra[index].reshape(-1, energy.size), axis=0)
        if not total.any():
            continue
        # The edge and its background.
        terms = nonmagnetic_terms(energy, total, windows, priors)[0][[0, 1, 3]]
        edge = np.interp(even, energy, terms[0] * (energy > windows.pre_edge[1]))
        echo = np.fft.irfft(np.fft.rfft(edge, size) * response)[: even.size]
        heights = spectra[index] @ np.linalg.pinv(terms)[:, 0]
        change[index] = heights[..., None] * np.interp(energy, even, echo)
    return change
