"""The zero-loss peak of one low loss or of many: its place, its width, and whether it is clipped.

Its centre is Σ E·w / Σ w over the channels around its top, where w is the part of the counts that
lies above a fifth of its height.
"""

from dataclasses import dataclass

import numpy as np

from ..model.priors import Priors
from ..recording.reading import channel_width


@dataclass(frozen=True)
class Peaks:
    """The zero-loss peaks of n spectra.

    Attributes
    ----------
    height, counts
        The counts in each one's highest channel, and in all within `peak_reach` of that.
    centre
        Its centroid, in eV.
    variance
        Its second moment about its mean, in channels².
    flat
        Whether the channel after the top is exactly as high, as at a camera's ceiling.
    """

    height: np.ndarray
    counts: np.ndarray
    centre: np.ndarray
    variance: np.ndarray
    flat: np.ndarray


def peak_reach(energy: np.ndarray, priors: Priors) -> int:
    """Return how many channels on either side of its top belong to the peak."""
    # Even at a coarse dispersion, a peak between two channels has a foot beyond each.
    return max(2, round(priors.low_loss.peak_reach_ev / channel_width(energy)))


def peaks_at(energy: np.ndarray, spectra: np.ndarray, top: np.ndarray, priors: Priors) -> Peaks:
    """Measure the peaks of spectra (n, channels), given the highest channel of each."""
    reach = peak_reach(energy, priors)
    offsets = np.arange(-reach, reach + 1)
    around = top + offsets[:, None]
    if top.min() < reach or top.max() >= energy.size - reach:
        around = np.clip(around, 0, energy.size - 1)
    around += energy.size * np.arange(len(spectra))
    profile = spectra.take(around)  # (offsets, n)
    height = profile[reach]

    powers = np.vander(offsets, 3, increasing=True).T.astype(np.float32)
    counts, first, second = powers @ profile
    total = np.where(counts > 0, counts, np.inf)
    upper = profile - priors.low_loss.centroid_level * height
    weight, moment = powers[:2] @ np.maximum(upper, 0, out=upper)
    return Peaks(
        height=height,
        counts=counts,
        centre=energy[top] + np.gradient(energy)[top] * (moment / np.maximum(weight, 1e-30)),
        variance=second / total - (first / total) ** 2,
        flat=profile[reach + 1] == height,
    )


def highest_near_zero(energy: np.ndarray, spectra: np.ndarray, priors: Priors) -> np.ndarray:
    """Return each spectrum's highest channel, among those where the peak may lie."""
    end = max(1, int(np.searchsorted(energy, priors.low_loss.largest_offset_ev)))
    return spectra[:, :end].argmax(axis=1)


def peak_core(energy: np.ndarray, spectrum: np.ndarray, top: int, priors: Priors) -> slice:
    """Return the channels of the peak above half its height, or refuse a spectrum without one."""
    below = np.flatnonzero(spectrum <= spectrum[top] / 2)
    before, after = below[below < top], below[below > top]
    near_zero = energy[top] < priors.low_loss.largest_offset_ev
    if near_zero and spectrum[top] > 0 and before.size and after.size:
        core = slice(before[-1] + 1, after[0])
        if np.ptp(energy[core]) < priors.low_loss.widest_peak_ev:
            return core
    raise ValueError(
        f"The low loss runs from {energy[0]:g} to {energy[-1]:g} eV and has no zero-loss peak. "
        "Pass a spectrum that includes the whole peak, near 0 eV."
    )


def require_unclipped(spectrum: np.ndarray, priors: Priors) -> None:
    """Refuse a low loss whose zero-loss peak met the camera's ceiling."""
    tuned, highest = priors.low_loss, float(spectrum.max())
    flat = np.count_nonzero(spectrum >= highest * (1 - tuned.flat_top))
    width = np.count_nonzero(spectrum >= highest / 2)
    plateau = flat >= tuned.fewest_flat_channels and flat > tuned.flat_share_of_width * width
    few_counts = highest % 1 == 0 and 1 < highest < tuned.fewest_clipped_counts
    all_bits_set = highest >= tuned.lowest_ceiling and np.log2(highest + 1) % 1 == 0
    if highest > 0 and not few_counts and (plateau or all_bits_set):
        raise ValueError(
            f"The low loss is saturated: its zero-loss peak is cut off at {highest:g} counts, "
            "which makes the sample look thicker. Record it with a shorter exposure."
        )
