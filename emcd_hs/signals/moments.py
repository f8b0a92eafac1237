"""Absolute moments and the thickness fit, between signals and arrays."""

from __future__ import annotations

from dataclasses import replace
from typing import TYPE_CHECKING, Any

import numpy as np

from ..edges.limits import Limits
from ..edges.table import EDGES, Edge
from ..exceptions import warn
from ..findings import Finding
from ..io.axes import find_energy_axis
from ..model.errors import Ratio
from ..model.priors import PRIORS
from ..quantification import model_fit, moments, thickness
from ..quantification.registration import Pattern
from ..report.view import Comparison, Model, Moments, StoredResult
from ..report.wording import in_words
from ..simulation import cubes
from . import simulated
from .running import warn_of, warnings_apart

if TYPE_CHECKING:
    from hyperspy.signals import BaseSignal

    from .classes import EMCDSignal


def require_holes_and_model(
    result: StoredResult, holes: float | None, model: BaseSignal | None
) -> None:
    """Refuse one without the other, unless the result has the other from an earlier call."""
    earlier = _earlier_moments(result)
    if (holes is None) != (model is None) and not (earlier and earlier.model.comparison):
        raise ValueError(
            "Absolute moments need both holes=, the number of empty d or f states (3.39 for "
            f"iron), and model=, a simulated cube. {'holes' if holes is None else 'model'} is "
            "missing."
        )


def evaluate_moments(
    result: StoredResult,
    energy: np.ndarray,
    spectrum: np.ndarray,
    edge: Edge,
    limits: Limits,
    ratio: Ratio,
    *,
    holes: float | None,
    model: BaseSignal | None,
) -> Moments | None:
    """Return the moments, with the earlier holes and model by default. None without a model."""
    earlier = _earlier_moments(result)
    if holes is None and earlier is not None:
        holes = earlier.holes
    kept = _earlier_model(result, edge) if model is None else None
    if holes is None or (model is None and kept is None):
        return None
    moments.require_holes(holes, edge)
    if result.curves is None:
        raise ValueError(
            "Absolute moments need an unchanged result of extract_emcd(), mcr() or a difference, "
            "which knows its amplitude. This spectrum was cropped, scaled or made elsewhere."
        )
    compared = kept or _compared_model(result, model, edge)
    assert compared.comparison is not None
    for message in compared.comparison.warnings:
        warn(message)
    fit, model_error = compared.comparison.fit, compared.comparison.error
    without_dichroism = result.curves.nonmagnetic + fit.offset * spectrum
    area = moments.white_line_area(energy, without_dichroism, edge, limits, PRIORS)
    spin, orbital = moments.spin_and_orbital(
        ratio, edge, fit, PRIORS, holes=holes, area=area, model_error=model_error
    )
    return Moments(spin=spin, orbital=orbital, holes=float(holes), area=area, model=compared)


def fit_thickness(result: StoredResult, model: BaseSignal, span: Any) -> EMCDSignal:
    """Return the model simulated again, at the thickness and tilt that fit a result's pattern."""
    setup, grid, _, lines = simulated.simulation_inputs(model)
    span = (float(span[0]), float(span[1]))
    with warnings_apart() as issued:
        fit = thickness.fit_thickness(_pattern(result), setup, grid, span, PRIORS)
        warn_of(fit.findings)
    setup = replace(setup, laue_centre=fit.laue_centre)
    maps = cubes.grid_maps(setup, grid, fit.thickness, EDGES[setup.element].first)
    energy = find_energy_axis(model).energy
    data = cubes.ideal_cube(maps, lines, energy)
    fitted = simulated.simulated_signal(data, energy, setup, grid, fit.thickness, lines, maps)
    simulated.keep_fit(fitted, fit, tuple(issued))
    return fitted


def _earlier_moments(result: StoredResult) -> Moments | None:
    return result.sum_rules.moments if result.sum_rules else None


def _earlier_model(result: StoredResult, edge: Edge) -> Model | None:
    """Return the model of the result's earlier moments, if it still serves."""
    if (earlier := _earlier_moments(result)) is None:
        return None
    if earlier.model.comparison is None:
        warn_of([Finding("moments_saved_without_fit")])
    elif result.edge and result.edge.element != edge.element:
        warn_of([Finding("moments_of_other_edge")])
    else:
        return earlier.model
    return None


def _compared_model(result: StoredResult, model: BaseSignal, edge: Edge) -> Model:
    """Return the model's description, with its fit to the result's map."""
    setup, grid, depth, _ = simulated.simulation_inputs(model)
    covariance, of_thickness_fit = simulated.stored_fit(model)
    pattern = _pattern(result)
    fit = model_fit.fit_map(pattern, grid, simulated.true_maps(model), setup.g_length, PRIORS)
    findings = model_fit.check_model(setup, fit, edge, result.beam_energy, PRIORS)
    error = 0.0 if covariance is None else thickness.scale_error(setup, grid, depth, covariance)
    # Only a simulation can lack retardation. For all else, its effect is an error of the model.
    if not setup.retardation and result.settings.simulated_retardation in (None, True):
        change = model_fit.retardation_error(pattern, setup, grid, depth, fit, PRIORS)
        error = float(np.hypot(error, change))
    return Model(
        crystal=setup.crystal.name,
        voltage=setup.voltage,
        zone_axis=setup.zone_axis,
        reflection=setup.reflection,
        thickness=depth,
        laue_centre=setup.laue_centre,
        retardation=setup.retardation,
        fitted=covariance is not None,
        map_correlation=fit.correlation,
        comparison=Comparison(fit, error, (*of_thickness_fit, *map(in_words, findings))),
    )


def _pattern(result: StoredResult) -> Pattern:
    maps, least_side = result.maps, PRIORS.quantification.moments.least_side_pixels
    is_cube = result.over_s is None and maps.emcd.ndim == 2 and min(maps.emcd.shape) >= least_side
    if not is_cube or maps.intensity is None:
        raise ValueError(
            "A model can only be compared with the maps of a (qx, qy, E) cube. Pairs, lines and "
            "scans give the ratio alone."
        )
    y, x = maps.axes
    return Pattern(
        intensity=maps.intensity,
        dichroism=maps.emcd if maps.unsmoothed is None else maps.unsmoothed,
        x=x["values"],
        y=y["values"],
        calibrated=x["units"] == y["units"] == "1/nm",
    )
