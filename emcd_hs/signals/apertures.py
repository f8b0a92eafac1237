"""The apertures that a user names, as openings in the frame of a model."""

from __future__ import annotations

from typing import Any

import numpy as np

from ..quantification.coefficients import Aperture
from ..simulation.cubes import Grid
from ..simulation.setup import Setup
from .rois import inside_roi, is_roi

ROI_SAMPLES = 481  # along each side of the model's field, at which an ROI is tested
FORMS = "(x, y, radius) in mrad from the direct beam, with x along G, or an ROI on the model's axes"


def read_apertures(entries: Any, setup: Setup, grid: Grid) -> list[Aperture]:
    """Return an aperture for each entry. Equal entries give the same object."""
    if not isinstance(entries, list | tuple | np.ndarray) or not len(entries):
        raise ValueError(f"apertures is {entries!r}. Give a list with, for each one, {FORMS}.")
    apertures: list[Aperture] = []
    for entry in entries:
        new = _from_roi(entry, grid) if is_roi(entry) else _from_mrad(entry, setup, grid)
        apertures.append(next((a for a in apertures if np.array_equal(a.points, new.points)), new))
    return apertures


def _from_mrad(entry: Any, setup: Setup, grid: Grid) -> Aperture:
    try:
        x, y, radius = (float(value) for value in entry)
    except (TypeError, ValueError):
        raise ValueError(f"An aperture is given as {entry!r}. Give {FORMS}.") from None
    if not 0 < radius < np.inf:
        raise ValueError(f"The aperture {entry!r} needs a positive radius, in mrad.")
    per_mrad = 1e-3 * setup.k
    reach_x, reach_y = grid.qx[-1] / per_mrad, grid.qy[-1] / per_mrad
    # An aperture is simulated anew, so its rim may overhang. Farther out, the model's beams were
    # not chosen for it, and the numbers are likelier to be in other units.
    if not (abs(x) <= reach_x and abs(y) <= reach_y and radius <= max(reach_x, reach_y)):
        raise ValueError(
            f"The aperture ({x:g}, {y:g}, {radius:g}) mrad lies outside the model, which reaches "
            f"±{reach_x:.1f} mrad along G and ±{reach_y:.1f} mrad across it. Check that the "
            "angles are in mrad from the direct beam, or simulate a larger extent=."
        )
    return Aperture.circle(x * per_mrad, y * per_mrad, radius * per_mrad)


def _from_roi(roi: Any, grid: Grid) -> Aperture:
    # Twice the model's field is searched, so that a rim that overhangs is kept.
    along = np.linspace(-2, 2, 2 * ROI_SAMPLES)
    x, y = np.meshgrid(along * grid.qx[-1], along * grid.qy[-1])
    inside = inside_roi(roi, x, y)
    points = np.column_stack([x[inside], y[inside]])
    cut_off = inside[[0, -1]].any() or inside[:, [0, -1]].any()
    if (
        not len(points)
        or cut_off
        or np.any(np.abs(points.mean(axis=0)) > (grid.qx[-1], grid.qy[-1]))
    ):
        raise ValueError(
            f"The aperture {roi} lies outside the model, which reaches ±{grid.qx[-1]:.1f} /nm "
            f"along G and ±{grid.qy[-1]:.1f} /nm across it, or has no area. An ROI is in the "
            "model's units of 1/nm. Move it, or simulate a larger extent=."
        )
    return Aperture(points, float(len(points) * (x[0, 1] - x[0, 0]) * (y[1, 0] - y[0, 0])))
