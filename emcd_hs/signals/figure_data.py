"""A result's signal as the plain arrays that the figures take."""

from __future__ import annotations

from collections.abc import Callable
from functools import partial
from typing import TYPE_CHECKING

import numpy as np
from scipy.ndimage import median_filter

from ..io.dataset import title_of
from ..plotting.view import Measured, ResultView
from . import dichroism, results, stack_results, summary
from .roles import CONDITION
from .stack_results import REGIONS
from .sum_rules import evaluate_sum_rules, one_spectrum

if TYPE_CHECKING:
    from hyperspy.signals import BaseSignal

EVIDENCE = ("drift", "spots", "windows", "blind_changes", "part_ratios")
UNSHOWN = ("95 % interval", "Axes:")  # lines of the printed result that a heading does without
FAINT = 0.25  # of the typical edge intensity; under it the map fades, and would pass for zero


def result_view(signal: BaseSignal) -> ResultView:
    energy, magnetic = one_spectrum(signal)
    if not summary.is_evaluated(signal):
        signal = signal.deepcopy()
        evaluate_sum_rules(signal)
    node, edge = signal.metadata.EMCD, results.stored_edge(signal)
    assert edge is not None
    rules, details = node.Sum_rules, summary.details(signal)
    curves = {
        name: results.stored_curve(signal, name) for name in ("noise", "baseline", "nonmagnetic")
    }
    # The diagnostics are those of the folded recording, so a stack lends its maps over q.
    over_q = dichroism.angle_node(signal)
    has_angles = over_q != results.MAPS or not results.is_over_s(signal)
    names = (*results.MAP_TITLES, *EVIDENCE) if has_angles else ()
    maps = {name: results.stored_map(signal, name, over_q) for name in names}
    has_row = node.has_item("Settings.centre")
    return ResultView(
        title="" if (title := title_of(signal)) == "EMCD" else title,
        method="conventional" if summary.is_conventional(signal) else node.get_item("method", ""),
        statement=[summary.headline(signal), *(d for d in details if not d.startswith(UNSHOWN))],
        warnings=summary.doubts(signal),
        caveat=summary.caveat(signal),
        detected=not summary.is_undetected(signal),
        edge=edge,
        limits=tuple(rules.limits),
        ratio=(rules.ml_ms, rules.get_item("ml_ms_std"), rules.get_item("ml_ms_systematic")),
        energy=energy,
        magnetic=magnetic,
        sides=dichroism.sides_of(signal, energy, magnetic, edge),
        pair=dichroism.is_pair(signal),
        curves={name: values for name, values in curves.items() if values is not None},
        windows=node.Windows.as_dictionary() if "Windows" in node else {},
        maps={name: values for name, values in maps.items() if values is not None},
        axes=[] if maps.get("emcd") is None else results.stored_axes(signal, over_q),
        row=(np.array(node.Settings.centre), np.array(node.Settings.g)) if has_row else None,
        checks=node.Checks.as_dictionary() if "Checks" in node else {},
        over_s=_over_s(signal) if results.is_over_s(signal) else {},
        line=node.get_item("Settings.line"),
    )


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
