"""The energy windows around an edge.

    | pre-edge | white lines | post-edge |

The baseline is fitted in the outer two, which are as long as the data and other edges allow.
"""

from dataclasses import dataclass, field, replace

import numpy as np

from ..findings import Finding, Findings
from .finding import FoundEdge
from .limits import Limits, default_limits
from .priors import EdgePriors
from .table import Edge

Window = tuple[float, float]

WINDOW_CHANNELS = 3  # the fewest that fit a straight line and leave a residual
ROUNDING_EV = 1e-6


@dataclass(frozen=True)
class Windows:
    """An edge, its line width, where the baseline is fitted, and the sum-rule limits, in eV.

    `lower_pre_edge` lies before a lower edge whose plural scattering reaches the windows.
    """

    edge: Edge
    width: float
    pre_edge: Window
    post_edge: Window
    limits: Limits
    neighbours: tuple[float, ...] = ()
    seen: bool = True
    findings: Findings = field(default=(), compare=False)
    lower_pre_edge: Window | None = None

    @property
    def from_lowest_edge(self) -> "Windows":
        """The windows for plural scattering, to which a lower edge and this one are one edge."""
        if self.lower_pre_edge is None:
            return self
        first = self.edge.first + self.lower_pre_edge[1] - self.pre_edge[1]
        edge = replace(self.edge, first=first)
        return replace(self, edge=edge, pre_edge=self.lower_pre_edge, lower_pre_edge=None)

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

        def spared(window: np.ndarray, unwanted: np.ndarray) -> int:
            return min(int(unwanted.sum()), max(window.size - WINDOW_CHANNELS, 0) // 2)

        start = before[spared(before, before < energy[0] + low)]
        end = after[-1 - spared(after, after > energy[-1] - high)]
        return replace(
            self,
            pre_edge=(float(start), self.pre_edge[1]),
            post_edge=(self.post_edge[0], float(end)),
        )

    def short_of(self, higher: list[Edge], energy: np.ndarray, priors: EdgePriors) -> "Windows":
        """End the post-edge before these edges, as far as it can spare the channels."""
        after = energy[within(energy, self.post_edge)]
        ends = [edge.first - priors.clearance_ev.after for edge in higher]
        kept = max(int(np.count_nonzero(after <= min(ends, default=np.inf))), WINDOW_CHANNELS)
        if kept >= after.size:
            return self
        lines = (line for edge in higher for line in (edge.first, edge.second))
        post_edge = (self.post_edge[0], float(after[kept - 1]))
        return replace(self, post_edge=post_edge, neighbours=(*self.neighbours, *lines))

    def on_edge(self, energy: np.ndarray) -> np.ndarray:
        return within(energy, self.analysed) & ~self.off_edge(energy)


def within(energy: np.ndarray, window: Window) -> np.ndarray:
    """Return which channels lie in a window, its ends included despite rounding."""
    return (energy >= window[0] - ROUNDING_EV) & (energy <= window[1] + ROUNDING_EV)


def require_within(energy: np.ndarray, values: tuple[float, ...], what: str) -> None:
    """Refuse energies that are out of order, or beyond the axis by more than half a channel."""
    shown = f"({', '.join(f'{value:g}' for value in values)}) eV"
    if not np.all(np.diff(values) > 0):
        raise ValueError(f"The {what} {shown} must be ascending.")
    low = energy[0] - (energy[1] - energy[0]) / 2
    high = energy[-1] + (energy[-1] - energy[-2]) / 2
    if values[0] < low or values[-1] > high:
        raise ValueError(
            f"The {what} {shown} must lie inside the energy axis, which runs from {energy[0]:g} "
            f"to {energy[-1]:g} eV. Choose energies in that range."
        )


def range_advice(edge: Edge) -> str:
    return f"Record from {edge.first - 45:.0f} to {edge.second + 65:.0f} eV."


def choose_windows(energy: np.ndarray, found: FoundEdge, priors: EdgePriors) -> Windows:
    """Return windows as long as the data allow that stay clear of other edges."""
    edge, findings, shortest = found.edge, found.findings, priors.shortest_window_ev
    lines_start = edge.first - max(priors.core_ev.before, priors.core_widths.before * found.width)
    lines_end = edge.second + max(priors.core_ev.after, priors.core_widths.after * found.width)
    low, high = _clear_range(found, priors)
    if found.neighbours and (low > lines_start - shortest or high < lines_end + shortest):
        nearest = min(found.neighbours, key=lambda other: abs(other - edge.first))
        findings += (Finding("overlapping_edge", nearest, details={"edge": edge}),)
    low = max(energy[0], min(low, lines_start - shortest))
    high = min(energy[-1], max(high, lines_end + shortest))
    inside = energy[within(energy, (low, high))]
    _require_whole_lines(energy, inside, edge, priors)

    # In a short range, the windows move in on the lines until they are long enough.
    pre_end = max(
        lines_start, inside[WINDOW_CHANNELS - 1], min(low + shortest, edge.first - found.width)
    )
    post_start = min(
        lines_end, inside[-WINDOW_CHANNELS], max(high - shortest, edge.second + found.width)
    )
    return Windows(
        edge=edge,
        width=found.width,
        pre_edge=(float(inside[0]), float(pre_end)),
        post_edge=(float(post_start), float(inside[-1])),
        limits=default_limits(edge, low, high),
        neighbours=found.neighbours,
        seen=found.seen,
        findings=findings,
        lower_pre_edge=_lower_pre_edge(energy, found, edge.first - lines_start, priors),
    )


def _lower_pre_edge(
    energy: np.ndarray, found: FoundEdge, foot: float, priors: EdgePriors
) -> Window | None:
    """Return a window that ends `foot` eV before the lowest line whose echo reaches the edge."""
    first = found.edge.first
    lower = [line for line in found.neighbours if first - priors.echo_reach_ev < line < first]
    if not lower:
        return None
    lowest = replace(found, edge=replace(found.edge, first=min(lower)))
    before = energy[within(energy, (_clear_range(lowest, priors)[0], min(lower) - foot))]
    return (float(before[0]), float(before[-1])) if before.size >= WINDOW_CHANNELS else None


def _clear_range(found: FoundEdge, priors: EdgePriors) -> Window:
    """Return the range that is within a baseline's reach of the lines, and clear of other edges."""
    edge = found.edge
    low, high = edge.first - priors.reach_ev.before, edge.second + priors.reach_ev.after
    for other in found.neighbours:
        if other < edge.first:
            low = max(low, other + priors.clearance_ev.before)
        else:
            high = min(high, other - priors.clearance_ev.after)
    return low, high


def _require_whole_lines(
    energy: np.ndarray, inside: np.ndarray, edge: Edge, priors: EdgePriors
) -> None:
    """Refuse an axis that cuts into the lines, or has too few channels `inside` the windows."""
    needed = priors.whole_lines_ev
    if energy[0] > edge.first - needed.before or energy[-1] < edge.second + needed.after:
        raise ValueError(
            f"The range of {energy[0]:g} to {energy[-1]:g} eV is too short: it cuts into the "
            f"{edge.name} lines. {range_advice(edge)}"
        )
    outside = min(np.count_nonzero(inside < edge.first), np.count_nonzero(inside > edge.second))
    if inside.size < priors.fewest_channels or outside < WINDOW_CHANNELS:
        raise ValueError(
            f"The data from {energy[0]:g} to {energy[-1]:g} eV have too few channels around the "
            f"{edge.name} lines. Record from {edge.first - 40:.0f} to {edge.second + 60:.0f} eV, "
            "in steps of 1 eV or less."
        )


def has_background(
    energy: np.ndarray, spectrum: np.ndarray, windows: Windows, priors: EdgePriors
) -> bool:
    """Return whether the spectrum before the edge is more than the white line's own tail."""
    before = spectrum[within(energy, windows.pre_edge)]
    level = np.median(before[: max(WINDOW_CHANNELS, before.size // 2)])
    line = np.interp(windows.edge.first, energy, spectrum) - level
    return bool(level > priors.background_share * line)
