"""The estimator, from any recording to its result.

    X(s, q, E) = Σ_k [ a_k(s, q) N_k(E) + c_k(s) b_k(q) M_k(E) ] + nuisance terms

It learns c, and folds the recording over s with it. In the pair or cube that this leaves, it learns
b and M. With those it reads out frames, places and regions, without learning anything again. A pair
or a cube is a recording with one s, for which the steps over s have nothing to do.
"""

from dataclasses import replace

import numpy as np

from ..faults.low_losses import LowLoss, read_low_loss
from ..model.priors import Priors
from ..recording.recording import Recording
from .fold.folding import fold
from .fold.single import single_recording
from .fold.sums import Evening
from .folded_fit import Estimate, fit_folded, fit_over_s
from .places.alignment import Places, align_places
from .places.contrast import contrast_of
from .places.weights import weigh_places
from .readout.places import Learned, read_out_places
from .request import Request


def estimate(recording: Recording, request: Request, priors: Priors) -> Estimate:
    """Run every stage."""
    if recording.size == 1:
        return fit_folded(single_recording(recording, request, priors), request, priors)

    low_losses = [read_low_loss(each, priors) for each in request.low_loss]
    (places,) = align_places(recording.arranged(), request, low_losses, priors)[1].values()
    contrast = contrast_of(places, priors)
    conditions = np.arange(recording.grid[0]) if request.conditions is None else request.conditions
    weights = weigh_places(contrast, conditions, priors, request.field_signs)
    evening = Evening.of(places, contrast, priors)
    folded = fold(places, contrast, weights, evening, low_losses, priors)

    summed = replace(request, saturation=np.inf)  # that was judged spectrum by spectrum
    whole = fit_over_s(folded, places, summed, priors)
    whole = _with_record(whole, places, weights.source, low_losses)
    if request.regions is None:
        return whole
    learned = Learned(places, contrast, weights, evening)
    found = read_out_places(whole.result, folded.cube, learned, request.regions, low_losses)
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
