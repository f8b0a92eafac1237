"""Judge: the errors, the checks and the detection, all from the spectrum that is reported."""

from dataclasses import dataclass, replace

import numpy as np

from ...findings import Finding
from ...model.errors import ErrorModel, evaluate_ratio, ratio_gradient
from ...model.priors import Priors
from ..angles.alignment import Aligned
from ..angles.weights import Weights
from ..baseline.fit import Baseline
from ..baseline.summed import Summed
from ..result import Check, Detection
from .checks import check_blind_weights, check_parts, check_symmetry, check_thickness
from .detection import detect
from .error_budget import error_budget, second_line

NEGLIGIBLE_POWER = 1e-6  # of the largest error mode; weaker ones are not saved


@dataclass(frozen=True)
class Verdict:
    """The magnetic spectrum, on the scale of the sum, and how far it can be trusted.

    Attributes
    ----------
    reverses
        Whether the spectrum changes sign with the field or across a row, as no chemistry does.
    error
        The ratio's joint error, before the checks.
    fading
        The power of E by which the spectrum was raised.
    evidence
        The arrays that the checks rest on, for the figures.
    """

    magnetic: np.ndarray
    errors: ErrorModel
    detection: Detection
    checks: dict[str, Check]
    reverses: bool
    error: float
    fading: float
    evidence: dict[str, np.ndarray]


def judge(
    aligned: Aligned,
    weights: Weights,
    summed: Summed,
    baseline: Baseline,
    with_field: bool,
    priors: Priors,
) -> Verdict:
    """Give the spectrum its errors, enlarge them as the checks demand, and test for a signal.

    `with_field` says that the data are a difference which changes sign with the field.
    """
    shapes, projection = aligned.shapes, weights.projection
    energy, windows = shapes.energy, shapes.windows
    widens = weights.is_image and (shapes.raw or "widening" in baseline.present)
    fading = _fading(weights, priors) if widens else 0.0
    magnetic = baseline.spectrum * np.exp(fading * shapes.log_energy)
    errors = error_budget(aligned, projection, summed, baseline, magnetic)

    ratio = evaluate_ratio(energy, magnetic, windows.limits, windows.edge.lines, errors)
    gradient = ratio_gradient(energy, windows, ratio)
    controls = baseline.removed_from(summed.blind)
    symmetry = check_symmetry(weights, priors)
    blind = check_blind_weights(weights, controls, gradient, ratio, priors)
    parts = check_parts(weights, controls, gradient, ratio, priors)
    checks = {"symmetry": symmetry, "blind_weights": blind.check, "parts": parts.check}
    if projection.separate:
        checks["thickness"] = check_thickness(shapes, summed, baseline, gradient)

    systematic = [errors.systematic_modes, blind.error_modes, parts.error_modes]
    if symmetry.passed is False:
        systematic.append(priors.judge.chemical_balance_error * second_line(shapes, magnetic))
    errors = replace(errors, systematic_modes=_compact(np.vstack(systematic)))

    reverses = with_field or bool(symmetry.passed)
    # The sum is on the scale of a difference, which is twice the dichroism.
    detection = detect(
        energy,
        magnetic,
        2 * summed.single(shapes.edge),
        errors,
        windows,
        priors,
        any_shape=reverses,
        removed_blur=baseline.blur,
    )
    if not detection.detected and windows.seen and blind.check.passed is False:
        reason = Finding("hidden_by_misfit", details={"reason": detection.reason})
        detection = replace(detection, reason=reason)
    return Verdict(
        magnetic=magnetic,
        errors=errors,
        detection=unless_even(detection, symmetry, priors),
        checks=checks,
        reverses=reverses,
        error=ratio.joint_error,
        fading=fading,
        evidence={"blind_changes": blind.values, "part_ratios": parts.values},
    )


def unless_even(detection: Detection, symmetry: Check, priors: Priors) -> Detection:
    """Withdraw a detection whose map is not one that magnetism makes."""
    if detection.detected and symmetry.finding.figure < priors.judge.least_uneven_share:
        return Detection(False, detection.p_value, symmetry.finding)
    return detection


def _fading(weights: Weights, priors: Priors) -> float:
    """Return the power of E with which the dichroic map fades, from how the pattern widens.

    The widening is the RMS over the pattern of the power of E with which its intensity changes.
    """
    projection, smoother = weights.projection, weights.projection.smoother
    if not projection.smooth_terms.of("widening").any():
        return 0.0
    probe = projection.probe("widening")
    powers = smoother.transform(projection.maps @ probe) ** 2
    noise = smoother.measured * (probe @ probe)
    broad = smoother.broad_gains() > priors.judge.least_mode_gain
    widening = float(np.sqrt(max(np.sum(powers[broad] - noise[broad]), 0)))
    return priors.judge.fading_per_widening * min(widening, priors.judge.largest_widening)


def _compact(modes: np.ndarray) -> np.ndarray:
    """Return fewer spectra with the same covariance, since a result saves them."""
    products = modes @ modes.T
    matter = products.diagonal() >= NEGLIGIBLE_POWER / len(modes) * products.max()
    powers, mixes = np.linalg.eigh(products[matter][:, matter])
    return mixes[:, powers > NEGLIGIBLE_POWER * powers.max()].T @ modes[matter]
