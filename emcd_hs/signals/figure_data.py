"""A result's signal as the plain arrays that the figures take."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import TYPE_CHECKING, Any

import numpy as np
from scipy.ndimage import median_filter

from ..plotting.view import Measured, ResultView
from ..recording.roles import CONDITION
from ..report import summary
from ..report.view import Curves, Maps, StoredResult
from . import stored
from .dichroism import sides_of
from .lattice import cell_axis
from .maps import ratio_maps
from .moment_maps import spin_images
from .reversing import reversing_part
from .stack_results import region_results
from .stored import StoredRegions
from .sum_rules import evaluate_sum_rules, one_spectrum

if TYPE_CHECKING:
    from hyperspy.signals import BaseSignal

FAINT = 0.25  # of the typical edge intensity; under it the map fades, and would pass for zero


def result_view(signal: BaseSignal) -> ResultView:
    energy, magnetic = one_spectrum(signal)
    if not stored.has_sum_rules(signal):
        signal = signal.deepcopy()
        evaluate_sum_rules(signal)
    result = stored.read_result(signal)
    (edge, rules), settings = result.evaluated(), result.settings
    row = None if settings.centre is None else (np.array(settings.centre), np.array(settings.g))
    return ResultView(
        title="" if result.title == "EMCD" else result.title,
        method="conventional" if result.is_conventional else result.method,
        statement=[summary.headline(result), *summary.details(result, brief=True)],
        warnings=summary.doubts(result),
        caveat=summary.caveat(result),
        detected=not result.is_undetected,
        edge=edge,
        limits=rules.limits,
        ratio=(rules.ratio.value, rules.ratio.std, rules.ratio.systematic),
        energy=energy,
        magnetic=magnetic,
        sides=sides_of(result, energy, magnetic, edge),
        pair=result.is_pair,
        curves=_curves(result.curves),
        windows=_known(result.windows),
        # The diagnostics are those of the folded recording, so a scan lends its maps over q.
        maps=result.over_q.arrays if result.over_q else {},
        axes=result.over_q.axes if result.over_q else [],
        row=row,
        checks={name: _known(check) for name, check in result.checks.items()},
        over_s=_over_s(signal, result) if result.over_s else {},
        line=settings.line,
    )


def _known(record: object) -> dict[str, Any]:
    """Return the fields that have a value, by their names."""
    return {name: value for name, value in vars(record).items() if value is not None}


def _curves(curves: Curves | None) -> dict[str, np.ndarray]:
    known = {} if curves is None else _known(curves)
    return {name: values for name, values in known.items() if isinstance(values, np.ndarray)}


def _over_s(signal: BaseSignal, result: StoredResult) -> dict[str, Callable[[], Measured]]:
    maps = result.maps
    regions = stored.read_regions(signal, result) if result.has_regions else None
    images = {"intensity": maps.intensity, "residual": maps.residual, "thickness": maps.thickness}
    found: dict[str, Callable[[], Measured]] = {
        name: partial(Measured, maps.axes, values)
        for name, values in images.items()
        if values is not None
    }
    found["map"] = partial(_signed_map, maps)
    found["ratio"] = partial(_ratios, signal, maps, regions)
    if (moments := result.moments) and moments.model.comparison and not result.is_undetected:
        found["moment"] = partial(_spins, signal, result)
    if result.settings.lattice_period is not None and result.over_q is not None:
        cell = result.over_q.evidence
        found["cell"] = partial(
            Measured, [cell_axis(result)], cell["cell"], np.sqrt(cell["cell_variance"])
        )
    steps = sum(axis.get("role") == CONDITION for axis in maps.axes)
    if steps == len(maps.axes):
        found["loop"] = found["map"]
    elif regions is not None:
        if regions.labels is None:
            found["profile"] = partial(_by_region, maps, regions)
        if steps and regions.intensity is not None:
            found["loop"] = partial(_mean_at_each_step, maps, regions, steps)
    if result.settings.field_reversal and steps < len(maps.axes):
        for name in found.keys() & {"map", "profile"}:
            found[name] = partial(_reversing, result, found[name])
    return found


def _reversing(result: StoredResult, contrast: Callable[[], Measured]) -> Measured:
    """Return the part of a scan's contrast that reverses, if its fields are opposite."""
    measured = contrast()
    assert measured.errors is not None
    part = reversing_part(result, measured.values, measured.errors**2)
    if part is None:
        return measured
    return Measured(measured.axes, part[0], np.sqrt(part[1]), reversing=True)


def _signed_map(maps: Maps) -> Measured:
    values = maps.emcd.copy()
    places = [axis.get("role") != CONDITION for axis in maps.axes]
    if maps.intensity is not None and any(places):
        # A single noisy pixel is no hole.
        size = [3 if place else 1 for place in places]
        values[median_filter(np.nan_to_num(maps.intensity), size) < _faint(maps.intensity)] = np.nan
    return Measured(maps.axes, values, None if maps.variance is None else np.sqrt(maps.variance))


def _spins(signal: BaseSignal, result: StoredResult) -> Measured:
    spins = spin_images(signal, result)
    return Measured(result.maps.axes, spins.spin, spins.error)


def _faint(intensity: np.ndarray) -> float:
    intensity = np.nan_to_num(intensity).clip(0)
    return FAINT * float(np.sum(intensity**2) / intensity.sum())


def _ratios(signal: BaseSignal, maps: Maps, regions: StoredRegions | None) -> Measured:
    """Return an image where regions lie on a scan, and else one point for each region."""
    if regions is None or (regions.labels is not None and len(maps.axes) > 1):
        ratio, error = ratio_maps(signal)
        return Measured(maps.axes, ratio.data, error.data)
    found = region_results(signal)
    ratios = _laid_out(regions, found.ratio, found.ratio_error)
    return replace(ratios, reversing=regions.sums.steps > 1)


def _by_region(maps: Maps, regions: StoredRegions) -> Measured:
    values = regions.sums.emcd
    if regions.intensity is not None and maps.intensity is not None:
        values = np.where(regions.intensity >= _faint(maps.intensity), values, np.nan)
    return _laid_out(regions, values, np.sqrt(regions.sums.variance))


def _mean_at_each_step(maps: Maps, regions: StoredRegions, steps: int) -> Measured:
    """Return the mean over the regions of each scan of a series, weighted by their intensity."""
    assert regions.intensity is not None
    shape = (*regions.shape[:steps], -1)
    values = _by_region(maps, regions).values.reshape(shape)
    weights = np.where(np.isfinite(values), regions.intensity.reshape(shape), 0)
    total = np.where(weights.any(axis=-1), weights.sum(axis=-1), np.nan)
    mean = np.nansum(weights * values, axis=-1) / total
    spread = np.nansum(weights**2 * regions.sums.variance.reshape(shape), axis=-1)
    return Measured(regions.axes[:steps], mean, np.sqrt(spread) / total)


def _laid_out(regions: StoredRegions, values: np.ndarray, errors: np.ndarray) -> Measured:
    return Measured(regions.axes, values.reshape(regions.shape), errors.reshape(regions.shape))
