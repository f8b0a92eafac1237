"""The bins or the line that the user asked for, as a scan's figures and methods text need them."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np

from . import stored
from .regions import Regions
from .rois import is_roi

if TYPE_CHECKING:
    from hyperspy.signals import BaseSignal


def note_regions(result: BaseSignal, chosen: Regions, bins: Any, regions: Any) -> None:
    if bins is not None:
        stored.keep_settings(result, bins=np.atleast_1d(bins).tolist())
    line = regions[0] if isinstance(regions, list | tuple) else regions
    if is_roi(line, "Line2DROI") and not chosen.painted:
        ends_and_width = (line.x1, line.y1, line.x2, line.y2, line.linewidth)
        distance = chosen.axes[-1]["values"]
        step = float(distance[1] - distance[0]) if distance.size > 1 else None
        stored.keep_settings(result, line=tuple(map(float, ends_and_width)), line_step=step)
