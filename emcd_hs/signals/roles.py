"""What each navigation axis stands for: an angle, a place, a repeat or a condition."""

from __future__ import annotations

import math
import re
from collections.abc import Mapping, Sequence

from ..io.axes import APERTURE, COLUMN, length_kind
from ..recording.roles import ANGLE, CONDITION, PLACE, REPEAT, ROLES, Axis
from ..recording.working import MAX_APERTURES

Roles = Mapping[str | int, str]

_APERTURES = rf"{APERTURE}|{COLUMN}|detector|helicity|polari[sz]ation"
_NAMES = {
    ANGLE: rf"[qk][ _]?[xyz]?\d*|q[ _].*|.*\b(angle|theta|{_APERTURES})s?\b.*",
    CONDITION: r"[bh]|.*\b(field|temperature|temp|bias|voltage|condition)s?\b.*",
    REPEAT: r".*\b(frame|repeat|repetition|time|exposure|sweep)s?\b.*",
}
_UNITS = {
    CONDITION: r"[mµμu]?T|[Tt]esla|k?Oe|k?G|[Gg]auss|k?A/m|m?K|[Kk]elvin|°C|degC|m?V",
    REPEAT: r"[mµμun]?s|sec|seconds?|min|minutes?|h|hours?|frames?",
}


def is_apertures(axis: Axis) -> bool:
    """Whether an angle axis lists separate recordings, and not the pixels of a pattern."""
    named = re.search(_APERTURES, axis["name"], re.IGNORECASE)
    calibrated = length_kind(axis["units"])[0] in ("reciprocal", "angle")
    return bool(named) or (not calibrated and len(axis["values"]) <= MAX_APERTURES)


def checked_roles(roles: Roles, axes: Sequence[Axis]) -> dict[int, str]:
    """Return the roles by each axis's place in the array. An index counts in HyperSpy's order."""
    if not isinstance(roles, Mapping):
        raise TypeError(f"roles is {roles!r}. Give a dict, such as roles={{'frame': 'repeat'}}.")
    found = {}
    for key, role in roles.items():
        if role not in ROLES:
            raise ValueError(f"{role!r} is not a role. Choose from {', '.join(map(repr, ROLES))}.")
        matches = [
            place
            for place, axis in enumerate(axes)
            if key in (axis["name"] or None, len(axes) - 1 - place)
        ]
        if len(matches) != 1:
            raise ValueError(
                f"roles names the axis {key!r}, and {len(matches) or 'none'} of the axes besides "
                f"energy go by that. They are, by index: {_listed(axes)}."
            )
        found[matches[0]] = role
    return found


def read_roles(axes: Sequence[Axis]) -> tuple[str, ...] | None:
    """Return the role of each axis, or None if the data are one recording over all of them.

    An axis of one point needs no role, and gets "".
    """
    long = [place for place, axis in enumerate(axes) if len(axis["values"]) > 1]
    roles = {place: role_of(axes[place]) for place in long}
    if is_nesting(axes):  # each inner list is read as if it were alone
        inner = read_roles(axes[1:])
        return (CONDITION, *(inner or (ANGLE if p in long else "" for p in range(1, len(axes)))))
    given = [place for place in long if axes[place].get("role")]
    unclear = [place for place in long if roles[place] is None]
    sizes = {place: len(axes[place]["values"]) for place in long}
    if ANGLE not in roles.values():
        roles |= _unnamed_apertures(roles, sizes, given)
        unclear = [place for place in unclear if roles[place] is None]
    angles = [place for place in long if roles[place] == ANGLE]
    listed = len(angles) == 1 and is_apertures(axes[angles[0]])
    if len(long) <= 2:
        few = math.prod(sizes.values()) <= MAX_APERTURES or axes[0]["name"] == COLUMN
        roles |= dict.fromkeys(unclear, PLACE if listed and not few else ANGLE)
        if ANGLE not in roles.values() or set(roles.values()) == {ANGLE}:
            return None
    elif len(long) == 3 and len(angles) == 3 and axes[long[0]]["name"] == APERTURE and not given:
        roles |= dict.fromkeys(long[1:], PLACE)  # cubes in a list are compared pixel by pixel
    elif (
        listed
        and len(long) == 3
        and all(roles[p] in (None, PLACE) for p in long if p not in angles)
    ):
        roles |= dict.fromkeys(unclear, PLACE)
    elif unclear or not angles or any(list(roles.values()).count(r) > 2 for r in (ANGLE, PLACE)):
        raise ValueError(_refusal(axes, roles))
    return tuple(roles.get(place) or "" for place in range(len(axes)))


def lacks_angles(axes: Sequence[Axis]) -> bool:
    """Whether the axes of one recording are surely something else than scattering angles."""
    long = [axis for axis in axes if len(axis["values"]) > 1]
    # Some formats write "nm" on any axis, so a length alone is not sure.
    return all(axis.get("role") != ANGLE for axis in long) and all(
        axis.get("role") or role_of(axis) == REPEAT for axis in long
    )


def axis_name(axes: Sequence[Axis], place: int) -> str:
    return axes[place]["name"] or f"axis {len(axes) - 1 - place}"


def role_of(axis: Axis) -> str | None:
    """Return the role that an axis was given, or else the one that its name or units suggest."""
    if "role" in axis:
        return axis["role"]
    kind, name = length_kind(axis["units"])[0], axis["name"].strip().lower()
    if kind in ("reciprocal", "angle") and not re.fullmatch(_NAMES[CONDITION], name):
        return ANGLE
    for patterns, text in (
        (_NAMES, name),
        (_NAMES, name.replace("_", " ")),
        (_UNITS, axis["units"]),
    ):
        for role, pattern in patterns.items():
            if re.fullmatch(pattern, text.strip()):
                return role
    return PLACE if kind == "real" or name in ("x", "y") else None


def is_nesting(axes: Sequence[Axis]) -> bool:
    """Whether these are the axes of nested lists."""
    return (
        len(axes) >= 2
        and axes[0]["name"] == axes[0].get("role") == CONDITION
        and axes[1]["name"] == APERTURE
        and role_of(axes[1]) == ANGLE
        and all(len(axis["values"]) > 1 for axis in axes[:2])
    )


def _unnamed_apertures(
    roles: dict[int, str | None], sizes: dict[int, int], given: list[int]
) -> dict[int, str]:
    """Return the short axis that stands for the apertures, where no axis is an angle."""
    short = [place for place in roles if sizes[place] <= MAX_APERTURES and place not in given]
    others = list(roles.values())
    unclear = [place for place in short if roles[place] is None]
    if len(unclear) == 1 and others.count(None) == 1:
        return {unclear[0]: ANGLE}
    # A few spectrum images in one array have always been those of the apertures.
    first = next(iter(roles), None)
    if len(roles) == 3 and first in short and set(others[1:]) <= {None, PLACE}:
        return {} if others[0] == REPEAT else {first: ANGLE}
    return {}


def _refusal(axes: Sequence[Axis], roles: dict[int, str | None]) -> str:
    unclear = [place for place, role in roles.items() if role is None]
    guess = dict(roles)
    if ANGLE not in roles.values():
        guess[(unclear or list(roles))[-1]] = ANGLE
    for place in reversed(roles):
        role = guess[place] or PLACE
        earlier = [guess[other] for other in roles if other > place]
        guess[place] = REPEAT if role in (ANGLE, PLACE) and earlier.count(role) > 1 else role
    names = [axis["name"] for axis in axes]
    example = {
        names[place]
        if names[place] and names.count(names[place]) == 1
        else len(axes) - 1 - place: role
        for place, role in reversed(guess.items())
    }
    if unclear:
        cause = f"The role of {' and '.join(axis_name(axes, p) for p in unclear[::-1])} is unclear."
    elif ANGLE not in roles.values():
        cause = (
            "No axis is a scattering angle or an aperture, and EMCD is a difference between those."
        )
    else:
        cause = "At most two axes can be angles, and at most two places."
    return (
        f"{cause} The axes besides energy are {_listed(axes)}. Say what each is, as in "
        f"emcd_hs.as_emcd(signal, roles={example}), choosing from {', '.join(ROLES)}."
    )


def _listed(axes: Sequence[Axis]) -> str:
    return ", ".join(
        f"{index}: {axis['name'] or 'unnamed'} ({len(axis['values'])} points)"
        for index, axis in enumerate(reversed(axes))
    )
