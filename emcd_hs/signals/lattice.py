"""The argument `lattice`, and the profile over one cell, between signals and arrays."""

from __future__ import annotations

from numbers import Real
from os import PathLike
from typing import TYPE_CHECKING, Any

import hyperspy.api as hs
import numpy as np

from ..estimator.planes.readout import POINTS_IN_A_PERIOD
from ..io.axes import APERTURE, length_kind
from ..recording.recording import Recording
from ..report.view import StoredResult
from .roles import ANGLE, PLACE, Axis, read_roles, role_of

if TYPE_CHECKING:
    pass

# The two spectra that a scan of planes is folded into.
FLANKS: Axis = {"name": "flank", "units": "", "values": np.arange(2), "role": ANGLE}


def is_given(lattice: Any) -> bool:
    return not (lattice is None or (np.isscalar(lattice) and lattice in (False, 0)))


def roles_of_scans(axes: list[Axis]) -> tuple[str, ...]:
    """Return the axes' roles. With a lattice, one aperture is enough, so none need be an angle."""
    try:
        roles = read_roles(axes)
    except ValueError:
        roles = None
    if (roles is None or PLACE not in roles) and ANGLE not in map(role_of, axes):
        apertures = {"name": APERTURE, "units": "", "values": np.arange(2)}
        roles = (read_roles([apertures, *axes]) or ("",))[1:]
    if not roles or PLACE not in roles:
        raise ValueError(
            "lattice is for scans across atomic planes, and no axis of these data is a place. "
            "Leave it out, or name the axes, as in roles={'x': 'place', 'y': 'place'}."
        )
    return roles


def lattice_images(lattice: Any, recording: Recording, offset: Any) -> tuple[np.ndarray, ...]:
    """Return an image (rows, columns) for each scan in their order, or none for ``True``."""
    if not recording.separate or recording.passes > 2:
        raise ValueError(
            f"lattice takes scans through one aperture, or through two opposite ones, and these "
            f"have {recording.width} angles at each place. Sum them into such apertures first."
        )
    if offset is not None:
        raise ValueError("With lattice, each scan is folded by its own planes. Leave offset out.")
    if np.isscalar(lattice) and lattice in (True, 1):
        return ()
    shape, scans = recording.grid[2:], recording.grid[0] * recording.grid[1] * recording.passes
    images = _listed(lattice, tuple(size for size in shape if size > 1))
    if len(images) != scans:
        raise ValueError(
            f"lattice has {len(images)} image{'s' * (len(images) != 1)} for {scans} scans. Each "
            "scan has its own drift, so give the image that was recorded with each, as in "
            "lattice=[plus_dark_field, minus_dark_field], or lattice=True to use their intensity."
        )
    return tuple(image.reshape(shape) for image in images)


def _listed(lattice: Any, shape: tuple[int, ...]) -> list[np.ndarray]:
    """Return the images in a file, a signal, an array, or any nesting of those."""
    if isinstance(lattice, str | PathLike):
        lattice = hs.load(lattice, escape_square_brackets=True)
    if isinstance(lattice, list | tuple) and not any(isinstance(each, Real) for each in lattice):
        return [image for each in lattice for image in _listed(each, shape)]
    try:
        values = np.asarray(lattice.data if hasattr(lattice, "axes_manager") else lattice, float)
    except (TypeError, ValueError):
        raise TypeError(
            f"lattice is a {type(lattice).__name__}. Give True, a dark-field image, or a list with "
            "one for each scan."
        ) from None
    values = np.squeeze(values)
    if values.shape[-len(shape) :] != shape:
        raise ValueError(
            f"The lattice image has the shape {values.shape}, and the scan {shape}. Give the image "
            "that was recorded with the scan, on the same pixels, or lattice=True."
        )
    return list(values.reshape(-1, *shape))


def pixel_in_nm(axes: list[Axis]) -> float | None:
    """Return the larger side of a scan's pixel, or None if the axes are not in units of length."""
    sides = []
    for axis in axes:
        kind, in_nm = length_kind(axis["units"])
        if len(axis["values"]) > 1:
            if kind != "real":
                return None
            sides.append(in_nm * _step(axis))
    return max(sides, default=None)


def spacing_of(normal: tuple[float, float], places: list[Axis]) -> dict[str, Any]:
    """Return the settings that describe planes whose `normal` is (x, y) in cycles per pixel."""
    steps = [_step(axis) for axis in places[::-1]]
    x, y = np.divide(normal, [*steps, 1][:2])
    return {
        "lattice_period": float(1 / np.hypot(x, y)),
        "lattice_units": places[-1]["units"] or "pixels",
        "lattice_angle": float(np.degrees(np.arctan2(y, x))),
    }


def cell_axis(result: StoredResult) -> Axis:
    """Return the axis of the profile over one magnetic period, which starts on a plane."""
    settings, maps = result.settings, result.over_q
    if settings.lattice_period is None or maps is None:
        raise ValueError("This result has no cell. That takes extract_emcd(lattice=...) on a scan.")
    points = maps.evidence["cell"].size
    length = settings.lattice_period * points / POINTS_IN_A_PERIOD
    values = length * (np.arange(points) + 0.5) / points
    return {"name": "position in the cell", "units": settings.lattice_units, "values": values}


def _step(axis: Axis) -> float:
    return float(np.ptp(axis["values"]) / (len(axis["values"]) - 1))
