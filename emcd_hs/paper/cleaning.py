"""A corrected copy of a whole cube, in memory or lazy, for the paper's methods.

    cleaned(q, E) = [counts − spikes](q + drift(E), E) / dose(E) − background(q, E)

The faults are found in the binned working cube, and then taken out of every pixel.
"""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ..align.resampling import PATTERN_POINTS, shift_images
from ..align.shifting import still_valid
from ..capacity import require_memory
from ..edges.finding import EdgeChoice, find_edge
from ..edges.windows import (
    WINDOW_CHANNELS,
    Window,
    Windows,
    choose_windows,
    has_background,
    require_within,
    within,
)
from ..faults.pattern_jumps import drift_with_jumps, pattern_jump_findings
from ..faults.series import Series, mend_series
from ..faults.spikes.cube import locate_spikes, remove_spikes
from ..findings import Finding, Findings
from ..model.background import background_operator
from ..model.priors import Priors
from ..recording.accumulator import Region
from ..recording.arrays import float_type
from ..recording.products import pixel_products
from ..recording.working import WorkingCube, fill_from_nearest
from ..scatter import KINK_NOISE


@dataclass(frozen=True)
class Cleaned:
    """The corrected cube, and plain values that say what was done to it."""

    cube: Any
    record: dict[str, Any]
    findings: Findings = ()


def clean_cube(
    cube: Any,
    working: WorkingCube,
    priors: Priors,
    *,
    edge: EdgeChoice,
    pre_edge: Window | None,
    background: bool | None,
    drift: bool | None,
    spikes: bool | None,
) -> Cleaned:
    """Remove spikes, jumps in current, drift and background. What cannot be used becomes NaN."""
    voxels, excess = np.zeros((3, 0), int), np.zeros(0)
    if spikes is not False and (found := remove_spikes(working, priors)).bins.size:
        voxels, excess = locate_spikes(cube, working, found, priors)
    series, doses = mend_series(working, priors), np.ones(working.channels.size)
    doses[working.channels] = np.nan  # which stays for the images that were left out
    doses[series.working.channels] = series.exposure
    # The cube keeps its even energy axis, so a jump in energy stays.
    working = replace(series.working, energy=working.energy[series.kept])
    energy, spectrum = working.energy, series.spectrum
    found_edge = find_edge(series.working.energy, spectrum, priors.edges, edge)
    windows = choose_windows(energy, found_edge, priors.edges)
    record: dict[str, Any] = {
        **{fault: where for fault, where in series.record.items() if fault != "energy_jumps"},
        "spikes_removed": int(excess.size),
        "drift": False,
        "background": False,
    }
    valid = np.isfinite(working.totals)
    cube = _apply(_despike, _as_float(cube), voxels, excess, valid)
    if np.any(doses != 1):
        cube = _apply(_to_equal_dose, cube, doses)
    position = np.cumsum(working.channels).clip(1) - 1  # of each channel among those kept

    moved = None if drift is False else drift_with_jumps(working, windows, priors)
    least_bins = priors.series.worth_correcting_pixels / max(working.factors)
    if moved is not None and (drift or moved.extent > least_bins):
        shifts = moved.shifts[position] * working.factors
        cube = _undo_drift(cube, shifts)
        valid = still_valid(valid, shifts)
        record |= {"drift": True, **moved.record(working)}

    heights, shapes = np.zeros((*valid.shape, 0)), np.zeros((0, energy.size))
    if pre_edge is not None:
        _require_before_edge(energy, pre_edge, windows)
    if background is None:
        background = pre_edge is not None or has_background(energy, spectrum, windows, priors.edges)
    if background:
        pre_edge = pre_edge or windows.pre_edge
        fit, shapes = background_operator(energy, spectrum, pre_edge, windows, priors)
        heights = pixel_products(cube, fit[position] * working.channels[:, None])[0]
        record |= {"background": True, "pre_edge": pre_edge}
    shapes = np.where(working.channels, shapes[:, position], np.nan)
    findings = (
        *working.findings,
        *windows.findings,
        *series.findings,
        *_beam_findings(series, windows, priors),
        *pattern_jump_findings(record),
    )
    return Cleaned(_apply(_subtract, cube, heights, shapes, valid), record, findings)


def _require_before_edge(energy: np.ndarray, pre_edge: Window, windows: Windows) -> None:
    require_within(energy, pre_edge, "pre-edge window")
    if within(energy, pre_edge).sum() < WINDOW_CHANNELS or pre_edge[1] >= windows.edge.first:
        raise ValueError(
            f"The pre-edge window must hold three channels and end before the white line at "
            f"{windows.edge.first:.0f} eV. Choose a wider or earlier one."
        )


def _beam_findings(series: Series, windows: Windows, priors: Priors) -> Findings:
    """Return the changes of the beam that the cleaned cube has no error for, or still holds."""
    findings = [
        Finding("current_jump_in_cleaned_cube", jump.size, details={"energy": jump.energy})
        for jump in series.jumps
        if jump.kind == "current" and jump.is_among_lines(windows)
    ]
    # A smooth background follows neither of these, and leaves them in every pixel.
    energy_jumps = tuple(jump.energy for jump in series.jumps if jump.kind == "energy")
    flicker, limit = _flicker(series, windows, priors), priors.series.steady_beam
    is_unsteady = energy_jumps or flicker > limit
    if is_unsteady and has_background(
        series.working.energy, series.spectrum, windows, priors.edges
    ):
        findings.append(Finding("unsteady_beam", flicker, limit, {"energy_jumps": energy_jumps}))
    return tuple(findings)


def _flicker(series: Series, windows: Windows, priors: Priors) -> float:
    """Return the dose's relative scatter from image to image, or 0 if counting noise hides it."""
    working = series.working
    before = within(working.energy, windows.pre_edge)
    if (
        working.separate
        or before.sum() <= priors.series.too_few_for_flicker
        or series.spectrum[before].min() <= 0
    ):
        return 0.0
    # Two halves of the pixels share the flicker, but not their counting noise.
    halves = np.array([working.matrix[first::2, before].sum(axis=0) for first in (0, 1)], float)
    levels = halves.mean(axis=1, keepdims=True)
    if not levels.all():
        return 0.0
    kinks = np.diff(halves / levels, 2) / KINK_NOISE
    shared = np.mean(kinks[0] * kinks[1])
    return float(np.sqrt(shared)) if shared > np.mean(kinks**2) / 2 else 0.0


def subtract_parts(cube: Any, amounts: np.ndarray, spectra: np.ndarray) -> Any:
    """Take ``amounts @ spectra`` out of a cube that `clean_cube` returned, in place if it can."""
    return _apply(_subtract, cube, amounts, spectra, np.ones(cube.shape[:2], bool))


def divide_pixels(cube: Any, divisor: np.ndarray) -> Any:
    """Return a float cube with each spectrum divided by its own number."""
    return _apply(_divide, _as_float(cube), divisor)


def _as_float(cube: Any) -> Any:
    dtype = float_type(cube.dtype)
    if isinstance(cube, np.ndarray):
        require_memory(
            cube.size * np.dtype(dtype).itemsize, "A corrected copy", "Load with lazy=True."
        )
        return np.array(cube, dtype, order="C")
    return cube.astype(dtype)


def _apply(function: Any, cube: Any, *arguments: Any) -> Any:
    """Run a function that changes a block in place: on our own array, or on lazy copies."""
    if isinstance(cube, np.ndarray):
        function(cube, tuple(slice(0, size) for size in cube.shape), *arguments)
        return cube
    import dask

    shared = dask.delayed(arguments, traverse=False)
    return cube.map_blocks(_on_copy, function, shared, meta=np.zeros((0, 0, 0), cube.dtype))


def _on_copy(
    block: np.ndarray, function: Any, arguments: Any, block_info: Any = None
) -> np.ndarray:
    block = np.array(block)
    function(block, tuple(slice(*ends) for ends in block_info[0]["array-location"]), *arguments)
    return block


def _despike(
    block: np.ndarray, region: Region, voxels: np.ndarray, excess: np.ndarray, valid: np.ndarray
) -> None:
    local = voxels - np.array([[part.start] for part in region])
    inside = np.all((local >= 0) & (local < np.array(block.shape)[:, None]), axis=0)
    block[tuple(local[:, inside])] -= excess[inside]
    block[~valid[region[:2]]] = np.nan


def _subtract(
    block: np.ndarray, region: Region, heights: np.ndarray, shapes: np.ndarray, valid: np.ndarray
) -> None:
    for row, own in zip(block, heights[region[:2]], strict=True):
        row -= own @ shapes[:, region[2]]
    block[~valid[region[:2]]] = np.nan


def _divide(block: np.ndarray, region: Region, divisor: np.ndarray) -> None:
    block /= divisor[region[:2]][..., None]


def _to_equal_dose(block: np.ndarray, region: Region, doses: np.ndarray) -> None:
    block /= doses[region[2]].astype(block.dtype)


def _undo_drift(cube: Any, shifts: np.ndarray) -> Any:
    if isinstance(cube, np.ndarray):
        return _apply(_shift, cube, shifts)
    from dask.array.overlap import overlap, trim_internal

    reach = int(np.abs(shifts).max()) + PATTERN_POINTS
    depth = {axis: min(reach, cube.shape[axis]) * (cube.numblocks[axis] > 1) for axis in (0, 1)}
    return trim_internal(_apply(_shift, overlap(cube, depth, "none"), shifts), depth, "none")


def _shift(block: np.ndarray, region: Region, shifts: np.ndarray) -> None:
    for channel, shift in enumerate(shifts[region[2]]):
        image = block[..., channel]
        if (valid := np.isfinite(image)).any():
            filled = fill_from_nearest(image, valid)[..., None]
            image[:] = shift_images(filled, shift[None])[..., 0]
