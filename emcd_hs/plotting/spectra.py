"""The panels against energy: both spectra, their difference, and its running integral."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator
from scipy.integrate import cumulative_trapezoid

from ..edges.windows import within
from .layout import Panel
from .style import ENERGY, colour, curve, ink, legend, points, stroke, zero_line
from .view import ResultView

MARGIN = 5.0  # eV shown beyond the limits
VISIBLE = 0.01  # of the peak; a thinner band of noise hides behind the curve


def spectra_panel(view: ResultView) -> Panel:
    assert view.sides is not None
    amounts = view.sides.amounts
    if not view.pair:
        title, names = "Mean spectrum ± RMS dichroism", ("Mean + RMS", "Mean − RMS")
    elif view.is_lattice:
        title, names = "Spectra of the planes' flanks", ("Flank 1", "Flank 2")
    elif view.over_s:
        title, names = "Spectra at a relative EMCD of +1", ("Aperture 1", "Aperture 2")
    else:
        title, names = "Normalised spectra", ("Spectrum 1", "Spectrum 2")

    def draw(panel: Axes) -> None:
        shown = _shown(view)
        for index, (name, amount) in enumerate(zip(names, amounts, strict=True)):
            spectrum = view.curves["nonmagnetic"] + amount * view.magnetic
            panel.plot(view.energy[shown], spectrum[shown], label=name, **curve(index))
        legend(panel, loc="upper right")
        _finish(panel, view, "Intensity\n(normalised)")

    return Panel(title, draw, height=9, along=ENERGY, leads=True)


def spectrum_panel(view: ResultView) -> Panel:
    factor, unit = _unit(view)
    title = "Magnetic spectrum"
    if view.is_lattice:
        title = "EMCD: difference of flanks"
    elif view.pair and view.sides and not view.over_s:  # a scan's sign is in its map
        first, second = view.sides.amounts
        title = "EMCD: difference 1 − 2" if first > second else "EMCD: difference 2 − 1"

    def draw(panel: Axes) -> None:
        shown = _shown(view)
        energy = view.energy[shown]
        zero_line(panel)
        noise = factor * view.curves.get("noise", 0 * view.energy)[shown]
        if np.median(noise) > VISIBLE * factor * np.nanmax(np.abs(view.magnetic[shown])):
            panel.fill_between(energy, -noise, noise, color=ink(0.22), lw=0, label="Noise (±1σ)")
            legend(panel, loc="lower right")
        panel.plot(energy, factor * view.magnetic[shown], color=ink(), lw=stroke(0.6))
        if view.pair and view.sides and view.detected:
            _label_peak(panel, view.sides.peak[0], factor * view.sides.peak[1])
        _finish(panel, view, f"EMCD\n({unit})")

    if not view.detected:
        title = "Leading difference (not a signal)"
    return Panel(title, draw, along=ENERGY, alarm=not view.detected)


def integral_panel(view: ResultView) -> Panel:
    factor, unit = _unit(view)

    def draw(panel: Axes) -> None:
        shown = _shown(view)
        energy, magnetic = view.energy[shown], factor * np.nan_to_num(view.magnetic[shown])
        running = cumulative_trapezoid(magnetic, energy, initial=0)
        running -= np.interp(view.limits[0], energy, running)
        zero_line(panel)
        panel.plot(energy, running, color=ink(), lw=stroke())
        for limit in view.limits:
            panel.axvline(limit, color=ink(0.5), lw=stroke(0.45), ls="--")
        _, split, end = view.limits
        integrals = {"p": split, "q": end} if view.detected else {}
        for name, limit in integrals.items():
            value = np.interp(limit, energy, running)
            panel.plot(limit, value, "o", color=colour(1), ms=stroke(3), clip_on=False, zorder=3)
            up = 1 if value < (running.min() + running.max()) / 2 else -1
            panel.annotate(
                f"${name}$",
                (limit, value),
                (-0.3 * points(), 0.4 * up * points()),
                textcoords="offset points",
                ha="right",
                va="bottom" if up > 0 else "top",
            )
        short = "%" if unit.startswith("%") else unit.split()[-1]
        _finish(panel, view, f"Integral\n({short} × eV)" if view.method else f"Integral\n({unit})")

    title = "Running integral and limits" if view.detected else "Running integral (no signal)"
    return Panel(title, draw, height=6.5, along=ENERGY)


def _label_peak(panel: Axes, energy: float, percent: float) -> None:
    decimals = max(0, 1 - int(np.floor(np.log10(abs(percent)))))
    panel.annotate(
        f"{percent:+.{decimals}f} %".replace("-", "−"),
        (energy, percent),
        (-0.7 * points(), 0),
        textcoords="offset points",
        ha="right",
        va="bottom" if percent < 0 else "top",
        size=points("small"),
    )


def _unit(view: ResultView) -> tuple[float, str]:
    """Return the factor on the magnetic spectrum, and its unit then."""
    if view.pair and view.sides:
        return view.sides.to_percent, f"% of mean {view.edge.line_names[0]}"
    return 1.0, "edge steps" if view.method else "arb. units"


def _shown(view: ResultView) -> np.ndarray:
    return within(view.energy, (view.limits[0] - MARGIN, view.limits[2] + MARGIN))


def _finish(panel: Axes, view: ResultView, label: str) -> None:
    panel.set(xlabel=ENERGY, ylabel=label, xlim=view.energy[_shown(view)][[0, -1]])
    # Ticks that depended on the panel's size would change after the layout had made room for them.
    panel.xaxis.set_major_locator(MaxNLocator(5, steps=[1, 2, 5, 10]))
