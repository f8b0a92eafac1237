"""The offsets between scans that the user knows, from the scan's units to pixels.

An offset is a feature's position in a further scan minus its position in the first. So it has the
sign of ``Corrections.scan_offset``.
"""

from typing import Any

import numpy as np

from ..recording.recording import Recording
from .roles import Axis


def offsets_in_pixels(offset: Any, places: list[Axis], recording: Recording) -> np.ndarray | None:
    """Return every scan's offset as (conditions × repeats, passes, y and x), if any is given."""
    if offset is None:
        return None
    steps, passes = recording.grid[0] * recording.grid[1], recording.passes
    if not recording.is_scan or steps * passes == 1:
        raise ValueError(
            "offset is for two or more scans of one area, as in emcd_hs.as_emcd([plus, minus]). "
            "Leave it out, or give the scans' axes the role 'place'."
        )
    in_units = _for_each_scan(offset, steps, passes, along_line=len(places) == 1)[:, ::-1]
    if len(places) == 1 and in_units[:, 0].any():
        raise ValueError(f"offset is {offset!r}, but a line scan has no y. Give (x, 0).")
    pixel = [1.0, *(_pixel(axis) for axis in places)][-2:]
    pixels = (in_units - in_units[0]) / pixel
    _require_overlap(pixels, offset, places, recording)
    return pixels.reshape(steps, passes, 2)


def _for_each_scan(offset: Any, steps: int, passes: int, along_line: bool) -> np.ndarray:
    """Return (scans, x and y), with the first scan's too."""
    try:
        values = np.array(offset, float)
    except (TypeError, ValueError):
        values = np.zeros(0)
    if along_line and values.size == 1:
        values = np.append(values, 0)
    scans, shape = steps * passes, np.atleast_2d(values).shape
    if np.isfinite(values).all() and shape in ((scans - 1, 2), (scans, 2), (steps, passes, 2)):
        return np.vstack([np.zeros(2), values.reshape(-1, 2)])[-scans:]
    form = "(x, y) of the second scan against the first"
    if scans > 2:
        form = f"a list with the (x, y) of each of the {scans - 1} further scans against the first"
    if steps > 1 and passes > 1:
        form += f", or {steps} lists of {passes} as the scans are nested, beginning with (0, 0)"
    raise ValueError(f"offset is {offset!r}. Give {form}, in the scan's units.")


def _pixel(axis: Axis) -> float:
    """Return the step of an axis, with its sign."""
    values = axis["values"]
    return float((values[-1] - values[0]) / (len(values) - 1)) if len(values) > 1 else 1.0


def _require_overlap(
    pixels: np.ndarray, offset: Any, places: list[Axis], recording: Recording
) -> None:
    """Refuse offsets (scans, y and x) that leave the scans no whole pixel in common."""
    if np.all(np.ptp(pixels, axis=0) <= np.subtract(recording.grid[2:], 1)):
        return
    sides = " × ".join(f"{abs(_pixel(axis)) * len(axis['values']):g}" for axis in places[::-1])
    raise ValueError(
        f"offset is {offset!r}, which leaves the scans no overlap: they measure {sides} "
        f"{places[-1]['units'] or 'pixels'}. Give it as (x, y) in those units."
    )
