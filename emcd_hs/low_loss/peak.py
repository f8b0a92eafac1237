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
    top, height
        Each one's highest channel, and the counts in it.
    centre
        Its centroid, in eV.
    profile
        (channels, n): the counts within `peak_reach` of the top.
    """

    top: np.ndarray
    height: np.ndarray
    centre: np.ndarray
    profile: np.ndarray


def peak_reach(energy: np.ndarray, priors: Priors) -> int:
    """Return how many channels on either side of its top belong to the peak."""
    # Even at a coarse dispersion, a peak between two channels has a foot beyond each.
    return max(2, round(priors.low_loss.peak_reach_ev / channel_width(energy)))


def peaks_at(energy: np.ndarray, spectra: np.ndarray, top: np.ndarray, priors: Priors) -> Peaks:
    """Measure the peaks of spectra (n, channels), given the highest channel of each."""
    reach = peak_reach(energy, priors)
    around = np.clip(top + np.arange(-reach, reach + 1)[:, None], 0, energy.size - 1)
    profile = spectra.take(around + energy.size * np.arange(len(spectra)))
    height = profile[reach]
    weights = np.maximum(profile - priors.low_loss.centroid_level * height, 0)
    moment = np.einsum("kn,kn->n", weights, energy.take(around))
    centre = moment / np.maximum(weights.sum(axis=0), 1e-30)
    return Peaks(top=top, height=height, centre=centre, profile=profile)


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
    all_bits_set = highest >= tuned.lowest_ceiling and np.log2(highest + 1) % 1 == 0
    if highest > 0 and (plateau or all_bits_set):
        raise ValueError(
            f"The low loss is saturated: its zero-loss peak is cut off at {highest:g} counts, "
            "which makes the sample look thicker. Record it with a shorter exposure."
        )
