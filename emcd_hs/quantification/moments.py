"""Absolute moments in Bohr magnetons, from the integrals p and q and the white lines' area r.

    m_s = −C · (A·p − B·q) · holes · scale / r,    m_l = (m_l/m_s) · m_s

A, B and C belong to the pair of lines. The scale brings the spectrum to unit dichroism: it is the
slope of the measured amounts against a simulated b/a.
"""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from ..edges.sum_rules import FIRST_LINE_SHARE, MOMENT_SCALE, SPIN_COEFFICIENTS
from ..edges.table import Edge
from ..model.errors import Ratio
from ..model.priors import Priors

STATES = {"L2,3": 10, "M4,5": 14}  # of the d or f shell
LARGEST_CORRECTION = 5  # no sum rule overstates a spin so much; more is meant as a percentage
OF_SIZE_ALONE = ("area", "plural", "retardation")  # causes of error that cannot turn a spin round


@dataclass(frozen=True)
class Estimate:
    """A value with its standard error from noise and its systematic error, if those are known."""

    value: float
    std: float | None = None
    systematic: float | None = None

    @property
    def error(self) -> float:
        """Both errors in quadrature, as far as they are known."""
        return math.hypot(self.std or 0, self.systematic or 0)


def require_holes(holes: float, edge: Edge) -> None:
    states = STATES[edge.lines]
    if not 0 < holes <= states:
        raise ValueError(f"holes is {holes}. Give the number of empty states, from 0 to {states}.")


def require_correction(correction: float) -> None:
    if np.ndim(correction) or not 0 < correction < LARGEST_CORRECTION:
        raise ValueError(
            f"spin_correction is {correction}. Give the sum rule's spin over the true one, as a "
            "factor such as 0.7 for Fe³⁺, and not in per cent."
        )


def spin_and_orbital(
    ratio: Ratio,
    edge: Edge,
    *,
    holes: float,
    area: float,
    scale: float,
    errors: Mapping[str, float],
    correction: float = 1.0,
) -> tuple[Estimate, Estimate, dict[str, float]]:
    """Return m_s and m_l with their signs, and the systematic error of m_s by cause, in µB.

    `errors` are the relative ones of `scale` and `area`. m_s is divided by the `correction`.
    """
    of_p, of_q = SPIN_COEFFICIENTS[edge.lines]
    factor = -MOMENT_SCALE[edge.lines] * holes * scale / area
    operator = factor * np.array([[of_p / correction, -of_q / correction], [0, 2]])
    spin, orbital = (operator @ [ratio.p, ratio.q]).tolist()
    spin_std = orbital_std = None
    if ratio.covariance is not None:
        spin_std, orbital_std = np.sqrt(np.diag(operator @ ratio.covariance @ operator.T)).tolist()
    budget = {cause: float(error * abs(spin)) for cause, error in errors.items()}
    # An error of the baseline moves q, which is half of the ratio's numerator.
    baseline = (ratio.systematic or 0) * abs(spin)
    budget["baseline"] = baseline * of_q / 2
    of_scale = math.hypot(*errors.values()) * orbital
    return (
        Estimate(spin, spin_std, math.hypot(*budget.values())),
        Estimate(orbital, orbital_std, math.hypot(of_scale, baseline * correction)),
        budget,
    )


def has_sign(spin: Estimate, budget: Mapping[str, float], priors: Priors) -> bool:
    """Return whether a spin differs from zero, given its systematic error by cause."""
    errors = [error for cause, error in budget.items() if cause not in OF_SIZE_ALONE]
    least = priors.quantification.moments.sign_significance * math.hypot(spin.std or 0, *errors)
    return abs(spin.value) > least


def spin_integral(edge: Edge, p: Any, q: Any) -> Any:
    """Return B·q − A·p, of numbers or of operators. A negative first line makes it positive."""
    of_p, of_q = SPIN_COEFFICIENTS[edge.lines]
    return of_q * q - of_p * p


def false_spin_integral(edge: Edge, priors: Priors) -> float:
    """Return A·p − B·q of two apertures' difference without magnetism, over the lines' area.

    Area that moves from one line to the other changes p and not q, just as a spin does.
    """
    of_p, _ = SPIN_COEFFICIENTS[edge.lines]
    return of_p * priors.quantification.apertures.branching_error * FIRST_LINE_SHARE[edge.lines]


def false_amount(ratio: Ratio, edge: Edge, area: float, priors: Priors) -> float:
    """Return by how much of a magnetic spectrum two apertures may differ without magnetism."""
    return false_spin_integral(edge, priors) * area / abs(spin_integral(edge, ratio.p, ratio.q))
