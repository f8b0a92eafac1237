"""The difference of two ratios, and its error.

    error² = noise_a² + noise_b² + own_a² + own_b² + Σ (shared_a − shared_b)²

A shared error has one cause for both results, so only the difference of its two effects counts.
"""

from dataclasses import dataclass, replace

import numpy as np
from scipy.special import ndtr

from ..edges.limits import SAME_SCALE, Limits
from ..edges.sum_rules import integral_operator, orbital_to_spin
from ..edges.table import Edge
from ..findings import Finding, Findings
from ..model.errors import ErrorModel, Ratio, evaluate_ratio, ratio_slopes
from ..model.priors import Priors


@dataclass(frozen=True)
class Measurement:
    """A magnetic spectrum with its errors, its limits and the method that extracted it."""

    energy: np.ndarray
    spectrum: np.ndarray
    errors: ErrorModel
    edge: Edge
    limits: Limits
    method: str

    def ratio(self, limits: Limits | None = None) -> Ratio:
        """Return the ratio, with the errors of all but the choice of windows."""
        errors = replace(self.errors, variants=self.errors.variants[:0])
        return evaluate_ratio(
            self.energy, self.spectrum, limits or self.limits, self.edge.lines, errors
        )

    def variant_ratios(self) -> np.ndarray:
        """Return the ratio under each other choice of window."""
        p, q = integral_operator(self.energy, self.limits) @ self.errors.variants.T
        return orbital_to_spin(p, q, self.edge.lines)

    def line_balance(self, priors: Priors) -> float:
        """Return the ratio's error from the second line's size against the first's."""
        if self.method != "extract_emcd":
            return 0.0
        ratio = self.ratio()
        _, by_q = ratio_slopes(ratio.p, ratio.q, self.edge.lines)
        return float(priors.judge.line_balance_error * (ratio.q - ratio.p) * by_q)


@dataclass(frozen=True)
class Difference:
    """One ratio minus another, with its error from noise and its systematic error."""

    value: float
    std: float
    systematic: float
    findings: Findings = ()

    @property
    def error(self) -> float:
        return float(np.hypot(self.std, self.systematic))

    @property
    def p_value(self) -> float:
        """The chance of a difference this large, of either sign, between equal ratios."""
        return float(2 * ndtr(-abs(self.value) / max(self.error, 1e-300)))


def difference_of(a: Measurement, b: Measurement, priors: Priors) -> Difference:
    first, second, findings = a.ratio(), b.ratio(), []
    variance = (first.systematic or 0) ** 2 + (second.systematic or 0) ** 2
    # Each systematic error holds the balance of the lines, of which this share is common to both.
    common = priors.comparison.shared_line_balance
    variance -= 2 * common * a.line_balance(priors) * b.line_balance(priors)

    one, other = a.variant_ratios(), b.variant_ratios()
    alike = a.method == b.method and one.size == other.size
    changes = [one - other] if alike else [one, other]
    variance += sum((np.ptp(each) / 2) ** 2 for each in changes if each.size)
    if a.method != b.method:
        findings.append(Finding("compared_methods"))

    if not _have_the_same_limits(a, b):
        # What the other's limits would change is no difference between the samples.
        moved = [a.ratio(_limits_of(b, a)).ml_ms - first.ml_ms]
        moved += [b.ratio(_limits_of(a, b)).ml_ms - second.ml_ms]
        variance += np.mean(np.square(moved))
        findings.append(Finding("compared_limits", details={"limits": (a.limits, b.limits)}))
    return Difference(
        value=first.ml_ms - second.ml_ms,
        std=float(np.hypot(first.std or 0, second.std or 0)),
        systematic=float(np.sqrt(max(variance, 0))),
        findings=tuple(findings),
    )


def _have_the_same_limits(a: Measurement, b: Measurement) -> bool:
    """Whether they lie alike around the lines. Default limits are rounded, so not exactly."""
    return bool(np.abs(np.subtract(a.limits, _limits_of(b, a))).max() <= 2 * SAME_SCALE)


def _limits_of(source: Measurement, target: Measurement) -> Limits:
    """Return one measurement's limits on the energy scale of another."""
    start, split, end = np.add(source.limits, target.edge.first - source.edge.first).tolist()
    return start, split, end
