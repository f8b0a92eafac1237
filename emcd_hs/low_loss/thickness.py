"""Bringing recordings of different thickness to a common one, each by its own low loss.

A recorded edge is N ⊗ (1 + K), where K(E) is the chance of a further loss E relative to none. To
give it the mean losses K̄ instead, its Fourier transform is multiplied by (1 + K̄) / (1 + K). This
serves the apertures of a pair, the domains and regions of a scan, and grains.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from scipy import fft
from scipy.ndimage import uniform_filter1d

from ..edges.sum_rules import integration_weights
from ..edges.windows import Windows
from ..model.background import background_operator
from ..model.priors import Priors
from ..scatter import KINK_NOISE, robust_std
from .losses import Losses


def loss_borders(energy: np.ndarray, priors: Priors) -> np.ndarray:
    """Return the borders in eV of the bins of K, as far as a loss can reach within `energy`."""
    step = priors.thickness.echo_step_ev
    return step * (np.arange(round(np.ptp(energy) / step) + 2) - 0.5)


def at_borders(like: Losses, cumulative: np.ndarray, borders: np.ndarray) -> np.ndarray:
    """Interpolate cumulative losses (..., channels), which are on `like`'s axis, to the borders."""
    position = np.interp(borders, like.energy, np.arange(like.energy.size))
    left = np.minimum(position.astype(int), like.energy.size - 2)
    share = (position - left).astype(cumulative.dtype)
    return (1 - share) * cumulative[..., left] + share * cumulative[..., left + 1]


def thickness_variance(
    like: Losses, cumulative: np.ndarray, reach: float, priors: Priors
) -> np.ndarray:
    """Return the variance of the thickness that each row of cumulative losses gives."""
    reached = like.energy < reach
    counts = np.diff(np.vstack([cumulative[:, reached], like.cumulative[reached]], dtype=float))
    level = uniform_filter1d(counts, priors.thickness.level_channels)[:, 1:-1]
    usual = level[:-1].mean(axis=0)
    lit = usual > priors.thickness.least_level * usual.max()
    if not lit.any():
        return np.zeros(len(cumulative))
    # One electron's worth, from the scatter between channels. The median ignores the foot of the
    # zero-loss peak, which is rough without being noise. A second difference has six variances.
    level = np.maximum(level[:, lit], priors.thickness.least_level * usual[lit])
    electron = robust_std(np.diff(counts, 2)[:, lit] / np.sqrt(level), axis=1) ** 2 / KINK_NOISE**2
    inelastic = np.maximum(counts.sum(axis=1), 0)
    variance = electron * inelastic / (1 + inelastic)
    if like.dark_error > 0:
        # The dark level's error adds up over the losses that have no mirror image to cancel it. It
        # is known for `like`, the last row, and goes with the scatter between channels.
        unmirrored = max(min(reach, like.end, like.energy[-1]) + like.energy[0], 0)
        scatter = robust_std(np.diff(counts, 2)[:, counts[-1, 1:-1] != 0], axis=1)
        error = like.dark_error * unmirrored * scatter / max(scatter[-1], 1e-30)
        variance += (error / (1 + inelastic)) ** 2
    return variance[:-1]


def trusted_share(
    differences: np.ndarray, noise: np.ndarray, freedom: int, priors: Priors
) -> tuple[np.ndarray, np.ndarray]:
    """Return how much of each measured difference in thickness is real, and the error left then.

    Correcting a difference that is only the low losses' `noise`, a variance, would put an echo of
    the edge into the magnetic spectrum, just as leaving a real one does. So the differences, which
    have `freedom` degrees of freedom together, are asked how large the real ones are.
    """
    real = np.array(priors.thickness.differences)[:, None] ** 2
    expected = real + noise + priors.thickness.resolution**2
    cost = freedom * np.mean(np.log(expected) + differences**2 / expected, axis=1)
    odds, shares = np.exp((cost.min() - cost) / 2), real / expected
    share = np.average(shares, axis=0, weights=odds)
    undecided = np.average((shares - share) ** 2, axis=0, weights=odds)
    return share, np.sqrt(share * noise + differences**2 * undecided)


@dataclass(frozen=True)
class Comparison:
    """What the low losses of several recordings say of their thicknesses.

    Attributes
    ----------
    mean
        Their mean, with the mismatch that a correction leaves.
    own
        Each one's cumulative losses at the `loss_borders`, nearer to the mean if they are noisy.
    differs
        Whether there is anything to correct.
    """

    mean: Losses
    own: np.ndarray
    differs: bool


def compare_losses(losses: Sequence[Losses], energy: np.ndarray, priors: Priors) -> Comparison:
    """Compare a few low losses, each on an axis of its own, for a core loss at `energy`."""
    like = max(losses, key=lambda each: each.energy[-1])
    cumulative = [np.interp(like.energy, each.energy, each.cumulative, left=0) for each in losses]
    noise = [
        thickness_variance(each, each.cumulative[None], np.ptp(energy), priors) for each in losses
    ]
    return compare_cumulative(like, np.array(cumulative), np.concatenate(noise), energy, priors)


def compare_cumulative(
    like: Losses, cumulative: np.ndarray, noise: np.ndarray, energy: np.ndarray, priors: Priors
) -> Comparison:
    """Compare cumulative losses (n, channels) on `like`'s axis, whose thicknesses have `noise`."""
    own = at_borders(like, cumulative, loss_borders(energy, priors))
    mean, thickness, count = own.mean(axis=0), np.log1p(own[:, -1]), len(own)
    # Scaled to the size of a difference between two of them.
    differences = np.sqrt(2 * count / (count - 1)) * (thickness - thickness.mean())
    share, left = trusted_share(differences, np.full(count, 2 * noise.mean()), count - 1, priors)
    own = mean + share[:, None] * (own - mean)
    return Comparison(
        mean=replace(
            like, cumulative=cumulative.mean(axis=0), mismatch=float(np.sqrt(np.mean(left**2)))
        ),
        own=own,
        differs=bool(np.ptp(own[:, -1]) > priors.thickness.resolution),
    )


def to_common_thickness(
    spectra: np.ndarray,
    own: np.ndarray,
    common: np.ndarray,
    energy: np.ndarray,
    windows: Windows,
    priors: Priors,
) -> np.ndarray:
    """Return what to add to spectra (..., channels), so that their edges get the `common` losses.

    Those and the spectra's `own` (..., borders) are cumulative, at the `loss_borders`. The echo of
    the background is as smooth as the background itself, and is left to the baseline.
    """
    step, windows = priors.thickness.echo_step_ev, windows.from_lowest_edge
    # The edge's foot reaches into the pre-edge, and without its echo a false step would be left.
    borders = np.arange(windows.pre_edge[0], energy[-1] + step, step)
    bins = borders.size - 1
    total = spectra.reshape(-1, energy.size).sum(axis=0, dtype=float)
    fit, backgrounds = background_operator(energy, total, windows.pre_edge, windows, priors)
    to_bins = np.diff(integration_weights(energy, borders[0], borders), axis=0).T / step
    to_edge = (to_bins - fit @ (backgrounds @ to_bins)).astype(spectra.dtype)
    edges = (spectra.reshape(-1, energy.size) @ to_edge).reshape(*spectra.shape[:-1], bins)

    size = fft.next_fast_len(3 * bins, real=True)  # so that a double loss does not wrap around
    losses, wanted = (
        fft.rfft(np.diff(each[..., : bins + 1]).astype(spectra.dtype), size)
        for each in (own, common)
    )
    # The bins of the edge, those of the losses and the interpolation below blur the echo by a third
    # of a step², in variance. That would move the ratio, so it is undone to first order.
    sharpening = (1 + (2 * np.pi * fft.rfftfreq(size)) ** 2 / 6).astype(spectra.dtype)
    response = sharpening * (wanted - losses) / (1 + losses)
    echoes = fft.irfft(fft.rfft(edges, size) * response, size)
    centres = borders[:-1] + step / 2
    to_channels = np.maximum(
        1 - np.abs(np.minimum(energy, centres[-1]) - centres[:, None]) / step, 0
    )
    change = echoes[..., :bins].reshape(-1, bins) @ to_channels.astype(spectra.dtype)
    return change.reshape(spectra.shape)
