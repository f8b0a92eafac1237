"""The estimator, from any recording to its result.

    X(s, q, E) = Σ_k [ a_k(s, q) N_k(E) + c_k(s) b_k(q) M_k(E) ] + nuisance terms

It learns c, and folds the recording over s with it. In the pair or cube that this leaves, it learns
b and M. With those it reads out frames, places and regions, without learning anything again. A pair
or a cube is a recording with one s, for which the steps over s have nothing to do.

The edges k share the reading, the alignment and the mending. Each has its own c, b and M.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from ..edges.table import EDGES, Edge
from ..faults.low_losses import LowLoss, read_low_loss
from ..findings import Finding
from ..model.priors import Priors
from ..recording.recording import Recording
from .elements import Elements, elements_in, refusal
from .fold.folding import fold
from .fold.single import single_recording
from .fold.sums import Evening
from .folded_fit import Estimate, MendedFold, fit_folded, fit_over_s
from .places.alignment import Places, align_places
from .places.contrast import contrast_of
from .places.weights import weigh_places
from .planes.flanks import fold_flanks, for_flanks
from .planes.phases import sets_of_planes
from .planes.readout import read_out_planes
from .planes.unfolded import UnusedLattice, unused_lattice
from .planes.weights import Flanks
from .readout.places import Learned, read_out_places
from .readout.thickness import with_thickness
from .request import Request


@dataclass(frozen=True)
class Estimates:
    """What a recording gave.

    Attributes
    ----------
    by_element
        In order of energy: each wanted element's estimate, or the reason why it has none.
    edges
        All whose lines the recording shows, wanted or not.
    """

    by_element: dict[str, Estimate | Finding]
    edges: list[Edge]

    @property
    def only(self) -> tuple[str, Estimate]:
        """The element and its estimate, where one edge was wanted."""
        ((element, found),) = self.by_element.items()
        assert isinstance(found, Estimate)
        return element, found


def estimate(recording: Recording, request: Request, priors: Priors) -> Estimates:
    """Run every stage: once where the edges can share it, and else for each edge."""
    prepare = _prepare_single if recording.size == 1 else _prepare_over_s
    elements, estimate_at = prepare(recording, request, priors)
    found: dict[str, Estimate | Finding] = dict(elements.missing)
    for element in elements.wanted:
        try:
            found[element] = estimate_at(element)
        except ValueError as error:
            if not request.every_edge:
                raise
            found[element] = refusal(error)
    in_order = sorted(found, key=lambda element: EDGES[element].first)
    return Estimates({element: found[element] for element in in_order}, elements.seen)


def _prepare_single(
    recording: Recording, request: Request, priors: Priors
) -> tuple[Elements, Callable[[str], Estimate]]:
    """Read and mend a pair or a cube. Return its elements, and what estimates each."""
    mended = MendedFold.of(single_recording(recording, request, priors), request, priors)
    if request.pixel_nm is not None:  # one scan, whose places were taken for angles
        lattice = unused_lattice(mended.working.totals, request.pixel_nm, priors.lattice)
        findings = (*mended.folded.findings, *(lattice.findings if lattice else ()))
        mended = replace(mended, folded=replace(mended.folded, findings=findings))
    elements = elements_in(*mended.spectrum(priors), request, priors)

    def estimate_at(element: str) -> Estimate:
        own = mended if element == elements.wanted[-1] else mended.copy()
        return fit_folded(own, elements.windows[element], request.options, priors)

    return elements, estimate_at


def _prepare_over_s(
    recording: Recording, request: Request, priors: Priors
) -> tuple[Elements, Callable[[str], Estimate]]:
    """Align and fit a scan, frames or a series. Return its elements, and what estimates each."""
    low_losses = [read_low_loss(each, priors) for each in request.low_loss]
    elements, places = align_places(recording.arranged(), request, low_losses, priors)

    if request.field_signs is not None:
        first = next(iter(places.values()), None)
        if first is not None and not _has_both_signs(request.field_signs, first):
            request = replace(request, fields=None)
            places = {
                name: each.noting(Finding("one_sign_of_field")) for name, each in places.items()
            }

    def estimate_at(element: str) -> Estimate:
        others = [edge for edge in elements.seen if edge.element != element]
        stages = _estimate_over_s if request.lattice is None else _estimate_over_planes
        return stages(places[element], others, low_losses, request, priors)

    return elements, estimate_at


def _has_both_signs(field_signs: np.ndarray, places: Places) -> bool:
    """Return whether gaps have left steps at both signs of the field."""
    left = field_signs[places.registration.valid.reshape(field_signs.size, -1).any(axis=1)]
    return bool(left.min() < 0 < left.max())


def _estimate_over_s(
    places: Places, others: list[Edge], low_losses: list[LowLoss], request: Request, priors: Priors
) -> Estimate:
    """Learn one edge's c, fold with it, fit the fold, and read out the places."""
    recording = places.recording
    contrast = contrast_of(places, priors)
    conditions = np.arange(recording.grid[0]) if request.conditions is None else request.conditions
    lattice = _unused_lattice(places, request, priors)
    taper = lattice.taper(contrast.valid, priors.lattice) if lattice and lattice.atomic else None
    weights = weigh_places(contrast, conditions, priors, request.fields, taper)
    if lattice is not None:
        places = places.noting(*lattice.findings)
    evening = Evening.of(places, contrast, priors)
    folded = fold(places, contrast, weights, evening, low_losses, priors)

    summed = replace(request, saturation=np.inf)  # that was judged spectrum by spectrum
    whole = fit_over_s(folded, places, others, summed, priors)
    whole = _with_record(whole, places, weights.source, low_losses)
    if request.offsets is not None:
        corrections = whole.result.corrections | {"scan_offset_given": True}
        whole = replace(whole, result=replace(whole.result, corrections=corrections))
    if request.regions is None:
        return whole
    learned = Learned(places, contrast, weights, evening)
    of_places = replace(whole.result, windows=whole.place_windows or whole.result.windows)
    found = read_out_places(of_places, folded.cube, learned, request.regions, low_losses)
    found = replace(found, windows=whole.result.windows)
    return replace(whole, result=with_thickness(found, places, low_losses, priors))


def _estimate_over_planes(
    places: Places, others: list[Edge], low_losses: list[LowLoss], request: Request, priors: Priors
) -> Estimate:
    """The same where a lattice fixes c: fold each scan by its own planes, and read those out."""
    assert request.lattice is not None
    assert request.regions is not None
    sets = sets_of_planes(places, request.lattice, request.place_mask, priors.lattice)
    flanks = Flanks.with_most_signal(places, sets, request.field_signs, priors)
    folded = fold_flanks(flanks, low_losses, request.field_signs is not None, priors)

    as_pair = replace(request, saturation=np.inf, angle_mask=None, separate=True)
    whole = fit_over_s(folded, places, others, as_pair, for_flanks(priors))
    whole = _with_record(whole, places, "lattice", low_losses)
    found = read_out_planes(whole.result, flanks, request.regions, low_losses, priors)
    wave = flanks.cells[0].scan.planes.wave
    settings = {
        "lattice_from": "image" if request.lattice else "intensity",
        "lattice_normal": (wave.x, wave.y),
    }
    checks = dict(found.checks)
    checks.pop("thickness", None)  # the flanks of one plane are equally thick
    if found.detection.detected:
        settings["magnetic_order"] = flanks.order.name
    elif "apertures" in checks and checks["apertures"].passed:
        del checks["apertures"]  # without a signal, they have no signs that could be opposite
    return replace(whole, result=replace(found, checks=checks, settings=found.settings | settings))


def _unused_lattice(places: Places, request: Request, priors: Priors) -> UnusedLattice | None:
    recording = places.recording
    if not recording.is_scan or recording.passes == 1:  # one pass needs no registration
        return None
    counts = np.where(places.usable[:, 0], places.fitted.amplitudes.counts[:, 0], np.nan)
    first_scan = counts.reshape(-1, *recording.grid[2:])[0].astype(float)
    return unused_lattice(first_scan, request.pixel_nm, priors.lattice)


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
    return replace(whole, result=found, working=replace(whole.working, masked=masked))
