"""A result as one row of a table."""

import math
from typing import Any

from . import summary
from .view import StoredResult

COLUMNS = (
    *("source", "title", "status", "method", "edge", "detected", "p_value", "ml_ms", "ml_ms_std"),
    *("ml_ms_low", "ml_ms_high", "ml_ms_systematic", "start_eV", "split_eV", "end_eV", "messages"),
    "low_loss",
)


def as_row(source: str, result: StoredResult) -> dict[str, Any]:
    """Return the cells by their column. Without a detection there is no ratio."""
    edge, rules = result.evaluated()
    start, split, end = rules.limits
    row = {
        "source": source,
        "title": result.title,
        "status": _status(result),
        "method": result.method,
        "edge": edge.name,
        "detected": not result.is_undetected,
        "p_value": result.detection and result.detection.p_value,
        "start_eV": start,
        "split_eV": split,
        "end_eV": end,
        "messages": " ".join([*summary.doubts(result), summary.thickness_caveat(result)]).strip(),
        "low_loss": result.command and result.command.low_loss,
    }
    if not result.has_ratio:
        return row
    ratio = rules.ratio
    row |= {"ml_ms": ratio.value, "ml_ms_std": ratio.std, "ml_ms_systematic": ratio.systematic}
    if rules.interval is not None and all(map(math.isfinite, rules.interval)):
        row["ml_ms_low"], row["ml_ms_high"] = rules.interval
    if rules.moments is not None:
        for name, each in (("m_spin", rules.moments.spin), ("m_orbital", rules.moments.orbital)):
            row |= {
                name: each.value,
                f"{name}_std": each.std,
                f"{name}_systematic": each.systematic,
            }
    return row


def _status(result: StoredResult) -> str:
    if result.is_undetected:
        return "no signal detected"
    return "ok" if result.has_ratio else "ratio undefined"
