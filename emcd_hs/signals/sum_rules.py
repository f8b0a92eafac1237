"""The sum rules, between signals and arrays."""

from __future__ import annotations

import math
from dataclasses import replace
from typing import TYPE_CHECKING, Any

import numpy as np

from ..edges.finding import EdgeChoice
from ..edges.table import Edge
from ..edges.windows import require_within
from ..findings import Finding
from ..io.axes import find_energy_axis
from ..model.errors import Ratio, evaluate_ratio
from ..model.priors import PRIORS
from ..quantification import sum_rules
from ..quantification.moments import Estimate
from ..report.view import EnergyWindows, StoredResult, SumRules
from ..report.wording import in_words
from . import inputs, moments, stored
from .dichroism import sides_of
from .model_comparison import MomentRequest
from .running import warn_of, warnings_apart

if TYPE_CHECKING:
    from hyperspy.signals import BaseSignal


def evaluate_sum_rules(
    signal: BaseSignal,
    limits: Any = None,
    edge: EdgeChoice = None,
    wanted: MomentRequest | None = None,
) -> Any:
    """Store the sum rules of one spectrum in its metadata, and return that node.

    The node keeps its own warnings, which go when the limits or the model change.
    """
    stored.require_known_format(signal)
    result = stored.read_result(signal)
    wanted = wanted or MomentRequest()
    moments.require_complete(wanted, result)
    energy, spectrum = one_spectrum(signal)
    given = None if limits is None else inputs.energies(limits, "limits", (2, 3))
    if given is not None:
        require_within(energy, given, "limits")
    with warnings_apart() as issued:
        found, recalibrated = _edge(result, energy, spectrum, edge, given)
        if recalibrated:
            result = replace(result, windows=EnergyWindows())
        rules = _sum_rules(result, energy, spectrum, found, given, wanted)
    rules = replace(rules, warnings=tuple(issued))
    return stored.keep_sum_rules(signal, found, rules, recalibrated)


def one_spectrum(signal: BaseSignal) -> tuple[np.ndarray, np.ndarray]:
    axis = find_energy_axis(signal)
    if signal.data.size != axis.energy.size:
        raise ValueError(
            f"This signal holds {signal.data.size // axis.energy.size} spectra, and one magnetic "
            "spectrum is needed. Call extract_emcd() first, or pick one with inav."
        )
    return axis.energy, np.asarray(axis.last(signal.data), float).ravel()


def _edge(
    result: StoredResult,
    energy: np.ndarray,
    spectrum: np.ndarray,
    choice: EdgeChoice,
    limits: tuple[float, ...] | None,
) -> tuple[Edge, bool]:
    """Return the edge, and whether it has moved since the result's axis was recalibrated."""
    known = np.isfinite(spectrum)
    energy, spectrum = energy[known], spectrum[known]
    if not spectrum.any():
        raise ValueError("The spectrum is all zero or NaN, so it has no sum rules.")
    if result.edge is None or choice is not None:
        edge, findings = sum_rules.edge_of_spectrum(energy, spectrum, choice, limits, PRIORS)
        warn_of(findings)
        return edge, False
    changed = result.curves is None
    if changed and (moved := sum_rules.recalibrated_edge(energy, spectrum, result.edge, PRIORS)):
        return moved, True
    return result.edge, False


def _sum_rules(
    result: StoredResult,
    energy: np.ndarray,
    spectrum: np.ndarray,
    edge: Edge,
    given: tuple[float, ...] | None,
    wanted: MomentRequest,
) -> SumRules:
    limits = sum_rules.integration_limits(energy, edge, given, result.windows.default_limits)
    warn_of(sum_rules.check_limits(edge, limits, result.windows.baseline, PRIORS))
    warn_of(sum_rules.check_spin_rule(edge))
    spectrum, gaps = sum_rules.without_gaps(energy, spectrum, limits)
    warn_of(gaps)

    errors = result.curves.errors if result.curves else None
    ratio = evaluate_ratio(energy, spectrum, limits, edge.lines, errors)
    absolute = moments.evaluate_moments(result, energy, spectrum, edge, limits, ratio, wanted)
    sides = undefined = None
    if result.detection is None or result.detection.detected:
        undefined = sum_rules.why_no_ratio(energy, spectrum, edge, limits, errors, PRIORS)
        if undefined is None and result.detection is not None and result.detection.by_lobes:
            undefined = Finding("found_by_lobes")
        if undefined is None:
            warn_of(sum_rules.check_signs(edge, ratio))
        else:
            warn_of([Finding("ratio_undefined", details={"reason": undefined})])
            ratio = Ratio(math.nan, ratio.p, ratio.q)
        if result.detection is not None:
            sides = sides_of(result, energy, spectrum, edge)
    else:
        warn_of([Finding("no_signal_for_ratio", details={"reason": result.detection.reason})])
    return SumRules(
        ratio=Estimate(ratio.ml_ms, ratio.std, ratio.systematic),
        undefined="" if undefined is None else in_words(undefined),
        p=ratio.p,
        q=ratio.q,
        limits=limits,
        interval=ratio.interval,
        dichroism_percent=sides.percent if sides else None,
        moments=absolute,
    )
