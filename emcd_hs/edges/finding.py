"""Finding a white-line pair in a spectrum."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from scipy.ndimage import gaussian_filter1d

from ..findings import Finding, Findings
from ..scatter import robust_std
from .priors import EdgePriors
from .table import EDGES, Edge, edge_named

EdgeChoice = str | Sequence[float] | None

GRID = 0.25  # eV; the search runs on this even grid, whatever the channels
SEARCHED = (330.0, 1700.0)  # eV, the table's span with room for windows
NARROW, WIDE = 0.7, 3.0  # eV; the difference of these two Gaussians responds to a white line
SCALE_ERROR = 12.5  # eV that the energy scale and the chemical shift may be off together
NAMED_SCALE_ERROR = 30.0  # eV, once the user has said which element it is
SIGNIFICANCE = 5.0  # standard deviations of the response
FAINTEST = 2e-3  # of the local intensity; noise-free data have no other floor
ALIKE = 0.8  # correlation of two spectra's lines, which noise alone does not reach
NEIGHBOUR = 0.04  # of the first line's response; anything sharper belongs to another edge
OWN_STRUCTURE = (8.0, 12.0)  # eV before and after the pair that its own fine structure fills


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
class _Candidate:
    edge: Edge
    strength: float
    misfit: float


def find_edge(
    energy: np.ndarray, spectrum: np.ndarray, priors: EdgePriors, choice: EdgeChoice = None
) -> FoundEdge:
    """Return the strongest white-line pair, or the one chosen by element or by its two energies."""
    span = f"between {energy[0]:g} and {energy[-1]:g} eV"
    grid, even = _resample(energy, spectrum)
    if grid.size < 8 / GRID:
        raise _not_found(span)
    smooth, response = _line_response(even)
    peaks, heights = _peaks(grid, smooth, response, _response_noise(energy, spectrum, grid))
    candidates = _candidates(list(EDGES.values()), peaks, heights, SCALE_ERROR)
    findings: Findings = ()
    if choice is None:
        edge, findings = _strongest(candidates, span)
    elif isinstance(choice, str):
        edge, findings = _named(edge_named(choice), candidates, peaks, heights, energy)
    else:
        edge = edge_at(choice)
    if not energy[0] < edge.first < edge.second < energy[-1]:
        raise ValueError(
            f"The {edge.name} lines at {edge.first:g} and {edge.second:g} eV are not {span}, the "
            "range of the data. Check the energy calibration, or choose another edge."
        )
    outside = (peaks < edge.first - OWN_STRUCTURE[0]) | (peaks > edge.second + OWN_STRUCTURE[1])
    own = max(np.interp([edge.first, edge.second], grid, response))
    neighbours = peaks[outside & (heights > NEIGHBOUR * own)]
    # The first line must stand out by itself. The second may be lost in the noise, but is no dip.
    seen = bool(
        np.any(np.abs(peaks - edge.first) < WIDE - NARROW)
        and response[np.abs(grid - edge.second) < WIDE - NARROW].max(initial=0)
        > FAINTEST * np.interp(edge.second, grid, smooth)
    )
    return FoundEdge(edge, _width(grid, smooth, edge), tuple(neighbours.tolist()), seen, findings)


def refind_edge(
    energy: np.ndarray, spectrum: np.ndarray, edge: Edge, priors: EdgePriors
) -> FoundEdge | None:
    """Return the same edge in a spectrum that has become sharper, or None if it is lost."""
    found = replace(find_edge(energy, spectrum, priors, edge.element), findings=())
    return found if found.seen and abs(found.edge.first - edge.first) < WIDE else None


def edge_at(energies: Sequence[float]) -> Edge:
    """Return the tabulated edge nearest to two given maxima, moved onto them."""
    if np.shape(energies) != (2,) or not energies[0] < energies[1]:
        raise ValueError(
            f"edge is {energies!r}. Give an element such as 'Fe', or the energies of both white "
            "lines in eV, ascending."
        )
    first, second = map(float, energies)
    nearest = min(EDGES.values(), key=lambda usual: _misfit(usual, first, second))
    return replace(nearest, first=first, second=second)


def _not_found(span: str) -> ValueError:
    return ValueError(
        f"No white-line pair was found {span}. EMCD needs both lines of a 3d L2,3 or 4f M4,5 edge "
        "in range, and above the noise. Check the energy calibration, or name the edge, as in "
        "edge='Fe' or edge=(709, 722)."
    )


def _resample(energy: np.ndarray, spectrum: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Average onto the even grid."""
    borders = np.arange(max(energy[0], SEARCHED[0]), min(energy[-1], SEARCHED[1]) + 1e-9, GRID)
    centres = borders[:-1] + GRID / 2
    if np.median(np.diff(energy)) >= GRID:
        return centres, np.interp(centres, energy, spectrum)
    area = np.append(0, np.cumsum(np.diff(energy) * (spectrum[1:] + spectrum[:-1]) / 2))
    return centres, np.diff(np.interp(borders, energy, area)) / GRID


def _line_response(even: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    smooth = gaussian_filter1d(even, NARROW / GRID, mode="nearest")
    # Point reflection continues the background's slope, so the ends give no response.
    pad = int(4 * WIDE / GRID)
    wide = gaussian_filter1d(np.pad(smooth, pad, "reflect", reflect_type="odd"), WIDE / GRID)
    return smooth, smooth - wide[pad:-pad]


def _response_noise(energy: np.ndarray, spectrum: np.ndarray, grid: np.ndarray) -> np.ndarray:
    """Return the response's standard deviation along the grid, from the channels' scatter."""
    width = float(np.median(np.diff(energy)))
    # Channels this far apart are not correlated by a camera's blur.
    lag = max(1, min(3, int(0.6 / width)))
    kinks = spectrum[2 * lag :] - 2 * spectrum[lag:-lag] + spectrum[: -2 * lag]
    parts = max(1, kinks.size // 200)
    scatter = [robust_std(part) / np.sqrt(6) for part in np.array_split(kinks, parts)]
    centres = [part.mean() for part in np.array_split(energy, parts)]
    return np.interp(grid, centres, scatter) * min(
        1, np.sqrt(width / (2 * np.sqrt(np.pi) * NARROW))
    )


def _peaks(
    grid: np.ndarray, smooth: np.ndarray, response: np.ndarray, noise: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    before, centre, after = response[:-2], response[1:-1], response[2:]
    floor = np.maximum(SIGNIFICANCE * noise, FAINTEST * np.abs(smooth))[1:-1]
    found = np.flatnonzero((centre > before) & (centre >= after) & (centre > floor))
    slope, curvature = (after - before)[found] / 2, (after - 2 * centre + before)[found]
    return grid[found + 1] - GRID * slope / curvature, centre[found]


def _misfit(usual: Edge, first: float, second: float) -> float:
    """Return a chi-squared for calling these maxima that edge; 3d metals are the commoner."""
    scale, spacing = (first - usual.first) / 6, (second - first - usual.separation) / 0.7
    return scale**2 + spacing**2 + 2 * (usual.lines != "L2,3")


def _candidates(
    edges: list[Edge], peaks: np.ndarray, heights: np.ndarray, reach: float
) -> list[_Candidate]:
    found = []
    for usual in edges:
        slack = max(1.2, 0.11 * usual.separation)
        for index in np.flatnonzero(np.abs(peaks - usual.first) <= reach):
            first, height = float(peaks[index]), float(heights[index])
            fits = np.abs(peaks - first - usual.separation) <= slack
            fits &= (heights > 0.02 * height) & (heights < 3 * height)
            if fits.any():
                partner = np.argmax(heights * fits)
                second = float(peaks[partner])
                edge = replace(usual, first=first, second=second)
                strength = height + float(heights[partner])
                found.append(_Candidate(edge, strength, _misfit(usual, first, second)))
    return sorted(found, key=lambda candidate: (-candidate.strength, candidate.misfit))


def _strongest(candidates: list[_Candidate], span: str) -> tuple[Edge, Findings]:
    if not candidates:
        raise _not_found(span)
    best, findings = candidates[0], []
    for other in candidates[1:]:
        taken, left = best.edge, other.edge
        same_lines = left.first == taken.first
        if same_lines and other.misfit < best.misfit + 3:
            findings.append(Finding("ambiguous_edge", details={"taken": taken, "other": left}))
        elif (
            not same_lines and left.element != taken.element
        ) and other.strength > NEIGHBOUR * best.strength:
            findings.append(Finding("further_edge", details={"taken": taken, "other": left}))
    return best.edge, tuple(findings)


def _named(
    usual: Edge,
    candidates: list[_Candidate],
    peaks: np.ndarray,
    heights: np.ndarray,
    energy: np.ndarray,
) -> tuple[Edge, Findings]:
    for candidate in candidates + _candidates([usual], peaks, heights, NAMED_SCALE_ERROR):
        if candidate.edge.element == usual.element:
            return candidate.edge, ()
    if not energy[0] < usual.first < usual.second < energy[-1]:
        return usual, ()  # the caller refuses it
    return usual, (Finding("edge_not_seen", details={"edge": usual}),)


def _width(grid: np.ndarray, smooth: np.ndarray, edge: Edge) -> float:
    """Return twice the half width of the first line's rising flank, less our own smoothing."""
    flank = smooth[(grid > edge.first - 10) & (grid <= edge.first)]
    if flank.size < 4 or flank[-1] <= flank.min():
        return 3.0
    half = (flank[-1] + flank.min()) / 2
    below = np.flatnonzero(flank < half)[-1]
    crossing = below + (half - flank[below]) / (flank[below + 1] - flank[below])
    measured = 2 * GRID * (flank.size - 0.5 - crossing)
    return float(np.sqrt(max(measured**2 - (2.355 * NARROW) ** 2, 1.0)))
