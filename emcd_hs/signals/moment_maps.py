"""The maps of the spin moment, the thickness and the edge's intensity."""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np

from ..findings import Finding
from ..quantification.moments import spin_integral
from ..report.view import StoredResult
from . import stored
from .maps import map_signal
from .moments import require_wide_beam
from .reversing import reversing_part
from .running import warn_of
from .thicknesses import presence

if TYPE_CHECKING:
    from hyperspy.signals import BaseSignal


@dataclass(frozen=True)
class SpinImages:
    """The signed spin in µB over a result's places and conditions, and NaN where it has none."""

    spin: np.ndarray
    noise: np.ndarray
    error: np.ndarray


def intensity_map(result: StoredResult) -> BaseSignal:
    maps = result.maps
    if maps.intensity is None:
        raise ValueError("This result was saved without its edge's intensity. Extract it again.")
    return map_signal(maps.intensity, maps.axes, "intensity")


def thickness_map(result: StoredResult) -> BaseSignal:
    maps = result.maps
    if maps.thickness is None:
        mean = result.corrections.mean_free_paths
        raise ValueError(
            "This result has no thickness map. That needs a scan or series with a low loss at "
            "every place: extract_emcd(low_loss)."
            + ("" if mean is None else f" Its mean thickness is {mean:.3f} mean free paths.")
        )
    return map_signal(maps.thickness, maps.axes, "thickness")


def moment_maps(signal: BaseSignal) -> tuple[BaseSignal, BaseSignal]:
    result = stored.read_result(signal)
    require_wide_beam(result)
    maps = result.maps
    if result.over_s is None:
        raise ValueError(
            "Only scans and series have a moment map. The moments of a pair, frames or a cube are "
            "in the node that sum_rules() returns."
        )
    if result.is_undetected:
        warn_of([Finding("no_signal_for_moments")])
        found = SpinImages(*np.full((3, *maps.emcd.shape), np.nan))
    else:
        found = spin_images(signal, result)
    return (
        map_signal(found.spin, maps.axes, "moment", found.noise**2),
        map_signal(found.error, maps.axes, "moment_error"),
    )


def spin_images(signal: BaseSignal, result: StoredResult) -> SpinImages:
    """Return c(s) / ΔK(s), on the scale that the sum rules give the whole."""
    maps, rules, moments = result.maps, result.sum_rules, result.moments
    comparison = moments.model.comparison if moments else None
    if rules is None or moments is None or comparison is None or result.edge is None:
        raise ValueError(
            "A moment map needs a model. Call sum_rules(holes=, model=, apertures=, thickness=) "
            "first, on a result that was not cropped or changed."
        )
    assert maps.variance is not None
    whole, spin, edge = moments.model.coefficient, moments.spin, result.edge
    unit = math.copysign(spin.value, spin_integral(edge, rules.p, rules.q) * comparison.fit.slope)

    faded = presence(maps)
    contrast, variance = maps.emcd / faded, maps.variance / faded**2
    # What the whole's errors are at every place, and what each place has of its own.
    common = moments.budget
    if whole is None or comparison.by_place is None or comparison.error_by_place is None:
        coefficient, relative = np.ones(contrast.shape), np.zeros(contrast.shape)
    else:
        common = {cause: error for cause, error in common.items() if cause not in comparison.errors}
        coefficient, relative = comparison.by_place / whole, comparison.error_by_place
    of_scale = math.hypot(spin.std or 0, *common.values()) / spin.value

    regions = stored.read_regions(signal, result) if result.has_regions else None
    if regions is not None and regions.given and regions.labels is not None:
        labels, sums = regions.labels, regions.sums
        coefficient, relative = _in_regions(
            labels, 1 / variance.clip(1e-300), coefficient, relative
        )
        mean = None if regions.intensity is None else _painted(regions.intensity, labels)
        faded = presence(maps, mean)
        contrast = _painted(sums.emcd, labels) / faded
        variance = _painted(sums.variance, labels) / faded**2

    steady, steady_error = comparison.steady
    contrast = contrast - steady
    if reversing := reversing_part(result, contrast, variance):
        (contrast, variance), steady_error = reversing, 0.0

    values = unit * contrast / coefficient
    known = np.isfinite(values)
    noise = np.where(known, np.sqrt(variance) * np.abs(unit / coefficient), np.nan)
    systematic = np.hypot(values * np.hypot(of_scale, relative), unit * steady_error / coefficient)
    return SpinImages(values, noise, np.hypot(noise, systematic))


def _painted(of_regions: np.ndarray, labels: np.ndarray) -> np.ndarray:
    return np.append(of_regions, np.nan)[labels]  # a place without a region is labelled −1


def _in_regions(
    labels: np.ndarray, weights: np.ndarray, coefficient: np.ndarray, relative: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Return each region's mean coefficient and its relative error, on all of its pixels.

    They are NaN in a region that holds a place where the coefficient may be zero.
    """
    inside = (labels >= 0) & (weights > 0)

    def mean(image: np.ndarray) -> np.ndarray:
        total = np.bincount(labels[inside], weights[inside], labels.max() + 1)
        sums = np.bincount(labels[inside], (weights * image)[inside], labels.max() + 1)
        return _painted(sums / np.where(total > 0, total, np.nan), labels)

    of_region = mean(coefficient)
    return of_region, mean(relative * np.abs(coefficient)) / np.abs(of_region)
