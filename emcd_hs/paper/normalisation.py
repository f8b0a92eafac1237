"""Post-edge normalisation, as in the paper."""

import numpy as np

from ..edges.sum_rules import integration_weights
from ..edges.windows import Window, require_within

# Both are the paper's own choices, and define its methods.
PAPER_WIDTH = 2.5  # eV at the end of the spectrum
ERROR_BAR_WIDTHS = np.arange(1.0, 5.01, 0.5)  # eV; the paper's error bar is the spread over these


def post_edge_window(energy: np.ndarray, window: float | Window | None) -> Window:
    """Return (start, end) in eV, given that, a width at the end of the axis, or nothing."""
    width = PAPER_WIDTH if window is None else window
    if isinstance(width, tuple):
        start, end = width
    elif width > 0:
        start, end = float(energy[-1] - width), float(energy[-1])
    else:
        raise ValueError(f"The post-edge window is {width} eV wide. Give a positive width.")
    require_within(energy, (start, end), "post-edge window")
    return start, end


def level_weights(energy: np.ndarray, window: Window) -> np.ndarray:
    """Return w such that ``spectrum @ w`` is the spectrum's mean level in the window."""
    weights = integration_weights(energy, *window)
    return weights / weights.sum()


def error_bar_weights(energy: np.ndarray, window: Window) -> np.ndarray:
    """Return `level_weights` for the window, then for each width of the error bar, as columns."""
    windows = [window, *((window[1] - width, window[1]) for width in ERROR_BAR_WIDTHS)]
    return np.column_stack([level_weights(energy, each) for each in windows])
