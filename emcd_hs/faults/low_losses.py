"""The low losses as recorded: where their peaks lie, and their spikes."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np
from scipy import sparse

from ..findings import Finding, Findings
from ..low_loss.losses import LARGEST_OFFSET, Losses, split_low_loss
from ..model.priors import Priors
from ..recording.accumulator import Accumulator, Buffer, Rows, Strip
from ..recording.reading import Reading, channel_width
from ..recording.recording import Recording
from ..recording.sums import scaled_rows, weighted_sums
from .spikes.fitted import count_spikes
from .spikes.lone import SIGNIFICANCE, WIDEST
from .spikes.low_loss import one_electron, spikes_in
from .spikes.zero_loss import peak_shapes, peaks_past_spikes, spiked_peaks, spikes_beside_peaks

SECOND_PEAK = 0.02  # of the zero-loss peak; a lower one is under 0.01 mean free paths


@dataclass(frozen=True)
class LowLoss:
    """A stack of low losses with one angle, and each zero-loss peak's position and counts.

    `spoilt` lists the spectra that a spike has made useless. Their neighbours stand in for them.
    """

    stack: Recording
    reading: Reading
    peaks: np.ndarray
    elastic: np.ndarray
    spoilt: np.ndarray
    findings: Findings = ()

    @property
    def energy(self) -> np.ndarray:
        return self.stack.energy[self.reading.channels]

    def summing(self, weights: sparse.csr_array, intensity: np.ndarray) -> sparse.csr_array:
        """Return the weights (its s, sums) that go with the core loss's `weights` (s, sums).

        They make each zero-loss peak as high as its place's white line, the `intensity`. Both are
        the electrons that lost nothing else.
        """
        if self.stack.size == 1:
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
        return weighted_sums(self.stack, self.reading, [self.summing(weights, intensity)])[:, 0]

    def _stand_ins(self, known: np.ndarray) -> sparse.csr_array:
        """Return the matrix (s, s) that shares a spoilt spectrum's weight among those beside it."""
        sound = np.flatnonzero(known)
        beside = sound.take(np.searchsorted(sound, self.spoilt) - np.array([[1], [0]]), mode="clip")
        at = np.r_[sound, beside.ravel()], np.r_[sound, self.spoilt, self.spoilt]
        shares = np.r_[np.ones(sound.size), np.full(beside.size, 0.5)]
        return sparse.csr_array((shares, at), shape=(known.size, known.size))


def read_low_loss(stack: Recording, priors: Priors) -> LowLoss:
    stack = stack.arranged()
    energy = stack.energy
    channels = np.arange(energy.size)
    if stack.size == 1:
        return LowLoss(
            stack, Reading(energy, channels, gaps=True), np.zeros(1), np.ones(1), channels[:0]
        )
    reach = max(2, round(2 / channel_width(energy)))  # 2 eV take in the peak of any gun
    ((found, spikes),) = stack.sweep(Reading.as_recorded(energy), _PeakFinding(stack, reach))
    found = np.ascontiguousarray(found.T)
    peaks, tops, flat, elastic, gaps, stays, plasmon = found[:7]
    known = (tops > 0) & (elastic > 0)
    if not known.any():
        raise ValueError("The low loss is all zero or NaN. Check that the right file was loaded.")
    spoilt = known & (stays > 0)
    lit = np.flatnonzero(known)
    spoilt[lit[spiked_peaks(elastic[lit], plasmon[lit], found[7:].take(lit, axis=1))]] = True
    findings = [Finding("spoilt_low_losses", spoilt.sum())] if spoilt.any() else []
    known &= ~spoilt
    known &= np.abs(peaks - np.median(peaks[known])) < 2 * LARGEST_OFFSET
    usual = np.median(peaks[known])
    if np.count_nonzero(flat[tops == tops.max()]) > 0.05 * stack.size:
        findings.append(Finding("saturated_low_losses"))
    moves = np.rint((peaks - usual) * known / channel_width(energy)).astype(np.int32)
    # A spectrum that lies so low that its peak would be cropped is left out instead.
    top = np.searchsorted(energy, usual)
    known &= moves > -top / 2
    moves *= known
    channels = np.arange(-moves.min(), energy.size - moves.max())
    spikes = spikes[np.argsort(spikes[:, 0], kind="stable")]
    spikes[:, 2] -= channels[0] + moves[spikes[:, 0].astype(int)]
    spikes = spikes[(spikes[:, 2] >= 0) & (spikes[:, 2] < channels.size)]
    reading = Reading(energy, channels, moves[:, None], gaps=gaps.any(), spikes=spikes)
    peaks = np.where(known, peaks, np.nan)
    return LowLoss(stack, reading, peaks, elastic, np.flatnonzero(spoilt), tuple(findings))


def losses_of(
    low: Sequence[LowLoss], spectra: Sequence[np.ndarray], priors: Priors
) -> list[Losses]:
    """Return the losses in the sum of each low loss's spectra."""
    found = [
        checked_losses(each.energy, own.sum(axis=0), priors)
        for each, own in zip(low, spectra, strict=True)
    ]
    # Each carries the count of all, since one record stands for them.
    spikes = sum(each.spikes for each in found)
    spikes += sum(count_spikes(each.reading.spikes) + each.spoilt.size for each in low)
    findings = tuple(finding for each in found for finding in each.findings)
    return [replace(each, spikes=spikes, findings=findings) for each in found]


def checked_losses(energy: np.ndarray, spectrum: np.ndarray, priors: Priors) -> Losses:
    """Take the spikes out of one low loss and split it, or refuse it if it is unusable."""
    findings: list[Finding] = []
    spikes = _spikes(energy, spectrum, findings)
    clean = spectrum - spikes
    losses = split_low_loss(energy, clean, priors)
    top = _highest(clean, energy < LARGEST_OFFSET)
    findings += _second_peaks(energy - losses.centre, clean, top)
    removed = int(np.count_nonzero(np.diff(np.sign(spikes), prepend=0) > 0))
    return replace(losses, spikes=removed, findings=tuple(findings))


def _highest(low_loss: np.ndarray, among: np.ndarray) -> int:
    return int(np.argmax(np.where(among, low_loss, -np.inf)))


def _spikes(energy: np.ndarray, low_loss: np.ndarray, findings: list[Finding]) -> np.ndarray:
    """Return the counts of the spikes in every channel, even of one above the zero-loss peak."""
    near = energy < LARGEST_OFFSET
    top = _highest(low_loss, near)
    if near.all() or not near.any() or energy.size <= 2 * WIDEST:
        return np.zeros(energy.size)  # no low loss, as the checks will say
    step = float(np.gradient(energy)[top])
    spikes = spikes_in(low_loss[None], np.array([top]), step)[0]
    rivals = near & (low_loss > (low_loss - spikes)[~near].max())
    rivals[1:-1] &= low_loss[1:-1] >= np.maximum(low_loss[:-2], low_loss[2:])
    rivals &= np.abs(np.arange(energy.size) - top) > WIDEST // 2
    if not rivals.any():
        return spikes
    rival = _highest(low_loss, rivals)
    others = spikes_in(low_loss[None], np.array([rival]), step)[0]
    if not others[top]:
        return spikes
    # The highest may be a spike. The zero-loss peak should have tails, and be the nearer to 0 eV.
    nearer, tailed = abs(energy[rival]) < abs(energy[top]), not spikes[rival]
    if nearer != tailed:
        details = {"highest": energy[top], "other": energy[rival]}
        findings.append(Finding("rival_zero_loss_peak", details=details))
    return others if nearer else spikes


def _second_peaks(loss: np.ndarray, low_loss: np.ndarray, top: int) -> Iterator[Finding]:
    """A spike on the flank of the zero-loss peak cannot be bridged, but a dip shows it."""
    plasmon = np.ptp(low_loss[loss > LARGEST_OFFSET])
    for side in (np.s_[top::-1], np.s_[top : np.searchsorted(loss, LARGEST_OFFSET)]):
        rise = low_loss[side] - np.minimum.accumulate(low_loss[side])
        at = rise.argmax()
        if rise[at] > max(2 * plasmon, SECOND_PEAK * low_loss[top]) and (
            rise[at] ** 2 > SIGNIFICANCE**2 * one_electron(low_loss[None])[0] * low_loss[side][at]
        ):
            yield Finding("second_low_loss_peak", float(loss[side][at]))


class _PeakFinding(Accumulator):
    def __init__(self, stack: Recording, reach: int) -> None:
        self.energy, self.reach = stack.energy, reach
        self.found, self.spikes = Buffer((stack.size, 10)), Rows()

    def update(self, strip: Strip) -> None:
        found, spikes = _find_peaks(strip.values, strip.places, self.energy, self.reach)
        self.found.add(strip.rows, found)
        self.spikes.add(spikes)

    def result(self) -> tuple[np.ndarray, np.ndarray]:
        return self.found.array(), self.spikes.array()


def _find_peaks(
    strip: np.ndarray, places: np.ndarray, energy: np.ndarray, reach: int
) -> tuple[np.ndarray, np.ndarray]:
    """Return each peak's centroid and height, whether it is flat, its counts, any gaps,
    whether a spike stays beside it, the plasmon's height, and three moments of its shape.

    Also list the spikes that can be removed, as a `Reading` does.
    """
    spectra = np.ascontiguousarray(strip[:, 0])
    rows, top = np.arange(len(spectra)), spectra.argmax(axis=1)  # a NaN counts as the highest
    if (gaps := ~np.isfinite(spectra[rows, top])).any():
        spectra = np.nan_to_num(spectra, posinf=0, neginf=0)
        top = spectra.argmax(axis=1)
    top = peaks_past_spikes(spectra, top, reach)
    around = np.clip(top + np.arange(-reach, reach + 1)[:, None], 0, energy.size - 1)
    values = spectra.take(around + rows * energy.size)
    height = values[reach]
    spikes, stays, plasmon = spikes_beside_peaks(spectra, top, height, reach, channel_width(energy))
    spikes[:, 0] = places[spikes[:, 0].astype(int)]
    core = np.maximum(values - height / 5, 0)
    centroid = np.einsum("kn,kn->n", core, energy.take(around)) / np.maximum(
        core.sum(axis=0), 1e-30
    )
    found = [centroid, height, values[reach + 1] == height, values.sum(axis=0), gaps]
    found += [stays, plasmon, *peak_shapes(values)]
    return np.transpose(found), spikes
