"""Align: the stack in energy and in place, with every spectrum fitted and bad frames left out."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ...align.energy import EnergyShifts, align_energy
from ...align.registration import Registration, register_scans
from ...edges.windows import Windows
from ...exceptions import warn
from ...faults.frames import misfits, outlying_frames
from ...faults.low_losses import LowLoss
from ...faults.spikes.fitted import count_spikes
from ...model.levels import MODEL_TOLERANCE
from ...model.priors import Priors
from ...model.spectrum_fit import Fitted, LinearFit
from ...model.stack_shapes import usual_dichroism
from ...recording.reading import Reading, channel_width
from ...recording.recording import Recording
from ...recording.survey import Survey, capped
from ..request import Request
from .amplitudes import angle_bins, fit_stack
from .survey import edge_windows, survey_stack


@dataclass(frozen=True)
class Aligned:
    """A stack that was aligned in energy and in place, with every spectrum fitted."""

    stack: Recording
    shifts: EnergyShifts
    windows: Windows
    bins: np.ndarray
    fit: LinearFit
    fitted: Fitted
    registration: Registration
    dropped: np.ndarray
    survey: Survey

    @property
    def edge(self) -> np.ndarray:
        """The white line's height as (s, passes), each pass at its own places."""
        return self.fitted.amplitudes.edge.reshape(self.stack.size, self.stack.passes, -1).sum(
            axis=2
        )


def align_stack(stack: Recording, request: Request, low: list[LowLoss], priors: Priors) -> Aligned:
    options = request.options
    survey = survey_stack(stack, options.edge, request.saturation, priors)
    if request.angle_mask is not None:
        survey = replace(survey, live=survey.live & ~request.angle_mask.ravel())
    peaks = [each.peaks if each.stack.size > 1 else None for each in low]
    peaks += [None] * (stack.passes - len(peaks))  # a shared low loss belongs to the first pass
    bent = options.non_isochromaticity is not False
    shifts = align_energy(stack, survey, peaks, bent, priors)
    found = _fit_aligned(stack, survey, shifts, request, priors)
    if found.fitted.reading.spikes.size and "edge" in shifts.sources:
        # A spike beside a white line has pulled its spectrum out of place.
        spikes = _unmoved_spikes(found.fitted.reading, stack, survey.reading.channels)
        survey = replace(survey, reading=replace(survey.reading, spikes=spikes))
        found = _fit_aligned(
            stack, survey, align_energy(stack, survey, peaks, bent, priors), request, priors
        )
    shifts, fitted, usable, dropped = found.shifts, found.fitted, found.usable, found.dropped
    if fitted.reading.spikes.size:
        # A blank spectrum is no less blank for having held a spike.
        counts = np.abs(fitted.amplitudes.counts).reshape(*usable.shape, -1).sum(axis=2)
        blank = usable & (counts < MODEL_TOLERANCE**2 * counts.mean(axis=0))
        empty = {"empty": survey.masked["empty"] + int(blank.sum())}
        survey, usable = replace(survey, masked=survey.masked | empty), usable & ~blank
    if options.spikes is not False and (poor := misfits(fitted, usable, stack.grid, priors)).any():
        warn(
            f"Spectra that fit far worse than those around them were left out: {poor.sum()}. Look "
            "for wide spikes or faults of the readout."
        )
        survey = replace(survey, masked=survey.masked | {"misfit": int(poor.sum())})
        usable = usable & ~poor
    registration = register_scans(
        stack, fitted.amplitudes, usable, options.drift is not False, priors
    )
    valid = registration.valid.reshape(stack.grid)
    if request.place_mask is not None:
        valid = valid & ~request.place_mask
    if not valid.any():
        raise ValueError(
            "No place has usable spectra from every aperture. Check the mask, and that the scans "
            "are not empty."
        )
    if stack.grid[1] > 1:
        dropped |= ~valid.any(axis=(2, 3))
        if dropped.mean() > 0.25:
            warn(
                f"{np.count_nonzero(dropped)} of {dropped.size} frames were left out, as blank or "
                "unlike the others. Check that they are repeats of one measurement."
            )
    registration = replace(registration, valid=valid.ravel())
    return Aligned(
        stack, shifts, found.windows, found.bins, found.fit, fitted, registration, dropped, survey
    )


@dataclass(frozen=True)
class _Fit:
    """The fit of a stack that is aligned in energy, and the recordings and frames that it keeps."""

    shifts: EnergyShifts
    windows: Windows
    bins: np.ndarray
    fit: LinearFit
    fitted: Fitted
    usable: np.ndarray
    dropped: np.ndarray


def _fit_aligned(
    stack: Recording, survey: Survey, shifts: EnergyShifts, request: Request, priors: Priors
) -> _Fit:
    options = request.options
    live, sample = survey.live, survey.sample
    bins, energy, usable = angle_bins(stack, live), shifts.energy, survey.usable
    dropped = np.zeros(stack.grid[:2], bool)
    reading, despike = shifts.reading, options.spikes is not False
    share = capped(survey.brightness.reshape(*stack.grid[:2], -1), 1).reshape(usable.shape)
    for turn in range(5):  # again if spikes or frames that were left out had spoilt the mean
        weights = (share * usable)[sample.places].repeat(stack.width // stack.passes, axis=1) * live
        by_angle = weights.T.astype(np.float32)[:, None] @ sample.read(reading).swapaxes(0, 1)
        mean = by_angle.sum(axis=(0, 1), dtype=float)
        windows = edge_windows(energy, mean, options.edge, priors)
        fit = LinearFit.of(energy, mean, usual_dichroism(energy, windows), windows, priors)
        fitted = fit_stack(stack, reading, fit, energy, windows, bins, usable, despike, priors)
        change = np.abs(
            _spike_spectrum(fitted.reading, sample.places) - _spike_spectrum(reading, sample.places)
        ).max()
        outliers, reading = outlying_frames(fitted, usable, stack.grid, priors), fitted.reading
        dropped |= outliers
        usable = usable & ~np.repeat(outliers, stack.size // outliers.size)[:, None]
        if (turn or not outliers.any()) and change < MODEL_TOLERANCE * np.ptp(mean):
            break
    return _Fit(shifts, windows, bins, fit, fitted, usable, dropped)


def _spike_spectrum(reading: Reading, places: np.ndarray) -> np.ndarray:
    channels, counts = reading.spikes[np.isin(reading.spikes[:, 0], places), 2:].T
    return np.bincount(channels.astype(int), counts, reading.channels.size)


def _unmoved_spikes(reading: Reading, stack: Recording, channels: np.ndarray) -> np.ndarray:
    """Return the spikes of an aligned reading, for one that keeps these channels as they lie."""
    assert reading.moves is not None
    assert reading.bend is not None
    s, q, at = reading.spikes[:, :3].astype(int).T
    moves = reading.moves[s, q * stack.passes // stack.width] + reading.bend[q]
    wanted = stack.energy[reading.channels[at]] + channel_width(stack.energy) * moves
    energy = stack.energy[channels]
    at = np.searchsorted((energy[1:] + energy[:-1]) / 2, wanted)
    return np.column_stack([s, q, at, reading.spikes[:, 3]])


def corrections_over_s(aligned: Aligned) -> dict[str, Any]:
    """Return what was corrected, as plain values."""
    shifts, grid, spikes = aligned.shifts, aligned.stack.grid, aligned.fitted.reading.spikes
    offsets = aligned.registration.offsets.reshape(-1, 2)
    corrections = {
        "energy_aligned_by": shifts.sources,
        "energy_wander": float(np.ptp(shifts.wander[aligned.survey.usable])),
        "spikes_removed": count_spikes(spikes),
    }
    if not aligned.stack.separate:
        corrections["energy_bend"] = float(np.ptp(shifts.bend))
    if grid[2] * grid[3] > 1 and len(offsets) > 1:
        corrections["scan_offset"] = tuple(offsets[np.hypot(*offsets.T).argmax(), ::-1].tolist())
    if aligned.dropped.any():
        corrections["dropped_frames"] = tuple(np.flatnonzero(aligned.dropped).tolist())
    return corrections
