"""Absolute moments and the thickness fit, between signals and arrays."""

from __future__ import annotations

import math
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
from ..quantification import moments, thickness
from ..quantification.line_area import plural_error, white_line_area
from ..report.moments_view import Model, Moments
from ..report.view import StoredResult
from ..simulation import cubes
from . import simulated
from .model_comparison import MomentRequest, compared_model, pattern_of
from .running import warn_of, warnings_apart

if TYPE_CHECKING:
    from hyperspy.signals import BaseSignal

    from .classes import EMCDSignal


def require_complete(wanted: MomentRequest, result: StoredResult) -> None:
    """Refuse arguments that lack another, unless the result has that from an earlier call."""
    wants_moments = wanted.model is not None or wanted.holes is not None
    if wants_moments:
        require_wide_beam(result)
    if wanted.model is not None and result.site is not None:
        raise ValueError("A site's moments rest on all its recordings. Call resolve_sites() again.")
    if wanted.compared is not None or (result.site is not None and result.is_undetected):
        return
    if wanted.model is None:
        for name in ("apertures", "thickness", "thickness_error"):
            if getattr(wanted, name) is not None:
                raise ValueError(
                    f"{name}= needs a new simulation, which a result does not hold. Pass model= "
                    "too, a simulated cube, with any apertures."
                )
    earlier = result.moments
    given = {"holes": wanted.holes is not None, "model": wanted.model is not None}
    asked = any(given.values()) or wanted.spin_correction is not None
    if asked and not all(given.values()) and not (earlier and earlier.model.comparison):
        raise ValueError(
            "Absolute moments need both holes=, the number of empty d or f states (3.39 for "
            f"iron), and model=, a simulated cube. {'model' if given['holes'] else 'holes'} is "
            "missing."
        )


def require_wide_beam(result: StoredResult) -> None:
    if result.settings.lattice_period is not None:
        raise ValueError(
            "Absolute moments are not available for a scan of atomic planes. Its dichroism depends "
            "on how a coherent probe travels along them, and the model is for a beam that is wider "
            "than a unit cell. The ratio holds without it."
        )


def evaluate_moments(
    result: StoredResult,
    energy: np.ndarray,
    spectrum: np.ndarray,
    edge: Edge,
    limits: Limits,
    ratio: Ratio,
    wanted: MomentRequest,
) -> Moments | None:
    """Return the moments, or None without a model or a signal.

    The holes, the model and the correction are by default those of the result's earlier moments.
    """
    holes, correction = wanted.holes, wanted.spin_correction
    if (earlier := result.moments) is not None:
        holes = earlier.holes if holes is None else holes
        if correction is None and result.edge and result.edge.element == edge.element:
            correction = earlier.correction
    kept = (wanted.compared or _earlier_model(result, edge)) if wanted.model is None else None
    if holes is None or (wanted.model is None and kept is None):
        return None
    correction = 1.0 if correction is None else correction
    moments.require_holes(holes, edge)
    moments.require_correction(correction)
    if result.curves is None:
        raise ValueError(
            "Absolute moments need an unchanged result of extract_emcd(), mcr() or a difference, "
            "which knows its amplitude. This spectrum was cropped, scaled or made elsewhere."
        )
    model = kept
    if model is None:
        area = white_line_area(energy, result.curves.nonmagnetic, edge, limits, PRIORS).value
        model = compared_model(
            result, wanted, edge, moments.false_amount(ratio, edge, area, PRIORS)
        )
    if model is None or result.is_undetected:
        return None
    assert model.comparison is not None
    for message in model.comparison.warnings:
        warn(message)
    without_dichroism = result.curves.nonmagnetic + model.comparison.fit.offset * spectrum
    # A plasmon's echo would hide how the continuum falls.
    post_edge = result.windows.post_edge if _is_single_scattering(result) else None
    lines = white_line_area(energy, without_dichroism, edge, limits, PRIORS, post_edge)
    area, errors = lines.value, {**model.comparison.errors, "area": lines.error / lines.value}
    if not _is_single_scattering(result):
        errors["plural"] = plural = plural_error(
            energy, without_dichroism, edge, limits, model.thickness, PRIORS
        )
        if plural > (limit := PRIORS.quantification.moments.plural_share):
            warn_of([Finding("moments_without_low_loss", plural, limit)])
    found = _moments(
        ratio, edge, model, errors, holes=float(holes), area=area, correction=float(correction)
    )
    spin, orbital = found.spin, found.orbital
    significance = PRIORS.quantification.moments.sign_significance
    if spin.value - significance * spin.error > holes:
        warn_of([Finding("spin_beyond_holes", spin.value, holes)])
    if significance * found.budget.get("branching", 0) > abs(spin.value):
        warn_of([Finding("spin_within_branching", found.budget["branching"])])
    if result.site is None:
        return found
    # A site's spectrum was turned by the sign of its spin, which the comparison keeps.
    spin, orbital = (
        replace(m, value=model.comparison.fit.slope * m.value) for m in (spin, orbital)
    )
    return replace(found, spin=spin, orbital=orbital, site=result.site.label)


def _moments(
    ratio: Ratio,
    edge: Edge,
    model: Model,
    errors: dict[str, float],
    *,
    holes: float,
    area: float,
    correction: float,
) -> Moments:
    """Return the size of the spin, with its direction apart."""
    comparison = model.comparison
    assert comparison is not None
    if comparison.fit.doubt:
        errors = errors | {"map": comparison.fit.doubt}
    spin, orbital, budget = moments.spin_and_orbital(
        ratio,
        edge,
        holes=holes,
        area=area,
        scale=comparison.fit.slope,
        errors=errors,
        correction=correction,
    )
    sign = math.copysign(1, spin.value)
    directed = abs(comparison.alignment) > PRIORS.quantification.moments.least_alignment
    directed &= moments.has_sign(spin, budget, PRIORS)
    return Moments(
        spin=replace(spin, value=abs(spin.value)),
        orbital=replace(orbital, value=sign * orbital.value),
        holes=holes,
        area=area,
        model=model,
        budget=budget,
        direction=int(sign * math.copysign(directed, comparison.alignment)),
        correction=correction,
    )


def fit_thickness(result: StoredResult, model: BaseSignal, span: Any) -> EMCDSignal:
    """Return the model simulated again, at the thickness and tilt that fit a result's pattern."""
    setup, grid, _, lines = simulated.simulation_inputs(model)
    span = (float(span[0]), float(span[1]))
    with warnings_apart() as issued:
        fit = thickness.fit_thickness(pattern_of(result), setup, grid, span, PRIORS)
        warn_of(fit.findings)
    setup = replace(setup, laue_centre=fit.laue_centre)
    maps = cubes.grid_maps(setup, grid, fit.thickness, EDGES[setup.element].first)
    energy = find_energy_axis(model).energy
    data = cubes.ideal_cube(maps, lines, energy)
    fitted = simulated.simulated_signal(data, energy, setup, grid, fit.thickness, lines, maps)
    simulated.keep_fit(fitted, fit, tuple(issued))
    return fitted


def _is_single_scattering(result: StoredResult) -> bool:
    removed = result.corrections.plural_scattering or result.preprocessing.plural_scattering
    return removed or result.settings.simulated_single_scattering


def _earlier_model(result: StoredResult, edge: Edge) -> Model | None:
    """Return the model of the result's earlier moments, if it still serves."""
    if (earlier := result.moments) is None:
        return None
    if earlier.model.comparison is None:
        warn_of([Finding("moments_saved_without_fit")])
    elif result.edge and result.edge.element != edge.element:
        warn_of([Finding("moments_of_other_edge")])
    else:
        return earlier.model
    return None
