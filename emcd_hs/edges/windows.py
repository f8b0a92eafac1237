"""The energy windows around an edge."""

from dataclasses import dataclass, field, replace

import numpy as np

from ..findings import Finding, Findings
from .finding import FoundEdge
from .limits import Limits, default_limits
from .priors import EdgePriors
from .table import Edge

Window = tuple[float, float]

REACH = (65.0, 90.0)  # eV before and after the pair over which low-order baselines hold
CLEARANCE = (15.0, 12.0)  # eV kept after an earlier edge and before a later one
CORE = (5.0, 7.0)  # eV before and after the pair that are white line, not tail, at the least
CORE_WIDTHS = (1.7, 1.9)  # the same in line widths, for broad lines
WHOLE_LINES = (3.5, 4.5)  # eV before and after the pair without which it cannot be integrated
SHORTEST = 2.0  # eV, and at least three channels, that a window is never cut below
BACKGROUND = 0.06  # pre-edge over white-line height, above which there is a background


@dataclass(frozen=True)
class Windows:
    """An edge, its line width, where the baseline is fitted, and the sum-rule limits, in eV."""

    edge: Edge
    width: float
    pre_edge: Window
    post_edge: Window
    limits: Limits
    neighbours: tuple[float, ...] = ()
    seen: bool = True
    findings: Findings = field(default=(), compare=False)

    @property
    def peaks(self) -> np.ndarray:
        return np.array([self.edge.first, self.edge.second])

    @property
    def analysed(self) -> Window:
        return self.pre_edge[0], self.post_edge[1]

    def off_edge(self, energy: np.ndarray) -> np.ndarray:
        return within(energy, self.pre_edge) | within(energy, self.post_edge)

    def off_edge_runs(self, energy: np.ndarray) -> list[slice]:
        """Return the same channels as two slices, which pick from a cube without a copy."""
        runs = (np.flatnonzero(within(energy, w)) for w in (self.pre_edge, self.post_edge))
        return [slice(run[0], run[-1] + 1) for run in runs if run.size]

    def inside(self, energy: np.ndarray, low: float, high: float) -> "Windows":
        """Leave out so many eV at either end of the axis, as far as the windows can spare them."""
        before, after = (energy[within(energy, w)] for w in (self.pre_edge, self.post_edge))
        start = before[min(np.searchsorted(before, energy[0] + low), max(before.size - 3, 0) // 2)]
        beyond = np.count_nonzero(after > energy[-1] - high)
        end = after[-1 - min(beyond, max(after.size - 3, 0) // 2)]
        return replace(
            self,
            pre_edge=(float(start), self.pre_edge[1]),
            post_edge=(self.post_edge[0], float(end)),
        )

    def on_edge(self, energy: np.ndarray) -> np.ndarray:
        return within(energy, self.analysed) & ~self.off_edge(energy)


def within(energy: np.ndarray, window: Window) -> np.ndarray:
    """Return which channels lie in a window, its ends included despite rounding."""
    return (energy >= window[0] - 1e-6) & (energy <= window[1] + 1e-6)


def require_within(energy: np.ndarray, values: tuple[float, ...], what: str) -> None:
    """Refuse energies that are out of order, or beyond the axis by more than half a channel."""
    shown = f"({', '.join(f'{value:g}' for value in values)}) eV"
    if not np.all(np.diff(values) > 0):
        raise ValueError(f"The {what} {shown} must be ascending.")
    low, high = 1.5 * energy[[0, -1]] - 0.5 * energy[[1, -2]]
    if values[0] < low or values[-1] > high:
        raise ValueError(
            f"The {what} {shown} must lie inside the energy axis, which runs from {energy[0]:g} "
            f"to {energy[-1]:g} eV. Choose energies in that range."
        )


def range_advice(edge: Edge) -> str:
    return f"Record from {edge.first - 45:.0f} to {edge.second + 65:.0f} eV."


def choose_windows(energy: np.ndarray, found: FoundEdge, priors: EdgePriors) -> Windows:
    """Return windows as long as the data allow that stay clear of other edges."""
    edge, findings = found.edge, found.findings
    lead, trail = np.maximum(CORE, np.multiply(CORE_WIDTHS, found.width))
    low = max(
        [edge.first - REACH[0]] + [e + CLEARANCE[0] for e in found.neighbours if e < edge.first]
    )
    high = min(
        [edge.second + REACH[1]] + [e - CLEARANCE[1] for e in found.neighbours if e > edge.second]
    )
    if low > edge.first - lead - SHORTEST or high < edge.second + trail + SHORTEST:
        nearest = min(found.neighbours, key=lambda e: abs(e - edge.first), default=None)
        if nearest is not None:
            findings += (Finding("overlapping_edge", nearest, details={"edge": edge}),)
    low = max(energy[0], min(low, edge.first - lead - SHORTEST))
    high = min(energy[-1], max(high, edge.second + trail + SHORTEST))
    inside = energy[within(energy, (low, high))]
    if energy[0] > edge.first - WHOLE_LINES[0] or energy[-1] < edge.second + WHOLE_LINES[1]:
        raise ValueError(
            f"The range of {energy[0]:g} to {energy[-1]:g} eV is too short: it cuts into the "
            f"{edge.name} lines. {range_advice(edge)}"
        )
    if inside.size < 12 or inside[2] >= edge.first or inside[-3] <= edge.second:
        raise ValueError(
            f"The data from {energy[0]:g} to {energy[-1]:g} eV have too few channels around the "
            f"{edge.name} lines. Record from {edge.first - 40:.0f} to {edge.second + 60:.0f} eV, "
            "in steps of 1 eV or less."
        )
    pre_end = max(edge.first - lead, inside[2], min(low + SHORTEST, edge.first - found.width))
    post_start = min(
        edge.second + trail, inside[-3], max(high - SHORTEST, edge.second + found.width)
    )
    return Windows(
        edge,
        found.width,
        (float(inside[0]), float(pre_end)),
        (float(post_start), float(inside[-1])),
        default_limits(edge, low, high),
        found.neighbours,
        found.seen,
        findings,
    )


def has_background(
    energy: np.ndarray, spectrum: np.ndarray, windows: Windows, priors: EdgePriors
) -> bool:
    """Return whether the spectrum before the edge is more than the white line's own tail."""
    before = spectrum[within(energy, windows.pre_edge)]
    level = np.median(before[: max(3, before.size // 2)])
    return bool(level > BACKGROUND * (np.interp(windows.edge.first, energy, spectrum) - level))
