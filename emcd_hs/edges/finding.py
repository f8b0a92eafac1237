"""Finding a white-line pair in a spectrum.

The spectrum S is filtered with the difference of a narrow and a wide Gaussian,

    response(E) = (G_narrow ∗ S)(E) − (G_wide ∗ G_narrow ∗ S)(E),

which is zero on a smooth background and peaks at each white line. The edge is the strongest two
peaks whose energies are those of a tabulated pair.
"""

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from functools import lru_cache

import numpy as np

from ..findings import Finding, Findings
from ..scatter import robust_std
from .priors import EdgePriors
from .table import EDGES, Edge, edge_named

EdgeChoice = str | Sequence[float] | None

GRID = 0.25  # eV; the search runs on this even grid, whatever the channels
SEARCHED = (330.0, 1700.0)  # eV, the table's span with room for windows
GAUSSIAN_REACH = 4  # standard deviations, beyond which a Gaussian is as good as zero
FWHM = 2.355  # of a Gaussian, in standard deviations


@dataclass(frozen=True)
class FoundEdge:
    """An edge at its measured position.

    Attributes
    ----------
    width
        Full width at half maximum of the first line, in eV.
    neighbours
        Energies of sharp features that belong to other edges.
    seen
        Whether the spectrum has lines there. An edge that the user named may have none.
    """

    edge: Edge
    width: float
    neighbours: tuple[float, ...] = ()
    seen: bool = True
    findings: Findings = ()


@dataclass(frozen=True)
class _Peak:
    energy: float
    height: float


@dataclass(frozen=True)
class _Candidate:
    """Two peaks under an edge's name, with their summed height and the name's chi-squared."""

    edge: Edge
    strength: float
    misfit: float


def find_edge(
    energy: np.ndarray, spectrum: np.ndarray, priors: EdgePriors, choice: EdgeChoice = None
) -> FoundEdge:
    """Return the strongest white-line pair, or the one chosen by element or by its two energies."""
    span = f"between {energy[0]:g} and {energy[-1]:g} eV"
    spacing = float(np.median(np.diff(energy)))
    grid, even = _on_even_grid(energy, spectrum, spacing)
    if grid.size * GRID < priors.shortest_range_ev:
        raise _not_found(span)
    smooth, response = _line_response(even, priors)
    faintest = priors.faintest_line * np.abs(smooth)
    noise = _response_noise(energy, spectrum, spacing, grid, priors)
    peaks = _peaks(grid, response, np.maximum(priors.line_significance * noise, faintest))

    findings: Findings = ()
    if choice is None:
        edge, findings = _strongest(peaks, span, priors)
    elif isinstance(choice, str):
        edge, findings = _named(edge_named(choice), peaks, priors)
    else:
        edge = _edge_at(choice, priors)
    if not energy[0] < edge.first < edge.second < energy[-1]:
        raise ValueError(
            f"The {edge.name} lines at {edge.first:g} and {edge.second:g} eV are not {span}, the "
            "range of the data. Check the energy calibration, or choose another edge."
        )

    start = edge.first - priors.own_structure_ev.before
    end = edge.second + priors.own_structure_ev.after
    least = priors.neighbour_share * np.interp([edge.first, edge.second], grid, response).max()
    others = (peak for peak in peaks if not start <= peak.energy <= end)
    # The first line must stand out by itself. The second may be lost in the noise, but is no dip.
    has_first = any(abs(peak.energy - edge.first) < priors.seen_within_ev for peak in peaks)
    at_second = response[np.abs(grid - edge.second) < priors.seen_within_ev].max(initial=0)
    has_second = at_second > priors.faintest_line * np.interp(edge.second, grid, smooth)
    return FoundEdge(
        edge=edge,
        width=_width(grid, smooth, edge, priors),
        neighbours=tuple(peak.energy for peak in others if peak.height > least),
        seen=bool(has_first and has_second),
        findings=findings,
    )


def refind_edge(
    energy: np.ndarray, spectrum: np.ndarray, edge: Edge, priors: EdgePriors
) -> FoundEdge | None:
    """Return the same edge in a spectrum that has become sharper, or None if it is lost."""
    found = replace(find_edge(energy, spectrum, priors, edge.element), findings=())
    is_same = abs(found.edge.first - edge.first) < priors.same_line_ev
    return found if found.seen and is_same else None


def _not_found(span: str) -> ValueError:
    return ValueError(
        f"No white-line pair was found {span}. EMCD needs both lines of a 3d L2,3 or 4f M4,5 edge "
        "in range, and above the noise. Check the energy calibration, or name the edge, as in "
        "edge='Fe' or edge=(709, 722)."
    )


def _on_even_grid(
    energy: np.ndarray, spectrum: np.ndarray, spacing: float
) -> tuple[np.ndarray, np.ndarray]:
    """Return the grid, and the spectrum on it. Finer channels are averaged, for less noise."""
    borders = np.arange(max(energy[0], SEARCHED[0]), min(energy[-1], SEARCHED[1]) + 1e-9, GRID)
    centres = borders[:-1] + GRID / 2
    if spacing >= GRID:
        return centres, np.interp(centres, energy, spectrum)
    area = np.append(0, np.cumsum(np.diff(energy) * (spectrum[1:] + spectrum[:-1]) / 2))
    return centres, np.diff(np.interp(borders, energy, area)) / GRID


@lru_cache(maxsize=8)
def _gaussian(std_ev: float) -> np.ndarray:
    reach = round(GAUSSIAN_REACH * std_ev / GRID)
    kernel = np.exp(-((np.arange(-reach, reach + 1) * GRID / std_ev) ** 2) / 2)
    return kernel / kernel.sum()


def _line_response(even: np.ndarray, priors: EdgePriors) -> tuple[np.ndarray, np.ndarray]:
    """Return the spectrum under the narrow Gaussian, and the response."""
    narrow, wide = _gaussian(priors.narrow_filter_ev), _gaussian(priors.wide_filter_ev)
    smooth = np.convolve(np.pad(even, narrow.size // 2, "edge"), narrow, "valid")
    # Point reflection continues the background's slope, so the ends give no response.
    continued = np.pad(smooth, wide.size // 2, "reflect", reflect_type="odd")
    return smooth, smooth - np.convolve(continued, wide, "valid")


def _response_noise(
    energy: np.ndarray, spectrum: np.ndarray, spacing: float, grid: np.ndarray, priors: EdgePriors
) -> np.ndarray:
    """Return the response's standard deviation along the grid, from the channels' scatter."""
    lag = max(1, min(priors.blur_channels, int(priors.blur_ev / spacing)))
    kinks = spectrum[2 * lag :] - 2 * spectrum[lag:-lag] + spectrum[: -2 * lag]
    parts = max(1, kinks.size // priors.noise_channels)
    scatter = [robust_std(part) / math.sqrt(6) for part in np.array_split(kinks, parts)]
    centres = [(part[0] + part[-1]) / 2 for part in np.array_split(energy, parts)]
    averaged = max(1, 2 * math.sqrt(math.pi) * priors.narrow_filter_ev / spacing)  # channels
    return np.interp(grid, centres, scatter) / math.sqrt(averaged)


def _peaks(grid: np.ndarray, response: np.ndarray, floor: np.ndarray) -> list[_Peak]:
    """Return the maxima above `floor`, each placed by the parabola through its three points."""
    before, centre, after = response[:-2], response[1:-1], response[2:]
    found = np.flatnonzero((centre > before) & (centre >= after) & (centre > floor[1:-1]))
    slope, curvature = (after - before)[found] / 2, (after - 2 * centre + before)[found]
    energies = grid[found + 1] - GRID * slope / curvature
    return list(map(_Peak, energies.tolist(), centre[found].tolist()))


def _misfit(usual: Edge, first: float, second: float, priors: EdgePriors) -> float:
    """Return a chi-squared for calling these maxima that edge."""
    of_scale = (first - usual.first) / priors.usual_scale_error_ev
    of_separation = (second - first - usual.separation) / priors.usual_separation_error_ev
    rarity = 0 if usual.lines == "L2,3" else priors.rare_earth_penalty
    return of_scale**2 + of_separation**2 + rarity


def _candidates(
    edges: Iterable[Edge], peaks: list[_Peak], scale_error: float, priors: EdgePriors
) -> list[_Candidate]:
    """Return every pair of peaks that could be one of these edges, the strongest first."""
    found = []
    for usual in edges:
        slack = max(priors.separation_tolerance_ev, priors.separation_tolerance * usual.separation)
        for first in peaks:
            if abs(first.energy - usual.first) > scale_error:
                continue
            partners = [
                peak
                for peak in peaks
                if abs(peak.energy - first.energy - usual.separation) <= slack
                and priors.weakest_second_line
                < peak.height / first.height
                < priors.strongest_second_line
            ]
            if partners:
                second = max(partners, key=lambda peak: peak.height)
                edge = replace(usual, first=first.energy, second=second.energy)
                misfit = _misfit(usual, edge.first, edge.second, priors)
                found.append(_Candidate(edge, first.height + second.height, misfit))
    return sorted(found, key=lambda candidate: (-candidate.strength, candidate.misfit))


def _strongest(peaks: list[_Peak], span: str, priors: EdgePriors) -> tuple[Edge, Findings]:
    """Return the strongest edge, and findings for other names of it and for further edges."""
    candidates = _candidates(EDGES.values(), peaks, priors.scale_error_ev, priors)
    if not candidates:
        raise _not_found(span)
    best, findings = candidates[0], []
    for other in candidates[1:]:
        both = {"taken": best.edge, "other": other.edge}
        if other.edge.first == best.edge.first:
            if other.misfit < best.misfit + priors.ambiguous_misfit:
                findings.append(Finding("ambiguous_edge", details=both))
        elif (
            other.edge.element != best.edge.element
            and other.strength > priors.further_edge_share * best.strength
        ):
            findings.append(Finding("further_edge", details=both))
    return best.edge, tuple(findings)


def _named(usual: Edge, peaks: list[_Peak], priors: EdgePriors) -> tuple[Edge, Findings]:
    """Return this element's edge: near its usual place, further off, or else as it is tabulated."""
    for scale_error in (priors.scale_error_ev, priors.named_scale_error_ev):
        if candidates := _candidates([usual], peaks, scale_error, priors):
            return candidates[0].edge, ()
    return usual, (Finding("edge_not_seen", details={"edge": usual}),)


def _edge_at(energies: Sequence[float], priors: EdgePriors) -> Edge:
    """Return the tabulated edge nearest to two given maxima, moved onto them."""
    if np.shape(energies) != (2,) or not energies[0] < energies[1]:
        raise ValueError(
            f"edge is {energies!r}. Give an element such as 'Fe', or the energies of both white "
            "lines in eV, ascending."
        )
    first, second = map(float, energies)
    nearest = min(EDGES.values(), key=lambda usual: _misfit(usual, first, second, priors))
    return replace(nearest, first=first, second=second)


def _width(grid: np.ndarray, smooth: np.ndarray, edge: Edge, priors: EdgePriors) -> float:
    """Return twice the half width of the first line's rising flank, less our own smoothing."""
    flank = smooth[(grid > edge.first - priors.flank_ev) & (grid <= edge.first)]
    if flank.size * GRID < priors.least_width_ev or flank[-1] <= flank.min():
        return priors.usual_width_ev
    half = (flank[-1] + flank.min()) / 2
    below = np.flatnonzero(flank < half)[-1]
    crossing = below + (half - flank[below]) / (flank[below + 1] - flank[below])
    top = flank.size - 0.5  # on average, half a step after the flank's last point
    measured = 2 * GRID * (top - crossing)
    return math.sqrt(
        max(measured**2 - (FWHM * priors.narrow_filter_ev) ** 2, priors.least_width_ev**2)
    )
