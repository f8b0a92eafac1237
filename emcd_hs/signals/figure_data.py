"""A result's signal as the plain arrays that the figures take."""

from __future__ import annotations

from collections.abc import Callable
from functools import partial
from typing import TYPE_CHECKING, Any

import numpy as np
from scipy.ndimage import median_filter

from ..plotting.view import Measured, ResultView
from ..recording.roles import CONDITION
from ..report import summary
from ..report.view import Maps
from . import results, stack_results, stored
from .dichroism import sides_of
from .stack_results import REGIONS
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
        curves=_arrays(result.curves),
        windows=_known(result.windows),
        # The diagnostics are those of the folded recording, so a scan lends its maps over q.
        maps=_images(result.over_q),
        axes=result.over_q.axes if result.over_q else [],
        row=row,
        checks={name: _known(check) for name, check in result.checks.items()},
        over_s=_over_s(signal) if result.over_s else {},
        line=settings.line,
    )


def _known(record: object) -> dict[str, Any]:
    """Return the fields that have a value, by their names."""
    return {name: value for name, value in vars(record).items() if value is not None}


def _arrays(record: object | None) -> dict[str, np.ndarray]:
    known = {} if record is None else _known(record)
    return {name: value for name, value in known.items() if isinstance(value, np.ndarray)}


def _images(maps: Maps | None) -> dict[str, np.ndarray]:
    return {} if maps is None else {**_arrays(maps), **maps.evidence}


def _over_s(signal: BaseSignal) -> dict[str, Callable[[], Measured]]:
    node, axes = signal.metadata.EMCD, results.stored_axes(signal)
    found: dict[str, Callable[[], Measured]] = {
        name: partial(Measured, axes, values)
        for name in ("intensity", "residual")
        if (values := results.stored_map(signal, name)) is not None
    }
    found |= {"map": partial(_signed_map, signal), "ratio": partial(_ratios, signal)}
    steps = sum(axis.get("role") == CONDITION for axis in axes)
    if steps == len(axes):
        found["loop"] = found["map"]
    elif stack_results.has_regions(signal) and "labels" not in node[REGIONS]:
        found["profile"] = partial(_by_region, signal)
    if 0 < steps < len(axes) and "intensity" in node[REGIONS]:
        found["loop"] = partial(_mean_at_each_step, signal, steps)
    return found


def _signed_map(signal: BaseSignal) -> Measured:
    axes, maps = results.stored_axes(signal), signal.metadata.EMCD[results.MAPS]
    values, errors = np.array(maps.emcd), np.sqrt(maps.variance) if "variance" in maps else None
    places = [axis.get("role") != CONDITION for axis in axes]
    if "intensity" in maps and any(places):
        # A single noisy pixel is no hole.
        size = [3 if place else 1 for place in places]
        values[median_filter(np.nan_to_num(maps.intensity), size) < _faint(signal)] = np.nan
    return Measured(axes, values, errors)


def _faint(signal: BaseSignal) -> float:
    intensity = np.nan_to_num(signal.metadata.EMCD[results.MAPS].intensity).clip(0)
    return FAINT * float(np.sum(intensity**2) / intensity.sum())


def _ratios(signal: BaseSignal) -> Measured:
    """Return an image where regions lie on a scan, and else one point for each region."""
    axes, regions = results.stored_axes(signal), signal.metadata.EMCD.get_item(REGIONS)
    if regions is None or ("labels" in regions and len(axes) > 1):
        ratio, error = stack_results.ratio_maps(signal)
        return Measured(axes, ratio.data, error.data)
    found = stack_results.region_results(signal)
    return _laid_out(signal, found.ratio, found.ratio_error)


def _by_region(signal: BaseSignal) -> Measured:
    regions = signal.metadata.EMCD[REGIONS]
    lit = regions.get_item("intensity", np.inf) >= _faint(signal)
    return _laid_out(signal, np.where(lit, regions.emcd, np.nan), np.sqrt(regions.variance))


def _mean_at_each_step(signal: BaseSignal, steps: int) -> Measured:
    """Return the mean over the regions of each scan of a series, weighted by their intensity."""
    each = _by_region(signal)
    assert each.errors is not None
    shape = (*each.values.shape[:steps], -1)
    values, variance = each.values.reshape(shape), each.errors.reshape(shape) ** 2
    weights = signal.metadata.EMCD[REGIONS].intensity.reshape(shape) * np.isfinite(values)
    total = np.where(weights.any(axis=-1), weights.sum(axis=-1), np.nan)
    mean, spread = np.nansum(weights * values, axis=-1), np.nansum(weights**2 * variance, axis=-1)
    return Measured(each.axes[:steps], mean / total, np.sqrt(spread) / total)


def _laid_out(signal: BaseSignal, values: np.ndarray, errors: np.ndarray) -> Measured:
    axes = results.stored_axes(signal, REGIONS)
    shape = [len(axis["values"]) for axis in axes]
    return Measured(axes, values.reshape(shape), errors.reshape(shape))
