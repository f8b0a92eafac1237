"""Mend the working cube, and find its edge."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from ..align.offsets import overlaid
from ..edges.finding import find_edge
from ..edges.windows import Windows, choose_windows
from ..findings import Findings
from ..model.options import Options
from ..model.priors import Priors
from ..recording.working import MAX_APERTURES, WorkingCube
from .channel_widths import per_unit_energy
from .series import mend_series
from .spikes.cube import remove_spikes


@dataclass(frozen=True)
class Mended:
    """Counts without faulty values, and the windows around their edge.

    Attributes
    ----------
    spectrum
        Their sum over all bins.
    exposure
        The dose that each channel really had, relative to what its counts now suggest.
    error_modes
        (n, channels): factors, less 1, by which the channels may still be wrong.
    corrections
        Plain values that say what was done.
    """

    working: WorkingCube
    spectrum: np.ndarray
    windows: Windows
    exposure: np.ndarray
    error_modes: np.ndarray
    corrections: dict[str, Any]
    findings: Findings = ()


def mend(
    working: WorkingCube, options: Options, priors: Priors, windows: Windows | None = None
) -> Mended:
    """Mend a working cube, whose counts are changed in place."""
    corrections: dict[str, Any] = {}
    widths = per_unit_energy(working)
    if options.spikes is not False:
        corrections["spikes_removed"] = remove_spikes(working, priors).count
    series = mend_series(working)
    working = series.working
    energy = working.energy
    if windows is None:
        few = working.separate and len(working.matrix) <= MAX_APERTURES
        spectrum = (
            overlaid(energy, working.matrix[working.members.ravel() > 0], priors)
            if few
            else series.spectrum
        )
        windows = choose_windows(
            energy, find_edge(energy, spectrum, priors.edges, options.edge), priors.edges
        )
    of_widths, width_findings = widths.doubts(windows)
    of_series, series_findings = series.doubts(windows)
    exposure = widths.exposure[series.kept] * series.exposure
    return Mended(
        working,
        series.spectrum,
        windows,
        exposure,
        np.concatenate([of_widths[:, series.kept], of_series]),
        corrections | widths.record | series.record,
        (*working.findings, *windows.findings, *width_findings, *series_findings),
    )
