"""Sudden movements of the pattern in a series. One displaced image is two of them.

Dichroism looks like a small shift too, but one that changes smoothly from image to image.
"""

from dataclasses import replace
from typing import Any

import numpy as np
from scipy.ndimage import maximum_filter1d, median_filter

from ..align.drift import WORTH_RESAMPLING, Drift, measure_drift, undo_drift
from ..align.resampling import shift_images
from ..align.shifting import register, shift_probes, shrink, still_valid
from ..edges.windows import Windows
from ..exceptions import warn
from ..findings import Finding, Findings
from ..model.priors import Priors
from ..recording.working import WorkingCube, fill_from_nearest
from .faint_jumps import COARSEST_EV
from .jumps import SIGNIFICANCE

REACH = 4  # images on each side, from which the smooth change across a jump is predicted
MOST_JUMPS = 6
CLEARLY = 5.0


def drift_with_jumps(working: WorkingCube, windows: Windows, priors: Priors) -> Drift | None:
    """Return the pattern's steady drift plus its jumps, or None if there is no pattern."""
    drift = measure_drift(working, windows, priors)
    if drift is None or drift.trace is None:
        return drift
    sudden = pattern_jumps(working, drift.trace, WORTH_RESAMPLING, priors)
    if not sudden.any():
        return drift
    at = np.flatnonzero(np.diff(sudden, axis=0).any(axis=1)) + 1
    sudden -= np.median(sudden[windows.on_edge(working.energy)], axis=0)
    joined = undo_drift(replace(working, counts=working.counts.copy()), Drift(sudden), priors)
    rest = measure_drift(joined, windows, priors) or Drift(0 * sudden)
    return Drift(rest.shifts + sudden, rest.jitters, tuple(at.tolist()))


def pattern_jumps(
    working: WorkingCube, products: np.ndarray, least: float, priors: Priors
) -> np.ndarray:
    """Return each image's (y, x) in bins, as far as jumps of over `least` have moved it.

    `products` are the images' products with the two probes of a shift.
    """
    total, energy = working.spectrum(), working.energy
    steps = np.zeros((energy.size - 1, 2))
    found = _breaks(energy, products.T, total, least)
    for group in np.split(found, np.flatnonzero(np.diff(found) > REACH) + 1) if found.size else ():
        first, last = max(group[0] - REACH, 0), min(group[-1] + REACH + 2, energy.size)
        images = working.counts[..., first:last] / total[first:last].clip(0.01 * total.max())
        steps[group] = _sizes(
            fill_from_nearest(images, working.full),
            working.full,
            energy[first:last],
            group - first,
            priors,
        )
    return np.concatenate([[[0, 0]], np.cumsum(steps, axis=0)])


def pattern_jump_findings(record: dict[str, Any]) -> Findings:
    """Return a finding if the record of a drift lists jumps."""
    jumps = record.get("pattern_jumps")
    return (Finding("pattern_jumps", details={"jumps": jumps}),) if jumps else ()


def warn_of_pattern_jumps(record: dict[str, Any]) -> None:
    if jumps := record.get("pattern_jumps"):
        listed = ", ".join(f"{size:.1f} pixels at {at:g} eV" for at, size in jumps)
        warn(
            f"The pattern jumped by {listed}. The images were moved back, which can leave an "
            "error of about 0.01 in the ratio beyond the stated ones."
        )


def _breaks(
    energy: np.ndarray, products: np.ndarray, total: np.ndarray, least: float
) -> np.ndarray:
    """Return the last channel before each jump."""
    counts = np.minimum(total[1:], total[:-1])
    lit = np.flatnonzero(counts > 0.1 * total.max())  # the others tell nothing, even of the noise
    moves = products[lit + 1] / total[lit + 1, None] - products[lit] / total[lit, None]
    widths, counts = np.diff(energy)[lit, None], counts[lit]
    # In coarser steps, the dichroism of a white line can be in one image.
    if np.abs(moves).max(initial=0) < least / 2 or np.median(widths) > COARSEST_EV:
        return np.zeros(0, int)
    excess = np.hypot(*(moves - widths * median_filter(moves / widths, (5, 1), mode="mirror")).T)
    # Jitter moves all images alike, and noise moves the dim ones most.
    jitter, noise = median_filter(np.array([excess, excess * counts]), (1, 31), mode="mirror")
    found = excess > np.maximum(least, SIGNIFICANCE * np.maximum(jitter, noise / counts))
    found &= CLEARLY * maximum_filter1d(excess * ~found, 2 * REACH + 1) < excess
    return lit[found & (found.sum() <= MOST_JUMPS)]


def _sizes(
    images: np.ndarray, valid: np.ndarray, energy: np.ndarray, before: np.ndarray, priors: Priors
) -> np.ndarray:
    """Return the (y, x) of the jumps that follow the images `before`."""
    later = np.arange(energy.size)[:, None] > before
    pairs = (register(images[..., at : at + 2], valid, priors) for at in before)
    sizes = np.array([pair[1] - pair[0] for pair in pairs])
    smooth = np.vander((energy - energy.mean()) / np.ptp(energy), energy.size // 2)
    fit = np.linalg.pinv(np.hstack([later, smooth]))[: before.size]
    for _ in range(3):
        shifts = later @ sizes
        moved = shift_images(images, shifts)
        probes = shift_probes(moved.mean(axis=-1), shrink(still_valid(valid, shifts), 1), priors)
        sizes += fit @ np.tensordot(moved, probes[:2], ([0, 1], [1, 2]))
    return sizes
