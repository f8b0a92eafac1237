"""The low losses as recorded: where their peaks lie, and their spikes."""

from collections.abc import Sequence
from dataclasses import dataclass, fields, replace
from typing import Any

import numpy as np
from scipy import sparse

from ..findings import Finding, Findings
from ..low_loss.losses import Losses, split_low_loss
from ..low_loss.peak import Peaks, highest_near_zero, peak_reach, peaks_at
from ..model.priors import Priors
from ..model.priors.spikes import SpikePriors
from ..recording.accumulator import Accumulator, Buffer, Rows, Strip
from ..recording.reading import Reading, channel_width
from ..recording.recording import Recording
from ..recording.sums import scaled_rows, weighted_sums
from .spikes.fitted import count_spikes
from .spikes.low_loss import despike_low_losses, second_peaks
from .spikes.search import count_runs
from .spoilt_peaks import spoilt_peaks

SAMPLED_SPECTRA = 200  # of a strip, enough to say what is usual in it


@dataclass(frozen=True)
class LowLoss:
    """A stack of low losses with one angle, and each zero-loss peak's position and counts.

    `spoilt` lists the spectra that a spike has made useless. Their neighbours stand in for them.
    """

    recording: Recording
    reading: Reading
    peaks: np.ndarray
    elastic: np.ndarray
    spoilt: np.ndarray
    findings: Findings = ()

    @property
    def energy(self) -> np.ndarray:
        return self.recording.energy[self.reading.channels]

    def summing(self, weights: sparse.csr_array, intensity: np.ndarray) -> sparse.csr_array:
        """Return the weights (its s, sums) that go with the core loss's `weights` (s, sums).

        They make each zero-loss peak as high as its place's white line, the `intensity`. Both are
        the electrons that lost nothing else.
        """
        if self.recording.size == 1:
            # As recorded, so that a camera's ceiling can still be recognised.
            return sparse.csr_array(np.ones((1, weights.shape[1])))
        known = np.isfinite(self.peaks)
        scale = np.divide(1, self.elastic, where=known, out=np.zeros(known.size))
        scale *= np.mean(self.elastic[known]) / np.abs(intensity[known]).mean()
        if not self.spoilt.size:
            return scaled_rows(weights, scale * intensity)
        shared = sparse.csr_array(self._stand_ins(known) @ scaled_rows(weights, intensity))
        return scaled_rows(shared, scale)

    def sums(self, weights: sparse.csr_array, intensity: np.ndarray) -> np.ndarray:
        """Return the low loss of each of the core loss's sums, as (sums, channels)."""
        return weighted_sums(self.recording, self.reading, [self.summing(weights, intensity)])[:, 0]

    def _stand_ins(self, known: np.ndarray) -> sparse.csr_array:
        """Return the matrix (s, s) that shares a spoilt spectrum's weight among those beside it."""
        sound = np.flatnonzero(known)
        beside = sound.take(np.searchsorted(sound, self.spoilt) - np.array([[1], [0]]), mode="clip")
        at = np.r_[sound, beside.ravel()], np.r_[sound, self.spoilt, self.spoilt]
        shares = np.r_[np.ones(sound.size), np.full(beside.size, 0.5)]
        return sparse.csr_array((shares, at), shape=(known.size, known.size))


def read_low_loss(recording: Recording, priors: Priors) -> LowLoss:
    """Find every zero-loss peak and the large spikes, in one pass over a stack of low losses."""
    recording = recording.arranged()
    energy, tuned = recording.energy, priors.low_loss
    if recording.size == 1:
        reading = Reading(energy, np.arange(energy.size), gaps=True)
        return LowLoss(recording, reading, np.zeros(1), np.ones(1), spoilt=np.zeros(0, int))
    ((found, spikes),) = recording.sweep(Reading.as_recorded(energy), _Measuring(recording, priors))
    peaks = found.peaks
    centre, height, elastic = peaks.centre.astype(float), peaks.height, peaks.counts
    lit = (height > 0) & (elastic > 0)
    if not lit.any():
        raise ValueError("The low loss is all zero or NaN. Check that the right file was loaded.")

    spoilt = lit & found.second_peak
    odd = spoilt_peaks(elastic[lit], found.plasmon[lit], peaks.variance[lit], priors.spikes)
    spoilt[np.flatnonzero(lit)[odd]] = True
    if spoilt[lit].all():  # what every spectrum has is no spike, and their sum is checked for it
        spoilt[:] = False
    findings = [Finding("spoilt_low_losses", spoilt.sum())] if spoilt.any() else []
    clipped = np.mean((peaks.flat > 0) & (height == height.max()))
    if clipped > tuned.clipped_share_of_spectra:
        findings.append(Finding("saturated_low_losses", clipped, tuned.clipped_share_of_spectra))

    usual = np.median(centre[lit & ~spoilt])
    moves = np.rint((centre - usual) / channel_width(energy)).astype(np.int32)
    known = lit & ~spoilt & (np.abs(centre - usual) < tuned.largest_jump_ev)
    # A spectrum that lies so low that the others would lose half their gain side is left out.
    known &= moves > -np.searchsorted(energy, usual) / 2
    moves[~known] = 0
    spikes = spikes[~spoilt[spikes[:, 0].astype(int)]]  # a spoilt spectrum counts as one spike
    return LowLoss(
        recording=recording,
        reading=_aligned_reading(energy, moves, spikes, gaps=bool(found.gaps.any())),
        peaks=np.where(known, centre, np.nan),
        elastic=elastic.astype(float),
        spoilt=np.flatnonzero(spoilt),
        findings=tuple(findings),
    )


def checked_losses(energy: np.ndarray, spectrum: np.ndarray, priors: Priors) -> Losses:
    """Take the spikes out of one low loss and split it, or refuse it if it is unusable."""
    spectra = spectrum[None]
    highest = highest_near_zero(energy, spectra, priors)
    found = despike_low_losses(energy, spectra, highest, expected_ev=0.0, priors=priors)
    clean = spectra - found.spikes
    losses = split_low_loss(energy, clean[0], priors)
    findings = []
    if found.ambiguous[0]:
        details = {"highest": float(energy[highest[0]]), "other": float(energy[found.top[0]])}
        findings.append(Finding("rival_zero_loss_peak", details=details))
    (distance,) = second_peaks(energy, clean, found.top, priors)
    if np.isfinite(distance):
        findings.append(Finding("second_low_loss_peak", float(distance)))
    return replace(losses, spikes=count_runs(*np.nonzero(found.spikes)), findings=tuple(findings))


def losses_of(
    low: Sequence[LowLoss], spectra: Sequence[np.ndarray], priors: Priors
) -> list[Losses]:
    """Return the losses in the sum of each low loss's spectra."""
    found = [
        checked_losses(each.energy, own.sum(axis=0), priors)
        for each, own in zip(low, spectra, strict=True)
    ]
    # Each carries the spikes and the findings of all, since one record stands for them.
    spikes = sum(each.spikes for each in found)
    spikes += sum(count_spikes(each.reading.spikes) + each.spoilt.size for each in low)
    findings = tuple(finding for each in found for finding in each.findings)
    return [replace(each, spikes=spikes, findings=findings) for each in found]


def _aligned_reading(
    energy: np.ndarray, moves: np.ndarray, spikes: np.ndarray, gaps: bool
) -> Reading:
    """Return the reading that undoes `moves`, given the spikes in the channels as recorded."""
    channels = np.arange(-moves.min(), energy.size - moves.max())
    place, angle, channel, counts = spikes[np.argsort(spikes[:, 0], kind="stable")].T
    channel = channel - channels[0] - moves[place.astype(int)]
    kept = (channel >= 0) & (channel < channels.size)
    spikes = np.column_stack([place, angle, channel, counts])[kept]
    return Reading(energy, channels, moves[:, None], gaps=gaps, spikes=spikes)


@dataclass(frozen=True)
class _Measured:
    """What a sweep found in each low loss, beside its zero-loss peak.

    Attributes
    ----------
    plasmon
        The counts in the first plasmon.
    gaps, second_peak
        Whether it has values that are not finite, and a peak that could not be removed as a spike.
    """

    peaks: Peaks
    plasmon: np.ndarray
    gaps: np.ndarray
    second_peak: np.ndarray


class _Measuring(Accumulator):
    """Measures every low loss, and lists the spikes as a `Reading` does."""

    def __init__(self, recording: Recording, priors: Priors) -> None:
        self.energy, self.priors = recording.energy, priors
        self.of_peaks = Buffer((len(fields(Peaks)), recording.size), np.float32)
        self.plasmon = Buffer((recording.size,), np.float32)
        self.gaps, self.second_peak = (
            Buffer((recording.size,), bool),
            Buffer((recording.size,), bool),
        )
        self.spikes = Rows()

    def update(self, strip: Strip) -> None:
        energy, priors = self.energy, self.priors
        spectra = np.ascontiguousarray(strip.values[:, 0])
        top = spectra.argmax(axis=1)  # a NaN counts as the highest
        gaps = ~np.isfinite(spectra.take(top + energy.size * np.arange(top.size)))
        if gaps.any():
            self.gaps.add(strip.rows, gaps)
            spectra = np.nan_to_num(spectra, posinf=0, neginf=0)
            top = spectra.argmax(axis=1)

        plasmon = self._plasmon_counts(spectra)
        rows = _may_hold_spikes(spectra, top, plasmon, peak_reach(energy, priors), priors.spikes)
        spikes = np.zeros((0, 4))
        if rows.size:
            usual_ev = energy[_usual(top)]
            found = despike_low_losses(energy, spectra[rows], top[rows], usual_ev, priors)
            hit, channel = np.nonzero(found.spikes)
            places, angle = strip.places[rows], np.zeros(hit.size)
            spikes = np.column_stack([places[hit], angle, channel, found.spikes[hit, channel]])
            spectra = spectra.copy()  # they may be the user's own
            spectra[rows] -= found.spikes
            top[rows], plasmon[rows] = found.top, self._plasmon_counts(spectra[rows])
            distance = second_peaks(energy, spectra[rows], found.top, priors)
            self.second_peak.add(places, np.isfinite(distance))
        self.spikes.add(spikes)
        self.plasmon.add(strip.rows, plasmon)

        peaks = peaks_at(energy, spectra, top, priors)
        self.of_peaks.add(np.s_[:, strip.rows], np.array(list(vars(peaks).values()), np.float32))

    def result(self) -> tuple[_Measured, np.ndarray]:
        measured = _Measured(
            peaks=Peaks(*self.of_peaks.array()),
            plasmon=self.plasmon.array(),
            gaps=self.gaps.array(),
            second_peak=self.second_peak.array(),
        )
        return measured, self.spikes.array()

    def _plasmon_counts(self, spectra: np.ndarray) -> np.ndarray:
        tuned = self.priors.low_loss
        start, end = np.searchsorted(self.energy, [tuned.largest_offset_ev, tuned.shortest_ev])
        return spectra[:, start:end] @ np.ones(end - start, np.float32)


def _may_hold_spikes(
    spectra: np.ndarray, top: np.ndarray, plasmon: np.ndarray, reach: int, priors: SpikePriors
) -> np.ndarray:
    """Return the low losses (float32) that are far higher than most, somewhere off their `top`."""
    count, size = spectra.shape
    if count <= priors.unscreened_low_losses:
        return np.flatnonzero(spectra.max(axis=1) > 0)
    # Four parts start here: the gain side, the peak, its foot, and the losses.
    foot_end = priors.foot_reaches * reach
    starts = np.clip(top + np.array([[-size], [-reach], [reach + 1], [foot_end + 1]]), 0, size - 1)
    starts += size * np.arange(count)
    # Positive floats rank as their bits do, and integers are compared twice as fast.
    bits = np.maximum.reduceat(spectra.view(np.int32).ravel(), starts.T.ravel())
    gain_side, height, foot, losses = bits.view(np.float32).reshape(count, -1).T.copy()

    suspect = np.abs(top - _usual(top)) > reach  # such a top may itself be a spike
    faintest = priors.screen_share * height
    # The peak's feet rise with the peak, and the losses with the plasmon.
    for highest, scale in ((gain_side, height), (foot, height), (losses, plasmon)):
        shares = np.divide(highest, scale, where=scale > 0, out=np.zeros(count, np.float32))
        suspect |= highest > priors.screen_factor * _usual(shares) * scale + faintest
    return np.flatnonzero(suspect & (height > 0))


def _usual(values: np.ndarray) -> Any:
    """Return the median of a sample of the values."""
    sample = np.sort(values[:: 1 + values.size // SAMPLED_SPECTRA])
    return sample[sample.size // 2]
