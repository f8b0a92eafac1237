"""X-ray spikes in a low loss: runs of channels whose walls are steeper than any loss can be.

Every loss is at least as wide as the zero-loss peak, and has the Lorentzian tails of its lifetime.
That limits the factor by which it can fall from one channel to the next. A spike has no tails.
"""

import numpy as np
from scipy.special import voigt_profile

from .lone import FEW_ELECTRONS, SIGNIFICANCE, WIDEST

NARROWEST_LOSS = 0.5  # eV at half height: the plasmon of aluminium
MARGIN = 2.0  # on the steepest fall, since the shape of the zero-loss peak is only estimated
FAINTEST = 0.002  # of the zero-loss peak; about a thousandth of a mean free path
NOISE_REACH = 15  # channels on either side, of which a spike spoils a minority
ROUNDS = 3  # the shoulders of a blurred spike are left for the next


def spikes_in(spectra: np.ndarray, tops: np.ndarray, step: float) -> np.ndarray:
    """Return the counts of the spikes in low losses (n, channels), and 0 in the other channels.

    `tops` are the channels of the zero-loss peaks, and `step` is a channel's width in eV.
    """
    clean, rows = spectra.astype(float), np.arange(len(spectra))
    height = clean[rows, tops]
    fall = MARGIN * _steepest_fall(clean, tops, step)
    for _ in range(ROUNDS):
        own = clean[rows]
        runs = _steep_runs(own, tops[rows], fall[rows], FAINTEST * np.abs(height[rows]))
        if not runs.size:
            break
        for row, first, end in runs:
            line = _bridge(own[row], first, end)
            clean[rows[row], first:end] = np.minimum(clean[rows[row], first:end], line)
        rows = rows[np.unique(runs[:, 0])]
    return spectra - clean


def one_electron(counts: np.ndarray) -> np.ndarray:
    """Return the counts of one electron in rows of sparse counts, or else a part of the noise.

    That is the lowest tenth of the kinks that are not zero.
    """
    kinks = np.sort(np.abs(np.diff(counts, 2)))
    rank = kinks.shape[1] - 1 - np.count_nonzero(kinks, axis=1) * 9 // 10
    return kinks[np.arange(len(kinks)), rank]


def _bridge(spectrum: np.ndarray, first: int, end: int) -> np.ndarray:
    """Interpolate a run, geometrically if possible, as suits the zero-loss peak's foot."""
    run, feet = np.arange(first, end), [at for at in (first - 1, end) if 0 <= at < spectrum.size]
    if spectrum[feet].min() > 0:
        return np.exp(np.interp(run, feet, np.log(spectrum[feet])))
    return np.interp(run, feet, spectrum[feet])


def _steepest_fall(spectra: np.ndarray, tops: np.ndarray, step: float) -> np.ndarray:
    """Return the largest factor between adjacent channels of each spectrum's narrowest loss."""
    offsets = np.arange(-WIDEST, WIDEST + 1)
    around = np.clip(tops[:, None] + offsets, 0, spectra.shape[1] - 1)
    peak = np.take_along_axis(spectra, around, axis=1)
    # Its area over its height, less the two channels that even a line without width can fill.
    width = np.clip(peak.sum(axis=1) / np.maximum(peak[:, WIDEST], 1e-30), 2, offsets.size)
    sigma = np.sqrt((width[:, None] ** 2 - 4) / (2 * np.pi))
    eighths = (np.arange(-4, 8 * WIDEST) + 0.5) / 8
    area = voigt_profile(eighths, sigma, NARROWEST_LOSS / 2 / step).cumsum(axis=1)
    channels = area[:, 8:] - area[:, :-8]
    return np.max(channels[:, :-8] / channels[:, 8:], axis=1)


def _steep_runs(
    spectra: np.ndarray, tops: np.ndarray, fall: np.ndarray, least: np.ndarray
) -> np.ndarray:
    """Return rows of spectrum, first channel and end, for the runs that fall faster than `fall`.

    A run is measured from the line through the second channel on either side. Its wall is the lower
    of its two ends, and its foot the mean of the two channels next to it.
    """
    size, widths = spectra.shape[1], np.arange(1, WIDEST + 1)
    ends = np.sort([spectra[:, : 2 * WIDEST + 1], spectra[:, -2 * WIDEST - 1 :]])[..., WIDEST, None]
    padded = np.hstack([ends[0].repeat(2, 1), spectra, ends[1].repeat(WIDEST + 1, 1)])
    # Only a rise can start a run. From here on, arrays are (rises, widths).
    row, first = np.nonzero(np.diff(padded[:, : size + 2], 2) > least[:, None])
    values = padded[row[:, None], first[:, None] + np.arange(WIDEST + 4)]
    values -= values[:, :1]
    slope = values[:, widths + 3] / (widths + 3)
    wall = np.minimum(values[:, 2:3] - 2 * slope, values[:, widths + 1] - (widths + 1) * slope)
    feet = [values[:, 1:2] - slope, values[:, widths + 2] - (widths + 2) * slope]
    foot = np.maximum(feet, 0).mean(axis=0)  # beside the zero-loss peak they sag below the line
    spare = wall - fall[row, None] * foot - least[row, None]
    summit = np.maximum.accumulate(values[:, widths + 1], axis=1)
    top, end = tops[row, None], first[:, None] + widths
    # The zero-loss peak may be as steep. What adds less than its height to it is not the peak.
    peak = (first[:, None] <= top) & (top < end) & (2 * summit > spectra[row[:, None], top])
    at, width = np.nonzero((spare > 0) & (fall[row, None] * wall > summit) & (end <= size) & ~peak)
    row, first = row[at], first[at]
    if at.size:
        real = spare[at, width] > _chance(spectra, row, first, fall[row])
        row, first, width = row[real], first[real], width[real]
    return np.column_stack([row, first, first + widths[width]])


def _chance(
    spectra: np.ndarray, row: np.ndarray, channel: np.ndarray, fall: np.ndarray
) -> np.ndarray:
    """Return what noise can add to a wall, and through its foot, at these channels."""
    kinks = np.abs(np.diff(spectra, 2))
    count = min(2 * NOISE_REACH + 1, kinks.shape[1])
    near = np.clip(channel - NOISE_REACH, 0, kinks.shape[1] - count)[:, None] + np.arange(count)
    # The lower quartile, since the zero-loss peak may fill half of those channels.
    noise = np.sort(kinks[row[:, None], near])[:, count // 4] / 0.3186 / np.sqrt(6)
    # Counting noise grows on a peak.
    level = np.maximum(np.sort(spectra[row[:, None], near + 1])[:, count // 2], noise)
    noise *= np.sqrt(np.maximum(spectra[row, np.maximum(channel - 1, 0)], level) / (level + 1e-30))
    # Where most channels are empty that noise is zero, and a loss's foot may be empty by chance.
    unseen = np.maximum(one_electron(spectra)[row] - noise / 2, 0)
    return (SIGNIFICANCE + fall) * noise + FEW_ELECTRONS * fall / MARGIN * unseen
