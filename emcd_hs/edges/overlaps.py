"""Other elements' edges among a pair of white lines, such as barium's on cobalt's.

An intruder without a moment cancels in the difference, and leaves the ratio alone. But it adds to
the white lines' area, by which the moments are divided. It is named only if the spectrum has a bump
at each of its maxima, apart from the edge's own lines, or a shoulder that those cannot have.
"""

from dataclasses import replace

import numpy as np

from ..findings import Finding, Findings
from .limits import LEAD, TRAIL
from .priors import EdgePriors
from .response import GRID, Peak, Response
from .table import EDGES, INTRUDERS, NONMAGNETIC, Edge, Intruder


def intruders_in(edge: Edge, response: Response, priors: EdgePriors) -> Findings:
    """Find the edges that reach into the usual limits of this one's integrals."""
    usual, findings = EDGES[edge.element], []
    low = usual.first - LEAD - priors.intruder_error_ev
    high = usual.second + TRAIL + priors.intruder_error_ev
    for intruder in INTRUDERS:
        distance = intruder.maxima[0] - usual.first
        reaches = intruder.maxima[0] < high and intruder.maxima[-1] > low
        # Nothing tells two edges apart that lie upon each other, as copper's and praseodymium's.
        if not reaches or abs(distance) < priors.multiplet_ev:
            continue
        expected = np.add(intruder.maxima, _shift(edge))
        maxima = _bumps_at(expected, edge, response, priors)
        if not maxima and intruder == _double_of(edge, priors):
            maxima = _shoulders(edge, response, priors)
        if maxima:
            details = {"edge": edge, "name": intruder.name, "maxima": maxima}
            findings.append(Finding("intruding_edge", details=details))
    return tuple(findings)


def own_lines(edge: Edge, response: Response, priors: EdgePriors) -> Edge:
    """Return the edge on the weaker pair beside these lines, if they are a stronger intruder's."""
    usual, double = EDGES[edge.element], _double_of(edge, priors)
    if double is None:
        return edge
    expected = np.add([usual.first, usual.second], edge.first - double.maxima[0])
    maxima = _bumps_at(expected, edge, response, priors)
    return replace(edge, first=maxima[0], second=maxima[1]) if maxima else edge


def is_mistaken(edge: Edge, other: Edge | None, response: Response, priors: EdgePriors) -> Findings:
    """Find whether these lines are an intruder's alone. An `other` edge gives the energy scale."""
    double = _double_of(edge, priors)
    if double is None:
        return ()
    first, second = np.interp([edge.first, edge.second], response.grid, response.values)
    shift = 0.0 if other is None else _shift(edge) - _shift(other)
    are_equal = second > priors.intruder_second_line * first
    if not are_equal and shift <= priors.chemical_shifts_ev:
        return ()
    if any(each.details["name"] == double.name for each in intruders_in(edge, response, priors)):
        return ()  # its lines are beside these
    details = {"edge": edge, "name": double.name, "other": None if are_equal else other}
    return (Finding("lines_of_intruder", shift, priors.chemical_shifts_ev, details),)


def _shift(edge: Edge) -> float:
    return edge.first - EDGES[edge.element].first


def _double_of(edge: Edge, priors: EdgePriors) -> Intruder | None:
    """Return the pair without a moment that the search would take for this edge, if any."""
    usual = EDGES[edge.element]
    for intruder in NONMAGNETIC:
        if len(intruder.maxima) != 2:
            continue
        first, second = intruder.maxima
        is_near = abs(first - usual.first) < priors.scale_error_ev
        if is_near and abs(second - first - usual.separation) < priors.separation_tolerance_ev:
            return intruder
    return None


def _bumps_at(
    expected: np.ndarray, edge: Edge, response: Response, priors: EdgePriors
) -> tuple[float, ...]:
    """Return the energies of the highest bumps that fit these maxima, or none.

    They are apart from the lines of the `edge`, and not much fainter than its fainter one.
    """

    def distance(bump: Peak) -> float:
        return min(abs(bump.energy - edge.first), abs(bump.energy - edge.second))

    def near(energy: float, error: float) -> list[Peak]:
        close = [bump for bump in apart if abs(bump.energy - energy) < error]
        return sorted(close, key=lambda bump: -bump.height)

    own = [bump.height for bump in response.bumps if distance(bump) < priors.least_width_ev]
    if not own:
        return ()
    # One maximum is weaker evidence than two at a known distance, so it must be higher.
    least = priors.intruder_share * (min(own) if expected.size == 2 else max(own))
    apart = [b for b in response.bumps if distance(b) > priors.multiplet_ev and b.height > least]
    for first in near(expected[0], priors.intruder_error_ev):
        if expected.size == 1:
            is_clear = any(
                abs(p.energy - first.energy) < priors.same_line_ev for p in response.peaks
            )
            return (first.energy,) if is_clear else ()
        for second in near(first.energy + np.ptp(expected), priors.separation_tolerance_ev):
            return first.energy, second.energy
    return ()


def _shoulders(edge: Edge, response: Response, priors: EdgePriors) -> tuple[float, ...]:
    """Return where both lines have a shoulder, if that of the second is too high to be its own.

    This finds a pair that is not resolved, or too noisy for bumps. The second line is held against
    its mirror image, with each side measured from its own foot.
    """
    nearest, furthest, foot = priors.shoulder_ev
    behind = response.grid - edge.second
    post_edge = (behind > foot) & (behind < TRAIL)
    if behind[-1] < foot + furthest:
        return ()
    # Under a weak edge, the background's fall would pass for a shoulder.
    slope = min(np.polyfit(behind[post_edge], response.smooth[post_edge], 1)[0], 0)

    def at(distance: float | np.ndarray) -> np.ndarray:
        return np.interp(distance, behind, response.smooth) - slope * distance

    distances = np.arange(nearest, furthest, GRID)
    before, after = at(-distances), at(distances) - at(foot)
    excess = after - (before - before.min())
    noise = 2 * np.interp(edge.second, response.grid, response.noise)  # of these four values
    height = at(0) - at(foot)
    if excess.max() < max(priors.shoulder_share * height, priors.shoulder_significance * noise):
        return ()
    distance = float(distances[excess.argmax()])
    return edge.first + distance, edge.second + distance
