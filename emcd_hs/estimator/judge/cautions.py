"""The estimator's reasons for doubt, in words."""

from typing import Any

import numpy as np

from ...edges.windows import Windows, range_advice
from ...exceptions import warn
from ...faults.series import jumps_among_lines
from ...findings import Finding, Findings
from ...model.levels import LOW_LOSS_PRIOR
from ...model.shapes import Shapes
from ...model.significance import SIGNIFICANCE
from ..angles.projection import Projection
from ..baseline.fit import Baseline
from ..baseline.summed import Summed
from .verdict import Verdict


def warn_of_doubts(
    shapes: Shapes, projection: Projection, summed: Summed, baseline: Baseline, verdict: Verdict
) -> None:
    """Warn of all that a user should know before publishing this result."""
    _warn_of_plural_scattering(summed, baseline, verdict.detection.detected)
    if baseline.prepared < 0.9:
        _warn_if_short(shapes)
    if not shapes.raw and projection.extrapolated:
        warn_of_subtracted_background()
    if not verdict.detection.detected:
        return
    # 0.05 is iron's whole ratio. An M4,5 step is so low that magnetic tails spoil a normalisation.
    doubtful = verdict.error > 0.05 or shapes.windows.edge.lines == "M4,5"
    if baseline.prepared > 0.5 and doubtful:
        warn(
            "The spectra were normalised beforehand, and that scale was kept. Its error can only "
            "be estimated, and may be larger than stated: pass the raw counts if you have them."
        )
    if baseline.rippled > 0.5:
        warn(
            "The baseline does not describe the spectrum outside the white lines, so the errors "
            "were enlarged. See plot_diagnostics()."
        )
    for check in verdict.checks.values():
        if check.passed is False:
            note = check.finding.details["text"]
            warn(f"A check failed: {note}. The error was enlarged. See plot_diagnostics().")
    warn_of_valence(shapes, verdict.checks["symmetry"].passed)


def warn_of_jumps(corrections: dict[str, Any], windows: Windows) -> None:
    for kind, at, size in jumps_among_lines(corrections, windows):
        amount = f"{size:+.0%}" if kind == "current" else f"{size:+.1f} eV"
        warn(
            f"The {kind} jumped by {amount} at {at:g} eV, among the white lines. That was "
            "corrected, and the error was enlarged."
        )


def warn_of_subtracted_background() -> None:
    warn(
        "A background was subtracted from each pixel, by preprocess() or otherwise. That adds "
        "noise and takes some of the magnetic tail: extract_emcd() is better on the raw counts."
    )


def valence_findings(shapes: Shapes, changes_sign: bool | None) -> Findings:
    """At an M4,5 edge, only a map that changes sign across a row rules out a change of valence."""
    if shapes.windows.edge.lines == "M4,5" and not changes_sign:
        return (Finding("valence_not_excluded"),)
    return ()


def warn_of_valence(shapes: Shapes, changes_sign: bool | None) -> None:
    if shapes.windows.edge.lines == "M4,5" and not changes_sign:
        warn(
            "At an M4,5 edge a change of valence also moves M5 against M4, and these data cannot "
            "tell it from dichroism. Confirm that the signal reverses with the field."
        )


def _warn_of_plural_scattering(summed: Summed, baseline: Baseline, detected: bool) -> None:
    """Give a figure only from the magnetic lines' echo. A post-edge bulge may be fine structure."""
    echo, std = baseline.echo
    faint = LOW_LOSS_PRIOR * max(0.5, 3.5 * summed.mean_free_paths)
    measured = detected and abs(echo) > max(SIGNIFICANCE * std, faint)
    ruled_out = detected and abs(echo) + 2 * std < faint
    # Fine structure alone can make a bulge as large as a tenth of a mean free path does.
    least = max(faint, 1.5 * LOW_LOSS_PRIOR) if summed.plural else faint
    if not measured and (ruled_out or baseline.bulge < least):
        return
    if summed.plural is not None:
        own = f", but the magnetic spectrum shows about {max(summed.mean_free_paths + echo, 0):.1f}"
        warn(
            f"The low loss does not fit the core loss: it gives {summed.mean_free_paths:.2f} mean "
            f"free paths{own if measured else ', which leaves a bulge or dip in the post-edge'}. "
            "Check that it is from the same place and is not saturated: the ratio may be far off."
        )
    elif measured and echo > 0:
        warn(
            f"The magnetic spectrum shows a thick sample, of about {echo:.1f} mean free paths. Its "
            "plural scattering was fitted with a typical plasmon: pass low_loss= to remove it well."
        )
    elif baseline.bulge:
        warn(
            "The post-edge has a bulge, which is fine structure or the plural scattering of a "
            "thick sample. For EELS, pass low_loss= to remove it, one for each aperture."
        )


def _warn_if_short(shapes: Shapes) -> None:
    energy, windows = shapes.energy, shapes.windows
    before, after = (20.0, 30.0) if shapes.raw else (4.0, 10.0)  # eV; a power law needs more
    short_before = np.ptp(windows.pre_edge) < before and windows.pre_edge[0] <= energy[0]
    short_after = np.ptp(windows.post_edge) < after and windows.post_edge[1] >= energy[-1]
    if short_before or short_after:
        warn(
            f"The energy range of {energy[0]:g} to {energy[-1]:g} eV is too short to pin down the "
            f"baseline, which enlarges the errors. {range_advice(windows.edge)}"
        )
