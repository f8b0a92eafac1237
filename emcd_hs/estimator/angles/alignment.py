"""Align: bring separate recordings to one energy scale, and a drifting pattern to rest.

An energy shift that varies smoothly over one image is left in place. Moving each pixel would mix
images that had different doses, and the weights can cancel such a shift instead.
"""

from dataclasses import dataclass, replace

import numpy as np

from ...align.drift import APPARENT, WORTH_RESAMPLING, Drift, undo_drift
from ...align.offsets import energy_offsets
from ...align.resampling import shift_in_energy
from ...edges.finding import refind_edge
from ...edges.windows import choose_windows
from ...faults.mending import Mended
from ...faults.pattern_jumps import drift_with_jumps, warn_of_pattern_jumps
from ...findings import Findings
from ...model.options import Options
from ...model.priors import Priors
from ...model.shapes import Shapes, summed_shapes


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
        offsets[lit] = energy_offsets(working.matrix[lit].astype(float), shapes, options)
    if offsets.any():
        working.matrix[:] = shift_in_energy(working.energy, working.matrix, offsets)
        spectrum = working.spectrum()
        if (found := refind_edge(working.energy, spectrum, windows.edge, priors.edges)) is not None:
            windows = replace(
                choose_windows(working.energy, found, priors.edges), limits=windows.limits
            )
        windows = windows.inside(working.energy, -offsets.min(), offsets.max())
        shapes = summed_shapes(working.energy, spectrum, windows, priors, options.background)
    data = replace(data, working=working, spectrum=spectrum, windows=windows)
    return Aligned(data, shapes, drift, moving, offsets, (*data.findings, *windows.findings))
