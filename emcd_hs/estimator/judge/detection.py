"""The test for a dichroic signal, on the spectrum that is reported and against all its errors.

One white line must change against the other, and the two in opposite directions. Noise, a change of
one line alone, and whatever moves both together, such as thickness or a wrong scale, all fail. No
line shape is fitted: each line is integrated, once over its core and once over its whole width.
"""

from dataclasses import dataclass, replace

import numpy as np
from scipy.special import stdtr

from ...edges.sum_rules import line_integrals
from ...edges.windows import Windows
from ...exceptions import warn
from ...findings import Finding
from ...model.errors import ErrorModel
from ...model.levels import MODEL_TOLERANCE
from ...model.magnetic import line_reach, line_widths
from ...model.priors import Priors
from ..result import Detection, worded

FALSE_ALARM_RATE = 1e-3  # for a change of one line against the other
SIGN_ERROR_RATES = (0.05, 0.1)  # for the sign of each line; the second has half the signal


@dataclass(frozen=True)
class _Trial:
    """The outcome with one pair of windows, and the p-value of the second line's sign."""

    detection: Detection
    second: float


def detect(
    energy: np.ndarray,
    spectrum: np.ndarray,
    nonmagnetic: np.ndarray,
    errors: ErrorModel,
    windows: Windows,
    priors: Priors,
) -> Detection:
    """Test a spectrum whose unit is that of `nonmagnetic`."""
    edge = windows.edge
    if not windows.seen:
        place = f"{edge.first:g} and {edge.second:g} eV"
        return Detection(False, 1.0, worded(f"the data have no {edge.name} lines at {place}"))
    distance = energy - windows.peaks[:, None]
    # A metal's magnetic lines are narrower than its white lines. A ferrite's fill their multiplets.
    core = (distance / (0.4 * line_widths(windows)[:, None])) ** 2
    whole = (distance / (0.9 * line_reach(windows)[:, None])) ** 4
    weights = np.exp(-np.array([core, whole])) * np.gradient(energy)
    areas = line_integrals(energy, windows.limits) @ spectrum
    trials = [_test(lines, spectrum, nonmagnetic, areas, errors, windows) for lines in weights]
    best = min(trials, key=lambda t: (not t.detection.detected, t.detection.p_value))
    surest = min(trial.second for trial in trials)
    if best.detection.detected and edge.lines == "L2,3" and surest > SIGN_ERROR_RATES[0]:
        warn(
            f"L3 changes clearly, but the opposite change of L2 is marginal (p = {surest:.2f}). A "
            "chemical change of L3 alone is not ruled out. Record more dose or a longer range."
        )
        marginal = Finding("marginal_second_line", surest, SIGN_ERROR_RATES[0])
        return replace(best.detection, findings=(marginal,))
    return best.detection


def _test(
    lines: np.ndarray,
    spectrum: np.ndarray,
    nonmagnetic: np.ndarray,
    areas: np.ndarray,
    errors: ErrorModel,
    windows: Windows,
) -> _Trial:
    first, second = windows.edge.line_names
    own = lines @ nonmagnetic
    # The third row is blind to the scale, which is the baseline's largest error.
    operator = np.array([*lines, lines[0] - lines[1] * own[0] / max(own[1], 1e-3 * abs(own[0]))])
    values = operator @ spectrum
    variance = np.diag(errors.covariance(operator))
    variance = variance + np.sum((errors.systematic_modes @ operator.T) ** 2, axis=0)
    signs = np.sign(values[2]) * np.array([1, -1, 1])
    scores = signs * values / np.sqrt(np.maximum(variance, 1e-300))
    p_first, p_second, p_value = map(float, stdtr(float(errors.freedom), -scores))
    p_value = min(4 * p_value, 1.0)  # either sign, in either pair of windows

    reason = ""
    if p_value > FALSE_ALARM_RATE:
        reason = f"no change of {first} against {second} exceeds the errors"
    elif abs(values[2]) < MODEL_TOLERANCE * abs(own[0]):
        reason = f"the white lines change by less than {MODEL_TOLERANCE:.1%}"
    elif windows.edge.lines == "M4,5":
        pass  # in most rare earths M4 has no sign to rely on
    elif p_first > SIGN_ERROR_RATES[0] or p_second > SIGN_ERROR_RATES[1]:
        p_value = max(p_first, p_second)
        reason = f"{first} changes against {second}, but opposite signs are not established"
    elif not np.all(signs[:2] * areas > 0):
        reason = f"the integrals over {first} and {second} are not opposite"
    elif abs(values[1]) < abs(values[0]) / 10:  # as if m_l/m_s were above 0.5
        reason = f"{first} changes, but {second} hardly does"
    return _Trial(Detection(not reason, p_value, worded(reason) if reason else None), p_second)
