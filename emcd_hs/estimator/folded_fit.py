"""Fit the folded recording, and hold the result against all that was seen before the fold."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from ..edges.finding import find_edge
from ..edges.table import Edge
from ..edges.windows import Windows, choose_windows
from ..faults.mending import MendedCounts, at_edge, mend_counts, spectrum_for_edges
from ..faults.pixels import reduce_cube
from ..findings import Finding
from ..model.options import Options
from ..model.priors import Priors
from ..recording.working import WorkingCube
from .controls import check_reversal, with_controls
from .fold.chemistry import check_oxide
from .fold.folding import Folded
from .judge.detection import detect
from .places.alignment import Places
from .planes.chemistry import ODD_CHEMISTRY
from .readout.frames import with_scatter_of_frames
from .readout.null_test import with_null_test
from .recording_fit import fit_mended
from .request import Request
from .result import Result


@dataclass(frozen=True)
class Estimate:
    """A result, and the folded recording as it was fitted.

    A single place can be full of an element that is faint in the fold. So places and regions have
    `place_windows`, which stop short of every edge.
    """

    result: Result
    working: WorkingCube
    place_windows: Windows | None = None


@dataclass(frozen=True)
class MendedFold:
    """A folded recording, binned and mended. None of that needs an edge, so all can share it."""

    folded: Folded
    working: WorkingCube
    counts: MendedCounts

    @classmethod
    def of(cls, folded: Folded, request: Request, priors: Priors) -> "MendedFold":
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
        return cls(folded, working, mend_counts(working, request.options, priors))

    def spectrum(self, priors: Priors) -> tuple[np.ndarray, np.ndarray]:
        """Return the energies, and the spectrum in which to seek edges."""
        return self.counts.series.working.energy, spectrum_for_edges(self.counts, priors)

    def copy(self) -> "MendedFold":
        """Return one for a further edge. A fit changes the counts as it aligns them."""
        series = self.counts.series
        working = replace(series.working, counts=series.working.counts.copy())
        return replace(self, counts=replace(self.counts, series=replace(series, working=working)))

    def fitted(self, windows: Windows, options: Options, priors: Priors) -> Result:
        mended = at_edge(self.counts, windows, priors)
        return fit_mended(mended, options, priors, self.folded.losses, self.folded.zero_loss)


def fit_over_s(
    folded: Folded, places: Places, others: Sequence[Edge], request: Request, priors: Priors
) -> Estimate:
    """Fit the fold of a scan, of frames or of a series, with its controls and its null test.

    The recording has the `others` beside the edge of the `places`.
    """
    reverses = folded.domains is not None
    mended = MendedFold.of(folded, request, priors)
    # With one field, it takes a long post-edge to tell the apertures' backgrounds from their
    # scales. That is worth more than avoiding an edge which the weights have all but left out.
    first_line = places.shapes.windows.edge.first
    avoided = [edge for edge in others if reverses or edge.first < first_line]
    windows = _found_again(places.shapes.windows, avoided, mended, request.options, priors)
    whole = fit_folded(mended, windows, replace(request.options, reverses=reverses), priors)
    found = whole.result

    def fit_control(counts: np.ndarray, is_pair: bool) -> Result:
        own = Request(request.options, saturation=np.inf, separate=True) if is_pair else request
        control = MendedFold.of(Folded([counts], folded.energy, folded.losses), own, priors)
        return control.fitted(whole.result.windows, request.options, priors)

    if reverses:
        found = with_controls(found, folded, places, fit_control, priors)
    if reverses or ODD_CHEMISTRY in folded.error_modes:
        found = _detected_again(found, reverses, priors)
    found = with_null_test(found, folded, places.fit, priors)
    if folded.grouping and folded.grouping.kind == "frames" and len(folded.groups) > 1:
        found = with_scatter_of_frames(found, folded.groups)
    if reverses:
        found = check_reversal(found, folded, priors)
    if found.detection.detected:
        found = replace(found, findings=(*found.findings, *folded.cautions))
    higher = [edge for edge in others if edge not in avoided]
    return replace(
        whole,
        result=found,
        place_windows=found.windows.short_of(higher, found.energy, priors.edges),
    )


def fit_folded(mended: MendedFold, windows: Windows, options: Options, priors: Priors) -> Estimate:
    """Learn b and M, and pass the errors that arise before the fold through the readout."""
    folded, found = mended.folded, mended.fitted(windows, options, priors)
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
    return Estimate(found, mended.working)


def _found_again(
    weighed_at: Windows,
    others: Sequence[Edge],
    mended: MendedFold,
    options: Options,
    priors: Priors,
) -> Windows:
    """Return the windows in the weighted sum of the edge that it was weighed for.

    They stop short of any edge in that sum, and of the `others` even if those are too faint in it.
    """
    energy, spectrum = mended.spectrum(priors)
    choice = weighed_at.edge.element if options.edge is None else options.edge
    found = find_edge(energy, spectrum, priors.edges, choice)
    unseen = [
        line
        for other in others
        for line in (other.first, other.second)
        if all(abs(line - seen) > priors.edges.same_line_ev for seen in found.neighbours)
    ]
    of_choice = ("ambiguous_edge", "further_edge")
    doubts = [finding for finding in weighed_at.findings if finding.code in of_choice]
    found = replace(
        found, neighbours=(*found.neighbours, *unseen), findings=(*found.findings, *doubts)
    )
    return choose_windows(energy, found, priors.edges)


def _detected_again(found: Result, reverses: bool, priors: Priors) -> Result:
    """Withdraw a detection that a change with time, or odd chemistry, can explain."""
    if not found.detection.detected:
        return found
    again = detect(
        found.energy,
        found.magnetic,
        found.nonmagnetic,
        found.errors,
        found.windows,
        priors,
        any_shape=True,
    )
    if again.detected:
        return replace(found, detection=replace(found.detection, p_value=again.p_value))
    return replace(found, detection=again)
