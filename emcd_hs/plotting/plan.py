"""The figure of a planned measurement."""

from functools import partial

import numpy as np
from matplotlib import rcParams
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.patches import Circle

from .images import draw_image
from .layout import Panel, new_figure
from .style import ALARM, em, ink

SIGNAL_TO_NOISE = "Signal to noise (best = 1)"
PRECISION = "Precision (best = 1)"


def plot_plan(
    statement: list[str],
    thicknesses: np.ndarray,
    tilts: np.ndarray,
    signal_to_noise: np.ndarray,
    angles: tuple[np.ndarray, np.ndarray],
    dichroism: np.ndarray,
    aperture: tuple[float, float, float],
    site_errors: np.ndarray | None = None,
) -> Figure:
    """Return the scan over thickness and tilt, and the best map with its apertures, in mrad."""

    def draw_scan(merit: np.ndarray, name: str, panel: Axes) -> None:
        labels = "Thickness (nm)", "Laue circle centre (G)"
        if min(merit.shape) == 1:
            along = thicknesses if tilts.size == 1 else tilts
            panel.plot(along, merit.ravel(), "o-", color=ink())
            panel.set(xlabel=labels[0] if tilts.size == 1 else labels[1], ylabel=name)
            return
        mesh = panel.pcolormesh(thicknesses, tilts, merit, vmin=0)
        panel.figure.colorbar(mesh, cax=panel.inset_axes((1.03, 0, 0.03, 1)), label=name)
        tilt, thickness = np.unravel_index(merit.argmax(), merit.shape)
        panel.plot(thicknesses[thickness], tilts[tilt], "*", color=ALARM, mec="black", ms=13)
        panel.set(xlabel=labels[0], ylabel=labels[1])

    def draw_pattern(panel: Axes) -> None:
        names = ("Across the row", "Along the row")
        axes = [
            {"name": n, "units": "mrad", "values": v} for n, v in zip(names, angles, strict=True)
        ]
        draw_image(panel, axes, dichroism, "Dichroism b/a", signed=True, ticks=True)
        x, y, radius = aperture
        for side in (1, -1):
            panel.add_patch(Circle((x, side * y), radius, fill=False, color="black", lw=1.5))

    panels = [
        Panel(
            "At equal incident dose",
            partial(draw_scan, signal_to_noise, SIGNAL_TO_NOISE),
            height=12,
        ),
        Panel("Best setting, with its apertures", draw_pattern, height=12),
    ]
    if site_errors is not None:
        precision = partial(draw_scan, site_errors.min() / site_errors, PRECISION)
        panels.append(Panel("Separating the sites", precision, height=12))
    width = max(rcParams["figure.figsize"][0], 34 * len(panels) * em())
    return new_figure(panels, (width, None), (statement, statement))
