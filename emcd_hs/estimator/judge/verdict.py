"""Judge: the errors, the checks and the detection, all from the spectrum that is reported."""

from dataclasses import dataclass, replace

import numpy as np

from ...faults.series import hidden_jump
from ...model.errors import ErrorModel, evaluate_ratio, ratio_gradient
from ...model.priors import Priors
from ...model.shapes import Shapes
from ..angles.alignment import Aligned
from ..angles.weights import Weights
from ..baseline.fit import Baseline
from ..baseline.summed import Summed
from ..result import Check, Detection, worded
from . import checks
from .detection import detect
from .jitter import jitter_variance

# The dichroic map fades as a power of E, since the growth of Q_z that widens the pattern also
# weakens it. The power over the RMS of the pattern's is 0.25 to 1.4 in Bloch-wave calculations.
FADING_PRIOR = 0.5
# What that, and a decaying beam, leave wrong in the second line's size against the first's.
LINE_BALANCE_PRIOR = 0.012


@dataclass(frozen=True)
class Verdict:
    """The magnetic spectrum, on the scale of the sum, and how far it can be trusted.

    Attributes
    ----------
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
    error: float
    fading: float
    evidence: dict[str, np.ndarray]


def judge(
    aligned: Aligned, weights: Weights, summed: Summed, baseline: Baseline, priors: Priors
) -> Verdict:
    """Give the spectrum its errors, enlarge them as the checks demand, and test for a signal."""
    shapes, projection = aligned.shapes, weights.projection
    energy, windows = shapes.energy, shapes.windows
    widens = shapes.raw or "widening" in baseline.present
    fading = FADING_PRIOR * _widening(weights) if widens else 0.0
    magnetic = baseline.spectrum * np.exp(fading * shapes.log_energy)
    unbalanced = np.array(
        [LINE_BALANCE_PRIOR * (energy > windows.limits[1]), *aligned.data.error_modes]
    )
    terms, gains = baseline.terms, baseline.response
    if summed.plural is not None:  # the noise went through the deconvolution first
        terms = np.concatenate([terms, summed.plural.echo.T])
        gains = np.concatenate([summed.plural.adjoint(gains), summed.plural.gather])
    errors = ErrorModel(
        summed.variance + jitter_variance(shapes, baseline.spectrum, summed.variance),
        np.array(projection.noise_maps.shape[1]),
        terms,
        gains,
        noise_modes=baseline.removed_from(summed.noise_modes),
        systematic_modes=np.concatenate(
            [
                baseline.doubts,
                unbalanced * magnetic,
                _unaligned_steps(shapes, summed, baseline),
                _false_slopes(aligned, summed.surface_shift + baseline.shift),
            ]
        ),
        variants=np.zeros((0, energy.size)),
    )
    ratio = evaluate_ratio(energy, magnetic, windows.limits, windows.edge.lines, errors)
    gradient = ratio_gradient(energy, windows, ratio)
    gathered = baseline.removed_from(summed.blind)
    blind = checks.check_blind_weights(gathered, gradient, ratio)
    parts = checks.check_parts(weights.parts, gathered, gradient, ratio)
    symmetry = checks.check_symmetry(weights, priors)
    doubts = [errors.systematic_modes, blind.doubts, parts.doubts]
    if symmetry.passed is False:  # chemistry moves one line against the other
        doubts.append(magnetic[None] * (energy > windows.limits[1]) / 4)
    errors = replace(errors, systematic_modes=_compact(np.concatenate(doubts)))

    # The sum is on the scale of a difference, which is twice the dichroism.
    detection = detect(energy, magnetic, 2 * summed.single(shapes.edge), errors, windows, priors)
    if not detection.detected and windows.seen and blind.check.passed is False:
        detection = replace(
            detection,
            reason=worded(
                f"{detection.reason and detection.reason.details['text']}, as the data vary in a "
                "way that the model lacks"
            ),
        )
    made = {"symmetry": symmetry, "blind_weights": blind.check, "parts": parts.check}
    if projection.smoother.separate:
        made["thickness"] = checks.check_thickness(shapes, summed, baseline, gradient)
    return Verdict(
        magnetic,
        errors,
        unless_even(detection, symmetry, priors),
        made,
        float(np.hypot(ratio.std or 0, ratio.systematic or 0)),
        fading,
        {"blind_changes": blind.values, "part_ratios": parts.values},
    )


def unless_even(detection: Detection, symmetry: Check, priors: Priors) -> Detection:
    """Withdraw a detection whose map is not one that magnetism makes."""
    if detection.detected and symmetry.finding.figure < checks.LEAST_UNEVEN_SHARE:
        return Detection(False, detection.p_value, symmetry.finding)
    return detection


def _unaligned_steps(shapes: Shapes, summed: Summed, baseline: Baseline) -> np.ndarray:
    """Return what is left if one step was subtracted from spectra that differ in energy."""
    shift = (summed.applied_shift + baseline.shift) * (not shapes.has_step)
    peak = shapes.line_forms[:2]
    # The steps are up to a third of the white line, and shared two to one.
    steps = shapes.height / 3 * np.array([2, 1]) / 3 / (peak @ np.gradient(shapes.energy))
    return shift * (steps @ peak)[None]


def _false_slopes(aligned: Aligned, shift: float) -> np.ndarray:
    """Return what removing a shift leaves on each line, if a jump in current is hidden on it.

    The jump is part of the summed spectrum's slope, but not of what a shift does to each image.
    """
    shapes, peak = aligned.shapes, aligned.shapes.line_forms[:2]
    jump = 0 if aligned.data.working.separate else hidden_jump(shapes.energy, shapes.windows)
    areas = shift * jump * np.interp(shapes.windows.peaks, shapes.energy, shapes.total)
    return peak * (areas / (peak @ np.gradient(shapes.energy)))[:, None]


def _widening(weights: Weights) -> float:
    """Return the RMS over the pattern of the power of E with which its intensity changes."""
    projection, smoother = weights.projection, weights.projection.smoother
    if not len(weights.parts) or not projection.smooth_terms.of("widening").any():
        return 0.0
    probe = projection.probe("widening")
    gains = smoother.broad_gains() > 0.01
    power = gains @ (
        smoother.transform(projection.maps @ probe) ** 2 - smoother.measured * (probe @ probe)
    )
    return min(float(np.sqrt(max(power, 0))), 0.6)  # it is about 0.5 for 3d metals at 300 kV


def _compact(modes: np.ndarray) -> np.ndarray:
    """Return fewer spectra with the same covariance, since a result saves them."""
    sizes = np.vecdot(modes, modes)
    modes = modes[sizes >= 1e-7 * sizes.max()]
    powers, mixes = np.linalg.eigh(modes @ modes.T)
    return mixes[:, powers > 1e-6 * powers[-1]].T @ modes
