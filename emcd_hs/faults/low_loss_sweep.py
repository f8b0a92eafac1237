"""The one pass over a stack of low losses, which measures each and finds the large spikes."""

from dataclasses import dataclass, fields
from typing import Any

import numpy as np

from ..low_loss.peak import Peaks, peak_reach, peaks_at
from ..model.priors import Priors
from ..model.priors.spikes import SpikePriors
from ..recording.accumulator import Accumulator, Buffer, Rows, Strip
from ..recording.arrays import NOISE_CHANNELS, channel_noise
from ..recording.recording import Recording
from .dark import dark_low_losses
from .spikes.low_loss import despike_low_losses, second_peaks

SAMPLED_SPECTRA = 200  # of a strip, enough to say what is usual in it


@dataclass(frozen=True)
class Measured:
    """What the sweep found in each low loss.

    Attributes
    ----------
    plasmon, total
        The counts in the first plasmon, and in all channels.
    level, noise
        The mean counts at its lower end, which are near the dark level, and the noise of a channel.
    lacking
        How many of its channels are not finite, apart from those near its ends.
    gaps, second_peak
        Whether it has values that are not finite, and a peak that could not be removed as a spike.
    spikes
        Those of all spectra, listed as in a `Reading`.
    """

    peaks: Peaks
    plasmon: np.ndarray
    total: np.ndarray
    level: np.ndarray
    noise: np.ndarray
    lacking: np.ndarray
    gaps: np.ndarray
    second_peak: np.ndarray
    spikes: np.ndarray


def plasmon_channels(energy: np.ndarray, priors: Priors) -> slice:
    tuned = priors.low_loss
    return slice(*np.searchsorted(energy, [tuned.largest_offset_ev, tuned.shortest_ev]))


class Measuring(Accumulator):
    """Gathers what is `Measured`."""

    def __init__(self, recording: Recording, priors: Priors) -> None:
        self.energy, self.priors, size = recording.energy, priors, (recording.size,)
        self.of_peaks = Buffer((len(fields(Peaks)), *size), np.float32)
        self.plasmon, self.total = Buffer(size, np.float32), Buffer(size, np.float32)
        self.level, self.noise = Buffer(size, np.float32), Buffer(size, np.float32)
        self.lacking = Buffer(size, np.int32)
        self.gaps, self.second_peak = Buffer(size, bool), Buffer(size, bool)
        self.spikes = Rows()

    def update(self, strip: Strip) -> None:
        energy, priors = self.energy, self.priors
        spectra = np.ascontiguousarray(strip.values[:, 0])
        each = np.arange(len(spectra))
        top = spectra.argmax(axis=1)  # a NaN counts as the highest
        if (gaps := ~np.isfinite(spectra[each, top])).any():
            ends = priors.low_loss.blank_ends_ev
            inside = (energy > min(energy[0] + ends, 0)) & (energy < energy[-1] - ends)
            self.gaps.add(strip.rows, gaps)
            self.lacking.add(strip.rows, np.sum(~np.isfinite(spectra[:, inside]), axis=1))
            spectra = np.nan_to_num(spectra, posinf=0, neginf=0)
            top = spectra.argmax(axis=1)

        first, last = spectra[:, :NOISE_CHANNELS], spectra[:, -NOISE_CHANNELS:]
        level = np.minimum(_sums(first), _sums(last)) / first.shape[1]
        noise = channel_noise(last)
        lit = ~dark_low_losses(spectra[each, top] - level, noise, priors.pixels)
        first_plasmon = plasmon_channels(energy, priors)
        plasmon = _sums(spectra[:, first_plasmon])
        rows = _may_hold_spikes(
            spectra, top, plasmon, lit, peak_reach(energy, priors), priors.spikes
        )
        spikes = np.zeros((0, 4))
        if rows.size:
            usual_ev = energy[_usual(top[lit])]
            found = despike_low_losses(energy, spectra[rows], top[rows], usual_ev, priors)
            hit, channel = np.nonzero(found.spikes)
            places, angle = strip.places[rows], np.zeros(hit.size)
            spikes = np.column_stack([places[hit], angle, channel, found.spikes[hit, channel]])
            spectra = spectra.copy()  # they may be the user's own
            spectra[rows] -= found.spikes
            top[rows], plasmon[rows] = found.top, _sums(spectra[rows, first_plasmon])
            distance = second_peaks(energy, spectra[rows], found.top, priors)
            self.second_peak.add(places, np.isfinite(distance))
        self.spikes.add(spikes)
        self.plasmon.add(strip.rows, plasmon)
        self.total.add(strip.rows, _sums(spectra))
        self.level.add(strip.rows, level)
        self.noise.add(strip.rows, noise)

        peaks = peaks_at(energy, spectra, top, priors)
        self.of_peaks.add(np.s_[:, strip.rows], np.array(list(vars(peaks).values()), np.float32))

    def result(self) -> Measured:
        found = {name: each.array() for name, each in self._buffers().items()}
        return Measured(peaks=Peaks(*found.pop("of_peaks")), **found)


def _sums(spectra: np.ndarray) -> np.ndarray:
    return spectra @ np.ones(spectra.shape[1], np.float32)  # faster than a sum


def _may_hold_spikes(
    spectra: np.ndarray,
    top: np.ndarray,
    plasmon: np.ndarray,
    lit: np.ndarray,
    reach: int,
    priors: SpikePriors,
) -> np.ndarray:
    """Return the `lit` low losses (float32) that are far higher than most, off their `top`."""
    count, size = spectra.shape
    if np.count_nonzero(lit) <= priors.unscreened_low_losses:
        return np.flatnonzero(lit)
    # Four parts start here: the gain side, the peak, its foot, and the losses.
    foot_end = priors.foot_reaches * reach
    starts = np.clip(top + np.array([[-size], [-reach], [reach + 1], [foot_end + 1]]), 0, size - 1)
    starts += size * np.arange(count)
    # Positive floats rank as their bits do, and integers are compared twice as fast.
    bits = np.maximum.reduceat(spectra.view(np.int32).ravel(), starts.T.ravel())
    gain_side, height, foot, losses = bits.view(np.float32).reshape(count, -1).T.copy()

    suspect = np.abs(top - _usual(top[lit])) > reach  # such a top may itself be a spike
    faintest = priors.screen_share * height
    # The peak's feet rise with the peak, and the losses with the plasmon.
    for highest, scale in ((gain_side, height), (foot, height), (losses, plasmon)):
        shares = np.divide(highest, scale, where=scale > 0, out=np.zeros(count, np.float32))
        suspect |= highest > priors.screen_factor * _usual(shares[lit]) * scale + faintest
    return np.flatnonzero(suspect & lit)


def _usual(values: np.ndarray) -> Any:
    """Return the median of a sample of the values."""
    sample = np.sort(values[:: 1 + values.size // SAMPLED_SPECTRA])
    return sample[sample.size // 2]
