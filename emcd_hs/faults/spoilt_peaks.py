"""Zero-loss peaks that hold a spike, which only the low losses recorded next to them can show.

A spike adds counts to the peak alone. More current would raise the losses too, and a thinner place
would lower them. So a peak is spoilt if it has more counts than its two neighbours, the losses have
not risen with it, and its width or its share of the counts stands out from theirs.
"""

import numpy as np

from ..model.priors.spikes import SpikePriors
from ..model.significance import significance_among
from ..scatter import robust_std

SAMPLED_PEAKS = 1000  # enough to measure how much neighbours usually differ


def spoilt_peaks(
    elastic: np.ndarray, plasmon: np.ndarray, variance: np.ndarray, priors: SpikePriors
) -> np.ndarray:
    """Return which peaks are spoilt, given each one's counts, plasmon and squared width."""
    count = elastic.size
    if count < priors.fewest_low_losses:
        return np.zeros(0, int)
    # The first and the last have both their neighbours on one side.
    beside = np.arange(count) + np.array([[-1], [1]])
    beside[0, 0], beside[1, -1] = 2, count - 3
    gain = elastic / elastic.take(beside).mean(axis=0) - 1
    rise = plasmon / np.maximum(plasmon.take(beside).mean(axis=0), 1e-30) - 1
    # The losses must be nearer to what a spike leaves than to what more current gives.
    rows = np.flatnonzero((gain > priors.least_peak_gain) & (rise < gain / 2))
    sample = np.arange(0, count, 1 + count // SAMPLED_PEAKS)
    level = significance_among(2 * count, priors.peak_significance)
    level *= 1 + level**2 / (4 * sample.size)  # Student's t, since the noise is an estimate

    def stands_out(values: np.ndarray) -> np.ndarray:
        """Return which rows lie beyond both neighbours. The noise falls with the peak's counts."""
        usual = (values[sample] - values[beside[1, sample]]) * np.sqrt(elastic[sample])
        noise = robust_std(usual) / np.sqrt(elastic[rows])
        steps = values[rows] - values[beside[:, rows]]
        beyond = np.abs(np.clip(0, steps.min(axis=0), steps.max(axis=0)))
        return beyond > level * noise + priors.least_peak_gain * values[rows]

    # A thinner place changes the share too, but takes from the losses what it gives to the peak.
    thinner = rise[rows] < -gain[rows] / 2
    share = np.sqrt(np.maximum(plasmon, 0) / elastic)  # the root evens out its counting noise
    return rows[stands_out(variance) | (stands_out(share) & ~thinner)]
