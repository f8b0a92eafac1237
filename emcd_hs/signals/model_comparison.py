"""A result beside a model: a cube by its map, and any other recording by its apertures."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any

import numpy as np

from ..edges.table import EDGES, Edge
from ..findings import Finding
from ..model.priors import PRIORS
from ..quantification import model_fit
from ..quantification.aperture_fit import (
    THICKNESS_STEPS,
    Amounts,
    ApertureFit,
    Places,
    fit_apertures,
)
from ..quantification.coefficients import Aperture, aperture_coefficients
from ..quantification.registration import Pattern
from ..quantification.thickness import scale_error
from ..report.moments_view import Comparison, Model
from ..report.view import Maps, StoredResult
from ..report.wording import in_words
from ..simulation.cubes import beams_for, grid_maps
from ..simulation.setup import Setup
from . import simulated
from .apertures import FORMS, read_apertures
from .thicknesses import (
    default_thickness_error,
    measured_wedge,
    places_of,
    read_thickness,
    require_thickness_error,
)

if TYPE_CHECKING:
    from hyperspy.signals import BaseSignal


@dataclass(frozen=True)
class MomentRequest:
    """The arguments of `sum_rules` that concern the moments, as the user gave them.

    `compared` stands for a `model` whose comparison with the result is already made.
    """

    holes: float | None = None
    model: BaseSignal | None = None
    apertures: Any = None
    thickness: Any = None
    thickness_error: float | None = None
    spin_correction: float | None = None
    compared: Model | None = None


def compared_model(
    result: StoredResult, wanted: MomentRequest, edge: Edge, false_amount: float
) -> Model | None:
    """Return the model's description, with its fit to the result. None if that has no signal.

    Two apertures may differ by the `false_amount` of the result without any magnetism.
    """
    require_thickness_error(wanted.thickness_error)
    if wanted.apertures is None:
        return _by_map(result, wanted, edge)
    return _by_apertures(result, wanted, edge, false_amount)


def described(setup: Setup, thickness: float, fitted: bool, **others: Any) -> Model:
    """Return what a result keeps of a model. `others` are further fields."""
    return Model(
        crystal=setup.crystal.name,
        voltage=setup.voltage,
        zone_axis=setup.zone_axis,
        reflection=setup.reflection,
        laue_centre=setup.laue_centre,
        retardation=setup.retardation,
        convergence=setup.convergence,
        thickness=thickness,
        fitted=fitted,
        **others,
    )


def in_mrad(apertures: Sequence[Aperture], setup: Setup) -> list[tuple[float, ...]]:
    """Return the centre and the radius of each."""
    circles = np.array([(*each.points.mean(axis=0), each.radius) for each in apertures])
    return [tuple(circle) for circle in (1e3 * circles / setup.k).round(2).tolist()]


def pattern_of(result: StoredResult) -> Pattern:
    maps, least_side = result.over_q or result.maps, PRIORS.quantification.moments.least_side_pixels
    is_cube = maps is result.over_q and maps.emcd.ndim == 2 and min(maps.emcd.shape) >= least_side
    if not is_cube or maps.intensity is None:
        raise ValueError(
            "Only the maps of a (qx, qy, E) cube can be compared with a model as they are. For the "
            f"moments of pairs and scans, pass sum_rules(apertures=): for each spectrum, {FORMS}."
        )
    y, x = maps.axes
    return Pattern(
        intensity=maps.intensity,
        dichroism=_amounts(maps),
        x=x["values"],
        y=y["values"],
        calibrated=x["units"] == y["units"] == "1/nm",
    )


def _by_map(result: StoredResult, wanted: MomentRequest, edge: Edge) -> Model:
    setup, grid, own, _ = simulated.simulation_inputs(wanted.model)
    covariance, of_thickness_fit = simulated.stored_fit(wanted.model)
    pattern = pattern_of(result)
    depth = own if wanted.thickness is None else float(read_thickness(wanted.thickness, None))
    if depth == own:
        maps = simulated.true_maps(wanted.model)
    else:
        maps = grid_maps(setup, grid, depth, EDGES[setup.element].first)
    fit, findings = model_fit.fit_map(pattern, grid, maps, setup.g_length, PRIORS)

    errors, cause = {}, "thickness" if covariance is None else "thickness_and_tilt"
    fitted = covariance is not None and depth == own
    if wanted.thickness_error is not None:  # it replaces that of a fit, whose tilt's error stays
        covariance = np.zeros((3, 3)) if covariance is None else covariance.copy()
        covariance[0] = covariance[:, 0] = 0
        covariance[0, 0] = wanted.thickness_error**2
    if covariance is not None:
        errors[cause] = scale_error(setup, grid, depth, covariance)
    if lacks_retardation(setup, result):
        errors["retardation"] = abs(
            model_fit.retardation_error(pattern, setup, grid, depth, fit, PRIORS)
        )
    findings += model_fit.check_model(setup, edge, result.optics, [], PRIORS)
    findings += model_fit.check_map(fit, PRIORS)
    shares = places_of(result, np.array(depth)).shares
    return described(
        setup,
        depth,
        fitted,
        thickness_error=wanted.thickness_error,
        map_correlation=fit.correlation,
        comparison=Comparison(
            fit=fit,
            errors=errors,
            warnings=(*of_thickness_fit, *map(in_words, findings)),
            alignment=float(np.nansum(shares)),
        ),
    )


def _by_apertures(
    result: StoredResult, wanted: MomentRequest, edge: Edge, false_amount: float
) -> Model | None:
    setup, grid, own, _ = simulated.simulation_inputs(wanted.model)
    covariance, of_thickness_fit = simulated.stored_fit(wanted.model)
    apertures = read_apertures(wanted.apertures, setup, grid)
    amounts = in_apertures(result, len(apertures))
    given = np.array(own)
    if wanted.thickness is not None:
        given = read_thickness(wanted.thickness, result.over_s)
    if result.is_undetected:
        return None
    places = places_of(result, given)
    if not places.counted.any():
        raise ValueError("The thickness image has no value where the element is. Give it in nm.")
    fitted = covariance is not None and wanted.thickness is None
    error = wanted.thickness_error
    if error is None:
        error = default_thickness_error(places.mean_thickness, covariance if fitted else None)
    if error >= places.mean_thickness:
        raise ValueError(
            f"thickness_error is {error:g} nm, as much as the thickness. Give it in nm."
        )

    wedge = None if given.ndim else measured_wedge(result, places)
    depths = np.append(places.thickness, [] if wedge is None else wedge.thickness)
    # The usual error is that of the mean free path, and so is the same share of every thickness.
    is_share = wanted.thickness_error is None and not fitted

    def error_at(thickness: np.ndarray) -> np.ndarray:
        return error * np.where(is_share, thickness / places.mean_thickness, 1)

    ends = np.array([np.nanmin(depths), np.nanmax(depths)])
    span = (ends + THICKNESS_STEPS[[0, -1]] * error_at(ends)).tolist()
    beams = beams_for(setup, grid, max(own, round(places.mean_thickness)))
    spins = [site.spin for site in setup.absorbers]

    def fits(setup: Setup, *each: Places) -> list[ApertureFit]:
        table = aperture_coefficients(setup, beams, apertures, span, PRIORS).summed(spins)
        steady = false_amount / amounts.spread
        return [
            fit_apertures(
                amounts, table, one, PRIORS, thickness_error=error_at, steady_error=steady
            )
            for one in each
        ]

    found, *on_wedge = fits(setup, places, *([wedge] if wedge else []))
    errors, by_place = dict(found.errors), found.error_by_place
    if lacks_retardation(setup, result):
        (retarded,) = fits(replace(setup, retardation=True), places)
        errors["retardation"] = abs(found.coefficient / retarded.coefficient - 1)
        by_place = np.hypot(by_place, errors["retardation"])

    findings = [*model_fit.check_model(setup, edge, result.optics, apertures, PRIORS)]
    findings += found.findings
    if len(spins) > 1 and len(set(spins)) == 1:
        sites = [site.label for site in setup.absorbers]
        findings.append(Finding("sites_of_one_spin", details={"sites": sites}))
    for each in on_wedge:
        if each.variation > (limit := PRIORS.quantification.apertures.wedge_variation):
            findings.append(Finding("one_thickness_for_wedge", each.variation, limit))
    has_map = result.over_s is not None
    return described(
        setup,
        places.mean_thickness,
        fitted,
        thickness_error=float(error),
        thickness_range=places.thickness_range if given.ndim else None,
        apertures=in_mrad(apertures, setup),
        coefficient=found.coefficient,
        map_correlation=found.fit.correlation,
        comparison=Comparison(
            fit=found.fit,
            errors=errors,
            warnings=(*of_thickness_fit, *map(in_words, findings)),
            alignment=found.alignment,
            steady=found.steady,
            by_place=found.by_place.astype(np.float32) if has_map else None,
            error_by_place=by_place.astype(np.float32) if has_map else None,
        ),
    )


def lacks_retardation(setup: Setup, result: StoredResult) -> bool:
    """Only a simulation can be without retardation. For all else, its effect is an error."""
    return not setup.retardation and result.settings.simulated_retardation in (None, True)


def _amounts(maps: Maps) -> np.ndarray:
    return maps.emcd if maps.unsmoothed is None else maps.unsmoothed


def in_apertures(result: StoredResult, count: int) -> Amounts:
    maps = result.over_q
    if maps is None:
        raise ValueError("This scan was saved without its apertures' amounts. Extract it again.")
    if result.angles_are == "grains":
        raise ValueError("Each grain has an orientation of its own, so no one model gives moments.")
    if maps.emcd.size != count:
        hint = " A cube needs no apertures." if result.angles_are == "pattern" else ""
        raise ValueError(
            f"apertures lists {count}, but the result is from {maps.emcd.size} spectra or scans. "
            f"Give one for each, in their order; frames and steps share them.{hint}"
        )
    intensities = np.ones(count) if maps.intensity is None else maps.intensity
    return Amounts.of(_amounts(maps).astype(float).ravel(), intensities.astype(float).ravel())
