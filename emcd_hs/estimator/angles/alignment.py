"""Align: bring separate recordings to one energy scale, and a drifting pattern to rest.

An energy shift that varies smoothly over one image is left in place. Moving each pixel would mix
images that had different doses, and the weights can cancel such a shift instead.
"""

from dataclasses import dataclass, replace

import numpy as np
from scipy.interpolate import CubicSpline
from scipy.ndimage import gaussian_filter1d

from ...align.drift import APPARENT, WORTH_RESAMPLING, Drift, undo_drift
from ...edges.finding import refind_edge
from ...edges.windows import choose_windows
from ...faults.mending import Mended
from ...faults.pattern_jumps import drift_with_jumps, warn_of_pattern_jumps
from ...findings import Findings
from ...model.levels import SHIFT_TOLERANCE_EV
from ...model.line_fit import fit_on_lines
from ...model.options import Options
from ...model.priors import Priors
from ...model.shapes import Shapes, summed_shapes
from ...model.terms import nuisance_terms
from ...recording.progress import progress


@dataclass(frozen=True)
class Aligned:
    """The data after alignment.

    Attributes
    ----------
    moving
        Whether the pattern drifted or jittered, so that traces of that may remain.
    offsets
        The energy in eV by which each bin was moved down.
    """

    data: Mended
    shapes: Shapes
    drift: Drift | None
    moving: bool
    offsets: np.ndarray
    findings: Findings = ()


def align(data: Mended, options: Options, priors: Priors) -> Aligned:
    """Align the reduced data, whose counts are changed in place."""
    working, spectrum, windows = data.working, data.spectrum, data.windows
    drift = None if options.drift is False else drift_with_jumps(working, windows, priors)
    resample = drift is not None and (drift.extent > WORTH_RESAMPLING or bool(options.drift))
    if drift is not None and resample:
        working = undo_drift(working, drift, priors)
        spectrum = working.spectrum()
    if drift is not None:
        warn_of_pattern_jumps(drift.record(working))
    moving = drift is not None and (resample or drift.jitters or drift.extent > APPARENT)

    shapes = summed_shapes(working.energy, spectrum, windows, priors, options.background)
    offsets = np.zeros(working.members.size)
    if working.separate and options.non_isochromaticity is not False and windows.seen:
        lit = np.flatnonzero(working.matrix.any(axis=1))
        offsets[lit] = _energy_offsets(working.matrix[lit].astype(float), shapes, options)
    if offsets.any():
        working.matrix[:] = _moved(working.energy, working.matrix, offsets)
        spectrum = working.spectrum()
        if (found := refind_edge(working.energy, spectrum, windows.edge, priors.edges)) is not None:
            windows = replace(
                choose_windows(working.energy, found, priors.edges), limits=windows.limits
            )
        windows = windows.inside(working.energy, -offsets.min(), offsets.max())
        shapes = summed_shapes(working.energy, spectrum, windows, priors, options.background)
    data = replace(data, working=working, spectrum=spectrum, windows=windows)
    return Aligned(data, shapes, drift, moving, offsets, (*data.findings, *windows.findings))


def _energy_offsets(spectra: np.ndarray, shapes: Shapes, options: Options) -> np.ndarray:
    """Return each spectrum's shift from their mean, or zeros if none is worth resampling for."""
    energy, windows = shapes.energy, shapes.windows
    offsets = _correlate(spectra, shapes)
    # The differences of a pair are each other's negative, so one fit serves both.
    unsettled = np.arange(1 if len(spectra) == 2 else len(spectra))
    for _ in range(5):
        if np.ptp(offsets) < SHIFT_TOLERANCE_EV:
            return np.zeros(len(spectra))
        moved = _moved(energy, spectra, offsets)
        shapes = summed_shapes(
            energy, moved.sum(axis=0), windows, shapes.priors, options.background
        )
        step = np.zeros(len(spectra))
        step[unsettled] = _shifts(moved[unsettled], offsets[unsettled], shapes, options)
        step = (step - step.mean()) * (2 if len(spectra) == 2 else 1)
        offsets = offsets + step
        unsettled = unsettled[np.abs(step[unsettled]) > SHIFT_TOLERANCE_EV / 4]
        if not unsettled.size:
            break
    return offsets


def _correlate(spectra: np.ndarray, shapes: Shapes) -> np.ndarray:
    """Return rough shifts, from the peak of each spectrum's correlation with the brightest."""
    windows = shapes.windows
    step = windows.width / 20
    grid = np.arange(windows.pre_edge[1] - windows.width, windows.post_edge[0], step)
    even = np.array([np.interp(grid, shapes.energy, spectrum) for spectrum in spectra])
    lines = gaussian_filter1d(even, 12, order=2, mode="nearest")
    reference = lines[np.abs(lines).max(axis=1).argmax()]
    lags = np.arange(1 - grid.size, grid.size) * step
    near = np.abs(lags) < 0.8 * windows.edge.separation
    shifts = [lags[near][np.correlate(own, reference, "full")[near].argmax()] for own in lines]
    return np.array(shifts) - np.mean(shifts)


def _shifts(
    spectra: np.ndarray, applied: np.ndarray, shapes: Shapes, options: Options
) -> list[float]:
    """Return how much further each spectrum must move to meet the sum of all."""
    smooth = nuisance_terms(shapes, options, "off the lines")
    on_lines = nuisance_terms(shapes, options, "on the lines")
    used, off = shapes.windows.on_edge(shapes.energy), shapes.windows.off_edge(shapes.energy)
    design, shift = smooth.spectra * smooth.sizes[:, None], on_lines.of("energy shift")
    counts = np.maximum(shapes.total / max(shapes.total[off].mean(), shapes.step), 1)

    def further(spectrum: np.ndarray, offset: float) -> float:
        difference = spectrum / spectrum[used].sum() * shapes.total[used].sum() - shapes.total
        variance = (np.sqrt(np.mean(np.diff(difference[off], 2) ** 2) / 6) + 1e-6) ** 2
        # A rough baseline will do, since the shift is read from the lines' flanks.
        normal = design[:, off] @ design[:, off].T + variance * np.eye(len(design))
        difference -= np.linalg.solve(normal, design[:, off] @ difference[off]) @ design
        fit = fit_on_lines(
            shapes, difference, variance * counts, on_lines, on_lines.sizes / 2, offset * shift
        )
        return -float(fit.coefficients @ shift)

    return [further(spectra[i], applied[i]) for i in progress(range(len(spectra)), "spectrum")]


def _moved(energy: np.ndarray, spectra: np.ndarray, offsets: np.ndarray) -> np.ndarray:
    return np.array(
        [
            CubicSpline(energy, spectrum)(np.clip(energy + offset, energy[0], energy[-1]))
            for spectrum, offset in zip(spectra, offsets, strict=True)
        ]
    )
