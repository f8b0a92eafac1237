"""Choosing the integration limits with HyperSpy's widgets."""

from typing import Any

import hyperspy.api as hs

from ..exceptions import silenced_warnings
from ..io.private import spectrum_panel
from ..plotting.style import RATIO
from ..report import summary
from ..report.view import StoredResult
from . import stored
from .sum_rules import evaluate_sum_rules


def choose_limits(signal: Any) -> tuple[Any, Any]:
    if not stored.has_sum_rules(signal):
        evaluate_sum_rules(signal)
    result = stored.read_result(signal)
    _, rules = result.evaluated()
    start, middle, end = rules.limits
    span, split = hs.roi.SpanROI(start, end), hs.roi.Point1DROI(middle)
    # The plot shows an untitled copy, since HyperSpy would read a title as math markup.
    shown = signal.deepcopy()
    shown.metadata.General.title = "EMCD"
    shown.metadata.Signal.quantity = stored.MAGNETIC if result.method else "EMCD (arb. units)"
    shown.plot()
    panel = spectrum_panel(shown)
    panel.figure.subplots_adjust(top=0.87)  # room for a title of two lines

    def update() -> None:
        try:
            with silenced_warnings():  # they would flood the notebook; the result keeps the last
                evaluate_sum_rules(signal, (span.left, split.value, span.right))
            text = _title(stored.read_result(signal))
        except ValueError:
            text = "The split must lie inside the span, and the span inside the spectrum."
        panel.set_title(text, size=10)
        panel.figure.canvas.draw_idle()

    for roi, colour in ((span, "tab:blue"), (split, "black")):
        widget = roi.add_widget(shown, axes=shown.axes_manager.signal_axes, color=colour)
        if roi is span:  # it would follow every drag within it, that of the split too
            widget.span.drag_from_anywhere = False
        roi.events.changed.connect(update, [])
    update()
    return span, split


def _title(result: StoredResult) -> str:
    _, rules = result.evaluated()
    limits = ", ".join(f"{limit:g}" for limit in rules.limits)
    doubt = "; print the result for its warnings" if summary.doubts(result) else ""
    return f"{summary.headline(result).replace('m_l/m_s', RATIO)}\nLimits ({limits}) eV{doubt}"
