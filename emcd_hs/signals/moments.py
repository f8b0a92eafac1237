"""Absolute moments and the thickness fit, between signals and arrays."""

from __future__ import annotations

from dataclasses import asdict, replace
from typing import TYPE_CHECKING, Any

import numpy as np

from ..edges.limits import Limits
from ..edges.table import EDGES, Edge
from ..exceptions import recorded_warnings, silenced_warnings, warn
from ..io.axes import find_energy_axis
from ..model.errors import Ratio
from ..model.priors import PRIORS
from ..quantification import moments, thickness
from ..quantification.registration import Pattern
from ..simulation import cubes
from . import results, simulated

if TYPE_CHECKING:
    from hyperspy.signals import BaseSignal

DATA_RETARDATION = "EMCD.Settings.simulated_retardation"  # of a result; absent for measurements
MODEL = "EMCD.Sum_rules.Model"
FIT = "_fit"  # in that node: all that the model contributes, none of which depends on the limits


def require_holes_and_model(
    signal: BaseSignal, holes: float | None, model: BaseSignal | None
) -> None:
    """Refuse one without the other, unless the result has the other from an earlier call."""
    if (holes is None) != (model is None) and not signal.metadata.has_item(f"{MODEL}.{FIT}"):
        raise ValueError(
            "Absolute moments need both holes=, the number of empty d or f states (3.39 for "
            f"iron), and model=, a simulated cube. {'holes' if holes is None else 'model'} is "
            "missing."
        )


def evaluate_moments(
    signal: BaseSignal,
    energy: np.ndarray,
    spectrum: np.ndarray,
    edge: Edge,
    limits: Limits,
    ratio: Ratio,
    holes: float | None,
    model: BaseSignal | None,
) -> dict[str, Any]:
    """Return the moments by their metadata names, with the earlier holes and model by default."""
    if model is None and not _has_earlier_model(signal, edge):
        return {}
    holes = signal.metadata.EMCD.Sum_rules.holes if holes is None else holes
    states = 10 if edge.lines == "L2,3" else 14
    if not 0 < holes <= states:
        raise ValueError(f"holes is {holes}. Give the number of empty states, from 0 to {states}.")
    nonmagnetic = results.stored_curve(signal, "nonmagnetic")
    if nonmagnetic is None:
        raise ValueError(
            "Absolute moments need an unchanged result of extract_emcd(), mcr() or a difference, "
            "which knows its amplitude. This spectrum was cropped, scaled or made elsewhere."
        )
    if model is None:
        compared = signal.metadata.get_item(MODEL).as_dictionary()
        for message in compared[FIT].get("warnings", ()):
            warn(str(message))
    else:
        compared = _compare(signal, model, edge)
    fit = moments.MapFit(**compared[FIT]["map"])
    area = moments.white_line_area(energy, nonmagnetic + fit.offset * spectrum, edge, limits)
    if not area > 0:
        raise ValueError("The white lines have no area above the step. Check the background.")
    return {
        **moments.moments(ratio, edge, holes, area, fit, compared[FIT]["doubt"]),
        "holes": float(holes),
        "r": area,
        "Model": compared,
    }


def fit_thickness(result: BaseSignal, model: BaseSignal, span: Any) -> Any:
    """Return the model simulated again, at the thickness and tilt that fit a result's pattern."""
    setup, grid, _, lines = simulated.simulation_inputs(model)
    pattern = _pattern(result)
    with recorded_warnings() as issued:
        before = len(issued)
        fit = thickness.fit_thickness(
            pattern, setup, grid, (float(span[0]), float(span[1])), PRIORS
        )
    setup = replace(setup, laue_centre=fit.laue_centre)
    maps = cubes.grid_maps(setup, grid, fit.thickness, EDGES[setup.element].first)
    energy = find_energy_axis(model).energy
    data = cubes.ideal_cube(maps, lines, energy)
    fitted = simulated.simulated_signal(data, energy, setup, grid, fit.thickness, lines, maps)
    errors = np.sqrt(np.diag(fit.covariance)).tolist()
    fitted.metadata.EMCD.Simulation.Fit = {
        "thickness_std": errors[0],
        "laue_centre_std": tuple(errors[1:]),
        "misfit": fit.misfit,
        "_covariance": fit.covariance,
    }
    if doubts := tuple(issued[before:]):
        fitted.metadata.EMCD.Simulation.Fit.warnings = doubts
    return fitted


def _has_earlier_model(signal: BaseSignal, edge: Edge) -> bool:
    if not signal.metadata.has_item(MODEL):
        return False
    if not signal.metadata.has_item(f"{MODEL}.{FIT}"):
        cause = "this result was saved without its comparison with the model"
    elif signal.metadata.EMCD.Edge.element != edge.element:
        cause = "they were those of another edge"
    else:
        return True
    warn(f"The moments were dropped, as {cause}. Pass holes= and model= again.")
    return False


def _compare(signal: BaseSignal, model: BaseSignal, edge: Edge) -> dict[str, Any]:
    """Return the model's description, with its fit to the result's map."""
    setup, grid, depth, _ = simulated.simulation_inputs(model)
    pattern = _pattern(signal)
    with recorded_warnings() as issued:
        before = len(issued)
        for message in model.metadata.get_item("EMCD.Simulation.Fit.warnings", ()):
            warn(str(message))
        if setup.element != edge.element:
            warn(f"The model is of {setup.element}, but the spectrum is of {edge.name}.")
        voltage = signal.metadata.get_item("Acquisition_instrument.TEM.beam_energy")
        if voltage and abs(voltage - setup.voltage) > 0.02 * voltage:
            warn(
                f"The model is for {setup.voltage:g} kV, but the data were taken at {voltage:g} kV."
            )
        fit = moments.fit_map(pattern, grid, simulated.true_maps(model), setup.g_length, PRIORS)
        doubts = tuple(issued[before:]) or None
    covariance = model.metadata.get_item("EMCD.Simulation.Fit._covariance")
    doubt = (
        0.0
        if covariance is None
        else thickness.scale_doubt(setup, grid, depth, np.asarray(covariance))
    )
    # Only a simulation can lack retardation. For all else, its effect is an error of the model.
    if not setup.retardation and signal.metadata.get_item(DATA_RETARDATION, True):
        retarded = replace(setup, retardation=True)
        maps = cubes.grid_maps(retarded, grid, depth, EDGES[setup.element].first)
        with silenced_warnings():
            slope = moments.fit_map(pattern, grid, maps, setup.g_length, PRIORS).slope
        doubt = float(np.hypot(doubt, abs(slope / fit.slope) - 1))
    return {
        "crystal": setup.crystal.name,
        "voltage": setup.voltage,
        "zone_axis": setup.zone_axis,
        "reflection": setup.reflection,
        "thickness": depth,
        "laue_centre": setup.laue_centre,
        "retardation": setup.retardation,
        "fitted": covariance is not None,
        "map_correlation": fit.correlation,
        FIT: {"map": asdict(fit), "doubt": doubt, "warnings": doubts},
    }


def _pattern(result: BaseSignal) -> Pattern:
    axes = results.stored_axes(result)
    intensity = results.stored_map(result, "intensity")
    if (
        intensity is None
        or intensity.ndim != 2
        or min(intensity.shape) < 7
        or results.is_over_s(result)
    ):
        raise ValueError(
            "A model can only be compared with the maps of a (qx, qy, E) cube. Pairs, lines and "
            "scans give the ratio alone."
        )
    dichroism = results.stored_map(result, "unsmoothed")
    if dichroism is None:
        dichroism = results.stored_map(result, "emcd")
    calibrated = all(axis["units"] == "1/nm" for axis in axes)
    return Pattern(
        intensity, np.asarray(dichroism), axes[1]["values"], axes[0]["values"], calibrated
    )
