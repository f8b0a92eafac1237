"""Fit the folded recording, and hold the result against all that was seen before the fold."""

from dataclasses import dataclass, replace

import numpy as np

from ..edges.windows import Windows
from ..faults.pixels import reduce_cube
from ..findings import Finding
from ..model.priors import Priors
from ..recording.working import WorkingCube
from .controls import check_reversal, with_controls
from .fold.chemistry import check_oxide
from .fold.folding import Folded
from .judge.detection import detect
from .places.alignment import Places
from .readout.frames import with_scatter_of_frames
from .readout.null_test import with_null_test
from .recording_fit import fit_recording
from .request import Request
from .result import Result


@dataclass(frozen=True)
class Estimate:
    """A result, and the folded recording as it was fitted."""

    result: Result
    working: WorkingCube


def fit_over_s(folded: Folded, places: Places, request: Request, priors: Priors) -> Estimate:
    """Fit the fold of a scan, of frames or of a series, with its controls and its null test."""
    reverses = folded.domains is not None
    known = replace(request, options=replace(request.options, reverses=reverses))
    whole = fit_folded(folded, known, priors, places.shapes.windows)
    found = whole.result

    def fit_control(counts: np.ndarray, is_pair: bool) -> Result:
        own = Request(request.options, saturation=np.inf, separate=True) if is_pair else request
        control = Folded([counts], folded.energy, folded.losses)
        return _fitted(control, own, priors, whole.result.windows).result

    if folded.domains is not None:
        found = with_controls(found, folded.domains, places, fit_control, priors)
        found = _detected_again(found, priors)
    found = with_null_test(found, folded, places.fit, priors)
    if places.recording.has_repeats and len(folded.groups) > 1:
        found = with_scatter_of_frames(found, folded.groups)
    if reverses:
        found = check_reversal(found, priors)
    return replace(whole, result=found)


def fit_folded(
    folded: Folded, request: Request, priors: Priors, weighed_at: Windows | None = None
) -> Estimate:
    """Learn b and M, and pass the errors that arise before the fold through the readout."""
    whole = _fitted(folded, request, priors, None)
    # In the weighted sum, another edge may have become the strongest.
    if weighed_at and whole.result.windows.edge.element != weighed_at.edge.element:
        whole = _fitted(folded, request, priors, weighed_at)
    found = whole.result
    assert found.readout is not None
    modes = {cause: found.readout(change) for cause, change in folded.error_modes.items()}

    checks = dict(folded.checks)
    if "oxide" in modes and found.detection.detected:
        checks["oxide"] = check_oxide(found, modes["oxide"])
    failed = [
        Finding(f"failed_{name}_check", details={"check": check.finding})
        for name, check in checks.items()
        if check.passed is False
    ]
    systematic_modes = np.vstack([found.errors.systematic_modes, *modes.values()])
    found = replace(
        found,
        errors=replace(found.errors, systematic_modes=systematic_modes),
        checks=found.checks | checks,
        findings=(*folded.findings, *found.findings, *failed),
    )
    return replace(whole, result=found)


def _fitted(folded: Folded, request: Request, priors: Priors, windows: Windows | None) -> Estimate:
    working = reduce_cube(
        folded.cube,
        folded.energy,
        priors,
        mask=request.angle_mask,
        bad_pixels=request.bad_pixels,
        saturation=request.saturation,
        # Adjacent grains have nothing in common, so a bin of them would cancel their signal.
        factors=(1, 1) if request.separate else None,
        separate=request.separate,
        aspect=request.aspect,
    )
    return Estimate(
        fit_recording(working, request.options, priors, folded.losses, windows), working
    )


def _detected_again(found: Result, priors: Priors) -> Result:
    """Withdraw a detection that a change with time can explain."""
    if not found.detection.detected:
        return found
    again = detect(
        found.energy, found.magnetic, found.nonmagnetic, found.errors, found.windows, priors
    )
    if again.detected:
        return replace(found, detection=replace(found.detection, p_value=again.p_value))
    return replace(found, detection=again)
