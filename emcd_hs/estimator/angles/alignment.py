"""Align: bring separate recordings to one energy scale, and a drifting pattern to rest.

An energy shift that varies smoothly over one image is left in place. Moving each pixel would mix
images that had different doses, and the weights can cancel such a shift instead.
"""

from dataclasses import dataclass, replace

import numpy as np

from ...align.drift import Drift, undo_drift
from ...align.known_offsets import oxygen_offsets
from ...align.offsets import energy_offsets
from ...align.resampling import shift_in_energy
from ...edges.finding import refind_edge
from ...edges.windows import choose_windows
from ...faults.mending import Mended
from ...faults.pattern_jumps import drift_with_jumps, pattern_jump_findings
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
    known_offsets
        Those that the oxygen K edge or the zero-loss peaks show, if either does.
    """

    data: Mended
    shapes: Shapes
    drift: Drift | None
    moving: bool
    offsets: np.ndarray
    known_offsets: np.ndarray | None = None
    findings: Findings = ()


def align(
    data: Mended, options: Options, priors: Priors, zero_loss: np.ndarray | None = None
) -> Aligned:
    """Align the mended data, whose counts are changed in place.

    `zero_loss` is where the peak of each separate spectrum's own low loss lies, in eV.
    """
    drift, moving, jumps = None, False, Findings()
    if options.drift is not False:
        drift = drift_with_jumps(data.working, data.windows, priors)
    if drift is not None:
        jumps = pattern_jump_findings(drift.record(data.working))
        moving = drift.jitters or drift.extent > priors.drift.apparent_bins
        if options.drift or drift.extent > priors.drift.worth_resampling_bins:
            working = undo_drift(data.working, drift, priors)
            data, moving = replace(data, working=working, spectrum=working.spectrum()), True

    working = data.working
    shapes = summed_shapes(working.energy, data.spectrum, data.windows, priors, options.background)
    offsets = np.zeros(working.members.size)
    may_differ = working.separate and options.non_isochromaticity is not False and data.windows.seen
    if may_differ:
        lit = working.matrix.any(axis=1)
        offsets[lit] = energy_offsets(working.matrix[lit].astype(float), shapes, options)
    if offsets.any():
        data = _on_one_energy_scale(data, offsets, priors)
        shapes = summed_shapes(
            working.energy, data.spectrum, data.windows, priors, options.background
        )
    return Aligned(
        data=data,
        shapes=shapes,
        drift=drift,
        moving=moving,
        offsets=offsets,
        known_offsets=_known_offsets(data, offsets, zero_loss, priors) if may_differ else None,
        findings=(*data.findings, *jumps, *data.windows.findings),
    )


def _known_offsets(
    data: Mended, applied: np.ndarray, zero_loss: np.ndarray | None, priors: Priors
) -> np.ndarray | None:
    """Prefer the oxygen edge, which was recorded with the white lines, to the zero-loss peaks."""
    working = data.working
    left = oxygen_offsets(working.energy, working.matrix.astype(float), data.windows, priors)
    if left is not None:
        return applied + left
    if zero_loss is None or zero_loss.size != applied.size:
        return None
    return zero_loss - zero_loss.mean()


def _on_one_energy_scale(data: Mended, offsets: np.ndarray, priors: Priors) -> Mended:
    """Move each spectrum down by its offset, in place, and fit the windows to the sharper sum."""
    working, windows, energy = data.working, data.windows, data.working.energy
    working.matrix[:] = shift_in_energy(energy, working.matrix.astype(float), offsets)
    spectrum = working.spectrum()
    found = refind_edge(energy, spectrum, windows.edge, priors.edges)
    if found is not None:
        windows = replace(choose_windows(energy, found, priors.edges), limits=windows.limits)
    windows = windows.inside(energy, low=-offsets.min(), high=offsets.max())
    return replace(data, spectrum=spectrum, windows=windows)
