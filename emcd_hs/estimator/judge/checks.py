"""Checks on the user's own data. Each gives a figure, and may add to the error.

`controls` are the sums with blind weights, less their baseline. A spectrum s moves the ratio by
``gradient @ s``.
"""

from dataclasses import dataclass

import numpy as np

from ...findings import Finding
from ...model.errors import Ratio
from ...model.priors import Priors
from ...model.shapes import Shapes
from ...model.significance import chance_power
from ..angles.weights import Weights
from ..baseline.fit import Baseline
from ..baseline.summed import Summed
from ..result import Check

QUOTED_MEAN_FREE_PATHS = 0.01  # the difference in thickness whose effect a result quotes


@dataclass(frozen=True)
class Audit:
    """A check, the error spectra that it adds, and the values that it rests on."""

    check: Check
    error_modes: np.ndarray
    values: np.ndarray


def check_symmetry(weights: Weights, priors: Priors) -> Check:
    """Test that the map changes sign across the row, or at least is none that chemistry makes."""
    share = weights.uneven_share
    passing, least = priors.judge.passing_uneven_share, priors.judge.least_uneven_share
    if share is None:
        return Check(None, Finding("no_image"))
    if weights.mirror is None:
        if share < least:
            return Check(False, Finding("map_follows_pattern", share, least))
        return Check(None, Finding("no_mirror_line", share, least))
    if share < least:
        return Check(False, Finding("map_keeps_sign", share, least))
    if share < passing:
        return Check(False, Finding("map_partly_changes_sign", share, passing))
    return Check(True, Finding("map_changes_sign", share, passing))


def check_thickness(
    shapes: Shapes, summed: Summed, baseline: Baseline, gradient: np.ndarray
) -> Check:
    """Say whether separate recordings were equally thick, and how much the ratio depends on it.

    The extra plasmons of a thicker one take from its white lines and leave its post-edge as it was,
    which no fit can tell from a change of scale.
    """
    left = baseline.removed_from(summed.single(shapes.thickening))
    change = QUOTED_MEAN_FREE_PATHS * float(abs(gradient @ left))
    if summed.equally_thick:
        return Check(True, Finding("thicknesses_matched", change))
    details = {"mean_free_paths": QUOTED_MEAN_FREE_PATHS}
    return Check(None, Finding("thicknesses_unknown", change, details=details))


def check_blind_weights(
    weights: Weights, controls: np.ndarray, gradient: np.ndarray, ratio: Ratio, priors: Priors
) -> Audit:
    """Test that weights which are blind to the signal gather nothing that would move the ratio.

    The values are how far each control would move it.
    """
    changes = controls @ gradient
    if not weights.has_blind_weights:
        return Audit(Check(None, Finding("no_blind_weights")), controls, changes)
    rms = float(np.sqrt(np.mean(changes**2)))
    by_chance = float(np.sqrt(chance_power(len(changes), priors.judge.check_significance)))

    # What the controls hold beyond their noise, the sum may hold too, so it joins the error.
    noise = ratio.std or 0.0
    excess = 1 - (noise / rms) ** 2 if rms > by_chance * noise else 0.0
    error_modes = controls * np.sqrt(excess / len(controls))
    # The check fails only if the systematic error had not allowed for that much already.
    limit = by_chance * ratio.joint_error
    passed = rms <= limit
    code = "controls_within_errors" if passed else "controls_beyond_errors"
    return Audit(Check(passed, Finding(code, rms, limit)), error_modes, changes)


def check_parts(
    weights: Weights, controls: np.ndarray, gradient: np.ndarray, ratio: Ratio, priors: Priors
) -> Audit:
    """Test that the strips of the pattern agree on the ratio. The values are (ratio, error)."""
    # A strip's spectrum is its share of the whole sum, plus a mix of the controls.
    shares, mixes = weights.parts[:, 0], weights.parts[:, 1:]
    compared = shares > priors.judge.least_part_share
    count, none = int(compared.sum()), controls[:0]
    if count < 2:
        return Audit(Check(None, Finding("no_parts")), none, np.zeros((0, 2)))
    mixes = mixes[compared] / shares[compared, None]
    departures = mixes @ controls
    ratios = ratio.ml_ms + departures @ gradient
    # Each control has the same error as the whole sum, and is independent of it.
    errors = ratio.joint_error * np.sqrt(1 + np.vecdot(mixes, mixes))
    values = np.column_stack([ratios, errors])

    scores = (ratios - np.average(ratios, weights=errors**-2)) / errors
    scatter = float(np.sqrt(scores @ scores / (count - 1)))
    limit = float(np.sqrt(chance_power(count - 1, priors.judge.check_significance)))
    if scatter <= limit:
        return Audit(Check(True, Finding("parts_agree", scatter, limit)), none, values)
    details = {"lowest": float(ratios.min()), "highest": float(ratios.max())}
    error_of_mean = departures / np.sqrt(count * (count - 1))
    finding = Finding("parts_disagree", scatter, limit, details)
    return Audit(Check(False, finding), error_of_mean, values)
