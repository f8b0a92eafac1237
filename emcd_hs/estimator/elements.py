"""The edges of a recording: those that it shows, and those that the user wants.

All that it shows are aligned and fitted together, whichever are wanted. So an element's result does
not depend on which others were asked for.
"""

from contextlib import suppress
from dataclasses import dataclass, field, replace

import numpy as np
from scipy.ndimage import median_filter

from ..edges.finding import FoundEdge, as_strongest, find_edge, find_edges
from ..edges.table import EDGES, Edge
from ..edges.windows import Windows, choose_windows
from ..findings import Finding
from ..model.priors import Priors
from ..recording.reading import channel_width
from ..scatter import KINK_NOISE, robust_std
from .request import Request


@dataclass(frozen=True)
class Elements:
    """The windows of each edge, by its element.

    Attributes
    ----------
    windows
        Of all that are shown or wanted, the strongest first.
    wanted
        The elements that are to get a result.
    missing
        Those that were asked for and cannot get one, each with the reason.
    """

    windows: dict[str, Windows]
    wanted: tuple[str, ...]
    missing: dict[str, Finding] = field(default_factory=dict)

    @property
    def seen(self) -> list[Edge]:
        """The edges whose lines are there, in order of energy."""
        edges = (each.edge for each in self.windows.values() if each.seen)
        return sorted(edges, key=lambda edge: edge.first)

    @property
    def guiding(self) -> list[str]:
        """The elements to align and to judge spectra by: those with lines, if any has them."""
        return [name for name, each in self.windows.items() if each.seen] or list(self.windows)


def without_spikes(energy: np.ndarray, spectrum: np.ndarray, priors: Priors) -> np.ndarray:
    """Return a sum over spectra that were not yet searched for spikes, fit to seek edges in.

    All other channels keep their noise, from which the search learns what counts as a line.
    """
    reach = max(1, round(priors.places.widest_spike_ev / 2 / channel_width(energy)))
    median = median_filter(spectrum, 2 * reach + 1, mode="nearest")
    noise = robust_std(np.diff(spectrum, 2)) / KINK_NOISE
    is_spike = np.abs(spectrum - median) > priors.edges.spike_significance * noise
    return np.where(is_spike, median, spectrum)


def elements_in(
    energy: np.ndarray, spectrum: np.ndarray, request: Request, priors: Priors
) -> Elements:
    """Find the edges of a summed spectrum, and give each its windows."""
    choice, missing, errors = request.options.edge, {}, []
    try:
        shown = {each.edge.element: each for each in find_edges(energy, spectrum, priors.edges)}
    except ValueError as error:
        if choice is None and not request.elements:
            raise
        shown, errors = {}, [error]  # a name lets the search go further

    if not request.every_edge:
        if choice is None and shown:
            wanted = [as_strongest(list(shown.values()))]
        else:
            wanted = [find_edge(energy, spectrum, priors.edges, choice)]
    elif not request.elements:
        wanted = list(shown.values())
    else:
        named = {name: _named(name, energy, spectrum, shown, priors) for name in request.elements}
        wanted = [each for each in named.values() if isinstance(each, FoundEdge)]
        missing = {name: each for name, each in named.items() if isinstance(each, Finding)}

    windows = {}
    for found in _with_wanted(list(shown.values()), wanted, priors):
        try:
            windows[found.edge.element] = choose_windows(energy, found, priors.edges)
        except ValueError as error:
            if found in wanted and not request.every_edge:
                raise
            errors.append(error)
            if found in wanted:
                missing[found.edge.element] = refusal(error)
    if not windows:
        raise errors[-1]
    kept = tuple(each.edge.element for each in wanted if each.edge.element in windows)
    return Elements(windows, kept, missing)


def refusal(error: ValueError) -> Finding:
    """Return the reason why one edge of several has no result."""
    return Finding("edge_refused", details={"error": str(error)})


def _named(
    element: str,
    energy: np.ndarray,
    spectrum: np.ndarray,
    shown: dict[str, FoundEdge],
    priors: Priors,
) -> FoundEdge | Finding:
    """Return one of several named edges, or the reason why it is not there."""
    usual = EDGES[element]
    if element in shown:
        # The name settles which of two magnetic elements it is.
        left = (each for each in shown[element].findings if each.code != "ambiguous_edge")
        return replace(shown[element], findings=tuple(left))
    details = {"edge": usual, "range": (float(energy[0]), float(energy[-1]))}
    found = None
    with suppress(ValueError):
        found = find_edge(energy, spectrum, priors.edges, element)
    if found is None and not energy[0] < usual.first < usual.second < energy[-1]:
        return Finding("edge_out_of_range", details=details)
    if found is None or not found.seen:
        return Finding("edge_absent", details=details)
    # A name is sought far from its usual place, where the lines may well be another element's.
    is_far = abs(found.edge.first - usual.first) > priors.edges.scale_error_ev
    for other in shown.values():
        if is_far and _same_lines(found, other, priors):
            return Finding("lines_of_other_edge", details={"edge": usual, "other": other.edge})
    return found


def _with_wanted(
    shown: list[FoundEdge], wanted: list[FoundEdge], priors: Priors
) -> list[FoundEdge]:
    """Put each wanted edge in the place of the shown one that it stands for, or else last."""
    edges = list(shown)
    for found in wanted:
        same = [
            index
            for index, other in enumerate(edges)
            if other.edge.element == found.edge.element
            or (_same_lines(found, other, priors) and other not in wanted)
        ]
        edges = [other for index, other in enumerate(edges) if index not in same]
        edges.insert(min(same, default=len(edges)), found)
    return edges


def _same_lines(one: FoundEdge, other: FoundEdge, priors: Priors) -> bool:
    return abs(one.edge.first - other.edge.first) < priors.edges.same_line_ev
