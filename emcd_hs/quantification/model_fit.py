"""A measured EMCD map against a simulated one:  measured = slope · (b/a) + offset."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from ..edges.table import EDGES, Edge
from ..findings import Finding, Findings
from ..model.priors import Priors
from ..simulation.bloch import SiteMaps
from ..simulation.cubes import Grid, grid_maps
from ..simulation.setup import Setup
from .coefficients import Aperture
from .registration import Pattern, place, sample_grid

MOST_POINTS = 8000  # of the map; more would only take longer
NO_DICHROISM = 1e-5  # all that rounding leaves of b/a in a model without magnetism


@dataclass(frozen=True)
class Optics:
    """What the data's metadata state: the beam energy in keV, and the half angles in mrad."""

    beam_energy: float | None = None
    convergence: float | None = None
    collection: float | None = None


@dataclass(frozen=True)
class MapFit:
    """The regression. `doubt` is the slope's relative error from the mismatch of the two maps."""

    slope: float
    offset: float
    doubt: float
    correlation: float


def fit_map(
    pattern: Pattern, grid: Grid, maps: SiteMaps, g_length: float, priors: Priors
) -> tuple[MapFit, Findings]:
    """Resample the model to the measured pixels, and regress one map on the other."""
    tuned = priors.quantification.moments
    a = maps.nonmagnetic.sum(axis=0)
    positions, weights, measured = pattern.points(MOST_POINTS)
    placement, misfit = place(pattern, grid, a, g_length, priors)
    simulated = sample_grid(maps.magnetic.sum(axis=0) / a, grid, placement(positions))
    inside = np.isfinite(simulated)
    if inside.sum() < tuned.least_points:
        raise ValueError("The model covers too little of the measured pattern. Raise its extent.")
    weights, measured, simulated = weights[inside], measured[inside], simulated[inside]
    weights = weights / weights.sum()
    x, y = simulated - weights @ simulated, measured - weights @ measured
    if not weights @ x**2 > NO_DICHROISM**2:
        raise ValueError("The model has no dichroism. Check its magnetisation and its spins.")
    slope = (weights * x) @ y / (weights @ x**2)
    # Noise differs from pixel to pixel and a mismatch does not, which tells the two apart.
    residual, lag = np.sqrt(weights) * (y - slope * x), tuned.mismatch_lag
    mismatch = np.sqrt(max(residual[lag:] @ residual[:-lag], 0) / (slope**2 * weights @ x**2))
    fit = MapFit(
        slope=float(slope),
        offset=float(weights @ measured - slope * weights @ simulated),
        doubt=float(tuned.error_per_mismatch * mismatch),
        correlation=float(1 / np.hypot(1, mismatch)),
    )
    # Without axes in 1/nm, only the likeness of the patterns says that the right pixels were met.
    return fit, () if pattern.calibrated else check_pattern(misfit, priors)


def check_model(
    setup: Setup, edge: Edge, optics: Optics, apertures: Sequence[Aperture], priors: Priors
) -> Findings:
    """Find a model of another element than the data's, or of another beam or apertures."""
    tuned, findings = priors.quantification.moments, []

    def differs(model: float, data: float) -> bool:
        return abs(model - data) > max(tuned.angle_tolerance * data, tuned.least_angle_mrad)

    if setup.element != edge.element:
        details = {"model": setup.element, "edge": edge}
        findings.append(Finding("model_of_other_element", details=details))
    voltage, convergence, collection = optics.beam_energy, optics.convergence, optics.collection
    if voltage and abs(voltage - setup.voltage) > tuned.voltage_tolerance * voltage:
        both = {"model": setup.voltage, "data": voltage}
        findings.append(Finding("model_of_other_voltage", details=both))
    if convergence and differs(setup.convergence, convergence):
        both = {"model": setup.convergence, "data": convergence}
        findings.append(Finding("model_of_other_convergence", details=both))
    radii = [1e3 * aperture.radius / setup.k for aperture in apertures]
    # A result has the metadata of its first spectrum, which need not hold for all its apertures.
    if collection and radii and all(differs(radius, collection) for radius in radii):
        both = {"model": radii[0], "data": collection}
        findings.append(Finding("model_of_other_collection", details=both))
    return tuple(findings)


def check_pattern(misfit: float, priors: Priors) -> Findings:
    limit = priors.quantification.placement.poor_match
    return (Finding("model_of_other_pattern", misfit, limit),) if misfit > limit else ()


def check_map(fit: MapFit, priors: Priors) -> Findings:
    least = priors.quantification.moments.least_correlation
    return (
        (Finding("model_of_other_map", fit.correlation, least),) if fit.correlation < least else ()
    )


def retardation_error(
    pattern: Pattern, setup: Setup, grid: Grid, thickness: float, fit: MapFit, priors: Priors
) -> float:
    """Return the fraction by which the slope would change if the model had retardation."""
    maps = grid_maps(replace(setup, retardation=True), grid, thickness, EDGES[setup.element].first)
    retarded, _ = fit_map(pattern, grid, maps, setup.g_length, priors)
    return abs(retarded.slope / fit.slope) - 1
