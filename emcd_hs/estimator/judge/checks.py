"""Checks on the user's own data. Each gives a figure, and may add to the error."""

from dataclasses import dataclass

import numpy as np

from ...model.errors import Ratio
from ...model.priors import Priors
from ...model.shapes import Shapes
from ...model.significance import SIGNIFICANCE, chance_power
from ..angles.weights import Weights
from ..baseline.fit import Baseline
from ..baseline.summed import Summed
from ..result import Check, worded

LEAST_UNEVEN_SHARE = 0.25  # of the map's power; less can be what an imperfect symmetry leaves


@dataclass(frozen=True)
class Audit:
    """A check, the error spectra that it adds, and the values that it rests on."""

    check: Check
    doubts: np.ndarray
    values: np.ndarray


def check_symmetry(weights: Weights, priors: Priors) -> Check:
    """Test that the map changes sign across the row, or at least is none that chemistry makes."""
    share, limit = weights.uneven_share, LEAST_UNEVEN_SHARE
    if share is None:
        return Check(
            None, worded("the spectra form no image, so the map's symmetry cannot be tested")
        )
    if weights.mirror is not None:
        if share >= 1 / 2:
            return Check(
                True, worded("the map changes sign across the systematic row", share, 1 / 2)
            )
        if share >= limit:
            note = f"only {share:.0%} of the map changes sign across the systematic row, so a"
            return Check(
                False, worded(f"{note} lopsided chemical change may be all of it", share, 1 / 2)
            )
        note = "the map does not change sign across the systematic row, as a magnetic one must"
        return Check(
            False, worded(f"{note}, so the change is chemical or an anisotropy", share, limit)
        )
    if share < limit:
        note = "the map follows the pattern's brightness and radius, as that of an oxide layer does"
        return Check(False, worded(note, share, limit))
    note = "the pattern has no mirror line, as near a zone axis, so the map's symmetry"
    return Check(None, worded(f"{note} cannot be tested", share, limit))


def check_thickness(
    shapes: Shapes, summed: Summed, baseline: Baseline, gradient: np.ndarray
) -> Check:
    """Say whether separate recordings were equally thick, and how much the ratio depends on it.

    The extra plasmons of a thicker one take from its white lines and leave its post-edge as it was,
    which no fit can tell from a change of scale.
    """
    left = baseline.removed_from(summed.single(shapes.thickening))
    change = float(abs(gradient @ left)) / 100
    if summed.equally_thick:
        return Check(
            True, worded("each recording's low loss brought them to one thickness", change)
        )
    note = (
        "the recordings' thicknesses cannot be compared without a low loss for each; in EELS, a "
        f"difference of 0.01 mean free paths would move the ratio by {change:.2g}"
    )
    return Check(None, worded(note, change))


def check_blind_weights(blind: np.ndarray, gradient: np.ndarray, ratio: Ratio) -> Audit:
    """Test that weights which are blind to the signal gather nothing that would move the ratio."""
    changes = blind @ gradient
    if not len(blind):
        return Audit(
            Check(None, worded("there are too few spectra for blind weights")), blind, changes
        )
    power, noise = float(np.mean(changes**2)), (ratio.std or 0) ** 2
    limit = np.sqrt(chance_power(len(blind), SIGNIFICANCE) * (noise + (ratio.systematic or 0) ** 2))
    excess = 1 - noise / power if power > chance_power(len(blind), SIGNIFICANCE) * noise else 0.0
    passed = bool(np.sqrt(power) <= limit)
    note = "control sums, weighted so that the magnetic signal cancels, leave " + (
        "nothing beyond the errors"
        if passed
        else f"enough to move the ratio by {np.sqrt(power):.2g}, so the data vary in a way that "
        "the model lacks"
    )
    check = Check(passed, worded(note, float(np.sqrt(power)), float(limit)))
    return Audit(check, blind * np.sqrt(excess / len(blind)), changes)


def check_parts(mixes: np.ndarray, blind: np.ndarray, gradient: np.ndarray, ratio: Ratio) -> Audit:
    """Test that the strips of the pattern agree on the ratio. The values are (ratio, error).

    Each row of `mixes` makes one strip's spectrum from the result and the blind spectra.
    """
    mixes = mixes[mixes[:, 0] > 0.05]
    if len(mixes) < 2:
        return Audit(
            Check(None, worded("the data have no parts to compare")), blind[:0], np.zeros((0, 2))
        )
    mixes = mixes / mixes[:, :1]
    parts = mixes[:, 1:] @ blind
    changes = parts @ gradient
    errors = np.hypot(ratio.std or 0, ratio.systematic or 0) * np.linalg.norm(mixes, axis=1)
    apart = changes - np.average(changes, weights=errors**-2)
    scatter = float(np.sqrt(np.sum((apart / errors) ** 2) / (len(parts) - 1)))
    limit = float(np.sqrt(chance_power(len(parts) - 1, SIGNIFICANCE)))
    note = "the parts of the pattern agree on the ratio"
    doubts = parts[:0]
    if scatter > limit:
        low, high = ratio.ml_ms + changes.min(), ratio.ml_ms + changes.max()
        note = f"the parts of the pattern give ratios from {low:.3f} to {high:.3f}"
        doubts = parts / np.sqrt(len(parts) * (len(parts) - 1))
    values = np.column_stack([ratio.ml_ms + changes, errors])
    return Audit(Check(scatter <= limit, worded(note, scatter, limit)), doubts, values)
