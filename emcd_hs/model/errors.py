"""The ratio and its errors, for any integration limits."""

from dataclasses import dataclass, fields

import numpy as np
from scipy.special import stdtrit

from ..edges.limits import Limits
from ..edges.sum_rules import SPIN_COEFFICIENTS, integral_operator, orbital_to_spin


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
        spectra = (self.noise_modes, self.systematic_modes, self.variants)
        return ErrorModel(
            self.variance * factor**2,
            self.freedom,
            self.terms,
            self.gains,
            *(factor * spectrum for spectrum in spectra),
        )

    def as_dict(self) -> dict[str, np.ndarray]:
        return {field.name: getattr(self, field.name) for field in fields(self)}

    def without_baseline(self, spectra: np.ndarray) -> np.ndarray:
        """Return what is left of other spectra (..., channels) after the same fit."""
        return spectra - spectra @ self.gains.T @ self.terms

    def covariance(self, operator: np.ndarray) -> np.ndarray:
        """Return the covariance from noise of ``operator @ spectrum``."""
        weights = operator - operator @ self.terms.T @ self.gains
        modes = operator @ self.noise_modes.T
        return (weights * self.variance) @ weights.T + modes @ modes.T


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
    spin = of_p * p - of_q * q
    if spin == 0:
        raise ValueError(
            f"The spectrum has no signal between {limits[0]:g} and {limits[2]:g} eV, so it has no "
            "ratio. Check the limits, and that the two spectra of a pair are not the same."
        )
    ratio = orbital_to_spin(p, q, lines)
    if errors is None:
        return Ratio(ratio, p, q)
    covariance = errors.covariance(operator)
    to_fraction = np.array([[0, 2], [of_p, -of_q]])
    gradient = np.array([1, -ratio]) @ to_fraction / spin
    others = [orbital_to_spin(p, q, lines) for p, q in errors.variants @ operator.T]
    spread = np.ptp(others) / 2 if others else 0
    systematic = float(
        np.hypot(np.linalg.norm(errors.systematic_modes @ (gradient @ operator)), spread)
    )
    std = float(np.sqrt(gradient @ covariance @ gradient))
    if not std > 0:
        return Ratio(ratio, p, q, systematic=systematic or None)
    quantile = stdtrit(float(errors.freedom), 0.975)
    interval = fieller_interval(2 * q, spin, to_fraction @ covariance @ to_fraction.T, quantile)
    return Ratio(ratio, p, q, std, interval, systematic or None, covariance)


def fieller_interval(
    top: float, bottom: float, covariance: np.ndarray, quantile: float
) -> tuple[float, float]:
    """Return the confidence interval of top/bottom, which is unbounded if bottom may be zero."""
    ratio = top / bottom
    (of_top, mixed), (_, of_bottom) = quantile**2 * covariance / bottom**2
    if of_bottom >= 1:
        return -np.inf, np.inf
    # Solved for the distance from the ratio, which keeps its digits when the noise is tiny.
    skew = ratio * of_bottom - mixed
    variance = of_top - 2 * ratio * mixed + ratio**2 * of_bottom
    half = np.sqrt(max(skew**2 + (1 - of_bottom) * variance, 0))
    low, high = ratio + (skew + np.array([-half, half])) / (1 - of_bottom)
    return float(low), float(high)
