"""Spikes in a few spectra, where no neighbour in q says what a channel should hold.

The difference between one spectrum and the others is smooth over a few channels, so each of its
values is compared with the polynomial through the three on either side.
"""

import numpy as np
from scipy.ndimage import convolve1d, maximum_filter1d

from ...recording.working import MAX_APERTURES
from ...scatter import robust_std

SIGNIFICANCE = 6.0  # standard deviations; once in 10⁹ values by chance
FEW_ELECTRONS = 12.0  # added to that, since a few counts on none are many standard deviations
FAINTEST = 0.01  # of the highest channel; a jitter in energy makes kinks up to this size
CLEARLY = 5.0  # times what else could explain it
WIDEST = 5  # channels, as a camera may blur a spike
MOST = 8  # in one spectrum
_EXCESS = np.array([-1, 6, -15, 20, -15, 6, -1]) / 20


def without_lone_spikes(spectra: np.ndarray) -> np.ndarray:
    """Return a copy of two or more spectra (n, channels), with their spikes interpolated."""
    spectra = spectra.astype(float)
    pending = np.arange(len(spectra))
    for _ in range(MOST):
        total, found = spectra.sum(axis=0), []
        for index in pending:
            own, others = spectra[index], total - spectra[index]
            scale = np.quantile(np.abs([own, others]), 0.9, axis=1)
            if scale.all() and (spike := _clearest_spike(own, others * scale[0] / scale[1])).any():
                own -= spike
                total -= spike
                found.append(index)
        if not found:
            break
        # A spike in one of a few spectra can have hidden those in the others.
        pending = pending if len(spectra) <= MAX_APERTURES else np.array(found)
    return spectra


def _clearest_spike(own: np.ndarray, others: np.ndarray) -> np.ndarray:
    """Return the counts of one spike in every channel, or zeros."""
    difference, spike = own - others, np.zeros(own.size)
    excess, least = np.abs(excess_of(difference)), _least_spike(difference, others)
    # Dichroism, or a shift, can make a difference up to twice as rough as the lines themselves.
    limit = least + 2 * _nearby(excess_of(others))
    at = int(np.argmax(excess * (excess > limit) / least))
    if not excess[at] > limit[at]:
        return spike
    curvature = _nearby(np.diff(others, 2, prepend=others[1], append=others[-2]))
    # If one spectrum is merely sharper than the others, that shows at the other line too.
    other_line = np.argmax(curvature * (np.abs(np.arange(own.size) - at) > WIDEST + 2))
    sharper = (
        (_nearby(excess) - least / 2)[other_line]
        * curvature[at]
        / max(curvature[other_line], 1e-300)
    )
    if not excess[at] > CLEARLY * sharper:
        return spike
    near, best = slice(max(at - WIDEST, 0), at + WIDEST + 1), excess[at] / CLEARLY
    for width in range(1, 1 + WIDEST):
        # The excess is largest on a spike or, if its top is flat, just beside it.
        starts = range(max(at - width, 0), min(at + 1, own.size - width) + 1)
        trials = [_interpolated(difference, slice(start, start + width)) for start in starts]
        left = [np.abs(excess_of(trial)[near]).max() - least[at] / 2 for trial in trials]
        removed = difference - trials[int(np.argmin(left))]
        # A low and rounded one could be a narrow magnetic line.
        abrupt = excess[at] > min(curvature[at], 0.4 * removed.max())
        if min(left) < best and abrupt and removed.sum() > 0:
            spike, best = removed, min(left) / CLEARLY
        if best <= 0:
            break
    return spike


def _nearby(values: np.ndarray) -> np.ndarray:
    return maximum_filter1d(np.abs(values), _EXCESS.size)


def excess_of(spectrum: np.ndarray) -> np.ndarray:
    """Return how far each value lies above the polynomial through its six neighbours."""
    # Mirrored at the ends, with the slope taken out that would make a kink there.
    slope = np.median(np.diff(spectrum))
    return convolve1d(spectrum - slope * np.arange(spectrum.size), _EXCESS, mode="mirror")


def _least_spike(difference: np.ndarray, others: np.ndarray) -> np.ndarray:
    """Return the excess that noise does not reach in each channel."""
    level = np.abs(others) + np.abs(others).mean() / 5
    scaled = np.abs(excess_of(difference)) / np.sqrt(level)
    noise = robust_std(scaled[others != 0])
    gain = noise**2 / (2 * _EXCESS @ _EXCESS)
    return SIGNIFICANCE * noise * np.sqrt(level) + FEW_ELECTRONS * gain + FAINTEST * level.max()


def _interpolated(difference: np.ndarray, run: slice) -> np.ndarray:
    """Return the difference with the values in `run` that leave it smoothest."""
    # A long gap would amplify the noise of a high order.
    order = 3 if run.stop - run.start < 3 else 2
    low, high = max(run.start - order, 0), min(run.stop + order, difference.size)
    rough = np.diff(np.eye(high - low), order, axis=0)
    free = rough[:, run.start - low : run.stop - low]
    mended = difference.copy()
    mended[run] -= np.linalg.lstsq(free, rough @ difference[low:high])[0]
    return mended
