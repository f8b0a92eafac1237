"""Sudden movements of the pattern in a series. One displaced image is two of them.

    position(E) = steady drift(E) + Σ size · [E is after the jump]

The test of `steps.py` is run on the pattern's shift along each axis. Dichroism looks like a small
shift too, but one that changes smoothly from image to image.
"""

from dataclasses import replace
from typing import Any

import numpy as np

from ..align.drift import Drift, measure_drift, undo_drift
from ..align.resampling import shift_images
from ..align.shifting import register, shift_probes, shrink, still_valid
from ..edges.windows import Windows
from ..findings import Finding, Findings
from ..model.priors import Priors
from ..recording.working import WorkingCube, fill_from_nearest
from .jumps import is_coarse
from .steps import clearest_step, sudden_rises


def drift_with_jumps(working: WorkingCube, windows: Windows, priors: Priors) -> Drift | None:
    """Return the pattern's steady drift plus its jumps, or None if there is no pattern."""
    drift = measure_drift(working, windows, priors)
    if drift is None or drift.trace is None:
        return drift
    total = working.spectrum()
    jumps = _images_after_jumps(working.energy, drift.trace, total, priors)
    if not jumps.size:
        return drift

    moves, reach = np.zeros((total.size, 2)), priors.series.pattern_reach_images
    # Jumps that are close together are measured together.
    for group in np.split(jumps, np.flatnonzero(np.diff(jumps) > reach) + 1):
        near = slice(max(group[0] - reach - 1, 0), group[-1] + reach + 1)
        doses = total[near].clip(priors.series.dark_share * total.max())
        images = fill_from_nearest(working.counts[..., near] / doses, working.full)
        moves[group] = _sizes(
            images, working.full, working.energy[near], group - near.start, priors
        )
    sudden = moves.cumsum(axis=0)
    sudden -= np.median(sudden[windows.on_edge(working.energy)], axis=0)

    joined = undo_drift(replace(working, counts=working.counts.copy()), Drift(sudden), priors)
    steady = measure_drift(joined, windows, priors) or Drift(np.zeros_like(sudden))
    return Drift(steady.shifts + sudden, jitters=steady.jitters, jumps=tuple(jumps.tolist()))


def pattern_jump_findings(record: dict[str, Any]) -> Findings:
    """Return a finding if the record of a drift lists jumps."""
    jumps = record.get("pattern_jumps")
    return (Finding("pattern_jumps", details={"jumps": jumps}),) if jumps else ()


def _images_after_jumps(
    energy: np.ndarray, products: np.ndarray, total: np.ndarray, priors: Priors
) -> np.ndarray:
    """Return the first image after each jump. `products` are the shifts (y, x) times `total`."""
    own = priors.series
    lit = np.flatnonzero(total > own.pattern_lit_share * total.max())
    # In coarser steps, the dichroism of a white line can be in one image.
    if lit.size < 2 * own.steps.side_images or is_coarse(energy, own):
        return np.zeros(0, int)
    # A jump that is worth undoing is at least this large along one of the axes.
    least = priors.drift.worth_resampling_bins / np.sqrt(2)
    energy, noise, found = energy[lit], 1 / total[lit], set()
    for trace in products[:, lit] / total[lit]:
        for _ in range(own.most_accidents):
            suspects = sudden_rises(
                energy, trace, noise, own.steps, least=least, significance=own.pattern_significance
            )
            step = clearest_step(
                energy,
                trace,
                suspects,
                own.steps,
                usual_size=own.usual_pattern_jump_bins,
                least_run=least,
            )
            if step is None or step.evidence < np.log(own.certain_odds / own.odds_of_pattern_jump):
                break
            trace[step.first :][: step.images] -= step.size
            found.add(step.first)
            if step.images and step.first + step.images < lit.size:
                found.add(step.first + step.images)
    return lit[sorted(found)]


def _sizes(
    images: np.ndarray, valid: np.ndarray, energy: np.ndarray, jumps: np.ndarray, priors: Priors
) -> np.ndarray:
    """Return the (y, x) in bins by which the pattern moved before each of the images `jumps`."""
    pairs = (register(images[..., at - 1 : at + 1], valid, priors) for at in jumps)
    sizes = np.array([after - before for before, after in pairs])
    # A polynomial is fitted beside the jumps, to take up the dichroism and the steady drift.
    later = np.arange(energy.size)[:, None] >= jumps
    smooth = np.vander((energy - energy.mean()) / np.ptp(energy), energy.size // 2)
    fit = np.linalg.pinv(np.hstack([later, smooth]))[: jumps.size]
    for _ in range(priors.series.pattern_refinements):
        shifts = later @ sizes
        moved = shift_images(images, shifts)
        probes = shift_probes(moved.mean(axis=-1), shrink(still_valid(valid, shifts), 1), priors)
        sizes += fit @ np.tensordot(moved, probes[:2], ([0, 1], [1, 2]))
    return sizes
