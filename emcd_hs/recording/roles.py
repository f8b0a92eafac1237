"""What an axis besides the energy can stand for."""

from typing import Any

ANGLE, PLACE, REPEAT, CONDITION = ROLES = ("angle", "place", "repeat", "condition")

Axis = dict[str, Any]  # its "name", "units" and "values", and its "role" if it was given one
