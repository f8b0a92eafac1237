"""The dichroism across one cell of a lattice, under the planes' intensity."""

import numpy as np
from matplotlib.axes import Axes

from .layout import Panel
from .maps import DICHROISM
from .style import colour, ink, literal, stroke, zero_line
from .view import ResultView


def cell_panel(view: ResultView) -> Panel:
    cell, intensity = view.over_s["cell"](), view.maps["cell_intensity"]
    (axis,), values, errors = cell.axes, cell.values, cell.errors
    assert errors is not None
    position, top = axis["values"], float(np.max(np.abs(values) + errors))

    def draw(panel: Axes) -> None:
        zero_line(panel)
        panel.fill_between(position, values - errors, values + errors, color=colour(0), alpha=0.3)
        panel.plot(position, values, color=colour(0), lw=stroke())
        # The intensity has no scale of its own, and fills a band above the dichroism.
        above = top * (1.3 + 0.7 * (intensity - intensity.min()) / (np.ptp(intensity) or 1))
        panel.fill_between(position, 1.2 * top, above, color=ink(0.25), lw=0)
        panel.text(position.mean(), 2.1 * top, "Edge intensity", ha="center", size="small")
        panel.set(
            xlabel=literal(f"Distance from a plane ({axis['units']})"),
            ylabel=DICHROISM,
            xlim=(position[0], position[-1]),
            ylim=(-1.1 * top, 2.5 * top),
        )
        panel.set_yticks([-1, 0, 1] if 0.9 < top < 3 else [0])

    title = "EMCD across the cell" if view.detected else "Not a signal"
    return Panel(title, draw, alarm=not view.detected)
