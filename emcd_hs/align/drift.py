"""Movement of the pattern over an energy-filtered series.

Registration by correlation would mistake the pattern's widening, and the dichroism itself, for
drift. So the shifts come from a linearised fit that has terms for the widening, in channels away
from the white lines, and are interpolated across those.
"""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from scipy import ndimage

from ..edges.windows import Windows
from ..model.priors import Priors
from ..recording.working import WorkingCube, fill_from_nearest
from .shifting import FEWEST_BINS, register, shift_images, shift_probes, shrink, still_valid

GROUPS = 16  # of channels, each summed to one image
CONTRAST = 1.5  # brightest over median bin; a flatter pattern has nothing to register
WORTH_RESAMPLING = 0.2  # bins over the series; the baseline terms absorb less than this
APPARENT = 0.12  # bins; the widening of a steady but lopsided pattern can mimic this much
SIGNIFICANCE = 5.0
ROUGHEST = 0.25  # fourth difference of log intensity; interpolation then errs by about 0.5 %


@dataclass(frozen=True)
class Drift:
    """The pattern's position.

    Attributes
    ----------
    shifts
        (y, x) in bins for each channel, zero between the white lines. All zero if none was found.
    jitters
        Whether the pattern also moves from one image to the next.
    jumps
        The channels at which it moved all at once. That is part of `shifts`.
    trace
        (2, channels): each image's shift along y and x to first order, times its counts.
    """

    shifts: np.ndarray
    jitters: bool = False
    jumps: tuple[int, ...] = ()
    trace: np.ndarray | None = None

    @property
    def extent(self) -> float:
        return float(np.hypot(*np.ptp(self.shifts, axis=0)))

    def record(self, working: WorkingCube) -> dict[str, Any]:
        """Return the whole movement as (x, y), and each jump as (eV, distance), in pixels."""
        pixels = self.shifts * working.factors
        record: dict[str, Any] = {"drift_pixels": tuple((pixels[-1] - pixels[0])[::-1].tolist())}
        if self.jumps:
            record["pattern_jumps"] = tuple(
                (float(working.energy[at]), float(np.hypot(*(pixels[at] - pixels[at - 1]))))
                for at in self.jumps
            )
        return record


def measure_drift(working: WorkingCube, windows: Windows, priors: Priors) -> Drift | None:
    """Return the steady drift, or None for data that have no pattern to follow."""
    energy, shape = working.energy, working.members.shape
    valid = working.full
    used = np.flatnonzero(windows.off_edge(energy))
    if max(shape) < FEWEST_BINS or used.size < 12 or valid.mean() < 0.3:
        return None
    groups = np.array_split(used, min(GROUPS, used.size // 2))
    join = np.zeros((energy.size, len(groups)), np.float32)
    for index, group in enumerate(groups):
        join[group, index] = 1
    runs = windows.off_edge_runs(energy)
    images = np.sum([working.matrix[:, run] @ join[run] for run in runs], axis=0, dtype=float)
    images = images.reshape(*shape, -1)
    doses = images[valid].sum(axis=0)
    strong = doses > 0.1 * np.abs(doses).max()
    if np.count_nonzero(strong) < 5:
        return None
    images = fill_from_nearest(images[..., strong] / doses[strong], valid)
    positions = np.array([energy[group].mean() for group in groups])[strong]
    reference = images.mean(axis=-1)
    if not reference.max() > CONTRAST * np.median(reference[valid]) > 0:
        return None

    probes = shift_probes(reference, shrink(valid, 1), priors)
    series = (probes.reshape(3, -1).astype(np.float32) @ working.matrix).astype(float)
    shifts = np.tensordot(images, probes[:2], ([0, 1], [1, 2]))
    if np.ptp(shifts, axis=0).max() > WORTH_RESAMPLING:
        shifts = register(images, valid, priors)
    path = np.stack([_smooth_path(positions, along, energy, windows) for along in shifts.T], axis=1)
    return Drift(path, _jitters(working, probes, series[:, used], reference), trace=series[:2])


def undo_drift(working: WorkingCube, drift: Drift, priors: Priors) -> WorkingCube:
    """Resample each image, in place. Bins that left the field, met a mask or are too sharp go.

    A spline rings around a bright, narrow spot. So only each image's ratio to the mean pattern is
    resampled, and the pattern itself is moved as a logarithm, in which a spot is a gentle hill.
    """
    valid = working.full
    level = _still_pattern(working, drift, valid)
    kept = still_valid(valid, drift.shifts) & _is_resolved(level)
    if kept.sum() < 0.3 * valid.sum():
        raise ValueError(
            f"The pattern drifts by {drift.extent * max(working.factors):.1f} pixels, and is "
            "too small or too coarsely sampled to be moved back. Record with more pixels, or "
            "pass drift=False."
        )
    for first in range(0, working.energy.size, 32):
        part = slice(first, first + 32)
        shifts = drift.shifts[part]
        pattern = np.exp(shift_images(np.repeat(level[..., None], len(shifts), axis=2), -shifts))
        ratio = shift_images(fill_from_nearest(working.counts[..., part] / pattern, valid), shifts)
        working.counts[..., part] = ratio * (np.exp(level) * kept)[..., None]
    return replace(working, members=working.members * kept)


def _still_pattern(working: WorkingCube, drift: Drift, valid: np.ndarray) -> np.ndarray:
    """Return the logarithm of the pattern where it stands between the white lines."""
    distance = np.hypot(*drift.shifts.T)
    near = (distance <= max(0.15, np.quantile(distance, 0.1))).astype(np.float32)
    pattern = fill_from_nearest((working.counts @ near).astype(float), valid)
    return np.log(np.maximum(pattern, 0.05 * np.abs(np.median(pattern[valid]))))


def _is_resolved(level: np.ndarray) -> np.ndarray:
    """Return the bins where the logarithm of the pattern is smooth enough to interpolate."""
    rough = np.zeros(level.shape)
    for axis in (0, 1):
        if level.shape[axis] >= FEWEST_BINS:
            fourth = ndimage.correlate1d(level, [1, -4, 6, -4, 1], axis, mode="nearest")
            rough = np.maximum(rough, np.abs(fourth))
    return shrink(rough < max(ROUGHEST, 6 * np.median(rough)), 1)


def _smooth_path(
    positions: np.ndarray, shifts: np.ndarray, energy: np.ndarray, windows: Windows
) -> np.ndarray:
    """Return the lowest polynomial, up to a cubic, that the shifts call for."""
    centre, span = (windows.edge.first + windows.edge.second) / 2, np.ptp(positions)
    powers = np.vander((positions - centre) / span, 4, increasing=True)[
        :, : max(2, shifts.size // 3)
    ]
    basis, triangle = np.linalg.qr(powers)
    parts = basis.T @ shifts
    scatter = np.linalg.norm(shifts - basis @ parts) / np.sqrt(shifts.size - parts.size)
    needed = np.flatnonzero(np.abs(parts) > SIGNIFICANCE * scatter + 0.02)
    terms = 1 + max(needed, default=0)
    coefficients = np.linalg.solve(triangle[:terms, :terms], parts[:terms])
    coefficients[0] = 0
    return np.polyval(coefficients[::-1], (np.clip(energy, *windows.analysed) - centre) / span)


def _jitters(
    working: WorkingCube, probes: np.ndarray, series: np.ndarray, reference: np.ndarray
) -> bool:
    flat = probes.reshape(3, -1)
    expected = flat**2 @ np.abs(reference).ravel() + 1e-300
    scatter = np.mean(np.diff(series, 2) ** 2, axis=1)
    dose = np.nansum(working.totals) / working.energy.size
    # More than the control's noise, and more than a hundredth of a bin.
    moving = (scatter / expected > 3 * scatter[2] / expected[2]) & (
        scatter > 6 * (0.01 * dose) ** 2
    )
    return bool(moving[:2].any())
