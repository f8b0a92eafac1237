"""Reduce: the channels that can be used, the summed spectra, and the edge that they show."""

from dataclasses import dataclass

import numpy as np
from scipy.ndimage import median_filter

from ...edges.finding import EdgeChoice, find_edge
from ...edges.windows import Windows, choose_windows
from ...exceptions import silenced_warnings, warn
from ...recording.recording import Part, Reading, Recording, channel_width, sweep


@dataclass(frozen=True)
class Survey:
    """The sum over s as (q, kept channels), and the windows of the first pass's edge."""

    reading: Reading
    energy: np.ndarray
    summed: np.ndarray
    windows: Windows


def survey_stack(stack: Recording, edge: EdgeChoice) -> Survey:
    size = stack.energy.size
    shapes = [(1, stack.width, size), (1, size + 1)]
    everything, frames = Reading(np.arange(size)), stack.grid[2:] == (1, 1)
    (summed,), (gaps,) = sweep(_sum_strip, stack, everything, shapes, frames)
    if not summed.any():
        raise ValueError(
            "The signal is all zero or NaN, so there is nothing to analyse. Check that the right "
            "file and signal were loaded."
        )
    # Aligning in HyperSpy leaves NaN at the ends of some spectra; a dead channel is NaN in most.
    gaps, lit = gaps[:-1] - gaps[-1], stack.size * stack.width - gaps[-1]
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
    first_pass = summed.reshape(stack.passes, -1, energy.size)[0].sum(axis=0)
    reading = Reading(channels, dead=tuple(dead.tolist()))
    return Survey(reading, energy, summed, edge_windows(energy, first_pass, edge))


def edge_windows(energy: np.ndarray, spectrum: np.ndarray, edge: EdgeChoice) -> Windows:
    """Return a spectrum's windows. Any doubt of the edge is raised later, on the folded cube."""
    size = 2 * max(1, round(0.5 / channel_width(energy))) + 1  # a spike is under 1 eV wide
    with silenced_warnings():
        smooth = median_filter(spectrum, size, mode="nearest")
        return choose_windows(energy, find_edge(energy, smooth, edge))


def capped(brightness: np.ndarray, axis: int) -> np.ndarray:
    """Return weights with which no frame outweighs the usual one, so a flash cannot swamp a sum."""
    usual = np.median(brightness, axis=axis, keepdims=True)
    return np.where((brightness > usual) & (usual > 0), usual / np.maximum(brightness, 1e-30), 1)


def _sum_strip(strip: np.ndarray, _: np.ndarray, frames: bool) -> list[Part]:
    """Return the sum, and how many spectra lack each channel and how many lack them all."""
    weights, gaps = np.ones(len(strip), np.float32), np.zeros(strip.shape[2] + 1)
    with np.errstate(invalid="ignore"):
        summed = weights @ strip.swapaxes(0, 1)
    if spoilt := not np.isfinite(summed).all():
        missing = ~np.isfinite(strip)
        gaps = np.append(missing.sum(axis=(0, 1)), missing.all(axis=2).sum())
        strip = np.where(missing, 0, strip)
    if frames:
        weights = capped(strip.max(axis=(1, 2)), 0)
    if frames or spoilt:
        summed = weights @ strip.swapaxes(0, 1)
    row = np.zeros(1, int)
    return [(row, summed), (row, gaps)]
