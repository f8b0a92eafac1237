"""The ratio and its errors, for any integration limits.

    m_l/m_s = 2q / (A·p − B·q),

where p and q are integrals of the spectrum. Both are linear in it, so its errors carry over to them
exactly, and to the ratio through its gradient.
"""

from dataclasses import dataclass, fields, replace
from typing import Any

import numpy as np
from scipy.special import stdtrit

from ..edges.limits import Limits
from ..edges.sum_rules import (
    SPIN_COEFFICIENTS,
    first_line_swing,
    integral_operator,
    orbital_to_spin,
)
from ..edges.windows import Windows
from .priors.judge import JudgePriors

CONFIDENCE = 0.95  # of the interval that a result reports

Values = float | np.ndarray


@dataclass(frozen=True)
class ErrorModel:
    """How an extracted spectrum can be wrong. Every array has the channels as its last axis.

    The spectrum is ``(1 − termsᵀ·gains)`` applied to channels with independent noise.

    Attributes
    ----------
    variance
        Of those channels, raised to allow for any correlation between neighbours.
    freedom
        Degrees of freedom with which the variance was measured.
    noise_modes, systematic_modes
        Further errors, as spectra of one standard deviation each.
    variants
        The spectrum under other choices of window. Half the range of their ratios is an error.
    """

    variance: np.ndarray
    freedom: np.ndarray
    terms: np.ndarray
    gains: np.ndarray
    noise_modes: np.ndarray
    systematic_modes: np.ndarray
    variants: np.ndarray

    def scaled(self, factor: float) -> "ErrorModel":
        """Return the errors of the spectrum times a factor."""
        return replace(
            self,
            variance=factor**2 * self.variance,
            noise_modes=factor * self.noise_modes,
            systematic_modes=factor * self.systematic_modes,
            variants=factor * self.variants,
        )

    def as_dict(self) -> dict[str, np.ndarray]:
        return {field.name: getattr(self, field.name) for field in fields(self)}

    def without_baseline(self, spectra: np.ndarray) -> np.ndarray:
        """Return what is left of other spectra (..., channels) after the same fit."""
        return spectra - spectra @ self.gains.T @ self.terms

    def before_baseline(self, operator: np.ndarray) -> np.ndarray:
        """Return the operator that gives the same from a spectrum that still has its baseline."""
        return operator - operator @ self.terms.T @ self.gains

    def covariance(self, operator: np.ndarray) -> np.ndarray:
        """Return the covariance from noise of ``operator @ spectrum``."""
        weights = self.before_baseline(operator)
        return (weights * self.variance) @ weights.T + covariance_of(self.noise_modes, operator)

    def joint_covariance(self, operator: np.ndarray) -> np.ndarray:
        """Return the same with the systematic errors added."""
        return self.covariance(operator) + covariance_of(self.systematic_modes, operator)


def covariance_of(modes: np.ndarray, operator: np.ndarray) -> np.ndarray:
    """Return the covariance of ``operator @ spectrum`` that these error modes cause."""
    changes = modes @ operator.T
    return changes.T @ changes


@dataclass(frozen=True)
class Ratio:
    """m_l/m_s with its integrals. What could not be estimated is None."""

    ml_ms: float
    p: float
    q: float
    std: float | None = None
    interval: tuple[float, float] | None = None
    systematic: float | None = None
    covariance: np.ndarray | None = None

    @property
    def joint_error(self) -> float:
        """The statistical and the systematic error in quadrature, as far as they are known."""
        return float(np.hypot(self.std or 0, self.systematic or 0))


def evaluate_ratio(
    energy: np.ndarray,
    spectrum: np.ndarray,
    limits: Limits,
    lines: str,
    errors: ErrorModel | None = None,
) -> Ratio:
    """Apply the sum rules, and carry the errors of the spectrum over to the ratio."""
    operator = integral_operator(energy, limits)
    p, q = map(float, operator @ spectrum)
    of_p, of_q = SPIN_COEFFICIENTS[lines]
    if of_p * p == of_q * q:
        raise ValueError(
            f"The spectrum has no signal between {limits[0]:g} and {limits[2]:g} eV, so it has no "
            "ratio. Check the limits, and that the two spectra of a pair are not the same."
        )
    ratio = orbital_to_spin(p, q, lines)
    if errors is None:
        return Ratio(ratio, p, q)

    slopes = ratio_slopes(p, q, lines)
    systematic = float(np.linalg.norm(errors.systematic_modes @ (slopes @ operator)))
    if len(errors.variants):
        others = [orbital_to_spin(pq[0], pq[1], lines) for pq in errors.variants @ operator.T]
        systematic = float(np.hypot(systematic, np.ptp(others) / 2))
    covariance = errors.covariance(operator)
    variance = slopes @ covariance @ slopes
    if not variance > 0:
        return Ratio(ratio, p, q, systematic=systematic or None)
    low, high = ratio_interval(p, q, covariance, lines, errors.freedom)
    return Ratio(
        ml_ms=ratio,
        p=p,
        q=q,
        std=float(np.sqrt(variance)),
        interval=(float(low), float(high)),
        systematic=systematic or None,
        covariance=covariance,
    )


def has_lobes(
    energy: np.ndarray,
    spectrum: np.ndarray,
    limits: Limits,
    errors: ErrorModel | None,
    priors: JudgePriors,
) -> bool:
    """Whether lobes of both signs cancel much of the first line, and more than its noise would."""
    over_first = integral_operator(energy, limits)[:1]
    area, swing = abs((over_first @ spectrum).item()), first_line_swing(energy, spectrum, limits)
    noise = 0.0 if errors is None else np.sqrt(errors.covariance(over_first).item())
    beyond_noise = swing - priors.lobed_line_significance * noise
    return bool(area < min(priors.lobed_line_share * swing, beyond_noise))


def ratio_slopes(p: Values, q: Values, lines: str) -> np.ndarray:
    """Return (..., 2): the derivatives of m_l/m_s by p and by q, for one ratio or for many."""
    of_p, of_q = SPIN_COEFFICIENTS[lines]
    factor = 2 * of_p / (of_p * p - of_q * q) ** 2
    return np.stack([-factor * q, factor * p], axis=-1)


def ratio_gradient(energy: np.ndarray, windows: Windows, ratio: Ratio) -> np.ndarray:
    """Return g such that adding a spectrum s changes the ratio by about ``g @ s``."""
    slopes = ratio_slopes(ratio.p, ratio.q, windows.edge.lines)
    return slopes @ integral_operator(energy, windows.limits)


def ratio_interval(
    p: Values, q: Values, covariance: np.ndarray, lines: str, freedom: Values
) -> tuple[Any, Any]:
    """Return the ends of each ratio's 95 % interval, given the covariance (..., 2, 2) of (p, q)."""
    of_p, of_q = SPIN_COEFFICIENTS[lines]
    to_fraction = np.array([[0, 2], [of_p, -of_q]])
    return fieller_interval(
        top=2 * q,
        bottom=of_p * p - of_q * q,
        covariance=to_fraction @ covariance @ to_fraction.T,
        quantile=stdtrit(freedom, (1 + CONFIDENCE) / 2),
    )


def fieller_interval(
    top: Values, bottom: Values, covariance: np.ndarray, quantile: Values
) -> tuple[Any, Any]:
    """Return the ends of the confidence interval of top/bottom, for one fraction or for many.

    It holds each r for which top − r·bottom is within `quantile` standard deviations of zero.
    `covariance` is that of (top, bottom), as (..., 2, 2). If bottom may be zero, it has no ends.
    """
    ratio, relative = top / bottom, (quantile / bottom) ** 2
    of_top = relative * covariance[..., 0, 0]
    mixed = relative * covariance[..., 0, 1]
    of_bottom = relative * covariance[..., 1, 1]
    bounded = of_bottom < 1
    # The quadratic is solved for the distance from the ratio, which keeps its digits at low noise.
    leading = np.where(bounded, 1 - of_bottom, 1)
    skew = ratio * of_bottom - mixed
    spread = of_top - 2 * ratio * mixed + ratio**2 * of_bottom
    half = np.where(bounded, np.sqrt(np.maximum(skew**2 + leading * spread, 0)), np.inf)
    return ratio + (skew - half) / leading, ratio + (skew + half) / leading
