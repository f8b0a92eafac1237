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

    def estimate_at(element: str) -> Estimate:
        others = [edge for edge in elements.seen if edge.element != element]
        return _estimate_over_s(places[element], others, low_losses, request, priors)

    return elements, estimate_at


def _estimate_over_s(
    places: Places, others: list[Edge], low_losses: list[LowLoss], request: Request, priors: Priors
) -> Estimate:
    """Learn one edge's c, fold with it, fit the fold, and read out the places."""
    recording = places.recording
    contrast = contrast_of(places, priors)
    conditions = np.arange(recording.grid[0]) if request.conditions is None else request.conditions
    weights = weigh_places(contrast, conditions, priors, request.field_signs)
    evening = Evening.of(places, contrast, priors)
    folded = fold(places, contrast, weights, evening, low_losses, priors)

    summed = replace(request, saturation=np.inf)  # that was judged spectrum by spectrum
    whole = fit_over_s(folded, places, others, summed, priors)
    whole = _with_record(whole, places, weights.source, low_losses)
    if request.regions is None:
        return whole
    learned = Learned(places, contrast, weights, evening)
    found = read_out_places(whole.result, folded.cube, learned, request.regions, low_losses)
    return replace(whole, result=with_thickness(found, places, low_losses, priors))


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
