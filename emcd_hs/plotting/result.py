"""The two figures of a result: the result itself, and what it rests on."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np
from matplotlib import rcParams
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from . import comparison
from .layout import LEAST_PLOT_WIDTH, Size, best_fitting, figure_size, into_axes, new_figure
from .maps import residual_panel
from .panels import available, chosen, usual
from .style import em
from .view import ResultView

DIAGNOSTICS = (
    *("limits", "normalisation", "baseline", "controls", "drift"),
    *("blind_weights", "parts", "symmetry", "pattern"),
)


def plot_result(
    view: ResultView,
    names: str | Sequence[str] | None,
    ax: Any,
    figsize: Size,
    letters: bool | str,
    heading: bool,
) -> Figure:
    if ax is None:
        size = figure_size(figsize, rcParams["figure.figsize"][0])
        choices = [usual(view), usual(view, brief=True)] if names is None else [names]
        panels = best_fitting([chosen(view, each) for each in choices], size)
        words = _words(view, [f"Warning: {text}" for text in view.warnings]) if heading else None
        return new_figure(panels, size, words, letters, on_page=names is None)
    given = given_axes(ax, figsize)
    if names is None:
        names = ["spectrum"] if len(given) == 1 else usual(view)[: len(given)]
    return into_axes(chosen(view, names), given, letters)


def given_axes(ax: Any, figsize: Size) -> list[Axes]:
    given = list(np.ravel(ax))
    if not given or not all(isinstance(each, Axes) for each in given):
        raise TypeError(f"ax is {ax!r}. Give Matplotlib axes, one for each panel.")
    if figsize is not None:
        raise ValueError("Give ax or figsize, not both: your axes have a figure already.")
    return given


def plot_diagnostics(view: ResultView, others: list[ResultView], figsize: Size) -> Figure:
    """Return every diagnostic panel that this result has the data for."""
    names, views = available(view), comparison.named([view, *others])
    own = [name for name in DIAGNOSTICS if name in names]
    panels = [comparison.spectra_panel(views)] if others or not own else []
    panels += [comparison.ratios_panel(views)] if others else []
    panels += chosen(view, own) if own else []
    if np.size(view.maps.get("misfit", 0)) > 4:
        panels.append(residual_panel(replace(view, over_s={})))  # that of a scan's folded pattern
    warnings = [f"Warning: {text}" for text in view.warnings]
    if others:
        view = replace(view, statement=[line for line in view.statement if line != view.caveat])
        warnings = comparison.doubts(views)
    across = 2 if len(panels) == 4 else min(3, len(panels))
    size = figure_size(figsize, max(1.3 * across, 2) * LEAST_PLOT_WIDTH * em())
    return new_figure(panels, size, _words(view, warnings), mixed=True)


def _words(view: ResultView, warnings: list[str]) -> tuple[list[str], list[str]]:
    """Return the heading in full, and for a figure that has no room for it."""
    headline, *details = view.statement
    count = sum(text.startswith("Warning") for text in warnings)
    pointer = [f"{comparison.counted_warnings(count)}: print the result."] if count else []
    source = [f"Data: {view.title.removeprefix('EMCD of ')}."] if view.title else []
    return [headline, " ".join([*details, *source]), *warnings], [headline, *pointer, *source]
