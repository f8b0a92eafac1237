"""Survey: the channels and spectra that can be used, and the edge that they show."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from ...faults.gaps import find_gaps
from ...faults.low_losses import LowLoss
from ...faults.pixels import usable_spectra
from ...findings import Finding
from ...model.priors import Priors
from ...recording.reading import Reading
from ...recording.recording import Recording
from ...recording.survey import Extremes, Outlining, Sampling, SumOverS, Survey
from ..elements import elements_in, without_spikes
from ..request import Request


def survey_recording(
    recording: Recording, request: Request, priors: Priors, low_losses: Sequence[LowLoss] = ()
) -> Survey:
    """Sweep the recording as it lies. Channels with gaps cost another sweep, as do dark spectra."""
    (summed, gaps, absent), (totals, maxima), outlines, sample = recording.sweep(
        Reading.as_recorded(recording.energy),
        SumOverS(recording),
        Extremes(recording),
        Outlining(recording),
        Sampling(recording),
    )
    if not summed.any():
        raise ValueError(
            "The signal is all zero or NaN, so there is nothing to analyse. Check that the right "
            "file and signal were loaded."
        )
    # Spectra that are absent altogether say nothing about single channels.
    gap_shares = (gaps - absent) / (totals.size - absent)
    reading = _sound_channels(recording.energy, summed, gap_shares, priors)
    if gap_shares.any():  # a spectrum is not spoilt by a gap in a channel that is left out anyway
        (totals, maxima), outlines = recording.sweep(
            reading, Extremes(recording), Outlining(recording)
        )
    summed = reading(summed[None, None], np.zeros(1, int))[0].astype(float)
    reading = replace(reading, gaps=bool(gaps.any()))

    spectra = usable_spectra(recording, totals, maxima, request.saturation, priors)
    live, masked = spectra.live, spectra.masked
    if request.angle_mask is not None:
        live = live & ~request.angle_mask.ravel()
    found = find_gaps(recording, spectra, outlines, low_losses, request.place_mask, priors)
    usable, findings = found.usable, list(found.findings)
    if found.dark.any():
        reading = replace(reading, dark=found.dark)
        ((summed, _, _),) = recording.sweep(reading, SumOverS(recording, reading.channels.size))
    first_pass = summed[: recording.width // recording.passes].sum(axis=0)
    smooth = without_spikes(reading.energy, first_pass, priors)
    elements = elements_in(reading.energy, smooth, request, priors)
    windows, *further = (elements.windows[name] for name in elements.guiding)

    if reading.dead:
        first = float(recording.energy[reading.dead[0]])
        findings.append(Finding("dead_channels", len(reading.dead), details={"first": first}))
    if masked["saturated"]:
        findings.append(Finding("saturated_spectra", masked["saturated"]))
    highest = np.where(np.isfinite(maxima), maxima, 0).reshape(*usable.shape, -1).max(axis=2)
    return Survey(
        reading=reading,
        summed=summed,
        sample=sample,
        windows=windows,
        further=tuple(further),
        usable=usable,
        brightness=np.where(found.dark, 0, highest),
        live=live,
        masked=found.masked,
        missing=found.missing,
        findings=tuple(findings),
    )


def _sound_channels(
    energy: np.ndarray, summed: np.ndarray, gap_shares: np.ndarray, priors: Priors
) -> Reading:
    """Crop the ends that some spectra lack, as after aligning in HyperSpy. Bridge dead channels."""
    dead, blank = gap_shares >= priors.places.dead_from_share, ~summed.any(axis=0)
    if blank.mean() < priors.places.most_dead_share:
        dead |= blank
    complete = np.flatnonzero(~dead & (gap_shares <= gap_shares[~dead].min()))
    channels = np.arange(complete[0], complete[-1] + 1)
    return Reading(energy, channels, dead=tuple(channels[dead[channels]].tolist()))
