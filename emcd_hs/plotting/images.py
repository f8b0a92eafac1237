"""Maps as HyperSpy shows them: the first row on top, and a scale bar in place of ticks."""

from functools import partial
from typing import Any

import numpy as np
from matplotlib import colormaps, rcParams
from matplotlib.axes import Axes
from matplotlib.colorbar import Colorbar
from matplotlib.image import AxesImage
from matplotlib.patches import Polygon, Rectangle
from matplotlib.ticker import MaxNLocator
from matplotlib.transforms import Bbox, ScaledTranslation, blended_transform_factory
from mpl_toolkits.axes_grid1.anchored_artists import AnchoredSizeBar
from scipy import ndimage

from ..recording.roles import CONDITION, Axis
from .style import NO_SIGNAL, axis_label, em, hatched, ink, literal, points, stroke

TRUE_TO_SCALE = (0.1, 3.0)  # height over width; beyond it an image is stretched, and gets ticks
LONGEST_LABEL = 4  # characters; a longer one at a colour bar's end runs into the key beside it
MOST_PIXELS = 1000  # along a side; more cannot be seen
MOST_SIGNS = 6
LEAST_BAR_WIDTH = 10.5  # with its key, in units of the font's size
ROUND_STEPS = (1, 1.5, 2, 3, 4, 5, 6, 8, 10)


def true_aspect(axes: list[Axis]) -> float | None:
    """Return an image's height over its width, or None if it cannot be drawn to scale."""
    if axes[0]["units"] != axes[1]["units"] or not all(_is_even(axis) for axis in axes):
        return None
    if any(axis.get("role") == CONDITION for axis in axes):
        return None
    height, width = (abs(np.subtract(*_ends(axis["values"]))) for axis in axes)
    return height / width if TRUE_TO_SCALE[0] <= height / width <= TRUE_TO_SCALE[1] else None


def draw_image(
    panel: Axes,
    axes: list[Axis],
    values: np.ndarray,
    unit: str,
    signed: bool = False,
    span: tuple[float, float] | None = None,
    blank: str = NO_SIGNAL,
    ticks: bool = False,
) -> None:
    """Draw a map with its colour bar. NaN is hatched, and named `blank` beside the bar."""
    to_scale = true_aspect(axes) is not None
    ticks = ticks or not to_scale
    axes = [axis if _is_even(axis) else _numbered(axis) for axis in axes]
    y, x = (axis["values"] for axis in axes)
    step = 1 + max(values.shape) // MOST_PIXELS
    values = values[::step, ::step]
    low, high = span or _span(values, signed)
    panel.add_patch(Rectangle((0, 0), 1, 1, transform=panel.transAxes, zorder=-1, **hatched()))
    image = panel.imshow(
        values,
        cmap=colormaps.get_cmap("RdBu_r" if signed else rcParams["image.cmap"]).with_extremes(
            bad="none"
        ),
        vmin=low,
        vmax=high,
        origin="upper",
        extent=(*_ends(x), *_ends(y)[::-1]),
        aspect="equal" if to_scale else "auto",
        interpolation="nearest" if max(values.shape) < 300 else None,
    )
    panel.grid(False)
    panel.set(xlabel=axis_label(axes[1], "x"), ylabel=axis_label(axes[0], "y"))
    if signed:
        _mark_signs(panel, x[::step], y[::step], values / high)
    blank = blank if np.isnan(values).any() else ""
    extend = "neither" if span is None else _ends_exceeded(values, low, high)
    if ticks:
        _colour_bar_beside(panel, image, unit, blank, extend)
        return
    # The labels stay, so that set_axis_on() shows the coordinates.
    panel.set_axis_off()
    edge = {"edgecolor": rcParams["axes.edgecolor"], "lw": rcParams["axes.linewidth"]}
    panel.add_patch(
        Rectangle((0, 0), 1, 1, transform=panel.transAxes, fill=False, clip_on=False, **edge)
    )
    _scale_bar(panel, x, axes[1]["units"])
    _colour_bar_below(panel, image, unit, blank, extend)


def round_span(low: float, high: float) -> tuple[float, float]:
    """Return a range that holds these values and zero, in two round steps with zero at a tick."""
    both = low < 0 < high
    least = max(-low, high) / (1 if both else 2) or 1
    steps = np.array(ROUND_STEPS) * 10.0 ** np.floor(np.log10(least))
    step = float(steps[steps >= least * (1 - 1e-9)][0])
    return (-step, step) if both else (-2 * step, 0) if low < 0 else (0, 2 * step)


def strike_out(panel: Axes) -> None:
    """Hatch a whole panel, and leave what it shows visible."""
    look: dict[str, Any] = hatched() | {"facecolor": "none", "hatch": "///"}
    panel.add_artist(Rectangle((0, 0), 1, 1, transform=panel.transAxes, zorder=0.9, **look))


def draw_line(panel: Axes, line: tuple[float, ...]) -> None:
    """Draw the band of a profile, with an arrow from its start."""
    x1, y1, x2, y2, width = line
    start, end, limits = np.array([x1, y1]), np.array([x2, y2]), panel.axis()
    side = width / 2 * np.array([y1 - y2, x2 - x1]) / np.hypot(x2 - x1, y2 - y1)
    corners = [start + side, end + side, end - side, start - side]
    for shade, thick in (("white", 1.3), ("black", 0.6)):
        panel.add_patch(Polygon(corners, fill=False, edgecolor=shade, lw=stroke(thick)))
        arrow = {"arrowstyle": "->", "color": shade, "lw": stroke(thick)}
        tail, tip = (tuple(start + share * (end - start)) for share in (0.35, 0.65))
        panel.annotate("", tip, tail, arrowprops=arrow)
    panel.axis(limits)


def _span(values: np.ndarray, signed: bool) -> tuple[float, float]:
    known = values[np.isfinite(values)]
    if not known.size:
        return -1.0 if signed else 0.0, 1.0
    low, high = np.percentile(np.abs(known) if signed else known, [0.5, 99.5])
    return (-(high or 1), high or 1) if signed else (low, high)


def _ends_exceeded(values: np.ndarray, low: float, high: float) -> str:
    """Return which ends of a colour bar get an arrow, in Matplotlib's words."""
    if np.any(values < low):
        return "both" if np.any(values > high) else "min"
    return "max" if np.any(values > high) else "neither"


def _ends(values: np.ndarray) -> tuple[float, float]:
    half = (values[-1] - values[0]) / (values.size - 1) / 2
    return values[0] - half, values[-1] + half


def _is_even(axis: Axis) -> bool:
    steps = np.diff(axis["values"])
    return bool(steps.mean() != 0 and np.allclose(steps, steps.mean(), rtol=0.05, atol=0))


def _numbered(axis: Axis) -> Axis:
    return {"name": axis["name"], "units": "step", "values": np.arange(len(axis["values"]))}


def _scale_bar(panel: Axes, x: np.ndarray, units: str) -> None:
    most = 0.35 * abs(np.subtract(*_ends(x)))
    lengths = np.array([1, 2, 5]) * 10.0 ** np.floor(np.log10(most))
    length = lengths[lengths <= most * (1 + 1e-9)].max()
    shown = "nm$^{-1}$" if units == "1/nm" else literal(units or "px")
    bar = AnchoredSizeBar(
        panel.transData,
        length,
        f"{length:g} {shown}",
        "lower left",
        pad=0.2,
        borderpad=0.3,
        sep=1.5,
        color="black",
        fontproperties={"size": points("x-small")},
    )
    bar.size_bar.get_children()[0].set_linewidth(stroke(1.2))
    bar.patch.set(facecolor="white", edgecolor="none", alpha=0.8)
    panel.add_artist(bar)


def _inset_below(panel: Axes, left: float, width: float) -> Axes:
    """Return axes in a strip under a map. `left` and `width` are shares of that strip."""
    axes = panel.inset_axes((left, 0, width, 0.1))
    axes.set_axes_locator(partial(_place_below, panel, left, width, em()))
    return axes


def _place_below(panel: Any, left: float, width: float, font: float, *_: Any) -> Bbox:
    """Under a narrow map the strip spreads into the map's cell, so that its labels stay apart."""
    figure, frame, font = panel.figure, panel.bbox, font * panel.figure.dpi
    cell = panel.get_position(original=True).transformed(figure.transSubfigure)
    strip = max(frame.width, min(cell.width, LEAST_BAR_WIDTH * font))
    start = frame.x0 + (frame.width - strip) / 2 + left * strip
    box = Bbox.from_bounds(start, frame.y0 - 0.95 * font, width * strip, 0.6 * font)
    return box.transformed(figure.transSubfigure.inverted())


def _colour_bar_below(panel: Axes, image: AxesImage, unit: str, blank: str, extend: str) -> None:
    axes = _inset_below(panel, 0.04, 0.62 if blank else 0.92)
    bar = panel.figure.colorbar(
        image, cax=axes, orientation="horizontal", extend=extend, extendfrac=0.1
    )
    _style_bar(bar, unit, 3)
    low, high = image.get_clim()
    if np.allclose(round_span(low, high), (low, high), atol=0):
        crowded = blank and len(f"{high:g}") > LONGEST_LABEL
        round_ticks = [low, high] if crowded else [low, (low + high) / 2, high]
        bar.set_ticks(round_ticks, labels=[f"{tick:g}".replace("-", "−") for tick in round_ticks])
        if crowded:
            axes.get_xticklabels()[-1].set_horizontalalignment("right")
    elif high - low < 0.9:  # the labels are long, and there is room for two
        ticks = np.array(MaxNLocator(5, steps=[1, 2, 5, 10]).tick_values(low, high))
        if (ticks := ticks[(ticks >= low) & (ticks <= high)]).size:
            bar.set_ticks(ticks[[0, -1]].tolist())
    if blank:
        key = _inset_below(panel, 0.8, 0.14)
        _draw_key(key).set_xticks([0.5], [blank.replace(" ", "\n")])


def _colour_bar_beside(panel: Any, image: AxesImage, unit: str, blank: str, extend: str) -> None:
    # In inches from the lower right corner, so that a bar is as thick on a panel of any size.
    inches = panel.figure.dpi_scale_trans + ScaledTranslation(1, 0, panel.transAxes)
    beside = blended_transform_factory(inches, panel.transAxes)
    left, thick, bottom = 0.4 * em(), 0.6 * em(), 0.3 if blank else 0
    axes = panel.inset_axes((left, bottom, thick, 1 - bottom), transform=beside)
    _style_bar(panel.figure.colorbar(image, cax=axes, extend=extend), unit, 4)
    if blank:
        key = panel.inset_axes((left, 0, thick, 0.14), transform=beside)
        key.yaxis.tick_right()
        _draw_key(key).set_yticks([0.5], [blank.replace(" ", "\n")])


def _style_bar(bar: Colorbar, unit: str, ticks: int) -> None:
    bar.locator = MaxNLocator(ticks, steps=[1, 2, 5, 10], min_n_ticks=2)
    bar.ax.minorticks_off()
    bar.ax.tick_params(labelsize=points("small"), length=2, pad=1.5)
    bar.set_label(unit, size=points("small"), labelpad=1.5)


def _draw_key(key: Axes) -> Axes:
    key.add_patch(Rectangle((0, 0), 1, 1, **hatched()))
    key.set(xticks=[], yticks=[])
    key.grid(False)
    key.minorticks_off()
    key.tick_params(labelsize=points("small"), length=0, pad=3.5)
    for spine in key.spines.values():
        spine.set(visible=True, edgecolor=ink(0.55))
    return key


def _mark_signs(panel: Axes, x: np.ndarray, y: np.ndarray, values: np.ndarray) -> None:
    """Mark the large lobes with + and −, since both ends of a diverging scale are dark in grey."""
    smooth = ndimage.gaussian_filter(np.nan_to_num(values), max(values.shape) / 40)
    lobes = []
    for sign, mark in ((1, "+"), (-1, "−")):
        labels, count = ndimage.label(sign * smooth > 0.4)
        depth = ndimage.distance_transform_edt(np.pad(labels > 0, 1))[1:-1, 1:-1]
        lobes += [
            (depth[at], mark, at)
            for at in ndimage.maximum_position(depth, labels, np.arange(count) + 1)
            if depth[at] > max(values.shape) / 30
        ]
    for _, mark, (row, column) in sorted(lobes, reverse=True)[:MOST_SIGNS]:
        panel.text(x[column], y[row], mark, color="white", ha="center", va="center", weight="bold")
