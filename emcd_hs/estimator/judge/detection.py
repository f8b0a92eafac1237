"""The test for a dichroic signal, on the spectrum that is reported and against all its errors.

No line shape is fitted. Each line is integrated, which gives A₃ and A₂. With ρ the ratio of the
same integrals of the ordinary edge,

    contrast = A₃ − ρ·A₂

must differ from zero, and A₃ and A₂ must have opposite signs. Noise, a change of one line alone,
and whatever moves both together, such as thickness or a wrong scale, all fail. The test is made
twice: over the lines' cores, and over their whole widths.

Lobes can cancel in those integrals, so a spectrum that fails, or passes with lobes like those of a
change of valence, goes on to the tests in `lobes.py`.
And the signs need not be opposite in a difference that is known to reverse, as only dichroism does.
"""

from dataclasses import dataclass, replace

import numpy as np
from scipy.special import stdtr

from ...edges.sum_rules import line_integrals
from ...edges.table import Edge
from ...edges.windows import Windows
from ...findings import Finding
from ...model.errors import ErrorModel, has_lobes
from ...model.magnetic import line_reach, line_widths
from ...model.priors import Priors
from ...model.priors.judge import JudgePriors
from ..result import Detection
from .lobes import mirrored_lobes, p_of_any_shape, resembles_valence

CHANCES = 4  # that noise has to pass: with either sign, in either pair of windows
LARGEST_LINE_RATIO = 1e3  # keeps ρ finite if the ordinary edge has no second line


@dataclass(frozen=True)
class _Trial:
    """The integrals in one pair of windows.

    Attributes
    ----------
    white_line
        The first line's integral in the ordinary edge.
    p_first, p_second
        The p-values of the signs that the contrast predicts: its own for A₃, and the other for A₂.
    """

    first: float
    second: float
    contrast: float
    white_line: float
    p_first: float
    p_second: float
    p_contrast: float


def detect(
    energy: np.ndarray,
    spectrum: np.ndarray,
    nonmagnetic: np.ndarray,
    errors: ErrorModel,
    windows: Windows,
    priors: Priors,
    *,
    any_shape: bool = False,
    removed_blur: np.ndarray | float = 0.0,
) -> Detection:
    """Test a spectrum whose unit is that of `nonmagnetic`.

    `any_shape` says that the difference reverses with the field or across a systematic row.
    `removed_blur` is what was subtracted from it for a difference in sharpness.
    """
    edge = windows.edge
    if not windows.seen:
        return Detection(False, 1.0, Finding("no_white_lines", details={"edge": edge}))
    # If only the first line was blurred, subtracting a blur has given the second its opposite.
    # So that correction may not be what establishes a sign.
    with_blur = errors
    if not any_shape:
        modes = np.vstack([errors.systematic_modes, removed_blur * np.ones(energy.size)])
        with_blur = replace(errors, systematic_modes=modes)
    by_integrals = _by_integrals(
        energy, spectrum, nonmagnetic, with_blur, windows, priors, any_shape
    )
    caution = Finding("lobes_may_be_chemical", details={"edge": edge})
    unblurred = spectrum + removed_blur
    if by_integrals.detected:
        in_doubt = edge.lines == "L2,3" and not any_shape
        if not (in_doubt and has_lobes(energy, spectrum, windows.limits, errors, priors.judge)):
            return by_integrals
        if not resembles_valence(energy, unblurred, nonmagnetic, windows, priors):
            return replace(by_integrals, findings=(*by_integrals.findings, caution))
        reason = Finding("lobes_not_mirrored", details={"edge": edge})
        by_integrals = Detection(False, by_integrals.p_value, reason)

    p_value = p_of_any_shape(energy, spectrum, nonmagnetic, errors, windows, priors)
    if p_value > priors.judge.lobes.false_alarm_rate:
        return by_integrals
    if any_shape:
        return Detection(True, p_value)
    mirrored = mirrored_lobes(energy, unblurred, nonmagnetic, errors, windows, priors)
    if mirrored is None:
        return by_integrals
    if mirrored:
        return Detection(True, p_value, findings=(caution,), by_lobes=True)
    reason = Finding("lobes_not_mirrored", details={"edge": edge})
    return Detection(False, by_integrals.p_value, reason)


def _by_integrals(
    energy: np.ndarray,
    spectrum: np.ndarray,
    nonmagnetic: np.ndarray,
    errors: ErrorModel,
    windows: Windows,
    priors: Priors,
    any_shape: bool,
) -> Detection:
    """Test for a change of one line against the other, in both pairs of windows."""
    edge, own = windows.edge, priors.judge
    distance, widths = energy - windows.peaks[:, None], np.gradient(energy)
    core = (distance / (own.core_window_widths * line_widths(windows)[:, None])) ** 2
    reach = line_reach(windows, priors.lines)
    whole = (distance / (own.whole_window_reaches * reach[:, None])) ** 2
    # The window over a core is a Gaussian, and that over a whole line has a flat top.
    trials = [
        _trial(np.exp(-exponent) * widths, spectrum, nonmagnetic, errors)
        for exponent in (core, whole**2)
    ]
    to_areas = line_integrals(energy, windows.limits)
    area_errors = np.sqrt(errors.joint_covariance(to_areas).diagonal())
    areas = to_areas @ spectrum / np.maximum(area_errors, 1e-300)
    outcomes = [_decide(trial, areas, edge, any_shape, own) for trial in trials]
    passed = [outcome for outcome in outcomes if outcome.detected]
    best = min(passed or outcomes, key=lambda outcome: outcome.p_value)

    p_second = min(trial.p_second for trial in trials)
    rests_on_signs = best.detected and edge.lines == "L2,3" and not any_shape
    if rests_on_signs and p_second > own.marginal_sign_error_rate:
        marginal = Finding("marginal_second_line", p_second, own.marginal_sign_error_rate)
        return replace(best, findings=(marginal,))
    return best


def _trial(
    over_lines: np.ndarray, spectrum: np.ndarray, nonmagnetic: np.ndarray, errors: ErrorModel
) -> _Trial:
    """Integrate with the weights `over_lines` (2, channels), and test by Student's t."""
    over_first, over_second = over_lines
    white_first, white_second = over_lines @ nonmagnetic
    line_ratio = white_first / max(white_second, abs(white_first) / LARGEST_LINE_RATIO)
    # The contrast is blind to the scale, which is the baseline's largest error.
    operator = np.array([over_first, over_second, over_first - line_ratio * over_second])
    first, second, contrast = operator @ spectrum
    systematic = operator @ errors.systematic_modes.T
    variances = errors.covariance(operator).diagonal() + np.vecdot(systematic, systematic)

    as_predicted = np.sign(contrast) * np.array([first, -second, contrast])
    scores = as_predicted / np.sqrt(np.maximum(variances, 1e-300))
    p_first, p_second, p_contrast = stdtr(float(errors.freedom), -scores).tolist()
    return _Trial(
        first=first,
        second=second,
        contrast=contrast,
        white_line=white_first,
        p_first=p_first,
        p_second=p_second,
        p_contrast=min(CHANCES * p_contrast, 1.0),
    )


def _decide(
    trial: _Trial, areas: np.ndarray, edge: Edge, any_shape: bool, priors: JudgePriors
) -> Detection:
    """Return a detection, or the first condition that fails.

    `areas` are the sum rules' own integrals, in units of their errors.
    """

    def refused(code: str, limit: float = np.nan, p_value: float = trial.p_contrast) -> Detection:
        return Detection(False, p_value, Finding(code, limit=limit, details={"edge": edge}))

    if trial.p_contrast > priors.false_alarm_rate:
        return refused("change_within_errors", priors.false_alarm_rate)
    if abs(trial.contrast) < priors.least_change * abs(trial.white_line):
        return refused("change_too_small", priors.least_change)
    if edge.lines == "M4,5":  # in most rare earths M4 has no sign to rely on
        return Detection(True, trial.p_contrast)
    if any_shape and abs(trial.contrast) > priors.least_change_of_any_sign * abs(trial.white_line):
        return Detection(True, trial.p_contrast)
    if trial.p_first > priors.first_sign_error_rate or (
        trial.p_second > priors.second_sign_error_rate
    ):
        return refused("signs_not_established", p_value=max(trial.p_first, trial.p_second))
    first_area, second_area = np.sign(trial.contrast) * areas
    # A manganite's shoulder can cancel its first line within the error. A clear second decides.
    is_open = first_area > -1 and second_area < -priors.clear_area
    if not (first_area > 0 > second_area or is_open):
        return refused("integrals_not_opposite")
    if abs(trial.second) < priors.least_second_line * abs(trial.first):
        return refused("second_line_unchanged", priors.least_second_line)
    return Detection(True, trial.p_contrast)
