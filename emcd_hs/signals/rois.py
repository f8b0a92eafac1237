"""HyperSpy's ROIs as the pixels that they take in."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING

import hyperspy.api as hs
import numpy as np

from ..io.axes import uniform_axis_dict
from ..recording.roles import Axis

if TYPE_CHECKING:
    from hyperspy.roi import BaseROI, Line2DROI


def is_roi(value: object, kind: str = "BaseROI") -> bool:
    """Recognise an ROI without importing its module, which brings in pyplot."""
    parents = type(value).__mro__
    return any(p.__module__ == "hyperspy.roi" and p.__name__ == kind for p in parents)


def pixels_in(roi: BaseROI, axes: Sequence[Axis]) -> np.ndarray:
    """Return which pixels (rows, columns) of one or two axes an ROI takes in.

    The ROI is in the units that the signal shows. A rectangle, a span or a polygon takes the pixels
    that HyperSpy cuts out with it. A circle takes those inside its outline as it is drawn, which
    HyperSpy's own cut misses by half a pixel.
    """
    y, x = [np.zeros(1), np.zeros(1), *map(as_shown, axes)][-2:]
    geometric = inside_roi(roi, x[None], y[:, None]) & np.ones((y.size, x.size), bool)
    inside = _cut_by_hyperspy(roi, x, y)
    if inside is None:
        inside = geometric
    if not inside.any():
        converted = " Loading gives q in 1/nm." if axes[-1]["units"] == "1/nm" else ""
        raise ValueError(
            f"{roi} holds no pixel. Its position is in the units of the axes, which run from "
            f"{x[0]:g} to {x[-1]:g} along x and from {y[0]:g} to {y[-1]:g} along y.{converted}"
        )
    return inside


def as_shown(axis: Axis) -> np.ndarray:
    """Return an axis's values in the signal's own units, where we have brought them to 1/nm."""
    return axis["values"] / axis.get("factor", 1.0)


def _cut_by_hyperspy(roi: BaseROI, x: np.ndarray, y: np.ndarray) -> np.ndarray | None:
    """Let the ROI cut an image of the pixels' numbers. Return None where HyperSpy cannot."""
    is_span = is_roi(roi, "SpanROI")
    is_cut = is_span or (
        y.size > 1 and (is_roi(roi, "RectangularROI") or is_roi(roi, "PolygonROI"))
    )
    axes = [uniform_axis_dict(name, values, "", False) for name, values in (("y", y), ("x", x))]
    ascending = all(axis.get("scale", 0) > 0 for axis in axes)
    if not (is_cut and ascending):
        return None
    image = hs.signals.Signal2D(
        np.arange(y.size * x.size, dtype=float).reshape(y.size, -1), axes=axes
    )
    inside = np.zeros(image.data.size, bool)
    try:
        numbers = roi(image, axes=image.axes_manager.signal_axes[: 1 if is_span else 2]).data
    except (ValueError, IndexError):  # it lies outside, or between two pixels
        return None
    inside[numbers[np.isfinite(numbers)].astype(int)] = True
    return inside.reshape(image.data.shape)


def inside_roi(roi: BaseROI, x: np.ndarray, y: np.ndarray) -> np.ndarray:
    if not roi.is_valid():
        raise ValueError(f"{roi} has no position yet. Give it one, or add it to a plot first.")
    if isinstance(roi, hs.roi.RectangularROI):
        return (x >= roi.left) & (x < roi.right) & (y >= roi.top) & (y < roi.bottom)
    if isinstance(roi, hs.roi.CircleROI):
        distance = np.hypot(x - roi.cx, y - roi.cy)
        return (distance <= roi.r) & (distance >= roi.r_inner)
    if isinstance(roi, hs.roi.SpanROI):
        return (x >= roi.left) & (x < roi.right)
    if isinstance(roi, hs.roi.PolygonROI) and roi.vertices:
        from matplotlib.path import Path

        points = np.stack(np.broadcast_arrays(x, y), axis=-1)
        return Path(roi.vertices).contains_points(points.reshape(-1, 2)).reshape(points.shape[:-1])
    if isinstance(roi, hs.roi.Line2DROI) and roi.linewidth > 0:
        along, across = line_coordinates(roi, x, y)
        return (along >= 0) & (along <= roi.length) & (np.abs(across) <= roi.linewidth / 2)
    raise ValueError(
        f"This {type(roi).__name__} has no area. Use a RectangularROI, CircleROI or PolygonROI."
    )


def line_coordinates(roi: Line2DROI, x: np.ndarray, y: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return the distances along a line from its start, and across it."""
    if not roi.is_valid() or not roi.length > 0:
        raise ValueError(f"{roi} has no length. Give it two different ends.")
    turned = (x - roi.x1 + 1j * (y - roi.y1)) * complex(roi.x2 - roi.x1, roi.y1 - roi.y2)
    return turned.real / roi.length, turned.imag / roi.length
