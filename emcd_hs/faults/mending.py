"""Mend the working cube, and find its edge.

Uneven channels come first, since the later searches take a change of width for a fault. Spikes come
before the series' accidents, since a large one looks like a bright image.
"""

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
from .channel_widths import Widths, per_unit_energy, width_errors
from .series import Series, mend_series, series_errors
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


@dataclass(frozen=True)
class MendedCounts:
    """All of the mending that needs no edge, which several edges can share."""

    series: Series
    widths: Widths
    corrections: dict[str, Any]
    findings: Findings


def mend(
    working: WorkingCube, options: Options, priors: Priors, windows: Windows | None = None
) -> Mended:
    """Mend a working cube, whose counts are changed in place."""
    counts = mend_counts(working, options, priors)
    if windows is None:
        energy, spectrum = counts.series.working.energy, spectrum_for_edges(counts, priors)
        found = find_edge(energy, spectrum, priors.edges, options.edge)
        windows = choose_windows(energy, found, priors.edges)
    return at_edge(counts, windows, priors)


def mend_counts(working: WorkingCube, options: Options, priors: Priors) -> MendedCounts:
    """Mend the widths, the spikes and the series. The cube's counts are changed in place."""
    corrections: dict[str, Any] = {}
    widths = per_unit_energy(working, priors.series)
    if options.spikes is not False:
        corrections["spikes_removed"] = remove_spikes(working, priors).count
    series = mend_series(working, priors)
    corrections |= widths.record | series.record
    return MendedCounts(series, widths, corrections, working.findings)


def spectrum_for_edges(counts: MendedCounts, priors: Priors) -> np.ndarray:
    """Return the spectrum in which to seek edges, at the energies of `counts.series.working`."""
    working = counts.series.working
    # A few apertures may have been recorded on energy scales that lie far apart.
    if working.separate and len(working.matrix) <= MAX_APERTURES:
        return overlaid(working.energy, working.matrix[working.members.ravel() > 0], priors)
    return counts.series.spectrum


def at_edge(counts: MendedCounts, windows: Windows, priors: Priors) -> Mended:
    """Add the errors and the findings that the mending leaves at one edge."""
    series, widths = counts.series, counts.widths
    of_widths, width_findings = width_errors(widths, windows, priors.series)
    of_series, series_findings = series_errors(series, windows, priors.series)
    return Mended(
        working=series.working,
        spectrum=series.spectrum,
        windows=windows,
        exposure=widths.exposure[series.kept] * series.exposure,
        error_modes=np.concatenate([of_widths[:, series.kept], of_series]),
        corrections=dict(counts.corrections),
        findings=(*counts.findings, *windows.findings, *width_findings, *series_findings),
    )
