"""Several named results in one figure: the elements or sites of a specimen, or several samples."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
from matplotlib import rcParams
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from . import comparison
from .layout import Panel, Size, figure_size, into_axes, new_figure
from .maps import BOHR
from .panels import available, chosen
from .result import given_axes
from .style import colour, ink, literal, stroke, zero_line
from .view import ResultView

MOST_MAPS = 6  # more do not fit a page beside the spectra

Spins = Mapping[str, tuple[float, float]]  # in Bohr magnetons, each with its total error


def plot_results(
    views: comparison.Named,
    spins: Spins,
    names: str | Sequence[str] | None,
    ax: Any,
    figsize: Size,
    letters: bool | str,
    words: tuple[list[str], list[str]] | None,
) -> Figure:
    """Draw an overview, or else the panels of these `names` for each result in turn."""
    panels = _overview(views, spins) if names is None else _of_each(views, names)
    if ax is None:
        size = figure_size(figsize, rcParams["figure.figsize"][0])
        return new_figure(panels, size, words, letters, on_page=names is None)
    given = given_axes(ax, figsize)
    return into_axes(panels[: len(given)] if names is None else panels, given, letters)


def _overview(views: comparison.Named, spins: Spins) -> list[Panel]:
    """Return each edge's spectra, the ratios, any spins, and the maps of scans and patterns."""
    by_edge: dict[str, comparison.Named] = {}
    for name, view in views.items():
        by_edge.setdefault(view.edge.name, {})[name] = view
    panels = []
    for edge, alike in by_edge.items():
        if len(alike) == 1:
            (panel,) = _of_each(alike, "spectrum")
        else:
            # Each is divided by its own signal, so one without a signal would swamp the others.
            clear = {name: view for name, view in alike.items() if view.detected} or alike
            panel = replace(comparison.spectra_panel(clear), title=f"{edge}: magnetic spectra")
        panels.append(panel)
    if len(by_edge) < len(views):  # only ratios of one element are there to be compared
        panels.append(replace(comparison.ratios_panel(views), title="Ratios"))
    mapped = {
        name: view
        for name, view in views.items()
        if "map" in available(view) and (view.over_s or np.size(view.maps["emcd"]) > 4)
    }
    if len(mapped) > MOST_MAPS:
        mapped = {}
    if mapped and all("moment" in view.over_s for view in mapped.values()):
        return panels + _of_each(mapped, "moment")
    return panels + ([_spins_panel(spins)] if spins else []) + _of_each(mapped, "map")


def _of_each(views: Mapping[str, ResultView], names: str | Sequence[str]) -> list[Panel]:
    """Return these panels of every result, with like ones beside each other.

    They share no axis, since each edge has its own range of energy.
    """
    by_result = []
    for name, view in views.items():
        try:
            own = chosen(view, names)
        except ValueError as error:
            raise ValueError(f"For {name}: {error}") from None
        by_result.append(
            [
                replace(panel, title=f"{literal(name)}, {panel.title}", along="", leads=False)
                for panel in own
            ]
        )
    return [panel for alike in zip(*by_result, strict=True) for panel in alike]


def _spins_panel(spins: Spins) -> Panel:
    def draw(panel: Axes) -> None:
        values, errors = np.transpose(list(spins.values()))
        places = np.arange(len(spins))
        panel.bar(places, values, 0.5, color=colour(0))
        panel.errorbar(places, values, errors, fmt="none", color=ink(), lw=stroke(0.5), capsize=3)
        zero_line(panel)
        panel.set_xticks(places, [literal(name) for name in spins])
        panel.set(ylabel=f"$m_s$ ({BOHR})")

    return Panel("Spin moments, with total errors", draw)
