"""The panels that show the checks on the user's own data."""

from collections.abc import Callable

import numpy as np
from matplotlib.axes import Axes

from ..edges.windows import within
from .layout import Panel
from .style import ENERGY, RATIO, colour, curve, ink, legend, stroke, zero_line
from .view import ResultView


def blind_weights_panel(view: ResultView) -> Panel:
    changes, limit = view.maps["blind_changes"], view.checks["blind_weights"]["limit"]

    def draw(panel: Axes) -> None:
        panel.axhspan(-limit, limit, color=ink(0.12), label="Limit of their RMS")
        zero_line(panel)
        panel.plot(np.arange(changes.size) + 1, changes, "o", color=colour(0), ms=stroke(2.5))
        panel.set(xlabel="Set of weights (number)", ylabel=f"Change of {RATIO}")
        panel.locator_params(axis="x", integer=True)
        legend(panel)

    return _panel(view, "blind_weights", "Blind weights", draw)


def parts_panel(view: ResultView) -> Panel:
    ratios, errors = view.maps["part_ratios"].T
    numbers = np.arange(ratios.size) + 1

    def draw(panel: Axes) -> None:
        panel.axhline(view.ratio[0], color=ink(0.6), lw=stroke(0.5), ls="--", label="Whole pattern")
        panel.errorbar(numbers, ratios, errors, fmt="o", color=colour(0), lw=stroke(), capsize=3)
        panel.set(xlabel="Strip of the pattern (number)", ylabel=RATIO, xticks=numbers)
        legend(panel)

    return _panel(view, "parts", "Parts agree", draw)


def symmetry_panel(view: ResultView) -> Panel:
    check = view.checks["symmetry"]

    def draw(panel: Axes) -> None:
        shares = [check["value"], 1 - check["value"]]
        panel.bar(
            ["Can be\nmagnetic", "Can be\nchemical"], shares, 0.5, color=[colour(0), ink(0.4)]
        )
        panel.hlines(check["limit"], -0.4, 0.4, color=ink(), ls="--", label="Least needed")
        panel.set(xlabel="Part (by its symmetry)", ylabel="Share of the map", ylim=(0, 1))
        legend(panel)

    return _panel(view, "symmetry", "Symmetry", draw)


def controls_panel(view: ResultView) -> Panel:
    shown = within(view.energy, (view.limits[0], view.limits[2]))
    spectra = {
        "Reverses with the field": view.magnetic,
        "Apertures' mismatch": view.curves["mismatch"],
        "Change with time": view.curves["change_with_time"],
    }

    def draw(panel: Axes) -> None:
        zero_line(panel)
        for index, (label, spectrum) in enumerate(spectra.items()):
            panel.plot(view.energy[shown], spectrum[shown], label=label, **curve(index))
        panel.set(xlabel=ENERGY, ylabel="Signal (edge steps)")
        legend(panel)

    return Panel("Field reversal and its controls", draw, height=10)


def _panel(view: ResultView, name: str, title: str, draw: Callable[[Axes], None]) -> Panel:
    passed = view.checks[name].get("passed")
    outcome = "no row to test" if passed is None else "passed" if passed else "FAILED"
    return Panel(f"{title}: {outcome}", draw, height=10, alarm=outcome == "FAILED")
