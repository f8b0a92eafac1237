"""Movement of the pattern over an energy-filtered series.

The image at energy E is moved by d(E), a polynomial that is zero between the white lines.
Registration by correlation would mistake the pattern's widening, and the dichroism itself, for
drift. So d is fitted to the shifts that `shifting` measures in channels away from the lines.
"""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.polynomial.polynomial import polyvander
from scipy import ndimage

from ..edges.windows import Windows
from ..model.priors import Priors
from ..recording.working import WorkingCube, fill_from_nearest
from ..scatter import KINK_NOISE
from .resampling import shift_images
from .shifting import register, shift_probes, shrink, still_valid

IMAGES_AT_ONCE = 32  # so that they stay in the processor's cache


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
        """The diagonal in bins of the box that holds the whole movement."""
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
    own, energy, valid = priors.drift, working.energy, working.full
    used = np.flatnonzero(windows.off_edge(energy))
    count = min(own.groups, used.size // own.fewest_group_channels)
    if working.separate or max(valid.shape) < own.fewest_bins:
        return None
    if count < own.fewest_groups or valid.mean() < own.least_unmasked:
        return None
    pattern = np.zeros(valid.shape)
    for run in windows.off_edge_runs(energy):
        part = working.matrix[:, run]
        pattern += (part @ np.ones(part.shape[1], np.float32)).reshape(valid.shape)
    if not (whole_dose := pattern[valid].sum()):
        return None
    reference = fill_from_nearest(pattern / whole_dose, valid)
    if not reference.max() > own.least_contrast * np.median(reference[valid]) > 0:
        return None

    # One pass over the cube gives each image's shift, its control and its dose.
    probes = shift_probes(reference, shrink(valid, 1), priors).reshape(-1, valid.size)
    products = np.vstack([probes, valid.ravel()], dtype=np.float32) @ working.matrix
    series, doses = products[:-1].astype(float), products[-1].astype(float)
    groups = np.zeros((energy.size, count))
    groups[used, np.arange(used.size) * count // used.size] = 1
    group_doses = doses @ groups
    strong = group_doses > own.least_group_dose * np.abs(group_doses).max()
    if np.count_nonzero(strong) < own.fewest_groups:
        return None
    groups, group_doses = groups[:, strong], group_doses[strong]

    trace = series[:2]
    shifts = (trace @ groups / group_doses).T
    if np.ptp(shifts, axis=0).max() > own.worth_resampling_bins:  # too far for first order
        images = working.counts @ groups.astype(np.float32) / group_doses
        shifts = register(fill_from_nearest(images, valid), valid, priors)
    path = smooth_path(energy @ groups / groups.sum(axis=0), shifts, energy, windows, priors)
    noise = probes**2 @ np.abs(reference).ravel()
    return Drift(path, jitters=_jitters(series[:, used], noise, doses.mean(), priors), trace=trace)


def smooth_path(
    positions: np.ndarray, shifts: np.ndarray, energy: np.ndarray, windows: Windows, priors: Priors
) -> np.ndarray:
    """Return d(E) as (channels, 2), from the `shifts` (n, 2) seen at the energies `positions`.

    Along each axis it is the lowest polynomial that they call for.
    """
    own, centre, span = priors.drift, windows.peaks.mean(), np.ptp(positions)
    degree = int(np.clip(len(shifts) // own.groups_per_term - 1, 1, own.path_degree))
    basis, triangle = np.linalg.qr(polyvander((positions - centre) / span, degree))
    parts = basis.T @ shifts
    scatter = np.linalg.norm(shifts - basis @ parts, axis=0) / np.sqrt(len(shifts) - len(parts))
    significant = np.abs(parts) > own.path_significance * scatter + own.least_term_bins
    # A term is kept if it, or any of higher degree, is significant.
    kept = np.logical_or.accumulate(significant[::-1])[::-1]
    coefficients = np.linalg.solve(triangle, np.where(kept, parts, 0))
    coefficients[0] = 0  # the pattern is at rest between the lines
    return polyvander((np.clip(energy, *windows.analysed) - centre) / span, degree) @ coefficients


def _jitters(series: np.ndarray, noise: np.ndarray, dose: float, priors: Priors) -> bool:
    """Return whether the shifts change more from image to image than the control does.

    `series` holds the products with the three probes, and `noise` their relative variances.
    """
    scatter = np.mean(np.diff(series, 2) ** 2, axis=1) / KINK_NOISE**2
    *of_shifts, of_control = scatter / (noise + 1e-300)
    beyond_noise = np.array(of_shifts) > priors.drift.jitter_over_noise * of_control
    matters = scatter[:2] > (priors.drift.least_jitter_bins * dose) ** 2
    return bool(np.any(beyond_noise & matters))


def undo_drift(working: WorkingCube, drift: Drift, priors: Priors) -> WorkingCube:
    """Resample each image, in place. Bins that left the field, met a mask or are too sharp go.

    A polynomial rings around a bright, narrow spot. So only each image's ratio to the mean pattern
    is resampled, and the pattern itself is moved as a logarithm, in which a spot is a gentle hill.
    """
    valid = working.full
    level = _log_pattern_at_rest(working, drift, priors)
    kept = still_valid(valid, drift.shifts) & _is_resolved(level, priors)
    if kept.sum() < priors.drift.least_kept * valid.sum():
        raise ValueError(
            f"The pattern drifts by {drift.extent * max(working.factors):.1f} pixels, and is "
            "too small or too coarsely sampled to be moved back. Record with more pixels, or "
            "pass drift=False."
        )
    at_rest = np.where(kept, np.exp(level), 0)[..., None]
    for first in range(0, working.energy.size, IMAGES_AT_ONCE):
        part = slice(first, first + IMAGES_AT_ONCE)
        images, shifts = working.counts[..., part], drift.shifts[part]
        pattern = np.exp(shift_images(np.broadcast_to(level[..., None], images.shape), -shifts))
        images[:] = at_rest * shift_images(fill_from_nearest(images / pattern, valid), shifts)
    return replace(working, members=working.members * kept)


def _log_pattern_at_rest(working: WorkingCube, drift: Drift, priors: Priors) -> np.ndarray:
    """Return the logarithm of the pattern where it stands between the white lines."""
    own, valid, distance = priors.drift, working.full, np.hypot(*drift.shifts.T)
    near = distance <= max(own.at_rest_bins, np.quantile(distance, own.least_share_at_rest))
    pattern = fill_from_nearest((working.counts @ near.astype(np.float32)).astype(float), valid)
    return np.log(np.maximum(pattern, own.least_logged_level * np.abs(np.median(pattern[valid]))))


def _is_resolved(level: np.ndarray, priors: Priors) -> np.ndarray:
    """Return the bins where the logarithm of the pattern is smooth enough to interpolate."""
    own, rough = priors.drift, np.zeros(level.shape)
    for axis, size in enumerate(level.shape):
        if size >= own.fewest_bins:
            fourth_difference = ndimage.correlate1d(level, [1, -4, 6, -4, 1], axis, mode="nearest")
            rough = np.maximum(rough, np.abs(fourth_difference))
    return shrink(rough < max(own.roughest, own.roughest_over_median * np.median(rough)), 1)
