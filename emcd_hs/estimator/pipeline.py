"""The stages over s in their order, around the estimator over (q, E).

    X(s, q, E) = a(s, q) N(E) + c(s) b(q) M(E) + nuisance terms

They align the stack, learn c(s), and fold it into one recording. The estimator finds b(q) and M(E)
in that. With those, a last pass gives the map and the regions.
"""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ..edges.windows import Windows
from ..faults.low_losses import read_low_loss
from ..faults.pixels import reduce_cube
from ..model.priors import Priors
from ..model.readout import Readout
from ..recording.recording import Recording
from ..recording.working import MAX_BINS, WorkingCube
from .fold.chemistry import check_oxide
from .fold.folding import Folded, fold_stack, single_recording
from .places.alignment import align_stack, corrections_over_s
from .places.contrast import contrast_of
from .places.weights import learn_weights
from .readout.frames import with_resampled_errors
from .readout.places import Mapped, map_stack
from .recording_fit import fit_recording
from .request import Request
from .result import Result


@dataclass(frozen=True)
class StackResult:
    """The folded recording and its result, and the maps over places and conditions if any."""

    extraction: Result
    working: WorkingCube
    mapped: Mapped | None = None


def extract_stack(stack: Recording, request: Request, priors: Priors) -> StackResult:
    """Run every stage. A stack with one s is folded already, and is read only once."""
    low = [read_low_loss(each, priors) for each in request.low_loss]
    of_low_losses = [finding for each in low for finding in each.findings]
    if stack.size == 1:
        whole = _estimate(
            single_recording(stack, low, request.options.edge, priors), request, priors
        )
        findings = (*of_low_losses, *whole.extraction.findings)
        return replace(whole, extraction=replace(whole.extraction, findings=findings))

    aligned = align_stack(stack.arranged(), request, low, priors)
    contrast = contrast_of(aligned.fitted.amplitudes, aligned.registration, stack.grid)
    steps = np.arange(stack.grid[0]) if request.conditions is None else request.conditions
    weights = learn_weights(contrast, steps)
    folded = fold_stack(aligned, contrast, weights, low, priors)
    summed = replace(request, saturation=np.inf)  # that was judged spectrum by spectrum
    whole = _estimate(folded, summed, priors, aligned.windows)

    found = whole.extraction
    corrections = found.corrections | corrections_over_s(aligned)
    corrections["spikes_removed"] += found.corrections.get("spikes_removed", 0)
    repeats = int(np.count_nonzero(~aligned.dropped, axis=1).max())
    settings = found.settings | {"repeats": repeats, "weights_from": weights.source}
    maps, mapped = found.maps, None
    if request.regions is not None:
        mapped = map_stack(
            aligned, contrast, weights, folded.cube, found, request.regions, low, priors
        )
        maps = maps | {"unsmoothed": mapped.turn * maps["unsmoothed"]}
        angles, places = mapped.turn * found.components.angles, mapped.maps["emcd"][None]
        found = replace(found, components=replace(found.components, angles=angles, places=places))
        detected = mapped.regions.detected
        settings |= {"regions": detected.size, "regions_detected": int(detected.sum())}
    findings = (
        *of_low_losses,
        *aligned.survey.findings,
        *aligned.shifts.findings,
        *aligned.registration.findings,
        *found.findings,
    )
    earlier = aligned.survey.masked
    masked = earlier | {k: n + earlier.get(k, 0) for k, n in whole.working.masked.items()}
    return StackResult(
        replace(found, maps=maps, corrections=corrections, settings=settings, findings=findings),
        replace(whole.working, masked=masked),
        mapped,
    )


def _estimate(
    folded: Folded, request: Request, priors: Priors, weighed_at: Windows | None = None
) -> StackResult:
    """Run the estimator, and again on changed cubes for the errors that arise before the fold."""

    def run(cube: Any, windows: Windows | None) -> StackResult:
        working = reduce_cube(
            cube,
            folded.energy,
            priors,
            mask=request.angle_mask,
            bad_pixels=request.bad_pixels,
            saturation=request.saturation,
            # Adjacent grains have nothing in common, so a bin of them would cancel their signal.
            factors=(1, 1) if request.separate and np.prod(cube.shape[:2]) <= MAX_BINS else None,
            separate=request.separate,
            aspect=request.aspect,
        )
        return StackResult(
            fit_recording(working, request.options, priors, folded.losses, windows), working
        )

    whole = run(folded.cube, None)
    if weighed_at and whole.extraction.windows.edge.element != weighed_at.edge.element:
        whole = run(folded.cube, weighed_at)
    found = whole.extraction

    assert found.readout is not None
    modes = {cause: found.readout(change) for cause, change in folded.doubts.items()}
    if len(folded.groups) > 1:
        found = with_resampled_errors(found, _left_out_in_turn(found.readout, folded.groups))
    checks = found.checks | folded.checks
    if "oxide" in modes and found.detection.detected:
        checks["oxide"] = check_oxide(found, modes["oxide"])
    if modes:
        wider = np.array([*found.errors.systematic_modes, *modes.values()])
        found = replace(found, errors=replace(found.errors, systematic_modes=wider))
    return replace(whole, extraction=replace(found, checks=checks))


def _left_out_in_turn(readout: Readout, groups: np.ndarray) -> np.ndarray:
    """Return the change of the spectrum if each group is left out, and the rest makes up for it."""
    spectra = readout(groups)
    doses = np.abs(groups).sum(axis=(1, 2, 3))[:, None]
    shares = doses / doses.sum()
    return (shares * spectra.sum(axis=0) - spectra) / (1 - shares)
