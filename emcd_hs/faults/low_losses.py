"""The low losses as recorded: where their peaks lie, and their spikes."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from scipy import sparse

from ..findings import Finding, Findings
from ..low_loss.losses import Losses, split_low_loss
from ..low_loss.peak import highest_near_zero
from ..model.priors import Priors
from ..recording.reading import Reading, channel_width
from ..recording.recording import Recording
from ..recording.sums import scaled_rows, weighted_sums
from .dark import dark_low_losses
from .low_loss_sweep import Measuring, plasmon_channels
from .spikes.fitted import count_spikes
from .spikes.low_loss import despike_low_losses, second_peaks
from .spikes.search import count_runs
from .spoilt_peaks import spoilt_peaks

NO_LOW_LOSS = "The low loss is all zero, NaN or dark. Check that the right file was loaded."


@dataclass(frozen=True)
class LowLoss:
    """A stack of low losses with one angle, and each zero-loss peak's position and counts.

    Attributes
    ----------
    peaks
        In eV. It is NaN for a spectrum that cannot be used.
    elastic, height, total
        The counts in the peak, in its highest channel, and in the whole spectrum.
    plasmons
        The counts in the first plasmon, for each one in the peak.
    spoilt
        The spectra that a spike has made useless. Their neighbours stand in for them.
    """

    recording: Recording
    reading: Reading
    peaks: np.ndarray
    elastic: np.ndarray
    height: np.ndarray
    total: np.ndarray
    plasmons: np.ndarray
    spoilt: np.ndarray
    findings: Findings = ()

    @property
    def energy(self) -> np.ndarray:
        return self.recording.energy[self.reading.channels]

    @property
    def missing(self) -> np.ndarray:
        """The s that have no low loss, and no stand-in. Their core loss must be left out too."""
        missing = np.isnan(self.peaks)
        missing[self.spoilt] = False
        return missing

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
        return _single_low_loss(recording)
    (found,) = recording.sweep(Reading.as_recorded(energy), Measuring(recording, priors))
    peaks, spikes = found.peaks, found.spikes
    centre, height, elastic = peaks.centre.astype(float), peaks.height, peaks.counts
    lit = (elastic > 0) & ~dark_low_losses(height - found.level, found.noise, priors.pixels)
    if not lit.any():
        raise ValueError(NO_LOW_LOSS)
    lit &= found.lacking == found.lacking[lit].min()  # a channel that all lack is a dead one

    spoilt = lit & found.second_peak
    odd = spoilt_peaks(elastic[lit], found.plasmon[lit], peaks.variance[lit], priors.spikes)
    spoilt[np.flatnonzero(lit)[odd]] = True
    if spoilt[lit].all():  # what every spectrum has is no spike, and their sum is checked for it
        spoilt[:] = False
    findings = [Finding("spoilt_low_losses", spoilt.sum())] if spoilt.any() else []
    # The highest peak may be flat by chance, so only those that repeat it count.
    clipped = (np.sum((peaks.flat > 0) & (height == height.max())) - 1) / lit.sum()
    if clipped > tuned.clipped_share_of_spectra:
        findings.append(Finding("saturated_low_losses", clipped, tuned.clipped_share_of_spectra))

    # In the thickest parts of a sample, the plasmon is higher than the peak.
    near_zero = lit & ~spoilt & (centre < tuned.largest_offset_ev)
    usual = np.median(centre[near_zero if near_zero.any() else lit & ~spoilt])
    faint = height - found.level < priors.pixels.dark_peak_significance * found.noise
    if np.mean(faint & (np.abs(centre - usual) > tuned.peak_reach_ev), where=lit) > 0.5:
        raise ValueError(NO_LOW_LOSS)  # its highest channels are those of noise
    moves = np.rint((centre - usual) / channel_width(energy)).astype(np.int32)
    known = lit & ~spoilt & (np.abs(centre - usual) < tuned.largest_jump_ev)
    # A spectrum that lies so low that the others would lose half their gain side is left out.
    known &= moves > -np.searchsorted(energy, usual) / 2
    moves[~known] = 0
    spikes = spikes[known[spikes[:, 0].astype(int)]]  # a spoilt spectrum counts as one spike
    plasmon = found.plasmon - found.level * energy[plasmon_channels(energy, priors)].size
    return LowLoss(
        recording=recording,
        reading=_aligned_reading(energy, moves, spikes, gaps=bool(found.gaps.any())),
        peaks=np.where(known, centre, np.nan),
        elastic=elastic.astype(float),
        height=height,
        total=found.total,
        plasmons=plasmon / np.where(known, elastic, np.nan),
        spoilt=np.flatnonzero(spoilt),
        findings=tuple(findings),
    )


def _single_low_loss(recording: Recording) -> LowLoss:
    """Read one spectrum without its NaN: those at its ends are cropped, and the others bridged."""
    counts = np.asarray(recording.data).ravel()
    known = np.flatnonzero(np.isfinite(counts))
    if not counts[known].any():
        raise ValueError(NO_LOW_LOSS)
    channels, one = np.arange(known[0], known[-1] + 1), np.ones(1)
    dead = channels[~np.isfinite(counts[channels])]
    return LowLoss(
        recording=recording,
        reading=Reading(recording.energy, channels, dead=tuple(dead.tolist())),
        peaks=np.zeros(1),
        elastic=one,
        height=one,
        total=one,
        plasmons=one,
        spoilt=np.zeros(0, int),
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
    tuned = priors.low_loss
    if (error := losses.dark_error * tuned.faint_from_ev) > tuned.largest_noise:
        findings.append(Finding("noisy_low_loss", error, tuned.largest_noise))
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
    if bridged := sum(len(each.reading.dead) for each in low):
        findings += (Finding("bridged_low_loss", bridged),)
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
