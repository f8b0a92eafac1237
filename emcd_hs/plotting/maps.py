"""The panels over angles, places or conditions: an image or points, as the data's shape asks."""

import numpy as np
from matplotlib.axes import Axes

from ..recording.roles import CONDITION
from .images import draw_image, draw_line, round_span, strike_out, true_aspect
from .layout import Panel
from .points import draw_few, draw_points
from .style import NO_SIGNAL, RATIO, ink, literal, stroke, zero_line
from .view import Measured, ResultView

DICHROISM, REVERSING = "EMCD (relative)", "EMCD (reversing)"
BOHR = r"$\mu_\mathrm{B}$"
LEFT_OUT, NO_VALUE = "left out", "no value"
SLIGHT = 0.5  # of the largest ratio on a colour bar
OFF_SCALE = 0.03  # of the ratios' statistical weight may lie beyond each end of a colour bar
CLEAR_SPIN = 3.0  # total errors; spins beyond that are no noise, and the colours must hold them


def map_panel(view: ResultView, name: str = "map") -> Panel:
    """Return the signed map, or what `name` says of it: the "profile", "loop" or "angle"."""
    over_s = name in view.over_s
    measured = view.over_s[name]() if over_s else Measured(view.axes, view.maps["emcd"])
    series = measured.axes[-1].get("role") == CONDITION
    titles = {"profile": "EMCD along the line", "angle": "EMCD over the angles"}
    title = titles.get(name, "EMCD at each step" if series else "EMCD contrast")
    if name == "loop" and len(view.over_s["map"]().axes) > len(measured.axes):
        title = "Mean EMCD at each step"
    return measured_panel(
        measured,
        title if view.detected else "Not a signal",
        REVERSING if measured.reversing else DICHROISM,
        signed=True,
        blank=_blank(view) if over_s else LEFT_OUT,
        line=view.line if name == "map" else None,
        void=not view.detected,
    )


def intensity_panel(view: ResultView) -> Panel:
    measured = _own(view, "intensity")
    span = (min(0, float(np.nanmin(measured.values))), float(np.nanmax(measured.values)))
    return measured_panel(
        measured, "Edge intensity", "Relative", span=span, blank=_blank(view), line=view.line
    )


def residual_panel(view: ResultView) -> Panel:
    if view.over_s or "misfit" not in view.maps:
        residual = _own(view, "residual")
        return measured_panel(residual, "Residual map", "Edge steps", blank=_blank(view))
    misfit = view.maps["misfit"]
    # A fixed scale, so that a good fit looks flat.
    span = (0, max(3, float(np.nanpercentile(misfit, 99.5))))
    return measured_panel(
        Measured(view.axes, misfit), "Residual map", "Residual / noise", span=span, blank=LEFT_OUT
    )


def thickness_panel(view: ResultView) -> Panel:
    return measured_panel(view.over_s["thickness"](), "Thickness", "t/λ", blank=NO_VALUE)


def moment_panel(view: ResultView) -> Panel:
    spin = view.over_s["moment"]()
    top = _largest_spin(spin)
    span = None if top is None else (-top, top)
    return measured_panel(spin, "Spin moment", BOHR, signed=True, span=span, blank=NO_VALUE)


def moment_error_panel(view: ResultView) -> Panel:
    spin = view.over_s["moment"]()
    assert spin.errors is not None
    top = _largest_spin(spin)
    span = None if top is None else (0.0, top)
    errors = Measured(spin.axes, spin.errors)
    return measured_panel(errors, "Error of spin", BOHR, span=span, blank=NO_VALUE, joined=False)


def _largest_spin(spin: Measured) -> float | None:
    """Return the end of a colour scale, which places near a zero of the coefficient do not set."""
    size = np.abs(spin.values)
    if spin.errors is None or (span := _scale(size, spin.errors)) is None:
        return None
    # A total error grows with the spin, so by their weights the weakest layer would set the scale.
    clear = size[size > CLEAR_SPIN * spin.errors]
    if clear.size <= OFF_SCALE * np.isfinite(size).sum():
        return span[1]
    return max(span[1], round_span(0, float(np.quantile(clear, 1 - OFF_SCALE)))[1])


def ratio_panel(view: ResultView) -> Panel:
    measured = view.over_s["ratio"]()
    title = "Ratio" if len(measured.axes) > 1 else "Ratio, with standard errors"
    whole = view.ratio[0] if view.has_ratio else None
    span = _scale(measured.values, measured.errors)
    return measured_panel(measured, title, RATIO, span=span, joined=False, level=whole)


def ratio_error_panel(view: ResultView) -> Panel:
    ratio = view.over_s["ratio"]()
    assert ratio.errors is not None
    errors, span = Measured(ratio.axes, ratio.errors), _scale(ratio.errors, ratio.errors)
    return measured_panel(errors, "Error of ratio", "Standard error", span=span, joined=False)


def measured_panel(
    measured: Measured,
    title: str,
    unit: str,
    signed: bool = False,
    span: tuple[float, float] | None = None,
    blank: str = NO_SIGNAL,
    line: tuple[float, ...] | None = None,
    void: bool = False,
    joined: bool = True,
    level: float | None = None,
) -> Panel:
    """Return a panel of values. Of a series of scans it shows the first scan.

    A `void` one is hatched all over. `level` is the value of the whole, to compare points with.
    """
    most_axes = min(len(measured.axes) - measured.is_one_reversal, 2)
    measured = _squeezed(measured)
    while len(measured.axes) > most_axes:
        first, *others = measured.axes
        title = literal(f"{title}, {first['values'][0]:g} {first['units']}".strip())
        errors = None if measured.errors is None else measured.errors[0]
        measured = Measured(others, measured.values[0], errors)
    axes, values = measured.axes, measured.values
    few = values.size <= 4 and measured.errors is None
    image = len(axes) == 2 and not few

    def draw(panel: Axes) -> None:
        if image:
            draw_image(panel, axes, values, unit, signed, span, blank)
            if line:
                draw_line(panel, line)
        elif few:
            draw_few(panel, values, unit)
        else:
            if signed:
                zero_line(panel)
            if level is not None:
                panel.axhline(level, color=ink(0.6), lw=stroke(0.5), ls="--", label="All data")
            draw_points(panel, measured, unit, joined, blank)
        if void:
            strike_out(panel)

    if image:
        return Panel(title, draw, true_aspect(axes), height=11, alarm=void)
    loop = not few and axes[0].get("role") == CONDITION
    along = "" if few else f"over {axes[0]['name']}"
    return Panel(title, draw, height=11 if loop and signed else 8, along=along, alarm=void)


def _scale(values: np.ndarray, errors: np.ndarray | None) -> tuple[float, float] | None:
    """Return a colour scale that holds zero. Bins count by weight, so no noisy one sets it."""
    if errors is None or not (known := np.isfinite(values) & (errors > 0)).any():
        return None
    low, high = np.quantile(
        values[known],
        [OFF_SCALE, 1 - OFF_SCALE],
        weights=errors[known].astype(float) ** -2,
        method="inverted_cdf",
    )
    if -low < SLIGHT * high:  # a few noisy bins under zero do not get half of the colours
        low = 0
    return round_span(float(low), float(high))


def _blank(view: ResultView) -> str:
    """Return the name of the hatching, which is the same in all maps of a scan.

    In a lattice it covers the planes that the scan's border cuts off, which were not measured.
    """
    return NO_SIGNAL if view.over_s and not view.is_lattice else LEFT_OUT


def _own(view: ResultView, name: str) -> Measured:
    return view.over_s[name]() if view.over_s else Measured(view.axes, view.maps[name])


def _squeezed(measured: Measured) -> Measured:
    axes = [axis for axis in measured.axes if len(axis["values"]) > 1] or measured.axes[-1:]
    shape = [len(axis["values"]) for axis in axes]
    errors = None if measured.errors is None else measured.errors.reshape(shape)
    return Measured(axes, measured.values.reshape(shape), errors)
