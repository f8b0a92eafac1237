"""Finding a white-line pair in a spectrum.

The edge is the strongest two peaks of the filtered spectrum whose energies are those of a
tabulated pair.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from ..findings import Finding, Findings
from .overlaps import intruders_in, is_mistaken, own_lines
from .pairs import Candidate, candidates_among, has_equal_lines, minor_pairs, misfit_of, pairs_of
from .priors import EdgePriors
from .response import Response, line_width, response_of
from .table import EDGES, Edge, edge_named

EdgeChoice = str | Sequence[float] | None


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
    minor
        Whether its lines are only a few percent of the strongest pair's.
    """

    edge: Edge
    width: float
    neighbours: tuple[float, ...] = ()
    seen: bool = True
    findings: Findings = ()
    minor: bool = False

    @property
    def is_doubted(self) -> bool:
        """Whether the lines look more like those of an element without a moment."""
        return any(finding.code == "lines_of_intruder" for finding in self.findings)


def find_edge(
    energy: np.ndarray, spectrum: np.ndarray, priors: EdgePriors, choice: EdgeChoice = None
) -> FoundEdge:
    """Return the strongest white-line pair, or the one chosen by element or by its two energies."""
    response, pairs = _search(energy, spectrum, priors)
    if choice is None:
        return as_strongest(_shown(energy, response, pairs, priors))
    if not isinstance(choice, str):
        return _measured(_edge_at(choice, priors), energy, response, (), priors)
    edge, findings = _named(edge_named(choice), response, priors)
    if not findings:
        edge, findings = _told_from_intruders(edge, pairs, response, priors)
    return _measured(edge, energy, response, findings, priors)


def find_edges(energy: np.ndarray, spectrum: np.ndarray, priors: EdgePriors) -> list[FoundEdge]:
    """Return every white-line pair in a spectrum, the strongest first. There must be one."""
    response, pairs = _search(energy, spectrum, priors)
    shown = _shown(energy, response, pairs, priors)
    minor = minor_pairs([each.edge for each in shown], pairs[0], response, priors)
    return shown + [
        replace(_measured(edge, energy, response, (), priors), minor=True) for edge in minor
    ]


def as_strongest(shown: Sequence[FoundEdge]) -> FoundEdge:
    """Return the first of these edges, with a finding for each that might have been meant."""
    taken, *others = shown
    further = (
        Finding("further_edge", details={"taken": taken.edge, "other": other.edge})
        for other in others
        if not (other.minor or other.is_doubted)
    )
    return replace(taken, findings=(*taken.findings, *further))


def find_magnetic_edge(
    energy: np.ndarray, magnetic: np.ndarray, priors: EdgePriors, choice: EdgeChoice = None
) -> FoundEdge:
    """Return the edge of a magnetic spectrum, whose lines may each have several lobes."""
    size = np.abs(magnetic)
    # The strongest lobes of the two lines can lie further apart than the lines do, or closer.
    lenient = replace(priors, separation_tolerance_ev=priors.lobe_spread_ev, deepest_dips=np.inf)
    lenient = replace(lenient, seek_intruders=False)
    found = find_edge(energy, size, lenient, choice)
    edge, usual = found.edge, EDGES[found.edge.element]
    if choice is None:
        # Faint lobes behind a line whose partner is lost in the noise are no edge of their own.
        start = edge.first - priors.lobe_spread_ev
        before = (energy > start - usual.separation) & (energy < start)
        on_lines = (energy >= start) & (energy <= edge.second)
        if size[before].max(initial=0) > priors.strongest_second_line * size[on_lines].max():
            raise _not_found(_span(energy))
    on_a_side_lobe = abs(edge.separation - usual.separation) > priors.usual_separation_error_ev
    if on_a_side_lobe and (choice is None or isinstance(choice, str)):
        edge = replace(edge, second=edge.first + usual.separation)
    return replace(found, edge=edge)


def refind_edge(
    energy: np.ndarray, spectrum: np.ndarray, edge: Edge, priors: EdgePriors
) -> FoundEdge | None:
    """Return the same edge in a spectrum that has become sharper, or None if it is lost."""
    found = replace(find_edge(energy, spectrum, priors, edge.element), findings=())
    is_same = abs(found.edge.first - edge.first) < priors.same_line_ev
    return found if found.seen and is_same else None


def _search(
    energy: np.ndarray, spectrum: np.ndarray, priors: EdgePriors
) -> tuple[Response, list[Candidate]]:
    """Return the filtered spectrum and its pairs of lines. Refuse one whose lines are dips."""
    response = response_of(energy, spectrum, priors)
    if response is None:
        raise _not_found(_span(energy))
    pairs = pairs_of(EDGES.values(), response, priors.scale_error_ev, priors)
    # The filter puts weaker peaks beside each dip, and those would pass for an edge.
    dips = candidates_among(EDGES.values(), response.dips, priors.scale_error_ev, priors)
    highest = sum(sorted(peak.height for peak in response.peaks)[-2:])
    if dips and dips[0].strength > priors.deepest_dips * highest:
        edge = dips[0].edge
        raise ValueError(
            f"The {edge.name} lines at {edge.first:.0f} and {edge.second:.0f} eV are dips, as in "
            "X-ray transmission. Give the absorption instead, which is -log(I / I0) of the "
            "transmitted and the incident intensity."
        )
    return response, pairs


def _shown(
    energy: np.ndarray, response: Response, pairs: list[Candidate], priors: EdgePriors
) -> list[FoundEdge]:
    """Return the distinct edges, the strongest first, and last any that may be an intruder."""
    shown = []
    for pair in _distinct(pairs, energy, priors):
        edge, doubts = _told_from_intruders(pair, pairs, response, priors)
        findings = (*_other_names(pair, pairs, priors), *doubts)
        shown.append(_measured(edge, energy, response, findings, priors))
    return sorted(shown, key=lambda each: each.is_doubted)


def _told_from_intruders(
    edge: Edge, pairs: list[Candidate], response: Response, priors: EdgePriors
) -> tuple[Edge, Findings]:
    """Return an edge on its own lines, or with the doubt that it has any."""
    if not priors.seek_intruders:
        return edge, ()
    edge = own_lines(edge, response, priors)
    apart = (pair.edge for pair in pairs if abs(pair.edge.first - edge.first) > 2 * edge.separation)
    return edge, is_mistaken(edge, next(apart, None), response, priors)


def _measured(
    edge: Edge, energy: np.ndarray, response: Response, findings: Findings, priors: EdgePriors
) -> FoundEdge:
    """Return an edge with the width of its first line, and the lines of other edges around it."""
    if not energy[0] < edge.first < edge.second < energy[-1]:
        raise ValueError(
            f"The {edge.name} lines at {edge.first:g} and {edge.second:g} eV are not "
            f"{_span(energy)}, the range of the data. Check the energy calibration, or choose "
            "another edge."
        )
    start = edge.first - priors.own_structure_ev.before
    end = edge.second + priors.own_structure_ev.after
    heights = np.interp([edge.first, edge.second], response.grid, response.values)
    least = priors.neighbour_share * heights.max()
    others = (peak for peak in response.peaks if not start <= peak.energy <= end)
    if priors.seek_intruders:
        findings += intruders_in(edge, response, priors)
    return FoundEdge(
        edge=edge,
        width=line_width(response, edge.first, priors),
        neighbours=tuple(peak.energy for peak in others if peak.height > least),
        seen=_is_seen(edge, response, priors),
        findings=findings,
    )


def _is_seen(edge: Edge, response: Response, priors: EdgePriors) -> bool:
    """Whether the stronger line stands out. The other may be lost in the noise, but is no dip."""

    def is_clear(line: float) -> bool:
        return any(abs(peak.energy - line) < priors.seen_within_ev for peak in response.peaks)

    def is_raised(line: float) -> bool:
        near = response.values[np.abs(response.grid - line) < priors.seen_within_ev]
        level = np.interp(line, response.grid, response.smooth)
        return bool(near.max(initial=0) > priors.faintest_line * level)

    if is_clear(edge.first):
        return is_raised(edge.second)
    return has_equal_lines(edge, priors) and is_clear(edge.second) and is_raised(edge.first)


def _span(energy: np.ndarray) -> str:
    return f"between {energy[0]:g} and {energy[-1]:g} eV"


def _not_found(span: str) -> ValueError:
    return ValueError(
        f"No white-line pair was found {span}. EMCD needs both lines of a 3d L2,3 or 4f M4,5 edge "
        "in range, and above the noise. Check the energy calibration, or name the edge, as in "
        "edge='Fe' or edge=(709, 722)."
    )


def _distinct(pairs: list[Candidate], energy: np.ndarray, priors: EdgePriors) -> list[Edge]:
    """Return the best candidate for each element and each first line, the strongest first."""
    if not pairs:
        raise _not_found(_span(energy))
    edges: list[Edge] = []
    for pair in pairs:
        taken = any(pair.edge.element == e.element or pair.edge.first == e.first for e in edges)
        if not taken and pair.strength > priors.further_edge_share * pairs[0].strength:
            edges.append(pair.edge)
    return edges


def _other_names(edge: Edge, pairs: list[Candidate], priors: EdgePriors) -> Findings:
    """Find other elements that the same lines fit nearly as well."""
    taken, *others = (pair for pair in pairs if pair.edge.first == edge.first)
    return tuple(
        Finding("ambiguous_edge", details={"taken": edge, "other": other.edge})
        for other in others
        if other.misfit < taken.misfit + priors.ambiguous_misfit and other.edge != edge
    )


def _named(usual: Edge, response: Response, priors: EdgePriors) -> tuple[Edge, Findings]:
    """Return this element's edge: near its usual place, further off, or else as it is tabulated."""
    for scale_error in (priors.scale_error_ev, priors.named_scale_error_ev):
        if candidates := pairs_of([usual], response, scale_error, priors):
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
    nearest = min(EDGES.values(), key=lambda usual: misfit_of(usual, first, second, priors))
    return replace(nearest, first=first, second=second)
