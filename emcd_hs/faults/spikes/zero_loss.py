"""X-ray spikes in single low losses, which would pass for the zero-loss peak or for thickness."""

import numpy as np

from ...model.levels import ABSENT
from ...model.significance import SIGNIFICANCE, significance_among
from ...scatter import robust_std
from .cube import SMALLEST
from .lone import FEW_ELECTRONS, WIDEST
from .low_loss import one_electron, spikes_in


def peaks_past_spikes(spectra: np.ndarray, top: np.ndarray, reach: int) -> np.ndarray:
    """Return the channels of the zero-loss peaks, given the highest.

    The highest is a spike if the spectrum has another sharp peak nearer to where most have theirs.
    One that merely jumped in energy has none, since a plasmon is broad.
    """
    usual, last = np.sort(top)[top.size // 2], spectra.shape[1] - 1
    rows = np.flatnonzero(np.abs(top - usual) > reach)
    if not rows.size:
        return top
    least = ABSENT * np.median(spectra[np.arange(top.size), top])
    own, each, top = spectra[rows], np.arange(rows.size)[:, None], top.copy()
    nearer = np.abs(np.arange(last + 1) - usual) < np.abs(top[rows, None] - usual) - 2
    other = np.where(nearer, own, -np.inf).argmax(axis=1)[:, None]
    height = own[each, other]
    sides = own[each, np.clip(other + np.array([-reach, reach]), 0, last)]
    between = own[each, (other + top[rows, None]) // 2]
    real = nearer.any(axis=1) & (height[:, 0] > least)
    real &= (sides.min(axis=1) < height[:, 0] / 2) & (between < height)[:, 0]
    real &= np.abs(other[:, 0] - top[rows]) > reach
    top[rows[real]] = other[real, 0]
    return top


def spikes_beside_peaks(
    spectra: np.ndarray, top: np.ndarray, height: np.ndarray, reach: int, step: float
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Return the spikes as a `Reading` lists them, whether one stays, and the plasmons' heights.

    A spectrum (float32) is searched only if it is far higher than most, on or beyond either foot of
    its peak. What is fainter is found in the sums.
    """
    count, size = spectra.shape
    starts = np.array([-size, -3 * reach, -reach, reach + 1, 3 * reach + 1])
    cuts = np.clip(top + starts[:, None], 0, size - 1) + size * np.arange(count)
    # Positive floats rank as their bits do, and integers are compared almost twice as fast.
    bits = np.maximum.reduceat(spectra.view(np.int32).ravel(), cuts.T.ravel())
    parts = bits.view(np.float32).reshape(count, -1).T.copy()
    usual = np.sort(parts[:, :: 1 + count // 1000])
    least = np.maximum(SIGNIFICANCE * usual[:, usual.shape[1] // 2, None], SMALLEST * height)
    high = (parts > np.minimum(least, height)) & (height > 0)
    high[2] = False  # the peak itself
    rows = np.flatnonzero(high.any(axis=0))
    part = np.searchsorted(starts, np.arange(size) - top[rows, None], "right") - 1
    at = np.where(high[part, rows[:, None]], spectra[rows], -np.inf).argmax(axis=1)
    # A thick place among thin ones is as high, but has no sharp peak.
    feet = spectra[rows, np.clip(at + np.array([[-WIDEST], [WIDEST]]), 0, size - 1)]
    sharp = spectra[rows, at] > 2 * feet.min(axis=0)
    rows, at = rows[sharp], at[sharp]
    stays, plasmon = np.zeros(count, bool), parts[-1]
    if not rows.size:
        return np.zeros((0, 4)), stays, plasmon
    counts = spikes_in(spectra[rows], top[rows], step)
    row, channel = np.nonzero(counts)
    left, distance = spectra[rows, at] - counts[np.arange(rows.size), at], at - top[rows]
    # Only beyond the foot, on the loss side, may a sharp peak that stays be a loss.
    foot = spectra[rows, top[rows] + np.clip(distance, -reach, reach)]
    near = (distance <= 3 * reach) & (left - foot > np.maximum(least[-1, rows], foot))
    clear = left > FEW_ELECTRONS * one_electron(spectra[rows])
    stays[rows] = clear & (near | (left > height[rows]))
    return np.column_stack([rows[row], 0 * row, channel, counts[row, channel]]), stays, plasmon


def peak_shapes(values: np.ndarray) -> np.ndarray:
    """Return the central moments 2 to 4 (3, n) of peaks (channels, n), in half their window."""
    powers = np.linspace(-1, 1, len(values)) ** np.arange(5)[:, None]
    sums = powers @ values
    mean, second, third, fourth = sums[1:] / np.where(sums[0] > 0, sums[0], np.inf)
    square = mean * mean
    return np.array(
        [
            second - square,
            third - mean * (3 * second - 2 * square),
            fourth - 4 * mean * third + square * (6 * second - 3 * square),
        ]
    )


def spiked_peaks(elastic: np.ndarray, plasmon: np.ndarray, shapes: np.ndarray) -> np.ndarray:
    """Return the zero-loss peaks that hold a spike, by comparison with the two recorded next.

    A spike adds counts to the peak alone. More current would raise the plasmon too, and a thinner
    place would lower it. To count, the peak's shape or its ratio to the plasmon must stand out.
    """
    count = elastic.size
    if count < 5:
        return np.zeros(0, int)  # too few to say what is usual
    beside = np.arange(count) + np.array([[-1], [1]])
    beside[0, 0], beside[1, -1] = 2, count - 3
    gain = 2 * elastic / elastic.take(beside).sum(axis=0) - 1
    ratio = np.maximum(plasmon, 0) / elastic
    expected = ratio.take(beside).mean(axis=0) / (1 + gain)  # with a spike; a half of it must show
    rows = np.flatnonzero((gain > SMALLEST / 2) & (ratio <= expected * (1 + gain / 2)))
    sample = np.arange(0, count, 1 + count // 1000)
    electron = one_electron(np.sort(elastic[None, sample]))
    rows = rows[gain[rows] * elastic[rows] > FEW_ELECTRONS * electron]

    def departures(at: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Return the moments' and the ratio's steps to both neighbours, and how noise scales."""
        trio = np.vstack([at, beside[:, at]])
        values = np.concatenate([shapes.take(trio, axis=1), ratio.take(trio)[None]])
        variance = np.vstack([np.ones((3, at.size)), ratio[trio].max(axis=0)]) / elastic[at]
        return values[:, :1] - values[:, 1:], np.sqrt(variance) + 1e-30

    steps, scale = departures(sample)
    noise = robust_std(steps[:, 1] / scale, axis=1)[:, None]
    level = significance_among(4 * count, SIGNIFICANCE)
    level *= 1 + level**2 / (4 * sample.size)  # Student's t, since that noise is an estimate
    steps, scale = departures(rows)
    beyond = np.abs(np.clip(0, steps.min(axis=1), steps.max(axis=1)))
    # A spike with some share of the counts changes each by about that share of its size.
    sizes = np.vstack([np.abs(shapes[0, rows]) ** np.array([[1], [1.5], [2]]), ratio[rows]])
    unusual = beyond > level * noise * scale + SMALLEST / 2 * sizes
    unusual[-1] &= ratio[rows] > expected[rows] / np.sqrt(1 + gain[rows])
    return rows[unusual.any(axis=0)]
