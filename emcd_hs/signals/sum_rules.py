"""The sum rules, between signals and arrays."""

from __future__ import annotations

from contextlib import suppress
from dataclasses import replace
from typing import TYPE_CHECKING, Any

import numpy as np

from ..edges.finding import EdgeChoice, find_edge
from ..edges.limits import Limits, default_limits
from ..edges.table import EDGES, Edge
from ..edges.windows import require_within, within
from ..exceptions import recorded_warnings, silenced_warnings, warn
from ..io.axes import find_energy_axis
from ..model.errors import evaluate_ratio
from ..model.priors import PRIORS
from ..quantification.moments import warn_if_spin_rule_is_poor
from . import dichroism, inputs, moments, results
from .creation import plain, stamp
from .running import warn_of

if TYPE_CHECKING:
    from hyperspy.signals import BaseSignal

RECALIBRATED = 1.0  # eV; a magnetic line lies closer than this to its white line


def evaluate_sum_rules(
    signal: BaseSignal,
    limits: Any = None,
    holes: float | None = None,
    model: BaseSignal | None = None,
    edge: EdgeChoice = None,
) -> Any:
    """Store the sum rules of one spectrum in its metadata, and return that node.

    The node keeps its own warnings, which go when the limits or the model change.
    """
    with recorded_warnings() as issued:
        before = len(issued)
        found, values = _sum_rules(signal, limits, holes, model, edge)
        values["warnings"] = tuple(issued[before:]) or None
    node = stamp(signal)
    if "Sum_rules" in node:
        del node.Sum_rules
    node.add_dictionary(plain({"Edge": results.edge_node(found), "Sum_rules": values}))
    node.set_item(results.FINGERPRINT, results.fingerprint(signal))
    return node.Sum_rules


def _sum_rules(
    signal: BaseSignal, limits: Any, holes: float | None, model: BaseSignal, edge: EdgeChoice
) -> tuple[Edge, dict[str, Any]]:
    moments.require_holes_and_model(signal, holes, model)
    energy, spectrum = one_spectrum(signal)
    given = None if limits is None else inputs.energies(limits, "limits", (2, 3))
    if given is not None:
        require_within(energy, given, "limits")
    found = results.stored_edge(signal) if edge is None else None
    errors, known = results.stored_errors(signal), np.isfinite(spectrum)
    if not np.any(spectrum[known]):
        raise ValueError("The spectrum is all zero or NaN, so it has no sum rules.")
    if found is None:
        found = _edge_of(energy[known], spectrum[known], edge, given)
    elif errors is None:
        found = _moved_edge(signal, energy[known], spectrum[known], found)
    if not energy[0] < found.first < found.second < energy[-1]:
        raise ValueError(
            f"The spectrum runs from {energy[0]:g} to {energy[-1]:g} eV, and the sum rules "
            f"need both lines, at {found.first:.0f} and {found.second:.0f} eV. Crop it less."
        )
    chosen = _limits(signal, energy, found, given)
    _warn_of_limits(signal, found, chosen)
    warn_if_spin_rule_is_poor(found)
    if not known[within(energy, (chosen[0], chosen[2]))].all():
        warn("The spectrum has NaN between the limits. The integrals bridge those channels.")
    spectrum = np.interp(energy, energy[known], spectrum[known])

    ratio = evaluate_ratio(energy, spectrum, chosen, found.lines, errors)
    values: dict[str, Any] = {
        "ml_ms": ratio.ml_ms,
        "ml_ms_std": ratio.std,
        "ml_ms_interval": ratio.interval,
        "ml_ms_systematic": ratio.systematic,
        "p": ratio.p,
        "q": ratio.q,
        "limits": chosen,
    }
    values |= moments.evaluate_moments(signal, energy, spectrum, found, chosen, ratio, holes, model)
    detection = signal.metadata.get_item("EMCD.Detection")
    if detection is not None and detection.detected:
        sides = dichroism.sides_of(signal, energy, spectrum, found)
        values["dichroism_percent"] = sides and sides.percent
    if detection is not None and not detection.detected:
        warn(f"No EMCD signal was detected: {detection.reason}. The ratio is not a measurement.")
    elif detection is None and found.lines == "L2,3" and ratio.p * (ratio.q - ratio.p) > 0:
        warn(
            "Both white lines have the same sign, so this is not a magnetic spectrum and the ratio "
            "means nothing. Extract the EMCD spectrum first."
        )
    return found, values


def one_spectrum(signal: BaseSignal) -> tuple[np.ndarray, np.ndarray]:
    axis = find_energy_axis(signal)
    if signal.data.size != axis.energy.size:
        raise ValueError(
            f"This signal holds {signal.data.size // axis.energy.size} spectra, and one magnetic "
            "spectrum is needed. Call extract_emcd() first, or pick one with inav."
        )
    return axis.energy, np.asarray(axis.last(signal.data), float).ravel()


def _edge_of(
    energy: np.ndarray, spectrum: np.ndarray, choice: EdgeChoice, limits: tuple[float, ...] | None
) -> Edge:
    near = (
        np.ones(energy.size, bool)
        if limits is None
        else within(energy, (limits[0] - 5, limits[-1] + 5))
    )
    try:
        found = find_edge(energy[near], np.abs(spectrum[near]), PRIORS.edges, choice)
        warn_of(found.findings)
        return found.edge
    except ValueError:
        if choice is not None or limits is None or len(limits) != 3:
            raise

    # The limits say where the lines are, even if noise hides one. Only their kind is missing.
    def distance(edge: Edge) -> float:
        return abs(default_limits(edge)[1] - limits[1]) + 3 * (edge.lines != "L2,3")

    edge = min(EDGES.values(), key=distance)
    if distance(edge) > 16:
        raise ValueError(
            f"No white-line pair was found, or is known, around {limits[1]:g} eV. Check the energy "
            "calibration, or give the lines' energies as edge=(first, second)."
        )
    shift = limits[1] - default_limits(edge)[1] if distance(edge) > 4 else 0
    return replace(edge, first=edge.first + shift, second=edge.second + shift)


def _moved_edge(signal: BaseSignal, energy: np.ndarray, spectrum: np.ndarray, stored: Edge) -> Edge:
    """Return a changed result's edge, which is elsewhere if its axis was recalibrated."""
    with suppress(ValueError), silenced_warnings():
        found = find_edge(energy, np.abs(spectrum), PRIORS.edges, stored.element).edge
        if abs(found.first - stored.first) > RECALIBRATED and found != EDGES[stored.element]:
            if "Windows" in signal.metadata.EMCD:
                del signal.metadata.EMCD.Windows
            return found
    return stored


def _limits(
    signal: BaseSignal, energy: np.ndarray, edge: Edge, given: tuple[float, ...] | None
) -> Limits:
    start, split, end = default_limits(edge, energy[0], energy[-1])
    if (stored := signal.metadata.get_item("EMCD.Windows.default_limits")) is not None and stored[
        0
    ] < split < stored[2]:
        start, end = max(start, stored[0]), min(end, stored[2])
    if given is not None:
        start, split, end = given if len(given) == 3 else (given[0], split, given[1])
    require_within(energy, (start, split, end), "limits")
    return float(start), float(split), float(end)


def _warn_of_limits(signal: BaseSignal, edge: Edge, limits: Limits) -> None:
    start, split, end = limits
    if not start < edge.first - 1 < split - 1 < edge.second - 1 < end - 2:
        warn(
            f"The limits ({start:g}, {split:g}, {end:g}) eV do not take in the white lines at "
            f"{edge.first:.1f} and {edge.second:.1f} eV, one on each side of the split."
        )
    node = signal.metadata.get_item("EMCD.Windows")
    if node is not None and (start < node.pre_edge[0] - 1 or end > node.post_edge[1] + 1):
        warn(
            f"The baseline holds from {node.pre_edge[0]:g} to {node.post_edge[1]:g} eV only, and "
            "the limits reach beyond it."
        )
