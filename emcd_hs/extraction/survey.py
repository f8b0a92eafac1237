"""The first half of the weighted extraction: clean the cube, learn its map, test for a signal.

The paper's methods use it too, for their edge, their noise and their detection.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np

from ..edges.finding import EdgeChoice, find_edge
from ..edges.windows import Windows, choose_windows
from ..preprocessing.drift import APPARENT, WORTH_RESAMPLING, Drift, measure_drift, undo_drift
from ..preprocessing.spikes import remove_spikes
from ..preprocessing.working import WorkingCube
from .detection import Detection, detect
from .energy_shift import ShiftSurface, fit_surface
from .projection import LearnedMap, Projection
from .terms import Terms, nuisance_terms, post_edge_level


@dataclass(frozen=True)
class Options:
    """The corrections: None lets the data decide, True and False force one on and off."""

    edge: EdgeChoice = None
    background: bool | None = None
    widening: bool | None = None
    non_isochromaticity: bool | None = None
    drift: bool | None = None
    spikes: bool | None = None


@dataclass(frozen=True)
class Survey:
    working: WorkingCube
    windows: Windows
    terms: Terms
    projection: Projection
    learned: LearnedMap
    surface: ShiftSurface | None
    drift: Drift | None
    detection: Detection
    corrections: dict[str, Any]


def survey_cube(working: WorkingCube, options: Options, windows: Windows | None = None) -> Survey:
    """Survey a working cube, whose counts are corrected in place."""
    energy = working.energy
    corrections: dict[str, Any] = {}
    if options.spikes is not False:
        corrections["spikes_removed"] = int(remove_spikes(working).bins.size)
    spectrum = working.spectrum()
    windows = windows or choose_windows(energy, find_edge(energy, spectrum, options.edge))

    drift = None if options.drift is False else measure_drift(working, windows)
    resample = drift is not None and (drift.extent > WORTH_RESAMPLING or bool(options.drift))
    if drift is not None and resample:
        working = undo_drift(working, drift)
        spectrum = working.spectrum()
    moving = drift is not None and (resample or drift.jitters or drift.extent > APPARENT)
    corrections["drift"] = moving

    terms = nuisance_terms(energy, spectrum, windows, options.background, options.widening)
    projection = Projection(working, terms, windows, moving)
    learned = projection.learn()
    surface = None
    if options.non_isochromaticity is not False:
        surface = fit_surface(projection, learned, bool(options.non_isochromaticity))
    if surface is not None and surface.shift.any():
        projection.subtract(surface.shift**2 / 2, terms.curvature)
        learned = projection.learn(learned.gains)

    peaks = np.interp([windows.edge.first, windows.edge.second], energy, terms.edge_only)
    above_step = peaks - post_edge_level(energy, terms, windows) * np.array([0.4, 0.85])
    detection = detect(projection, learned.gains, terms, windows, above_step)
    return Survey(
        working, windows, terms, projection, learned, surface, drift, detection, corrections
    )
