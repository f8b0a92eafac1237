"""The estimator, from any recording to its result.

    X(s, q, E) = Σ_k [ a_k(s, q) N_k(E) + c_k(s) b_k(q) M_k(E) ] + nuisance terms

It learns c, and folds the recording over s with it. In the pair or cube that this leaves, it learns
b and M. With those it reads out frames, places and regions, without learning anything again. A pair
or a cube is a recording with one s, for which the steps over s have nothing to do.
"""

from dataclasses import dataclass, replace

import numpy as np

from ..edges.windows import Windows
from ..faults.low_losses import LowLoss, read_low_loss
from ..faults.pixels import reduce_cube
from ..findings import Finding
from ..model.priors import Priors
from ..recording.recording import Recording
from ..recording.working import WorkingCube
from .fold.chemistry import check_oxide
from .fold.folding import Folded, fold
from .fold.single import single_recording
from .fold.sums import Evening
from .places.alignment import Places, align_places
from .places.contrast import contrast_of
from .places.weights import weigh_places
from .readout.frames import with_scatter_of_frames
from .readout.places import Learned, read_out_places
from .recording_fit import fit_recording
from .request import Request
from .result import Result


@dataclass(frozen=True)
class Estimate:
    """A result, and the folded recording as it was fitted."""

    result: Result
    working: WorkingCube


def estimate(recording: Recording, request: Request, priors: Priors) -> Estimate:
    """Run every stage."""
    if recording.size == 1:
        return _fit_folded(single_recording(recording, request, priors), request, priors)

    low_losses = [read_low_loss(each, priors) for each in request.low_loss]
    places = align_places(recording.arranged(), request, low_losses, priors)
    contrast = contrast_of(places, priors)
    conditions = np.arange(recording.grid[0]) if request.conditions is None else request.conditions
    weights = weigh_places(contrast, conditions, priors)
    evening = Evening.of(places, contrast, priors)
    folded = fold(places, contrast, weights, evening, low_losses, priors)

    summed = replace(request, saturation=np.inf)  # that was judged spectrum by spectrum
    whole = _fit_folded(folded, summed, priors, places.shapes.windows)
    whole = _with_record(whole, places, weights.source, low_losses)
    if request.regions is None:
        return whole
    learned = Learned(places, contrast, weights, evening)
    found = read_out_places(whole.result, folded.cube, learned, request.regions, low_losses)
    return replace(whole, result=found)


def _fit_folded(
    folded: Folded, request: Request, priors: Priors, weighed_at: Windows | None = None
) -> Estimate:
    """Learn b and M, and pass the errors that arise before the fold through the readout."""

    def fitted(windows: Windows | None) -> Estimate:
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

    whole = fitted(None)
    # In the weighted sum, another edge may have become the strongest.
    if weighed_at and whole.result.windows.edge.element != weighed_at.edge.element:
        whole = fitted(weighed_at)
    found = whole.result
    assert found.readout is not None
    modes = {cause: found.readout(change) for cause, change in folded.error_modes.items()}
    if len(folded.groups) > 1:
        found = with_scatter_of_frames(found, folded.groups, priors)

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


def _with_record(
    whole: Estimate, places: Places, weights_from: str, low_losses: list[LowLoss]
) -> Estimate:
    """Add what was done over s to what the fit of the folded recording has noted."""
    found, masked = whole.result, dict(places.masked)
    for cause, count in whole.working.masked.items():
        masked[cause] = masked.get(cause, 0) + count
    corrections = found.corrections | places.corrections
    corrections["spikes_removed"] += found.corrections.get("spikes_removed", 0)
    repeats = int(np.count_nonzero(~places.dropped, axis=1).max())
    of_low_losses = [finding for each in low_losses for finding in each.findings]
    found = replace(
        found,
        corrections=corrections,
        settings=found.settings | {"repeats": repeats, "weights_from": weights_from},
        findings=(*of_low_losses, *places.findings, *found.findings),
    )
    return Estimate(found, replace(whole.working, masked=masked))
