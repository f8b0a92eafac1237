"""Energies, exposures and order from the names of a series' files."""

import re
from collections.abc import Sequence

from .axes import PLAUSIBLE, energy_factor

# The decimal mark may be a point, or after three or four digits a comma, "p", "_" or "-". That
# keeps the shell of "Fe2p695eV" and the counter of "Fe_1,695eV" apart from the energy.
_NUMBER = r"(?<![\d.])(\d{3,4}[,p]\d+|\d{3,4}[_-]\d{1,2}(?=[ _-]?ev)|0[,p]\d+|\d+(?:\.\d+)?)"
_WITH_UNIT = re.compile(_NUMBER + r"[ _-]?([km]?ev)(?![a-z])", re.I)
_WITH_PREFIX = re.compile(r"(?<![a-z])(?:e|energy|loss)[ _=-]?" + _NUMBER, re.I)
_BARE = re.compile(_NUMBER, re.I)
_EXPOSURE = re.compile(r"(?:^|[ _])(?:exp)?(\d+(?:[.,p]\d+)?)(ms|s|sec)(?![a-z\d])", re.I)


def numeric_order(name: str) -> list[str | float]:
    """Sort key under which 700eV comes before 700.5eV, and 9 before 10."""
    parts = _BARE.split(name.casefold())
    return [_value(part) if index % 2 else part for index, part in enumerate(parts)]


def named_energies(stem: str) -> list[float]:
    """Return the numbers in a name that carry a unit of energy, in eV."""
    return [
        _value(number) * (energy_factor(unit) or 1) for number, unit in _WITH_UNIT.findall(stem)
    ]


def exposure_from_name(stem: str) -> float | None:
    """Return the seconds in a name such as Fe_700eV_2s."""
    match = _EXPOSURE.search(stem)
    return _value(match[1]) * (1e-3 if match[2].lower() == "ms" else 1) if match else None


def energies_from_names(stems: Sequence[str]) -> list[float] | None:
    """Return the one number that varies over the names and is marked as an energy, if there is one.

    A bare whole number could be a frame count, so it is not taken.
    """
    readings = [
        [named_energies(stem) for stem in stems],
        *(
            [list(map(_value, form.findall(stem))) for stem in stems]
            for form in (_WITH_PREFIX, _BARE)
        ),
    ]
    for kind, found in enumerate(readings):
        if len({len(numbers) for numbers in found}) > 1:
            continue
        varying = [column for column in zip(*found, strict=True) if len(set(column)) > 1]
        if kind:
            varying = [c for c in varying if PLAUSIBLE[0] < min(c) and max(c) < PLAUSIBLE[1]]
        elif any(re.search(r"(^|[ _])-[\d.]+[ _]?ev", stem, re.I) for stem in stems):
            return None  # a minus sign or a hyphen: a low-loss series needs energy=
        if kind == 2:
            varying = [column for column in varying if any(value % 1 for value in column)]
        if len(varying) == 1:
            return list(varying[0])
    return None


def _value(number: str) -> float:
    return float(re.sub(r"[,pP_-]", ".", number))
