"""Whether the conditions of a series are a magnetic field that is reversed."""

import re

import numpy as np

from ..estimator.result import Result
from ..findings import Finding, Findings
from .roles import Axis

_FIELD_UNITS = r"[mµμu]?T|[Tt]esla|k?Oe|k?G|[Gg]auss|k?A/m"
# A coil's or a lens's current stands for its field. An axis without a label is taken for one too.
_FIELD_NAMES = r"|conditions?|(µ0|μ0|mu0)? ?[bh]([ _]?\w{1,3})?|.*(field|lens|coil|magnet).*"


def field_signs(steps: list[Axis]) -> np.ndarray | None:
    """Return the field's sign at each step, in the array's order, or None unless it has both."""
    grids = np.meshgrid(*(axis["values"] for axis in steps), indexing="ij")
    for axis, values in zip(steps, grids, strict=True):
        if _is_field(axis) and values.min() < 0 < values.max():
            return np.sign(values).ravel().astype(float)
    return None


def unlabelled_steps(steps: list[Axis], found: Result) -> Findings:
    """Find a signal that has one sign in all steps, of a series whose fields were not given."""
    if len(steps) != 1 or not found.detection.detected or found.components.places is None:
        return ()
    (axis,), (magnetisation,) = steps, np.nan_to_num(found.components.places)
    counted = not axis["units"] and np.array_equal(axis["values"], np.arange(len(axis["values"])))
    by_step = magnetisation.reshape(len(magnetisation), -1)
    strongest = by_step[np.linalg.norm(by_step, axis=1).argmax()]
    if counted and _is_field(axis) and np.all(by_step @ strongest >= 0):
        return (Finding("steps_alike"),)
    return ()


def _is_field(axis: Axis) -> bool:
    name, units = axis["name"].strip().lower(), axis["units"].strip()
    if re.fullmatch(_FIELD_UNITS, units):
        return True
    is_electric = "electric" in name or "V" in units
    return bool(re.fullmatch(_FIELD_NAMES, name)) and not is_electric and "°" not in units
