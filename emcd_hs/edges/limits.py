"""Where the sum-rule integrals start, split and end.

These numbers are a convention, which makes results comparable. They are not tuned.
"""

import numpy as np

from .table import EDGES, Edge

Limits = tuple[float, float, float]

LEAD = 14.3  # eV before the first maximum; with TRAIL, gives iron the paper's 695 to 745 eV
TRAIL = 22.5  # eV after the second maximum
SPLIT = 0.66  # of the way from the first maximum to the second, near the dip between them
SAME_SCALE = 1.0  # eV; maxima this close to the table share its limits, so results compare


def default_limits(edge: Edge, low: float = -np.inf, high: float = np.inf) -> Limits:
    """Return (start, split, end) in eV around an edge's maxima, kept within `low` and `high`."""
    usual = EDGES[edge.element]
    if max(abs(edge.first - usual.first), abs(edge.second - usual.second)) <= SAME_SCALE:
        edge = usual
    # The limits are round numbers of eV, or of quarters where the lines are close together.
    step = 1.0 if edge.separation > 10 else 0.25
    start, split, end = (
        step * round(value / step)
        for value in (edge.first - LEAD, edge.first + SPLIT * edge.separation, edge.second + TRAIL)
    )
    return float(max(start, low)), float(split), float(min(end, high))
