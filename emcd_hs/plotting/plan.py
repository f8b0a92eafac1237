"""The figure of a planned measurement."""

import numpy as np
from matplotlib import rcParams
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.patches import Circle

from .images import draw_image
from .layout import Panel, new_figure
from .style import ALARM, em, ink

SIGNAL_TO_NOISE = "Signal to noise (best = 1)"


def plot_plan(
    statement: list[str],
    thicknesses: np.ndarray,
    tilts: np.ndarray,
    signal_to_noise: np.ndarray,
    angles: tuple[np.ndarray, np.ndarray],
    dichroism: np.ndarray,
    aperture: tuple[float, float, float],
) -> Figure:
    """Return the scan over thickness and tilt, and the best map with its apertures, in mrad."""

    def draw_scan(panel: Axes) -> None:
        labels = "Thickness (nm)", "Laue circle centre (G)"
        if min(signal_to_noise.shape) == 1:
            along = thicknesses if tilts.size == 1 else tilts
            panel.plot(along, signal_to_noise.ravel(), "o-", color=ink())
            panel.set(xlabel=labels[0] if tilts.size == 1 else labels[1], ylabel=SIGNAL_TO_NOISE)
            return
        mesh = panel.pcolormesh(thicknesses, tilts, signal_to_noise, vmin=0)
        panel.figure.colorbar(mesh, cax=panel.inset_axes((1.03, 0, 0.03, 1)), label=SIGNAL_TO_NOISE)
        tilt, thickness = np.unravel_index(signal_to_noise.argmax(), signal_to_noise.shape)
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
        Panel("At equal incident dose", draw_scan, height=12),
        Panel("Best setting, with its apertures", draw_pattern, height=12),
    ]
    width = max(rcParams["figure.figsize"][0], 68 * em())
    return new_figure(panels, (width, None), (statement, statement))
