"""Panels into a figure of any width. Lengths are in units of the font's size unless stated."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from itertools import groupby, pairwise
from string import ascii_lowercase
from typing import Any

import matplotlib.pyplot as plt
import numpy as np
from matplotlib import rcParams
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.gridspec import SubplotSpec

from .engine import CellLayout
from .heading import Heading
from .notebook import ShownOnce
from .style import ALARM, RATIO, em, points, text_width, title_size

LEAST_PLOT_WIDTH, LEAST_IMAGE_WIDTH, MOST_IMAGE_HEIGHT = 19.0, 9.5, 15.0
TITLE, X_AXIS, Y_AXIS, COLOUR_BAR = 1.9, 3.2, 6.0, 4.2  # the room that each takes
GAP = 0.8  # between one row's labels and the next one's titles
PAGE = 5.7  # inches for the usual panels, which leaves a page room for heading and caption
LEAST_FRAME = 0.25  # of a frame's natural height; under it the layout collapses
MOST_INCHES = 50.0  # more than an A0 poster, and less than any journal's column in mm
MOST_HEADING = 0.3  # of a given height; beyond it only the headline and the title are kept

Size = float | tuple[float, float] | None


@dataclass(frozen=True)
class Panel:
    """A drawing with its title, and what the layout has to know of it.

    Attributes
    ----------
    aspect
        Height over width, for an image. Anything else is a plot.
    height
        That of a plot's frame.
    along
        Plots along the same quantity share their x axis if one stands above the other.
    leads
        Whether the plots that follow stay under this one even in a wide figure.
    alarm
        Whether the title reports a failure.
    """

    title: str
    draw: Callable[[Axes], None]
    aspect: float | None = None
    height: float = 8.0
    along: str = ""
    leads: bool = False
    alarm: bool = False


@dataclass(frozen=True)
class _Row:
    """Cells side by side, each a stack of panels, in a row that has room for `across` of them."""

    cells: list[list[Panel]]
    across: int
    width: float

    def height(self, frames: float = 1.0) -> float:
        """Return the row's height, with its frames at this share of their natural height."""
        return max(_height(cell, self.width / self.across, frames) for cell in self.cells)


def figure_size(figsize: Size, usual_width: float) -> tuple[float, float | None]:
    """Return the width in inches, and the height if one was given."""
    try:
        sizes = np.atleast_1d(np.asarray(usual_width if figsize is None else figsize, float))
    except (TypeError, ValueError):
        sizes = np.zeros(0)
    if sizes.shape not in ((1,), (2,)) or not np.all((sizes > 0) & np.isfinite(sizes)):
        raise ValueError(
            f"figsize is {figsize!r}. Give the width in inches, such as 3.4, or (width, height)."
        )
    if figsize is not None and sizes.max() > MOST_INCHES:
        raise ValueError(
            f"figsize is {figsize!r}, and its unit is the inch. For {sizes.max():g} mm, give "
            f"{sizes.max() / 25.4:.1f}."
        )
    return float(sizes[0]), float(sizes[1]) if sizes.size == 2 else None


def best_fitting(choices: list[list[Panel]], size: tuple[float, float | None]) -> list[Panel]:
    """Return the first choice of panels that fits the height, or else a page; or the lowest."""
    room = size[1] or _page()
    return min(choices, key=lambda each: max(room, _inches(_rows(each, size[0] / em(), False))))


def new_figure(
    panels: Sequence[Panel],
    size: tuple[float, float | None],
    words: tuple[list[str], list[str]] | None,
    letters: bool | str = False,
    mixed: bool = False,
    on_page: bool = False,
) -> Figure:
    """Return the panels in a figure, under a heading of `words`: in full, and where room lacks.

    Images get rows of their own, unless the figure is wide and they may be `mixed` with the plots.
    With `on_page`, a figure whose height was not given is no higher than a page allows.
    """
    (width, height), labels = size, _labels(letters, len(panels))
    heading = None if words is None else Heading.of(words[0][0], words[0][1:], width)
    if words and heading and height and heading.height > MOST_HEADING * height:
        heading = Heading.of(words[1][0], words[1][1:], width)
    rows = _rows(panels, width / em(), mixed and width / em() >= 2 * LEAST_PLOT_WIDTH)
    above, least = heading.height if heading else 0, _inches(rows, LEAST_FRAME)
    natural = min(_inches(rows), max(_page(), _inches(rows, 0.6)) if on_page else np.inf)
    if height and height < above + least:
        count = "1 panel" if len(panels) == 1 else f"{len(panels)} panels"
        raise ValueError(
            f"A height of {height:g} inches is too little for {count} at this width and font size; "
            f"{above + natural:.1f} would suit. Give the width alone, fewer panels or a smaller "
            "font."
        )
    height = height or above + natural
    engine = CellLayout(h_pad=GAP / 2 * em(), hspace=0, rect=(0, 0, 1, 1 - above / height))
    figure = plt.figure(figsize=(width, height), layout=engine, FigureClass=ShownOnce)
    grid = figure.add_gridspec(len(rows), 1, height_ratios=[row.height() for row in rows])
    for index, row in enumerate(rows):
        places = grid[index].subgridspec(1, row.across)
        # Panels of one grid are aligned. Beside a stack, each needs a grid of its own.
        alike = all(len(cell) == 1 for cell in row.cells) and not mixed
        for column, cell in enumerate(row.cells):
            place = places[column]
            made = [figure.add_subplot(place)] if alike else _stack(figure, place, cell)
            for panel, axes in zip(cell, made, strict=True):
                y_axis = Y_AXIS * points(rcParams["axes.labelsize"]) / 72
                room = width / row.across - (0.7 * em() if panel.aspect else y_axis)
                _draw(panel, axes, labels.pop(0), room)
    if heading:
        heading.write(figure)
    return figure


def into_axes(panels: Sequence[Panel], given: Sequence[Axes], letters: bool | str) -> Figure:
    """Draw into the user's axes, and leave the rest of their figure as it is."""
    if len(panels) != len(given):
        raise ValueError(
            f"There are {len(panels)} panels for {len(given)} axes. Give one of each, and name "
            "the panels with panels=."
        )
    for panel, axes, label in zip(panels, given, _labels(letters, len(panels)), strict=True):
        _draw(panel, axes, label, axes.bbox.width / axes.figure.dpi)
    figure: Any = given[0].figure
    return figure.figure  # of a subfigure, the whole


def _labels(letters: bool | str, count: int) -> list[str]:
    if not isinstance(letters, str):
        return [f"({letter}) " for letter in ascii_lowercase[:count]] if letters else [""] * count
    if len(letters) != 1 or letters.lower() not in ascii_lowercase[: 27 - count]:
        raise ValueError(f"letters is {letters!r}. Give True, or the letter to start from.")
    return [f"({chr(ord(letters) + index)}) " for index in range(count)]


def _draw(panel: Panel, axes: Axes, label: str, room: float) -> None:
    """Draw a panel, with its title made smaller if it is wider than `room` inches."""
    panel.draw(axes)
    title, size = label + panel.title, title_size()
    size *= float(np.clip(room / text_width(title.replace(RATIO, "m/m_"), size), 0.6, 1))
    options: dict[str, Any] = {"loc": "left"} if label else {}
    if panel.alarm:
        options["color"] = ALARM
    axes.set_title(title, size=size, pad=0.45 * size, **options)


def _rows(panels: Sequence[Panel], width: float, mixed: bool) -> list[_Row]:
    rows = []
    for images, grouped in groupby(panels, lambda panel: panel.aspect is not None and not mixed):
        run = list(grouped)
        most = max(1, int(width // (LEAST_IMAGE_WIDTH if images else LEAST_PLOT_WIDTH)))
        cells = [[panel] for panel in run] if images else _plot_cells(run, most)
        across = -(-len(cells) // -(-len(cells) // most))  # as even as the rows can be
        for first in range(0, len(cells), across):
            rows.append(_Row(cells[first : first + across], across, width))
    return rows


def _inches(rows: list[_Row], frames: float = 1.0) -> float:
    return em() * sum(row.height(frames) for row in rows)


def _page() -> float:
    return PAGE * max(1, points() / 10)  # a larger font is for a slide or a poster


def _plot_cells(run: list[Panel], across: int) -> list[list[Panel]]:
    if across == 1:
        return [run]
    cells: list[list[Panel]] = []
    for panel in run:
        if cells and cells[-1][0].leads and cells[-1][0].along == panel.along:
            cells[-1].append(panel)
        else:
            cells.append([panel])
    return cells


def _height(cell: list[Panel], width: float, frames: float) -> float:
    if cell[0].aspect is not None:
        return TITLE + frames * min(cell[0].aspect * (width - 1), MOST_IMAGE_HEIGHT) + COLOUR_BAR
    taller = frames * float(np.clip(width / 24, 1, 1.3))
    axes = 1 + sum(not _shares(*pair) for pair in pairwise(cell))
    return sum(TITLE + taller * panel.height for panel in cell) + axes * X_AXIS


def _shares(upper: Panel, lower: Panel) -> bool:
    return bool(upper.along) and upper.along == lower.along


def _stack(figure: Figure, place: SubplotSpec, cell: list[Panel]) -> list[Axes]:
    grid = place.subgridspec(len(cell), 1, height_ratios=[panel.height for panel in cell])
    stack: list[Axes] = []
    for index, panel in enumerate(cell):
        above = stack[-1] if index and _shares(cell[index - 1], panel) else None
        stack.append(figure.add_subplot(grid[index], sharex=above))
        if above is not None:
            above.tick_params(labelbottom=False)
            above.xaxis.label.set_visible(False)
    figure.align_ylabels(stack)
    return stack
