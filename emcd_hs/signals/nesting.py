"""Nested lists: the outer one runs over conditions, and the inner ones over apertures."""

from collections.abc import Sequence
from typing import Any

NESTED_FORM = (
    "Give one list for each condition, each with the same apertures in the same order, as in "
    "[[plus_up, minus_up], [plus_down, minus_down]]."
)


def as_list(given: Any) -> list[Any]:
    return list(given) if isinstance(given, list | tuple) else [given]


def is_nested(given: Any) -> bool:
    return any(isinstance(item, list | tuple) for item in as_list(given))


def by_condition(given: Any, what: str = "The list") -> list[list[Any]]:
    """Return the items of each condition. What is not nested is a single condition."""
    if not is_nested(given):
        return [as_list(given)]
    if not all(isinstance(item, list | tuple) and item for item in given):
        raise ValueError(f"{what} mixes lists with single items or empty lists. {NESTED_FORM}")
    if any(is_nested(item) for item in given):
        raise ValueError(f"{what} is nested more than two deep. {NESTED_FORM}")
    return [list(item) for item in given]


def require_equal_lengths(groups: Sequence[Sequence[Any]], what: str = "recordings") -> None:
    lengths = [str(len(group)) for group in groups]
    if len(set(lengths)) > 1:
        raise ValueError(
            f"The inner lists hold {', '.join(lengths[:-1])} and {lengths[-1]} {what}. "
            + NESTED_FORM
        )
