"""The sum rules: integrals of a magnetic spectrum, and the ratio that follows from them."""

from typing import TypeVar

import numpy as np

from .limits import Limits

Values = TypeVar("Values", float, np.ndarray)

# m_l/m_s = 2q / (A·p − B·q), as (A, B) for each pair of lines.
SPIN_COEFFICIENTS = {"L2,3": (9.0, 6.0), "M4,5": (5.0, 3.0)}
# m_s = C·(A·p − B·q)·N_h/r, for a spectrum of unit dichroism b/a, whose K is 1.5.
MOMENT_SCALE = {"L2,3": 2 / 3, "M4,5": 1.0}
# The first line's share of the core states, and so of the step under the white lines.
FIRST_LINE_SHARE = {"L2,3": 2 / 3, "M4,5": 3 / 5}


def integration_weights(energy: np.ndarray, start: float, end: float | np.ndarray) -> np.ndarray:
    """Return w such that ``w @ spectrum`` is the trapezoid integral from `start` to each `end`.

    The limits may fall between channels, and the channels may be uneven.
    """
    left, width = energy[:-1], energy[1:] - energy[:-1]
    low, high = (
        np.minimum(np.maximum(np.subtract.outer(limit, left) / width, 0), 1)
        for limit in (start, end)
    )
    to_right = width * (high**2 - low**2) / 2
    weights = np.zeros((*np.shape(end), energy.size))
    weights[..., :-1] = width * (high - low) - to_right
    weights[..., 1:] += to_right
    return weights


def integral_operator(energy: np.ndarray, limits: Limits) -> np.ndarray:
    """Return the (2, channels) matrix that takes a spectrum to its integrals p and q."""
    return integration_weights(energy, limits[0], np.array(limits[1:]))


def line_integrals(energy: np.ndarray, limits: Limits) -> np.ndarray:
    """Return the (2, channels) matrix that takes a spectrum to each line's own integral."""
    return np.array([[1.0, 0], [-1, 1]]) @ integral_operator(energy, limits)


def first_line_swing(energy: np.ndarray, spectrum: np.ndarray, limits: Limits) -> float:
    """Return the range of the running integral over the first line.

    For a line of one sign that is just its area. It is more by as much as opposite lobes cancel.
    """
    start, split, _ = limits
    inside = (energy > start) & (energy < split)
    points = np.concatenate([[start], energy[inside], [split]])
    values = np.interp(points, energy, spectrum)
    running = np.cumsum(np.diff(points) * (values[1:] + values[:-1]) / 2)
    return float(np.ptp(np.append(0, running)))


def orbital_to_spin(p: Values, q: Values, lines: str = "L2,3") -> Values:
    """Return m_l/m_s from the integrals over the first white line (p) and over both (q).

    Their common scale and sign cancel.
    """
    of_p, of_q = SPIN_COEFFICIENTS[lines]
    return 2 * q / (of_p * p - of_q * q)
