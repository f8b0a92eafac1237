"""Several results side by side, each with its warnings."""

import numpy as np
from matplotlib.axes import Axes

from ..edges.sum_rules import integral_operator
from ..edges.windows import within
from .diagnostics import HEIGHT
from .layout import Panel
from .style import (
    ALARM,
    ENERGY,
    NO_SIGNAL,
    RATIO,
    colour,
    curve,
    ink,
    legend,
    literal,
    points,
    stroke,
)
from .view import ResultView

Named = dict[str, ResultView]


def named(views: list[ResultView]) -> Named:
    """Return results by their method, numbered where that is not enough."""
    names = [each.method or "spectrum" for each in views]
    return {
        name if names.count(name) == 1 else f"{name} {index + 1}": each
        for index, (name, each) in enumerate(zip(names, views, strict=True))
    }


def doubts(views: Named) -> list[str]:
    """Return each warning or caveat once, with the results that it is about."""
    owners: dict[tuple[str, str], list[str]] = {}
    for name, each in views.items():
        for kind, texts in (("Warning", each.warnings), ("Note", filter(None, [each.caveat]))):
            for text in texts:
                owners.setdefault((kind, text), []).append(name)
    return [f"{kind} for {' and '.join(names)}: {text}" for (kind, text), names in owners.items()]


def counted_warnings(count: int) -> str:
    return "1 warning" if count == 1 else f"{count} warnings"


def spectra_panel(views: Named) -> Panel:
    def draw(panel: Axes) -> None:
        labels = []
        for index, (name, each) in enumerate(views.items()):
            shown = within(each.energy, (each.limits[0], each.limits[2]))
            p = integral_operator(each.energy, each.limits)[0] @ np.nan_to_num(each.magnetic)
            labels.append(literal(name if each.detected else f"{name} ({NO_SIGNAL})"))
            panel.plot(each.energy[shown], each.magnetic[shown] / -p, **curve(index))
        panel.set(xlabel=ENERGY, ylabel="EMCD / |p| (1/eV)")
        # Handed over by name, since a label that starts with "_" would be left out.
        legend(panel, handles=panel.lines, labels=labels, loc="lower right")

    return Panel("Spectra side by side", draw, height=HEIGHT)


def ratios_panel(views: Named) -> Panel:
    def draw(panel: Axes) -> None:
        for index, (name, each) in enumerate(views.items()):
            ratio, std, systematic = each.ratio
            if each.has_ratio:
                total = np.hypot(std or 0, systematic or 0)
                panel.errorbar(ratio, index, xerr=total, color=ink(), lw=stroke(0.5), capsize=3)
                panel.errorbar(ratio, index, xerr=std or 0, fmt="o", color=colour(index), lw=3)
            notes = [] if each.has_ratio else ["ratio undefined" if each.detected else NO_SIGNAL]
            if each.warnings:
                notes.append(counted_warnings(len(each.warnings)))
            panel.text(
                0.02,
                index - 0.2,
                literal(f"{name}: {', '.join(notes)}" if notes else name),
                transform=panel.get_yaxis_transform(),
                size=points("small"),
                color=ALARM if notes else ink(),
            )
        panel.set(xlabel=f"{RATIO} (thick: stat., thin: total)", ylabel="Result", yticks=[])
        panel.set_ylim(len(views) - 0.6, -0.7)

    return Panel("Ratios side by side", draw, height=max(HEIGHT, 2.6 * len(views)))
