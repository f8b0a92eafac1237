"""Which two peaks of a filtered spectrum can be the white lines of a tabulated edge."""

from collections.abc import Collection
from dataclasses import dataclass, replace

from .priors import EdgePriors
from .response import Peak, Response
from .table import EDGES, Edge


@dataclass(frozen=True)
class Candidate:
    """Two peaks under an edge's name, with their summed height and the name's chi-squared."""

    edge: Edge
    strength: float
    misfit: float


def misfit_of(usual: Edge, first: float, second: float, priors: EdgePriors) -> float:
    """Return a chi-squared for calling these maxima that edge."""
    of_scale = (first - usual.first) / priors.usual_scale_error_ev
    of_separation = (second - first - usual.separation) / priors.usual_separation_error_ev
    rarity = 0 if usual.lines == "L2,3" else priors.rare_earth_penalty
    return of_scale**2 + of_separation**2 + rarity


def pairs_of(
    edges: Collection[Edge], response: Response, scale_error: float, priors: EdgePriors
) -> list[Candidate]:
    """Return the candidates with two clear lines, or else those with one clear line.

    A faint line is moved by noise, so it is put at its usual distance from the clear one.
    """
    # In an oxide, the highest peaks of two multiplets may be at another distance than the lines.
    lenient = replace(priors, separation_tolerance_ev=priors.lobe_spread_ev)
    for tolerances in (priors, lenient):
        if clear := candidates_among(edges, response.peaks, scale_error, tolerances):
            return clear
    sure, found = {peak.energy for peak in response.peaks}, []
    for pair in candidates_among(edges, response.faint_peaks, scale_error, priors):
        edge, usual = pair.edge, EDGES[pair.edge.element]
        if edge.first in sure:
            edge = replace(edge, second=edge.first + usual.separation)
        elif edge.second in sure and has_equal_lines(usual, priors):
            edge = replace(edge, first=edge.second - usual.separation)
        else:
            continue
        found.append(replace(pair, edge=edge))
    return found


def has_equal_lines(edge: Edge, priors: EdgePriors) -> bool:
    return edge.separation < priors.equal_lines_within_ev


def candidates_among(
    edges: Collection[Edge], peaks: list[Peak], scale_error: float, priors: EdgePriors
) -> list[Candidate]:
    """Return every pair of peaks that could be one of these edges, the strongest first."""
    found = []
    for usual in edges:
        slack = max(priors.separation_tolerance_ev, priors.separation_tolerance * usual.separation)
        mixed = has_equal_lines(usual, priors)
        strongest = priors.strongest_mixed_line if mixed else priors.strongest_second_line
        for first in peaks:
            if abs(first.energy - usual.first) > scale_error:
                continue
            partners = [
                peak
                for peak in peaks
                if abs(peak.energy - first.energy - usual.separation) <= slack
                and priors.weakest_second_line < peak.height / first.height < strongest
            ]
            if partners:
                second = max(partners, key=lambda peak: peak.height)
                edge = replace(usual, first=first.energy, second=second.energy)
                misfit = misfit_of(usual, edge.first, edge.second, priors)
                found.append(Candidate(edge, first.height + second.height, misfit))
    return sorted(found, key=lambda candidate: (-candidate.strength, candidate.misfit))


def minor_pairs(
    shown: list[Edge], strongest: Candidate, response: Response, priors: EdgePriors
) -> list[Edge]:
    """Return the pairs that are too weak to be known without the `strongest` one's energy scale."""
    shift = strongest.edge.first - EDGES[strongest.edge.element].first
    on_scale = [
        replace(usual, first=usual.first + shift, second=usual.second + shift)
        for usual in EDGES.values()
    ]
    least, most = priors.minor_second_line
    strict = replace(
        priors, weakest_second_line=least, strongest_second_line=most, strongest_mixed_line=most
    )
    clear, found = {peak.energy for peak in response.peaks}, list[Edge]()
    for pair in candidates_among(on_scale, response.faint_peaks, priors.chemical_shifts_ev, strict):
        edge = pair.edge
        is_sharp = any(abs(b.energy - edge.first) < priors.least_width_ev for b in response.bumps)
        is_apart = all(
            edge.second < other.first - priors.own_structure_ev.before
            or edge.first > other.second + priors.own_structure_ev.after
            for other in (*shown, *found)
        )
        is_new = all(edge.element != other.element for other in shown)
        is_strong = pair.strength > priors.minor_edge_share * strongest.strength
        if edge.first in clear and is_sharp and is_apart and is_new and is_strong:
            found.append(edge)
    return found
