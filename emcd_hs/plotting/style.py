"""Colours, sizes and labels. All follow ``rcParams``, as they are when a figure is made."""

import re
from typing import Any

from matplotlib import rcParams
from matplotlib.axes import Axes
from matplotlib.colors import to_rgba
from matplotlib.font_manager import FontProperties
from matplotlib.textpath import text_to_path

from ..recording.roles import Axis

ENERGY = "Energy loss (eV)"
RATIO = "$m_l/m_s$"
NO_SIGNAL = "no signal"
ALARM = "#D55E00"  # Okabe and Ito's vermilion, which colour-blind readers tell from black
DASHES = ("-", "--", ":", "-.")

Colour = tuple[float, float, float, float]


def colour(index: int) -> Colour:
    return to_rgba(f"C{index}")


def curve(index: int) -> dict[str, Any]:
    """Return the look of one curve of several. Dashes repeat the colours, for print in grey."""
    return {"color": colour(index), "ls": DASHES[index % len(DASHES)], "lw": stroke()}


def ink(strength: float = 1.0) -> Colour:
    """Return the text's colour, or a grey on the way from the panel's background to it."""
    text, ground = to_rgba(rcParams["text.color"]), to_rgba(rcParams["axes.facecolor"])
    red, green, blue = (
        strength * text[i] + (1 - strength) * (ground[i] if ground[3] else 1) for i in range(3)
    )
    return red, green, blue, 1.0


def stroke(factor: float = 0.7) -> float:
    """Return a line's width in points. Noisy spectra need a thinner one than smooth curves do."""
    return factor * rcParams["lines.linewidth"]


def points(size: float | str = "medium") -> float:
    return FontProperties(size=size).get_size_in_points()


def em() -> float:
    """Return the font's size in inches. Layouts are measured in it, so that any font fits."""
    return points() / 72


def text_width(text: str, size: float) -> float:
    """Return the width in inches of plain text."""
    font = FontProperties(size=size)
    return text_to_path.get_text_width_height_descent(text, font, ismath=False)[0] / 72


def title_size() -> float:
    # Matplotlib's own default is for a figure of one panel.
    size = rcParams["axes.titlesize"]
    return points("medium" if size == "large" else size)


def legend(panel: Axes, **options: Any) -> None:
    size = rcParams["legend.fontsize"]
    compact = {"handlelength": 1.4, "handletextpad": 0.5, "labelspacing": 0.25, "borderpad": 0.3}
    size = "small" if size == "medium" else size
    panel.legend(**{"fontsize": size, "edgecolor": "none", **compact, **options})


def hatched() -> dict[str, Any]:
    """Return the look of "no signal". Plain grey would pass for the middle of a colour scale."""
    return {"facecolor": ink(0.16), "edgecolor": ink(0.55), "hatch": "/////", "linewidth": 0}


def zero_line(panel: Axes) -> None:
    panel.axhline(0, color=ink(0.5), lw=stroke(0.4), zorder=1.5)


def literal(text: str) -> str:
    """Return a user's text so that Matplotlib shows it as it is, also beside our own formulas."""
    return text.replace("$", r"\$")


def axis_label(axis: Axis, default: str) -> str:
    name = axis["name"] or default
    if re.match(r"[a-z]{4,}\b", name):  # a word, where x or qx is a symbol
        name = name[0].upper() + name[1:]
    if axis["units"]:
        return literal(f"{name} ({axis['units']})")
    return literal(f"{name} ({'number' if axis['name'] else 'pixel'})")
