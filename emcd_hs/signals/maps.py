"""A result's maps, and what it holds of its regions, as calibrated HyperSpy signals."""

from __future__ import annotations

from typing import TYPE_CHECKING

import hyperspy.api as hs
import numpy as np

from ..findings import Finding
from ..io.axes import find_energy_axis
from ..recording.roles import ANGLE, CONDITION, PLACE, Axis
from ..report.view import StoredResult
from . import stored
from .creation import navigation_dicts, new_spectra
from .lattice import cell_axis
from .padding import Padding
from .running import warn_of
from .stack_results import region_results

if TYPE_CHECKING:
    from hyperspy.signals import BaseSignal

    from .classes import EMCDSignal

MAP_TITLES = {
    "emcd": "EMCD contrast",
    "unsmoothed": "EMCD contrast, unsmoothed",
    "cell": "EMCD contrast across the cell",
    "residual": "Residual map",
    "misfit": "Residual map, in units of the noise",
    "intensity": "Edge intensity",
    "thickness": "Thickness in mean free paths",
    "moment": "Spin moment in µB",
    "moment_error": "Error of the spin moment in µB",
    "ratio": "m_l/m_s",
    "statistical": "Standard error of m_l/m_s",
    "systematic": "Systematic error of m_l/m_s",
    "total": "Total error of m_l/m_s",
}


def map_signal(
    values: np.ndarray, axes: list[Axis], name: str, variance: np.ndarray | None = None
) -> BaseSignal:
    """Return a map as a calibrated image, or as a profile if it has one axis.

    The conditions of a series of scans navigate.
    """
    steps = sum(axis.get("role") == CONDITION for axis in axes)
    dimension = min(2, len(axes) - steps or steps)
    kind = hs.signals.Signal2D if dimension == 2 else hs.signals.Signal1D

    def wrap(data: np.ndarray, title: str) -> BaseSignal:
        dicts = navigation_dicts(axes[:-dimension]) + navigation_dicts(axes[-dimension:], False)
        return kind(np.array(data), axes=dicts, metadata={"General": {"title": title}})

    image = wrap(values, MAP_TITLES[name])
    if variance is not None:
        image.metadata.set_item("Signal.Noise_properties.variance", wrap(variance, "Variance"))
    if steps == 1:
        stored.note_conditions(image, axes[0]["values"])
    return image


def emcd_map(signal: BaseSignal, role: str | None, smoothed: bool) -> BaseSignal:
    result = stored.read_result(signal)
    maps = result.maps
    if role == "cell":
        axis, cell = cell_axis(result), result.over_q.evidence if result.over_q else {}
        return map_signal(cell["cell"], [axis], "cell", cell["cell_variance"])
    known = (*([ANGLE] if result.over_q else []), *([PLACE, CONDITION] if result.over_s else []))
    if role is not None and role not in known:
        raise ValueError(f"This result has no map over {role!r}. Choose from {known}.")
    if role == ANGLE and result.over_q is not None:
        maps = result.over_q
    if not smoothed and maps.unsmoothed is not None:
        return map_signal(maps.unsmoothed, maps.axes, "unsmoothed")
    if role is None and result.has_regions:
        regions = stored.read_regions(signal, result)
        if regions.given:
            return _region_map(result, regions, regions.sums.emcd, "emcd", regions.sums.variance)
    return map_signal(maps.emcd, maps.axes, "emcd", maps.variance)


def residual_map(result: StoredResult, units: str) -> BaseSignal:
    maps = result.maps
    if units not in ("step", "noise"):
        raise ValueError(f"units is {units!r}. Choose 'step' or 'noise'.")
    name, values = ("residual", maps.residual) if units == "step" else ("misfit", maps.misfit)
    if values is None:
        raise ValueError(
            "This result has no residual map in units of the noise. Results of scans, and "
            "those of earlier releases, have only get_residual_map()."
        )
    return map_signal(values, maps.axes, name)


def ratio_maps(signal: BaseSignal, errors: str = "statistical") -> tuple[BaseSignal, BaseSignal]:
    if errors not in ("statistical", "systematic", "total"):
        raise ValueError(f"errors is {errors!r}. Choose 'statistical', 'systematic' or 'total'.")
    result = stored.read_result(signal)
    saved = result.over_s
    if saved is not None and saved.ratio is not None and saved.ratio_error is not None:
        if errors != "statistical":
            raise ValueError(
                "This ratio map was saved with its statistical error alone. Extract it again."
            )
        limits = result.sum_rules.limits if result.sum_rules else None
        if limits != result.windows.default_limits:
            warn_of([Finding("ratio_map_keeps_limits")])
        return (
            map_signal(saved.ratio, saved.axes, "ratio"),
            map_signal(saved.ratio_error, saved.axes, errors),
        )
    regions, found = stored.read_regions(signal, result), region_results(signal)
    error = {
        "statistical": found.ratio_error,
        "systematic": found.ratio_systematic,
        "total": np.hypot(found.ratio_error, found.ratio_systematic),
    }[errors]
    return (
        _region_map(result, regions, found.ratio, "ratio", found.ratio_error**2),
        _region_map(result, regions, error, errors),
    )


def region_spectra(signal: BaseSignal) -> EMCDSignal:
    result = stored.read_result(signal)
    regions = stored.read_regions(signal, result)
    own = regions.sums.energy
    padded = Padding.of(own, own if result.curves is None else find_energy_axis(signal).energy)
    magnetic = region_results(signal).magnetic
    magnetic = padded(magnetic, "constant") + 0 * magnetic[:, :1]  # NaN without the edge
    return new_spectra(
        magnetic.reshape(*regions.shape, -1),
        navigation_dicts(regions.axes),
        padded.energy,
        f"{result.title}, by region",
        stored.edge_alone(result.edge or regions.windows.edge),
    )


def region_table(signal: BaseSignal) -> dict[str, np.ndarray]:
    """Return each region's position, its dichroism and its ratio, as columns by their heading."""
    regions, found = stored.read_regions(signal, stored.read_result(signal)), region_results(signal)
    positions = np.meshgrid(*(axis["values"] for axis in regions.axes), indexing="ij")
    columns = {}
    for index, (axis, values) in enumerate(zip(regions.axes[::-1], positions[::-1], strict=True)):
        name = axis["name"] or f"axis_{index}"
        columns[f"{name}_{axis['units']}" if axis["units"] else name] = values.ravel()
    return columns | {
        "emcd": regions.sums.emcd,
        "emcd_std": np.sqrt(regions.sums.variance),
        "ml_ms": found.ratio,
        "ml_ms_std": found.ratio_error,
        "ml_ms_systematic": found.ratio_systematic,
    }


def _region_map(
    result: StoredResult,
    regions: stored.StoredRegions,
    values: np.ndarray,
    name: str,
    variance: np.ndarray | None = None,
) -> BaseSignal:
    """Return each region's value on all of its pixels, or for a profile on the axis of that."""

    def laid_out(each: np.ndarray) -> np.ndarray:
        if regions.labels is None:
            return each.reshape(regions.shape)
        return np.append(each, np.nan)[regions.labels]  # a place without a region is labelled −1

    axes = regions.axes if regions.labels is None else result.maps.axes
    return map_signal(
        laid_out(values), axes, name, None if variance is None else laid_out(variance)
    )
