"""A measured EMCD map against a simulated one:  measured = slope · (b/a) + offset."""

from dataclasses import dataclass, replace

import numpy as np

from ..edges.table import EDGES, Edge
from ..findings import Finding, Findings
from ..model.priors import Priors
from ..simulation.bloch import SiteMaps
from ..simulation.cubes import Grid, grid_maps
from ..simulation.setup import Setup
from .registration import Pattern, place, sample_grid

MOST_POINTS = 8000  # of the map; more would only take longer


@dataclass(frozen=True)
class MapFit:
    """The regression. `doubt` is the slope's relative error from the mismatch of the two maps."""

    slope: float
    offset: float
    doubt: float
    correlation: float


def fit_map(
    pattern: Pattern, grid: Grid, maps: SiteMaps, g_length: float, priors: Priors
) -> MapFit:
    """Resample the model to the measured pixels, and regress one map on the other."""
    tuned = priors.quantification.moments
    a = maps.nonmagnetic.sum(axis=0)
    positions, weights, measured = pattern.points(MOST_POINTS)
    q = place(pattern, grid, a, g_length, priors)(positions)
    simulated = sample_grid(maps.magnetic.sum(axis=0) / a, grid, q)
    inside = np.isfinite(simulated)
    if inside.sum() < tuned.least_points:
        raise ValueError("The model covers too little of the measured pattern. Raise its extent.")
    weights, measured, simulated = weights[inside], measured[inside], simulated[inside]
    weights = weights / weights.sum()
    x, y = simulated - weights @ simulated, measured - weights @ measured
    if not weights @ x**2 > 1e-10:  # all that rounding leaves in a model without magnetism
        raise ValueError("The model has no dichroism. Check its magnetisation and its spins.")
    slope = (weights * x) @ y / (weights @ x**2)
    # Noise differs from pixel to pixel and a mismatch does not, which tells the two apart.
    residual, lag = np.sqrt(weights) * (y - slope * x), tuned.mismatch_lag
    mismatch = np.sqrt(max(residual[lag:] @ residual[:-lag], 0) / (slope**2 * weights @ x**2))
    return MapFit(
        slope=float(slope),
        offset=float(weights @ measured - slope * weights @ simulated),
        doubt=float(tuned.error_per_mismatch * mismatch),
        correlation=float(1 / np.hypot(1, mismatch)),
    )


def check_model(
    setup: Setup, fit: MapFit, edge: Edge, voltage: float | None, priors: Priors
) -> Findings:
    """Find a model of another element, of another voltage than the data's, or of another map."""
    tuned, findings = priors.quantification.moments, []
    if setup.element != edge.element:
        details = {"model": setup.element, "edge": edge}
        findings.append(Finding("model_of_other_element", details=details))
    if voltage and abs(voltage - setup.voltage) > tuned.voltage_tolerance * voltage:
        voltages = {"model": setup.voltage, "data": voltage}
        findings.append(Finding("model_of_other_voltage", details=voltages))
    if fit.correlation < tuned.least_correlation:
        findings.append(Finding("model_of_other_map", fit.correlation, tuned.least_correlation))
    return tuple(findings)


def retardation_error(
    pattern: Pattern, setup: Setup, grid: Grid, thickness: float, fit: MapFit, priors: Priors
) -> float:
    """Return the fraction by which the slope would change if the model had retardation."""
    maps = grid_maps(replace(setup, retardation=True), grid, thickness, EDGES[setup.element].first)
    retarded = fit_map(pattern, grid, maps, setup.g_length, priors)
    return abs(retarded.slope / fit.slope) - 1
