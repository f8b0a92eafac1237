"""The difference of two ratios, as `compare` returns and prints it."""

from __future__ import annotations

from dataclasses import dataclass

from ..quantification.difference import Difference
from ..quantification.moments import Estimate
from . import several, summary
from .markup import block, escaped
from .view import StoredResult
from .wording import in_words

SIGNIFICANT = 0.05  # the customary level; it only chooses the printed words


@dataclass(frozen=True, repr=False)
class RatioDifference:
    """The ratio m_l/m_s of one result minus that of another.

    Attributes
    ----------
    difference, error
        The error is one standard deviation, of the noise and the systematic errors together.
    p_value
        The chance of a difference this large, of either sign, if the true ratios are equal.
    """

    difference: float
    error: float
    p_value: float
    _lines: tuple[str, ...]

    @classmethod
    def of(cls, found: Difference, a: StoredResult, b: StoredResult) -> RatioDifference:
        edge, _ = a.evaluated()
        value = Estimate(found.value, found.std, found.systematic)
        parts = summary.with_errors(value, summary.RATIO_DECIMALS)
        verdict = "differ" if found.p_value < SIGNIFICANT else "do not differ significantly"
        named = {"a": a, "b": b}
        lines = (
            f"{edge.name}: the ratios {verdict} (p = {found.p_value:.2g}).",
            f"Difference of m_l/m_s, a − b: {parts}, or ± {found.error:.2g} in all.",
            *several.headlines(named),
            *(f"Warning: {in_words(finding)}" for finding in found.findings),
            *several.remarks(named),
        )
        return cls(found.value, found.error, found.p_value, lines)

    def __repr__(self) -> str:
        return "\n".join(self._lines)

    def _repr_html_(self) -> str:
        first, *others = map(escaped, self._lines)
        return block("<br>".join([f"<strong>{first}</strong>", *others]))
