"""One recording beside its model, as the spectra that `resolve_sites` solves for."""

from __future__ import annotations

import inspect
import math
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any

import numpy as np

from ..edges.finding import find_edge
from ..estimator.pipeline import estimate
from ..estimator.result import Result
from ..exceptions import silenced_warnings
from ..findings import Finding, Findings
from ..model.options import KnownMaps
from ..model.priors import PRIORS
from ..quantification import model_fit
from ..quantification.combining import Measured
from ..quantification.site_responses import CubeModel, Geometry, through_apertures, with_mismatch
from ..quantification.site_solution import Response
from ..recording.roles import CONDITION
from ..report.moments_view import Model
from ..report.view import Maps, StoredResult
from ..report.wording import in_words
from . import simulated, stored
from .apertures import FORMS, read_apertures
from .conversion import as_emcd
from .extraction import Extraction
from .model_comparison import described, in_apertures, in_mrad, lacks_retardation, pattern_of
from .results import Results
from .sum_rules import one_spectrum
from .thicknesses import default_thickness_error, places_of

if TYPE_CHECKING:
    from .classes import EMCDSignal


@dataclass(frozen=True)
class Entry:
    """What the user gave for one recording, which has this `number` from 1 up."""

    number: int
    recording: Any
    model: Any
    apertures: Any
    low_loss: Any
    thickness_error: float | None


@dataclass(frozen=True)
class Compared:
    """A recording's own result, and what the model makes of it.

    Attributes
    ----------
    measured, responses
        One of each for a pair, and for a cube as many as the element has sites.
    maps
        Over the recording's angles. Their `emcd` is each site's b/a, with the sites in front.
    """

    signal: EMCDSignal
    result: StoredResult
    model: Model
    measured: list[Measured]
    responses: list[Response]
    maps: Maps
    warnings: tuple[str, ...] = ()


def compare_with_model(entry: Entry, element: str) -> Compared:
    """Extract the element's edge, unless that was done, and simulate how it mixes the sites."""
    setup, grid, thickness, _ = simulated.simulation_inputs(entry.model)
    covariance, of_thickness_fit = simulated.stored_fit(entry.model)
    error = entry.thickness_error
    if error is None:
        error = default_thickness_error(thickness, covariance)
    geometry = Geometry(replace(setup, element=element).with_unit_spins(), grid, thickness, error)
    model = described(setup, thickness, covariance is not None, thickness_error=float(error))

    raw, signal = _extracted(entry, element)
    result = stored.read_result(signal)
    _require_edge(signal, result, element)
    if result.angles_are == "pattern" and entry.apertures is None:
        compared, findings = _of_cube(entry, raw, signal, geometry, model)
    else:
        compared, findings = _of_apertures(entry, signal, geometry, model)
    if lacks_retardation(setup, result):
        findings += (Finding("sites_without_retardation"),)
    warnings = (*result.warnings, *of_thickness_fit, *map(in_words, findings))
    return replace(compared, warnings=warnings)


def _extracted(entry: Entry, element: str) -> tuple[EMCDSignal | None, EMCDSignal]:
    """Return the counts, if they were given, and their result at the element's edge."""
    given = entry.recording
    if isinstance(given, Results):
        if element not in given:
            raise ValueError(f"The model is of {element}, and the results are of {list(given)}.")
        given = given[element]
    if not is_extracted(given):
        raw = as_emcd(given)
        with silenced_warnings():  # the result keeps them
            return raw, raw.extract_emcd(entry.low_loss, edge=element, show_progressbar=False)
    result = stored.read_result(given)
    if result.method != "extract_emcd" or result.curves is None or result.edge is None:
        raise ValueError(
            "It is neither counts nor an unchanged result of extract_emcd(), and so has no known "
            "amplitude and errors. Pass the counts, or their result as it was returned."
        )
    if result.site is not None:
        raise ValueError(f"It is the site {result.site.label} already. Pass the recording itself.")
    if result.settings.lattice_period is not None:
        raise ValueError("It is a scan of atomic planes, and the model is for a wider beam.")
    if result.edge.element != element:
        raise ValueError(
            f"It is a result for {result.edge.name}, and its model is of {element}. Simulate with "
            f"element={result.edge.element!r}, or extract with edge={element!r}."
        )
    if entry.low_loss is not None and not result.corrections.plural_scattering:
        raise ValueError("It was extracted without its low loss. Pass that to extract_emcd().")
    return None, given


def _require_edge(signal: EMCDSignal, result: StoredResult, element: str) -> None:
    """Refuse a recording without the element. Its extraction gave a result all the same."""
    assert result.curves is not None
    energy, _ = one_spectrum(signal)
    if not find_edge(energy, result.curves.nonmagnetic, PRIORS.edges, element).seen:
        raise ValueError(
            f"It shows no white lines of {element}. Check the element of the model, and the sites "
            "in holes."
        )


def is_extracted(recording: Any) -> bool:
    return hasattr(recording, "metadata") and bool(stored.read_result(recording).method)


def _of_apertures(
    entry: Entry, signal: EMCDSignal, geometry: Geometry, model: Model
) -> tuple[Compared, Findings]:
    result, setup = stored.read_result(signal), geometry.setup
    if entry.apertures is None:
        raise ValueError(f"Its apertures are missing. Give apertures=, with for each {FORMS}.")
    apertures = read_apertures(entry.apertures, setup, geometry.grid)
    amounts = in_apertures(result, len(apertures))
    amounts = replace(amounts, values=_direction(result) * amounts.values)
    response, coefficients = through_apertures(geometry, apertures, amounts, entry.number, PRIORS)
    if result.settings.field_reversal:  # what is steady has cancelled
        response = replace(response, exposure=0.0, imbalance=0 * response.imbalance)

    (edge, _), curves = result.evaluated(), result.curves
    assert curves is not None and curves.errors is not None and curves.noise is not None  # noqa: PT018
    measured = Measured(
        *one_spectrum(signal), curves.nonmagnetic, curves.noise, curves.errors, edge.first
    )
    compared = Compared(
        signal=signal,
        result=result,
        model=replace(model, apertures=in_mrad(apertures, setup)),
        measured=[measured],
        responses=[response],
        maps=Maps([], coefficients.T, intensity=amounts.weights),
    )
    return compared, model_fit.check_model(setup, edge, result.optics, apertures, PRIORS)


def _direction(result: StoredResult) -> float:
    """Return the sign of a scan's magnetisation: at its highest field, or else its first step."""
    if (maps := result.over_s) is None:
        return 1.0
    shares = np.nan_to_num(places_of(result, np.ones(())).shares)
    steps = [axis["values"] for axis in maps.axes if axis.get("role") == CONDITION]
    shares = shares[tuple(values.argmax() * result.settings.field_reversal for values in steps)]
    if not abs(shares.sum()) > PRIORS.quantification.moments.least_alignment * abs(shares).sum():
        raise ValueError(
            "It holds both directions of magnetisation, so its sign cannot be matched with the "
            "other recordings'. Extract one domain, with mask=."
        )
    return math.copysign(1, shares.sum())


def _of_cube(
    entry: Entry, raw: EMCDSignal | None, signal: EMCDSignal, geometry: Geometry, model: Model
) -> tuple[Compared, Findings]:
    result, setup = stored.read_result(signal), geometry.setup
    if raw is None:
        raise ValueError(
            "The result of a cube holds one mixture of the sites, and no longer the others. Pass "
            "the cube itself."
        )
    if result.over_s is not None or result.maps.emcd.ndim != 2:
        raise ValueError("Only a (qx, qy, E) cube or spectra through apertures can be resolved.")
    cube = CubeModel.of(geometry, pattern_of(result), PRIORS)
    sums = _sums_by_model(raw, entry.low_loss, cube)
    responses = []
    for each in sums:
        assert each.readout is not None
        images = each.maps["intensity"], each.maps["unsmoothed"]
        responses.append(cube.response(each.readout.weights, *images))
    findings = model_fit.check_model(setup, result.evaluated()[0], result.optics, [], PRIORS)
    findings += model_fit.check_pattern(cube.misfit, PRIORS)
    if not result.is_undetected:  # a map of noise resembles no model
        fit = cube.fit(PRIORS)
        responses = with_mismatch(responses, fit.doubt, entry.number)
        findings += model_fit.check_map(fit, PRIORS)
        model = replace(model, map_correlation=fit.correlation)
    measured = [
        Measured(
            energy=each.energy,
            spectrum=each.magnetic,
            nonmagnetic=each.nonmagnetic,
            noise=each.curves["noise"],
            errors=each.errors,
            peak=each.windows.edge.first,
        )
        for each in sums
    ]
    dichroism = np.where(cube.inside, cube.dichroism, np.nan)
    maps = Maps(result.maps.axes, dichroism, intensity=result.maps.intensity)
    return Compared(signal, result, model, measured, responses, maps), findings


def _sums_by_model(raw: EMCDSignal, low_loss: Any, cube: CubeModel) -> list[Result]:
    """Run the estimator once for each of the model's independent maps."""
    maps = cube.independent_maps()
    if not len(maps):
        raise ValueError("The model has no dichroism. Check its magnetisation.")
    mask = None if cube.inside.all() else ~cube.inside
    given = inspect.signature(raw.extract_emcd).bind(
        low_loss, edge=cube.geometry.setup.element, mask=mask
    )
    given.apply_defaults()
    del given.arguments["limits"], given.arguments["show_progressbar"]
    with silenced_warnings():  # the plain result has given them
        extraction = Extraction.of(raw, **given.arguments)
    request, sums = extraction.request, []
    for index in range(len(maps)):
        options = replace(request.options, known=KnownMaps(maps, cube.shares, index))
        _, whole = estimate(extraction.recording, replace(request, options=options), PRIORS).only
        sums.append(whole.result)
    return sums
