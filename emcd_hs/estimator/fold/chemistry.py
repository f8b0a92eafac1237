"""Chemistry that differs between the angles even at one place, so that no weight can cancel it.

It changes L3 much as dichroism does and cannot be fitted. A stack shows two signs of it. Each is
turned into the change of the folded recording that it may have caused, which joins the errors.
"""

from dataclasses import dataclass

import numpy as np

from ...exceptions import warn
from ...faults.low_losses import LowLoss
from ...model.errors import evaluate_ratio
from ...model.levels import MODEL_TOLERANCE, SHIFT_TOLERANCE_EV
from ...model.magnetic import line_basis
from ...model.significance import SIGNIFICANCE
from ...recording.reading import channel_width
from ..places.alignment import Aligned
from ..places.contrast import Contrast
from ..result import Check, Result, worded
from .sums import Summing


@dataclass(frozen=True)
class Oxidation:
    """The check, and the change of the sums if it failed."""

    check: Check
    change: np.ndarray | None = None


def oxidation_between_passes(
    aligned: Aligned, summing: Summing, sums: np.ndarray, low: list[LowLoss], domains: list[slice]
) -> Oxidation:
    """Test that the white lines lie as far from the zero-loss peak in every pass.

    Oxide has its lines higher. Dichroism moves neither, or moves them in opposite directions.
    `sums` is (sums, q, channels), and `domains` says which of the sums belong together.
    """
    shifts, passes, width = aligned.shifts, aligned.stack.passes, aligned.windows.width
    if "edge" in shifts.sources or shifts.reading.moves is None:
        note = "without a low loss for every spectrum, oxidation between the passes cannot be seen"
        return Oxidation(Check(None, worded(note)))
    # Where each spectrum's zero-loss peak lies, now that it has been moved by whole channels.
    peaks = np.column_stack([each.peaks for each in low])
    peaks -= shifts.reading.moves * channel_width(aligned.stack.energy)
    moved, limits = np.zeros((2, len(domains), passes))
    for index, domain in enumerate(domains):
        columns = np.zeros(len(sums))
        columns[domain] = 1
        weights = np.column_stack([matrix @ columns for matrix in summing.matrices])
        weights *= aligned.edge * np.isfinite(peaks)
        zero_loss = np.nansum(weights * peaks, axis=0) / weights.sum(axis=0)
        spectra = sums[domain].reshape(-1, passes, sums.shape[1] // passes, sums.shape[2])
        lines, noise = _line_shifts(aligned, spectra.sum(axis=(0, 2)))
        moved[index] = lines - zero_loss - np.mean(lines - zero_loss)
        limits[index] = SHIFT_TOLERANCE_EV + SIGNIFICANCE * noise
    spans, limit = np.ptp(moved, axis=1), limits.max(axis=1)
    worst = int(np.argmax(spans / limit))
    figures = float(spans[worst]), float(limit[worst])
    if not spans[worst] > limit[worst]:
        note = "the white lines lie at the same energy loss in every pass"
        return Oxidation(Check(True, worded(note, *figures)))
    note = (
        f"the white lines lie {spans[worst]:.2f} eV higher, against the zero-loss peak, in the "
        f"pass of aperture {moved[worst].argmax() + 1}"
    )
    warn(
        f"A check failed: {note}. Unless the low losses were aligned or recorded by themselves, "
        "the sample has probably oxidised between the passes. That shifts the zero of a map or a "
        "loop, and the ratio of a uniform sample, whose error was enlarged."
    )
    # From metal to oxide the lines move by about half their width, and L3 grows by about half.
    growth = np.repeat(np.clip(moved / width, -0.5, 0.5), sums.shape[1] // passes, axis=1)
    change = np.zeros(sums.shape)
    for domain, own in zip(domains, growth, strict=True):
        change[domain] = _grown_l3(aligned, sums[domain], own)
    return Oxidation(Check(False, worded(note, *figures)), change)


def oxide_over_angles(
    aligned: Aligned, contrast: Contrast, summing: Summing, sums: np.ndarray
) -> np.ndarray | None:
    """Return the change of the sums (sums, q, channels) if phases overlap along the beam.

    An oxide may scatter to other angles than the metal. Where they lie side by side, the weights
    give every angle the same mixture. A layer on top cannot be weighed down, and is taken to
    matter as much as the rest would have.
    """
    if np.abs(contrast.mixing).max() < MODEL_TOLERANCE:
        return None
    over_q = contrast.mixing @ (aligned.bins if summing.evening is None else summing.evening[1])
    first = line_basis(aligned.shifts.energy, aligned.windows)[0]
    return _grown_l3(aligned, sums, over_q / (aligned.fit.filters[-1] @ first))


def check_oxide(found: Result, mode: np.ndarray) -> Check:
    """Test that the change of `oxide_over_angles`, in the result, is within its other errors."""
    limits, lines = found.windows.limits, found.windows.edge.lines
    ratio, changed = (
        evaluate_ratio(found.energy, spectrum, limits, lines, found.errors)
        for spectrum in (found.magnetic, found.magnetic + mode)
    )
    moved = abs(changed.ml_ms - ratio.ml_ms)
    limit = float(np.hypot(ratio.std or 0, ratio.systematic or 0))
    if moved <= limit:
        return Check(
            True, worded("the sample's phases scatter alike over the angles", moved, limit)
        )
    note = "places of another valence, such as an oxide, scatter to other angles than the rest"
    warn(
        f"A check failed: {note}. If that phase also covers the magnetic part, it can move the "
        f"ratio by about {moved:.2g}, so the error was enlarged. Two domains, or a reversed field, "
        "cancel this."
    )
    return Check(False, worded(note, moved, limit))


def _grown_l3(aligned: Aligned, spectra: np.ndarray, growth: np.ndarray) -> np.ndarray:
    """Return what spectra (..., q, channels) gain if L3 grows by these shares at each q."""
    first = line_basis(aligned.shifts.energy, aligned.windows)[0]
    return (spectra @ aligned.fit.filters[0] * growth)[..., None] * first


def _line_shifts(aligned: Aligned, spectra: np.ndarray) -> tuple[np.ndarray, float]:
    """Return how high the lines of each spectrum lie in eV, and the error of a difference."""
    energy, whiten = aligned.shifts.energy, aligned.fit.whiten
    spectra = spectra / (spectra @ aligned.fit.filters[0])[:, None]
    mean, lines = spectra.mean(axis=0), line_basis(energy, aligned.windows)
    dichroism = [*lines[:2], lines[3] / 2 - lines[2]]  # each line's height, and opposite shifts
    terms = np.vstack([aligned.fit.terms[:-1], *dichroism]) * whiten
    filters = np.linalg.pinv(terms)
    differences = (spectra - mean) * whiten
    amounts = differences @ filters
    freedom = (len(spectra) - 1) * max(int(np.count_nonzero(whiten)) - len(terms), 1)
    noise = np.sqrt(2 * np.sum((differences - amounts @ terms) ** 2) / freedom)
    return -amounts[:, 2], float(noise * np.linalg.norm(filters[:, 2]))  # N's slope is the third
