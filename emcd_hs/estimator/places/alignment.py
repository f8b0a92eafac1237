"""Align a recording in energy and in place, fit every spectrum, and leave out the bad ones.

All edges share the alignment, the sweep of the fit, and the choice of spectra.
"""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from ...align.energy import EnergyShifts, align_energy
from ...align.registration import Registration, register_scans
from ...faults.frames import misfits, outlying_frames
from ...faults.low_losses import LowLoss
from ...faults.spikes.fitted import count_spikes
from ...findings import Finding, Findings
from ...model.priors import Priors
from ...model.shapes import Shapes, summed_shapes
from ...model.spectrum_fit import Fitted, LinearFit, usual_dichroism
from ...recording.reading import Reading, channel_width
from ...recording.recording import Recording
from ...recording.survey import Sample, Survey, capped
from ..elements import Elements, elements_in, without_spikes
from ..request import Request
from .amplitudes import angle_bins, fit_spectra
from .survey import survey_recording


@dataclass(frozen=True)
class FittedSpectra:
    """One edge's fit to every spectrum of a recording that is aligned in energy.

    Attributes
    ----------
    shapes
        Those of its mean spectrum.
    bins
        The matrix (bins, q) over which a pattern was summed for the fit.
    usable, dropped
        Which recordings (s, passes) are kept, and which frames (conditions, repeats) are not.
    """

    shifts: EnergyShifts
    shapes: Shapes
    bins: np.ndarray
    fit: LinearFit
    fitted: Fitted
    usable: np.ndarray
    dropped: np.ndarray


@dataclass(frozen=True)
class Places(FittedSpectra):
    """The same, once every scan is registered onto the first.

    Attributes
    ----------
    live
        Which angles can be used.
    masked
        How many spectra were left out, by cause.
    missing
        How many of them lie in gaps of the recording or of its low loss.
    """

    recording: Recording
    registration: Registration
    live: np.ndarray
    masked: dict[str, int]
    missing: int
    findings: Findings

    @cached_property
    def edge(self) -> np.ndarray:
        """The white line's height as (passes, s), each pass at its own places."""
        by_bin = np.ascontiguousarray(self.fitted.amplitudes.edge.T)
        return by_bin.reshape(self.recording.passes, -1, self.recording.size).sum(axis=1)

    def noting(self, *findings: Finding) -> "Places":
        return replace(self, findings=(*self.findings, *findings))

    def summed_repeats(self, *values: np.ndarray, variances: bool = False) -> np.ndarray:
        """Register arrays (s, bins of q), giving (arrays, bins of q, conditions, rows, columns)."""
        grid, side_by_side = self.recording.grid, np.stack(values, axis=-1)
        total = self.registration.total(
            side_by_side.reshape(len(side_by_side), -1), grid, variances
        )
        total = total.reshape(*total.shape[:3], -1, len(values))
        return np.ascontiguousarray(total.transpose(4, 3, 0, 1, 2))

    @property
    def corrections(self) -> dict[str, Any]:
        """What was corrected, as plain values."""
        offsets = self.registration.offsets.reshape(-1, 2)
        corrections = {
            "energy_aligned_by": self.shifts.sources,
            "energy_wander": float(np.ptp(self.shifts.wander[self.usable])),
            "spikes_removed": count_spikes(self.fitted.reading.spikes),
        }
        if not self.recording.separate:
            corrections["energy_bend"] = float(np.ptp(self.shifts.bend))
        if self.recording.is_scan and len(offsets) > 1:
            y, x = offsets[np.hypot(*offsets.T).argmax()].tolist()
            corrections["scan_offset"] = (x, y)
            corrections["scan_drift"] = self.registration.largest_drift
        if self.missing:
            corrections["missing_spectra"] = self.missing
        if self.dropped.any():
            corrections["dropped_frames"] = tuple(np.flatnonzero(self.dropped).tolist())
        return corrections


def align_places(
    recording: Recording, request: Request, low_losses: list[LowLoss], priors: Priors
) -> tuple[Elements, dict[str, Places]]:
    """Survey the recording, align it in energy, fit its spectra, and register its scans.

    Return its elements, and the places as each element's edge shows them.
    """
    survey = survey_recording(recording, request, priors, low_losses)
    elements, fits = _aligned_and_fitted(recording, survey, request, low_losses, priors)
    guiding = [fits[element] for element in elements.guiding]
    found = guiding[0]
    fitted, usable, masked = found.fitted, found.usable, dict(survey.masked)
    findings = [*survey.findings, *found.shifts.findings]

    if fitted.reading.spikes.size:  # a blank spectrum is no less blank for having held a spike
        counts = np.abs(fitted.amplitudes.counts).reshape(*usable.shape, -1).sum(axis=2)
        blank = usable & (counts < priors.places.blank_share * counts.mean(axis=0))
        masked["empty"] += int(blank.sum())
        usable = usable & ~blank
    if request.options.spikes is not False:
        poor = np.any([misfits(e.fitted, usable, recording.grid, priors) for e in guiding], axis=0)
        if poor.any():
            masked["misfit"] = int(poor.sum())
            findings.append(Finding("misfitting_spectra", masked["misfit"]))
            usable = usable & ~poor

    wanted = request.options.drift is not False and request.lattice is None
    registration = register_scans(
        recording, fitted.amplitudes, usable, wanted, priors, request.offsets
    )
    findings += registration.findings
    valid = registration.valid.reshape(recording.grid)
    if request.place_mask is not None:
        valid = valid & ~request.place_mask
    if not valid.any():
        raise ValueError(
            "No place has usable spectra from every aperture. Check the mask, and that the scans "
            "are not empty."
        )
    dropped = found.dropped
    if recording.has_repeats:
        dropped = dropped | ~valid.any(axis=(2, 3))
        if dropped.mean() > priors.places.most_dropped_share:
            details = {"frames": dropped.size}
            findings.append(Finding("many_dropped_frames", int(dropped.sum()), details=details))
    registration = replace(registration, valid=valid.ravel())
    return elements, {
        element: Places(
            **vars(replace(fits[element], usable=usable, dropped=dropped)),
            recording=recording,
            registration=registration,
            live=survey.live,
            masked=masked,
            missing=survey.missing,
            findings=tuple(findings),
        )
        for element in elements.wanted
    }


def _aligned_and_fitted(
    recording: Recording,
    survey: Survey,
    request: Request,
    low_losses: list[LowLoss],
    priors: Priors,
) -> tuple[Elements, dict[str, FittedSpectra]]:
    # A low loss that all passes share can only tell where the first one lies.
    peaks = [each.peaks if each.recording.size > 1 else None for each in low_losses]
    peaks += [None] * (recording.passes - len(peaks))
    bent = request.options.non_isochromaticity is not False
    shifts = align_energy(recording, survey, peaks, bent, priors)
    elements, fits = _fitted(recording, survey, shifts, request, priors)
    reading = fits[elements.guiding[0]].fitted.reading
    if not reading.spikes.size or "edge" not in shifts.sources:
        return elements, fits
    # A spike beside a white line has pulled its spectrum out of place.
    spikes = _unmoved_spikes(reading, survey.reading, recording)
    survey = replace(survey, reading=replace(survey.reading, spikes=spikes))
    shifts = align_energy(recording, survey, peaks, bent, priors)
    return _fitted(recording, survey, shifts, request, priors)


def _fitted(
    recording: Recording, survey: Survey, shifts: EnergyShifts, request: Request, priors: Priors
) -> tuple[Elements, dict[str, FittedSpectra]]:
    """Fit with the shapes of the mean spectrum, and again if spikes or bad frames spoilt that."""
    bins, energy = angle_bins(recording, survey.live, priors), shifts.energy
    frames, despike = recording.grid[:2], request.options.spikes is not False
    usable, dropped, reading = survey.usable, np.zeros(frames, bool), shifts.reading
    dose = np.ones(usable.shape)
    if not recording.is_scan:
        dose = capped(survey.brightness.reshape(*frames, -1), axis=1).reshape(usable.shape)

    for turn in range(priors.places.most_fits):
        mean = _mean_spectrum(survey.sample, reading, dose * usable, survey.live)
        elements = elements_in(energy, without_spikes(energy, mean, priors), request, priors)
        edges = {}
        for element, windows in elements.windows.items():
            shapes = summed_shapes(energy, mean, windows, priors)
            edges[element] = shapes, LinearFit.of(shapes, usual_dichroism(energy, windows))
        complete = survey.sample.thinned(
            np.asarray(usable.all(axis=1)), priors.noise.sampled_spectra // len(bins)
        )
        fitted = fit_spectra(recording, reading, edges, bins, complete, despike)
        guiding = [fitted[element] for element in elements.guiding]

        outliers = np.any(
            [outlying_frames(e, usable, recording.grid, priors) for e in guiding], axis=0
        )
        dropped |= outliers
        usable = usable & ~np.repeat(outliers, recording.size // outliers.size)[:, None]
        spikes, earlier = (_sampled_spikes(survey.sample, r) for r in (guiding[0].reading, reading))
        spoilt = np.abs(spikes - earlier).max() > priors.places.spoilt_mean * np.ptp(mean)
        reading = guiding[0].reading
        if not spoilt and (turn > 0 or not outliers.any()):
            break
    return elements, {
        element: FittedSpectra(shifts, shapes, bins, fit, fitted[element], usable, dropped)
        for element, (shapes, fit) in edges.items()
    }


def _mean_spectrum(
    sample: Sample, reading: Reading, weights: np.ndarray, live: np.ndarray
) -> np.ndarray:
    """Return the sample's sum over the `live` angles, with `weights` (s, passes)."""
    by_angle = weights[sample.places].repeat(live.size // weights.shape[1], axis=1) * live
    spectra = sample.read(reading).reshape(by_angle.size, -1)
    return (by_angle.ravel().astype(np.float32) @ spectra).astype(float)


def _sampled_spikes(sample: Sample, reading: Reading) -> np.ndarray:
    """Return the counts that a reading takes out of the sample's sum, in each channel."""
    s, _, channel, counts = reading.spikes.T
    sampled = np.isin(s, sample.places) if s.size else slice(0)
    return np.bincount(channel[sampled].astype(int), counts[sampled], reading.channels.size)


def _unmoved_spikes(aligned: Reading, unmoved: Reading, recording: Recording) -> np.ndarray:
    """Return the spikes of an `aligned` reading, at the channels of an `unmoved` one."""
    assert aligned.moves is not None
    assert aligned.bend is not None
    s, q, channel = aligned.spikes[:, :3].astype(int).T
    moves = aligned.moves[s, q * recording.passes // recording.width] + aligned.bend[q]
    wanted = aligned.energy[channel] + channel_width(recording.energy) * moves
    channel = np.searchsorted((unmoved.energy[1:] + unmoved.energy[:-1]) / 2, wanted)
    return np.column_stack([s, q, channel, aligned.spikes[:, 3]])
