"""Chemistry that differs between the angles even at one place, so that no weight can cancel it.

It changes L3 much as dichroism does and cannot be fitted. A recording over s shows two signs of it.
Each is turned into the change of the sums that it may have caused, which joins the errors.
"""

import numpy as np
from scipy import sparse

from ...faults.low_losses import LowLoss
from ...findings import Finding
from ...model.errors import evaluate_ratio
from ...recording.reading import channel_width
from ..places.alignment import Places
from ..places.contrast import Contrast
from ..result import Check, Result
from .sums import Evening


def oxidation_between_passes(
    places: Places,
    sums: np.ndarray,
    domains: list[slice],
    by_domain: list[sparse.csr_array],
    low_losses: list[LowLoss],
) -> tuple[Check, np.ndarray | None]:
    """Test that the white lines lie as far from the zero-loss peak in every pass.

    Oxide has its lines higher. Dichroism moves neither, or moves them in opposite directions.
    `sums` is (sums, q, channels), `domains` says which of them belong together, and `by_domain`
    holds each pass's weights (s, domains). If the test fails, also return the change of the sums.
    """
    moves, passes = places.shifts.reading.moves, places.recording.passes
    tuned, width = places.shapes.priors.places, places.shapes.windows.width
    if "edge" in places.shifts.sources or moves is None:
        return Check(None, Finding("oxidation_untested")), None

    # Where each pass's zero-loss peak lies, now that its spectra have moved by whole channels.
    zero_loss = np.zeros((len(domains), passes))
    for index, (low_loss, weights) in enumerate(zip(low_losses, by_domain, strict=True)):
        peaks = low_loss.peaks - moves[:, index] * channel_width(places.recording.energy)
        known = np.isfinite(peaks)
        edge = places.edge[index] * known
        zero_loss[:, index] = (edge * np.where(known, peaks, 0)) @ weights / (edge @ weights)

    coarse = tuned.oxidation_shift_channels * channel_width(places.recording.energy)
    least = max(tuned.oxidation_shift_ev, coarse)
    moved, limits = np.zeros((len(domains), passes)), np.zeros(len(domains))
    for index, domain in enumerate(domains):
        spectra = sums[domain].sum(axis=0).reshape(passes, -1, sums.shape[2]).sum(axis=1)
        lines, noise = _line_shifts(places, spectra)
        moved[index] = lines - zero_loss[index] - np.mean(lines - zero_loss[index])
        limits[index] = least + tuned.oxidation_significance * noise
    worst = int(np.argmax(np.ptp(moved, axis=1) / limits))
    span, limit = float(np.ptp(moved[worst])), float(limits[worst])
    if not span > limit:
        return Check(True, Finding("no_oxidation", span, limit)), None

    oxidised = np.clip(moved / (tuned.oxide_shift_widths * width), -1, 1)
    growth = np.repeat(tuned.oxide_growth * oxidised, sums.shape[1] // passes, axis=1)
    change = np.zeros(sums.shape)
    for domain, own in zip(domains, growth, strict=True):
        change[domain] = _grown_l3(places, sums[domain], own)
    details = {"aperture": int(moved[worst].argmax()) + 1}
    return Check(False, Finding("oxidation", span, limit, details)), change


def oxide_over_angles(
    places: Places, contrast: Contrast, evening: Evening, sums: np.ndarray
) -> np.ndarray | None:
    """Return the change of the sums (sums, q, channels) if phases overlap along the beam.

    An oxide may scatter to other angles than the metal. Where they lie side by side, the weights
    give every angle the same mixture. A layer on top cannot be weighed down, and is taken to
    matter as much as the rest would have.
    """
    if np.abs(contrast.mixing).max() < places.shapes.priors.places.faintest_mixing:
        return None
    over_q = contrast.mixing @ (places.bins if evening.to_angles is None else evening.to_angles)
    amount_per_growth = places.fit.magnetic_filter @ places.shapes.line_forms[0]
    return _grown_l3(places, sums, over_q / amount_per_growth)


def check_oxide(found: Result, mode: np.ndarray) -> Check:
    """Test that the change of `oxide_over_angles`, in the result, is within its other errors."""
    limits, lines = found.windows.limits, found.windows.edge.lines
    ratio = evaluate_ratio(found.energy, found.magnetic, limits, lines, found.errors)
    changed = evaluate_ratio(found.energy, found.magnetic + mode, limits, lines)
    moved = abs(changed.ml_ms - ratio.ml_ms)
    limit = float(np.hypot(ratio.std or 0, ratio.systematic or 0))
    if moved <= limit:
        return Check(True, Finding("phases_scatter_alike", moved, limit))
    return Check(False, Finding("phases_scatter_apart", moved, limit))


def _grown_l3(places: Places, spectra: np.ndarray, growth: np.ndarray) -> np.ndarray:
    """Return what spectra (..., q, channels) gain if L3 grows by these shares at each q."""
    heights = spectra @ places.fit.edge_filter
    return (heights * growth)[..., None] * places.shapes.line_forms[0]


def _line_shifts(places: Places, spectra: np.ndarray) -> tuple[np.ndarray, float]:
    """Return how high the lines of each spectrum lie in eV, and the error of a difference."""
    first, _, first_moved, second_moved = places.shapes.line_forms[:4]
    # Dichroism may change each line's height, and move the two in opposite directions. The second
    # has half the counts. M itself is a mix of the two heights, so only one more is needed.
    fit = places.fit.beside(np.array([first, second_moved / 2 - first_moved]), "dichroism")
    spectra = spectra / (spectra @ fit.edge_filter)[:, None]
    differences = spectra - spectra.mean(axis=0)
    residuals = (differences - differences @ fit.filters.T @ fit.terms) * fit.whiten
    freedom = (len(spectra) - 1) * max(int(np.count_nonzero(fit.whiten)) - len(fit.terms), 1)
    slope = fit.filters[fit.names.index("energy shift")]
    variance = (
        np.sum(residuals**2)
        / freedom
        * np.sum((slope[fit.channels] / fit.whiten[fit.channels]) ** 2)
    )
    return -differences @ slope, float(np.sqrt(2 * variance))
