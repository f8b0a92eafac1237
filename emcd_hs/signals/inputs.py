"""The energies, conditions and switches that the user passes to a method, as plain values."""

import re
from collections.abc import Mapping
from typing import Any

import numpy as np

from ..edges.windows import Window
from .rois import is_roi
from .roles import Axis

CORRECTIONS = ("background", "widening", "non_isochromaticity", "drift", "spikes", "bad_pixels")


def energies(value: Any, what: str, counts: tuple[int, ...] = (2,)) -> tuple[float, ...]:
    """Return numbers or a `SpanROI` as energies in eV. Whole numbers are eV too, not channels."""
    items = (value.left, value.right) if is_roi(value, "SpanROI") else value
    try:
        found = tuple(float(item) for item in items)
    except (TypeError, ValueError):
        found = ()
    if len(found) not in counts or not np.isfinite(found).all():
        wanted = "(start, split, end)" if 3 in counts else "(start, end)"
        raise ValueError(f"{what} is {value!r}. Give {wanted} in eV, or a SpanROI.")
    return found


def window(value: Any, what: str) -> Window | None:
    if value is None:
        return None
    start, end = energies(value, what)
    return start, end


def window_or_width(value: Any, what: str) -> float | Window | None:
    return float(value) if isinstance(value, int | float | np.number) else window(value, what)


def switches(**given: Any) -> list[bool | None]:
    """Return True, False or None for each. Text such as "no" would otherwise count as True."""
    for name, value in given.items():
        if value is not None and not (np.ndim(value) == 0 and value in (True, False)):
            raise ValueError(f"{name} is {value!r}. Give True or False, or leave it out.")
    return [None if value is None else bool(value) for value in given.values()]


def corrections(*given: Any) -> list[bool | None]:
    """Return the switches of the corrections, which are given in the order of `CORRECTIONS`."""
    return switches(**dict(zip(CORRECTIONS, given, strict=True)))


def with_conditions(steps: list[Axis], conditions: Any) -> list[Axis]:
    """Return the axis of a series with the user's values, and the name and units of their label."""
    if conditions is None:
        return steps
    if len(steps) != 1:
        raise ValueError(
            f"conditions is for a series along one axis, and the data have {len(steps)} such axes. "
            "Load one list of apertures for each condition, as in [[plus_up, minus_up], "
            "[plus_down, minus_down]], or name the axis, as in roles={0: 'condition'}. "
            "Give one value for each list, not for each file. Two fields through one aperture are "
            "a plain pair, and need no conditions."
        )
    axis, values = dict(steps[0]), conditions
    if isinstance(conditions, Mapping):
        if len(conditions) != 1:
            raise ValueError(
                f"conditions has the labels {list(conditions)}. Give only the one quantity that "
                "changes from step to step, as in {'field (T)': [2, -2]}."
            )
        ((label, values),) = conditions.items()
        parts = re.fullmatch(r"(.*?)\s*[(\[](.*)[)\]]", str(label).strip())
        axis["name"], axis["units"] = parts.groups() if parts else (str(label), "")
    count = len(axis["values"])
    try:
        axis["values"] = np.array(values, float)
    except (TypeError, ValueError):
        axis["values"] = np.zeros(0)
    if axis["values"].shape != (count,) or not np.isfinite(axis["values"]).all():
        example = "[2, -2]" if count == 2 else "values"
        raise ValueError(
            f"conditions must hold {count} numbers, one for each step in the order of recording, "
            f"as in {{'field (T)': {example}}}. In nested lists, each inner list is one step."
        )
    return [axis]
