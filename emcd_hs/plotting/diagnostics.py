"""The panels of what a result rests on."""

import numpy as np
from matplotlib.axes import Axes

from ..edges.limits import Limits
from ..edges.sum_rules import integral_operator, orbital_to_spin
from ..edges.windows import within
from ..paper.normalisation import level_weights
from .layout import Panel
from .maps import LEFT_OUT, measured_panel
from .style import ALARM, ENERGY, RATIO, colour, curve, ink, legend, stroke
from .view import Measured, ResultView

HEIGHT = 10.0  # of these plots, in units of the font's size


def limits_panel(view: ResultView) -> Panel:
    edge, (start, split, end) = view.edge, view.limits
    reach = edge.separation / 6
    ranges = {
        "Start": (max(view.energy[0], start - 10), edge.first - 3),
        "Split": (split - reach, split + reach),
        "End": (edge.second + 5, min(view.energy[-1], end + 10)),
    }

    def draw(panel: Axes) -> None:
        for index, (name, span) in enumerate(ranges.items()):
            values = np.linspace(*span, 30)
            limits = [(*view.limits[:index], value, *view.limits[index + 1 :]) for value in values]
            ratios = [_ratio(view, view.magnetic, (a, b, c)) for a, b, c in limits]
            panel.plot(values, ratios, label=name, **curve(index))
        _draw_reported(panel, view)
        panel.set_xlabel("Position of the limit (eV)")

    return Panel("Ratio against each limit", draw, height=HEIGHT)


def normalisation_panel(view: ResultView) -> Panel:
    end = view.windows.get("normalisation", (0, view.limits[2]))[1]

    def draw(panel: Axes) -> None:
        nonmagnetic, widths, ratios = view.curves["nonmagnetic"], np.linspace(1, 10, 37), []
        for width in widths:
            level = level_weights(view.energy, (end - width, end))
            zeroed = view.magnetic - nonmagnetic * (level @ view.magnetic) / (level @ nonmagnetic)
            ratios.append(_ratio(view, zeroed, view.limits))
        panel.plot(widths, ratios, color=colour(0), label="Post-edge forced to zero")
        _draw_reported(panel, view)
        panel.set_xlabel(f"Width of window up to {end:g} (eV)")

    return Panel("Ratio against the normalisation", draw, height=HEIGHT)


def baseline_panel(view: ResultView) -> Panel:
    before, after = view.windows["pre_edge"], view.windows["post_edge"]
    shown = within(view.energy, (before[0], after[1]))
    energy, baseline = view.energy[shown], view.curves["baseline"][shown]

    def draw(panel: Axes) -> None:
        panel.axvspan(*before, color=ink(0.08), label="Fitted here")
        panel.axvspan(*after, color=ink(0.08))
        summed = view.magnetic[shown] + baseline
        panel.plot(energy, summed, color=colour(0), lw=stroke(0.55), label="Weighted sum")
        panel.plot(energy, baseline, color=colour(1), ls="--", label="Baseline")
        panel.set(xlabel=ENERGY, ylabel="Signal (edge steps)")
        legend(panel)

    return Panel("Fitted baseline", draw, height=HEIGHT)


def drift_panel(view: ResultView) -> Panel:
    def draw(panel: Axes) -> None:
        for index, (name, shifts) in enumerate(zip("xy", view.maps["drift"].T, strict=True)):
            panel.plot(view.energy, shifts, label=f"Along {name}", **curve(index))
        reach = max(0.5, 1.1 * np.abs(view.maps["drift"]).max())
        panel.set(xlabel=ENERGY, ylabel="Position (pixels)", ylim=(-reach, reach))
        legend(panel)

    return Panel("Drift of the pattern", draw, height=HEIGHT)


def pattern_panel(view: ResultView) -> Panel:
    level = Measured(view.axes, np.log10(np.maximum(view.maps["intensity"], 1e-6)))
    plain = measured_panel(level, "Pattern", "log$_{10}$(I / maximum)", blank=LEFT_OUT)
    if view.row is None:
        return plain
    (centre, g), (y, x) = view.row, (axis["values"] for axis in view.axes)

    def draw(panel: Axes) -> None:
        plain.draw(panel)
        limits = panel.axis()
        for sign, dashes in ((1, "-"), (-1, "--")):
            inside = view.maps["windows"] == sign
            panel.contour(x, y, inside, [0.5], colors="white", linestyles=dashes, linewidths=1)
        if "spots" in view.maps:
            panel.plot(*view.maps["spots"].T, "o", mfc="none", mec=ALARM, ms=9)
        arrow = {"arrowstyle": "->", "color": ALARM}
        panel.annotate("", tuple(centre + g), tuple(centre), arrowprops=arrow)
        panel.axis(limits)

    return Panel("Spots, G and windows (dashed: −)", draw, plain.aspect, plain.height)


def _ratio(view: ResultView, spectrum: np.ndarray, limits: Limits) -> float:
    p, q = integral_operator(view.energy, limits) @ np.nan_to_num(spectrum)
    return orbital_to_spin(p, q, view.edge.lines)


def _draw_reported(panel: Axes, view: ResultView) -> None:
    ratio, std, _ = view.ratio
    panel.axhspan(ratio - (std or 0), ratio + (std or 0), color=ink(0.15), label="Reported ± stat.")
    panel.axhline(ratio, color=ink(0.5), lw=stroke(0.4))
    panel.set_ylabel(RATIO)
    legend(panel)
