"""Survey: the channels and spectra that can be used, and the edge that they show."""

from dataclasses import replace

import numpy as np
from scipy.ndimage import median_filter

from ...edges.finding import EdgeChoice, find_edge
from ...edges.windows import Windows, choose_windows
from ...exceptions import warn
from ...faults.pixels import usable_spectra
from ...model.priors import Priors
from ...recording.reading import Reading, channel_width
from ...recording.recording import Recording
from ...recording.survey import Extremes, Sampling, SumOverS, Survey


def survey_stack(
    stack: Recording, edge: EdgeChoice, saturation: float | None, priors: Priors
) -> Survey:
    everything = Reading.as_recorded(stack.energy)
    (summed, gaps, absent), (totals, maxima), sample = stack.sweep(
        everything, SumOverS(stack), Extremes(stack), Sampling(stack)
    )
    if not summed.any():
        raise ValueError(
            "The signal is all zero or NaN, so there is nothing to analyse. Check that the right "
            "file and signal were loaded."
        )
    has_gaps = bool(gaps.any())
    # Aligning in HyperSpy leaves NaN at the ends of some spectra; a dead channel is NaN in most.
    gaps, lit = gaps - absent, stack.size * stack.width - absent
    blank = ~summed.any(axis=0)
    # A few blank channels are dead. Many are a pre-edge that is zero by construction.
    alive = (gaps < lit / 2) & ~(blank & (blank.mean() < 0.05))
    first, last = np.flatnonzero(alive & (gaps <= gaps[alive].min()))[[0, -1]]
    channels = np.arange(first, last + 1)
    dead, energy = channels[~alive[channels]], stack.energy[channels]
    if dead.size:
        warn(
            f"Blank or NaN channels were bridged from their neighbours: {dead.size}, the first at "
            f"{stack.energy[dead[0]]:g} eV."
        )
        for spectrum in summed:
            spectrum[dead] = np.interp(dead, np.flatnonzero(alive), spectrum[alive])
    summed = summed[:, channels]
    reading = Reading(stack.energy, channels, dead=tuple(dead.tolist()))
    if gaps.any():
        ((totals, maxima),) = stack.sweep(reading, Extremes(stack))
    first_pass = summed.reshape(stack.passes, -1, energy.size)[0].sum(axis=0)
    windows = edge_windows(energy, first_pass, edge, priors)
    usable, live, masked = usable_spectra(stack, totals, maxima, saturation, priors)
    brightness = np.nan_to_num(maxima, posinf=0).reshape(*usable.shape, -1).max(axis=2)
    reading = replace(reading, gaps=has_gaps)
    return Survey(reading, summed, sample, windows, usable, brightness, live, masked)


def edge_windows(
    energy: np.ndarray, spectrum: np.ndarray, edge: EdgeChoice, priors: Priors
) -> Windows:
    """Return a spectrum's windows. Any doubt of the edge is raised later, on the folded cube."""
    size = 2 * max(1, round(0.5 / channel_width(energy))) + 1  # a spike is under 1 eV wide
    smooth = median_filter(spectrum, size, mode="nearest")
    return choose_windows(energy, find_edge(energy, smooth, priors.edges, edge), priors.edges)
