"""The bins, regions or profile that the user asks for, as the places that each one holds."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any

import numpy as np
from scipy import sparse

from ..exceptions import warn
from .rois import is_roi, line_coordinates
from .roles import Axis
from .spectra import pixel_mask

if TYPE_CHECKING:
    from hyperspy.roi import Line2DROI

DEFAULT_BINS = 8  # along the longer side of the scan
MAX_REGIONS = 4096


@dataclass(frozen=True)
class Regions:
    """Regions over the conditions and places of a stack.

    Attributes
    ----------
    members
        The matrix (regions, conditions × places), 1 where a region holds a place.
    axes
        Those over which the regions are laid out.
    painted
        Whether a map shows each region on its own pixels. A profile has an axis of its own.
    given
        Whether the user chose them.
    """

    members: sparse.csr_array
    axes: list[Axis]
    painted: bool = True
    given: bool = True

    @property
    def labels(self) -> np.ndarray:
        """Each place's region, the later one where they overlap, or −1."""
        labels, entries = np.full(self.members.shape[1], -1, np.int32), self.members.tocoo()
        labels[entries.col] = entries.row  # the rows ascend, and the last assignment stays
        return labels


def choose_regions(
    places: list[Axis], steps: list[Axis], bins: Any, regions: Any
) -> Regions | None:
    """Return the regions of a scan in every step, or else the steps; None if there is neither."""
    given = bins is not None or regions is not None
    if not places and (regions is not None or (given and not steps)):
        raise ValueError(
            "bins and regions are for scans. Pass the spectrum images of two apertures as "
            "emcd_hs.as_emcd([plus, minus]), or give an axis the role 'place'."
        )
    count = math.prod(len(axis["values"]) for axis in steps)
    if not places:
        if not steps:
            return None
        chosen = replace(_bins(steps, bins, 1, MAX_REGIONS), given=given)
        if not given and chosen.members.shape[0] < count:
            warn(
                f"The series has {count} steps, and the limit for ratios is {MAX_REGIONS}. So the "
                "ratio map joins neighbouring steps. The signed map has every step."
            )
        return chosen
    listed = list(regions) if isinstance(regions, list | tuple) else [regions]
    if len(listed) == 1 and is_roi(listed[0], "Line2DROI"):
        chosen = _profile(places, listed[0], bins)
    elif regions is None:
        chosen = _bins(places, bins, count, DEFAULT_BINS)
    elif bins is not None:
        raise ValueError("Give bins or regions, not both.")
    else:
        chosen = _listed(places, listed)
    if given:
        _require_few(count * chosen.members.shape[0], "Choose fewer or larger ones.")
    members = chosen.members
    if count > 1:
        members = sparse.csr_array(sparse.kron(sparse.eye_array(count), members, format="csr"))
    return Regions(members, [*steps, *chosen.axes], chosen.painted, given)


def _bins(axes: list[Axis], bins: Any, steps: int, along: int) -> Regions:
    shape = [len(axis["values"]) for axis in axes]
    if bins is None:
        room = max(1, int((MAX_REGIONS / steps) ** (1 / len(shape))))
        bins = -(-max(shape) // min(along, room))
    sizes = _whole_pixels(bins, len(shape))[::-1]
    counts = [-(-length // size) for length, size in zip(shape, sizes, strict=True)]
    if steps == 1:
        _require_few(math.prod(counts), "Raise bins; the signed map needs none.")
    indices = [index.ravel() // size for index, size in zip(np.indices(shape), sizes, strict=True)]
    labels = np.ravel_multi_index(indices, counts)
    members = sparse.csr_array((np.ones(labels.size), (labels, np.arange(labels.size))))
    centred = [
        axis
        | {"values": np.array([v.mean() for v in np.split(axis["values"], range(n, length, n))])}
        for axis, n, length in zip(axes, sizes, shape, strict=True)
    ]
    return Regions(members, centred)


def _listed(axes: list[Axis], regions: list[Any]) -> Regions:
    if not regions:
        raise ValueError("regions is empty. Give at least one ROI or boolean mask.")
    _require_few(len(regions), "Choose fewer or larger ones.")
    rows = []
    for index, region in enumerate(regions):
        inside = pixel_mask(region, axes, "A region")
        if inside is None or not inside.any():
            raise ValueError(f"Region {index} holds no pixel. Check that it lies inside the scan.")
        rows.append(sparse.csr_array(inside.reshape(1, -1), dtype=float))
    axis = {"name": "region", "units": "", "values": np.arange(len(rows))}
    return Regions(sparse.csr_array(sparse.vstack(rows)), [axis])


def _profile(axes: list[Axis], line: Line2DROI, bins: Any) -> Regions:
    """Return steps along a line, each as wide as the line and at least one pixel."""
    if len(axes) != 2:
        raise ValueError("A Line2DROI needs a scan over x and y. For a line scan, give bins.")
    y, x = (axis["values"] for axis in axes)
    pixel = max(np.abs(np.diff(x)).mean(), np.abs(np.diff(y)).mean())
    step = pixel * _whole_pixels(1 if bins is None else bins, 1)[0]
    along, across = (v.ravel() for v in line_coordinates(line, x[None], y[:, None]))
    # A slanting line needs a little more than one pixel's width to find a pixel at every step.
    angle = np.arctan2(line.y2 - line.y1, line.x2 - line.x1)
    width = max(line.linewidth, pixel * (abs(np.cos(angle)) + abs(np.sin(angle))))
    near = 1e-6 * pixel  # pixels exactly on a border go to one side, despite rounding
    labels = np.floor((along + pixel / 2 + near) / step).astype(int)
    inside = (labels >= 0) & (along < line.length + pixel / 2 - near)
    inside &= np.abs(across + near) < width / 2
    if not inside.any():
        raise ValueError(f"{line} holds no pixel. Check that it lies inside the scan.")
    if (covered := np.ptp(along[inside]) + pixel) < line.length - 2 * pixel:
        warn(
            f"Only {covered:.3g} of the line's {line.length:.3g} {axes[1]['units']} lie inside the "
            "scan, so the profile is shorter. Its coordinates are in the scan's units, not pixels."
        )
    first, count = labels[inside].min(), np.ptp(labels[inside]) + 1
    entries = (np.ones(inside.sum()), (labels[inside] - first, np.flatnonzero(inside)))
    distance = step * (first + np.arange(count)) + (step - pixel) / 2
    axis = {"name": "distance", "units": axes[1]["units"], "values": distance}
    return Regions(sparse.csr_array(entries, shape=(count, along.size)), [axis], painted=False)


def _whole_pixels(bins: Any, count: int) -> list[int]:
    sizes = list(bins) if np.ndim(bins) == 1 else [bins] * count
    if len(sizes) != count or not all(isinstance(n, int | np.integer) and n > 0 for n in sizes):
        also = ", or its sides along x and y" if count == 2 else ""
        raise ValueError(
            f"bins is {bins}. Give the side of a bin{also} as a whole number of pixels."
        )
    return [int(size) for size in sizes]


def _require_few(count: int, remedy: str) -> None:
    if count > MAX_REGIONS:
        raise ValueError(f"That makes {count} regions, and the limit is {MAX_REGIONS}. {remedy}")
