"""Energies and order from the names of a series' files."""

import re
from collections.abc import Sequence

from ..signals.axes import PLAUSIBLE, energy_factor

# 700.5, 700,5 and 700p5; 700_5 only where the first part is an energy and the second is not.
_NUMBER = r"(?<![\d.])(\d{3,4}_\d{1,2}(?=[ _-]?ev)|\d+(?:[.,p]\d+)?)"
_WITH_UNIT = re.compile(_NUMBER + r"[ _-]?([km]?ev)(?![a-z])", re.I)
_WITH_PREFIX = re.compile(r"(?<![a-z])(?:e|energy|loss)[ _=-]?" + _NUMBER, re.I)
_BARE = re.compile(r"(?<![\d.])(\d+(?:[.,p]\d+)?)", re.I)


def numeric_order(name: str) -> list[str | float]:
    """Sort key under which 700eV comes before 700.5eV, and 9 before 10."""
    parts = re.split(r"(\d+(?:\.\d+)?)", name.casefold())
    return [float(part) if index % 2 else part for index, part in enumerate(parts)]


def named_energies(stem: str) -> list[float]:
    """Return the numbers in a name that carry a unit of energy, in eV."""
    return [
        _value(number) * (energy_factor(unit) or 1) for number, unit in _WITH_UNIT.findall(stem)
    ]


def energies_from_names(stems: Sequence[str]) -> list[float] | None:
    """Return the one number that varies over the names and is marked as an energy, if there is one.

    A bare whole number could be a frame count, so it is not taken.
    """
    bare = [_BARE.findall(stem) for stem in stems]
    readings = [
        [named_energies(stem) for stem in stems],
        [[_value(number) for number in _WITH_PREFIX.findall(stem)] for stem in stems],
        [[_value(number) for number in numbers] for numbers in bare],
    ]
    for kind, found in enumerate(readings):
        if len({len(numbers) for numbers in found}) > 1:
            continue
        varying = [column for column in zip(*found, strict=True) if len(set(column)) > 1]
        if kind:
            varying = [c for c in varying if PLAUSIBLE[0] < min(c) and max(c) < PLAUSIBLE[1]]
        if kind == 2:
            varying = [column for column in varying if any(value % 1 for value in column)]
        if len(varying) == 1:
            return list(varying[0])
    return None


def _value(number: str) -> float:
    return float(re.sub(r"[,pP_]", ".", number))
