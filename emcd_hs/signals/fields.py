"""Whether the conditions of a series are a magnetic field that is reversed."""

import re

import numpy as np

from ..estimator.result import Result
from ..findings import Finding, Findings
from .roles import Axis

# A field goes by many names, such as a lens's current or a polarity. So any quantity with both
# signs is taken for one, except these. That mistake is loud, and the opposite one silent.
_OTHER_NAMES = r"t|.*(temp|bias|volt|electric|strain|stress|pressure|tilt|angle|time|focus).*"
_OTHER_UNITS = r"m?K|(°|deg)? ?[CF]|.*V(/.*)?|°|deg|m?rad|[kMG]?Pa"
_UNSPECIFIED = r"^condition$|field"  # the axis of nested lists, or a field without its values
_FIELD_UNITS = r"[mµμu]?T|[Tt]esla|k?Oe|k?G|[Gg]auss|k?A/m"


def reversed_fields(steps: list[Axis]) -> np.ndarray | None:
    """Return the field at each step, in the array's order, or None unless it has both signs."""
    grids = np.meshgrid(*(axis["values"] for axis in steps), indexing="ij")
    for axis, values in zip(steps, grids, strict=True):
        if _is_field(axis) and values.min() < 0 < values.max():
            return values.ravel().astype(float)
    return None


def unlabelled_steps(steps: list[Axis], found: Result) -> Findings:
    """Find a signal that has one sign in all steps, of a series whose fields were not given."""
    if len(steps) != 1 or not found.detection.detected or found.components.places is None:
        return ()
    (axis,), (magnetisation,) = steps, np.nan_to_num(found.components.places)
    counted = not axis["units"] and np.array_equal(axis["values"], np.arange(len(axis["values"])))
    by_step = magnetisation.reshape(len(magnetisation), -1)
    strongest = by_step[np.linalg.norm(by_step, axis=1).argmax()]
    if (
        counted
        and re.search(_UNSPECIFIED, axis["name"], re.IGNORECASE)
        and np.all(by_step @ strongest >= 0)
    ):
        return (Finding("steps_alike"),)
    return ()


def _is_field(axis: Axis) -> bool:
    name, units = axis["name"].strip().lower(), axis["units"].strip()
    if re.fullmatch(_FIELD_UNITS, units):
        return True
    return not (re.fullmatch(_OTHER_NAMES, name) or re.fullmatch(_OTHER_UNITS, units))
