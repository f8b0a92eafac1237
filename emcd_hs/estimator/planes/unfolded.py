"""Scans that show atomic planes, but are analysed without them.

Each scan has a drift and a jitter of its own, so no registration lays the planes of one onto those
of another. Their chemistry then looks like tiny domains, which weights must not be learned from.
"""

from dataclasses import dataclass

import numpy as np
from scipy.ndimage import distance_transform_edt

from ...align.lattice import find_waves
from ...findings import Finding, Findings
from ...model.priors.lattice import LatticePriors


@dataclass(frozen=True)
class UnusedLattice:
    """Its `period` is in pixels. It is `atomic` for sure only if the scan is calibrated."""

    period: float
    atomic: bool

    @property
    def findings(self) -> Findings:
        return (Finding("lattice_not_used", self.period, details={"atomic": self.atomic}),)

    def taper(self, valid: np.ndarray, priors: LatticePriors) -> np.ndarray:
        """Return weights that fade out at the borders, so that no part of a period is left over."""
        long = [(1, 1) if size > 1 else (0, 0) for size in valid.shape[1:]]
        padded = np.pad(np.ones(valid.shape[1:], bool), long)
        inner = tuple(slice(before, -after or None) for before, after in long)
        rows, columns = np.nonzero(valid.any(axis=0))
        inside = np.zeros(padded.shape, bool)
        inside[inner][rows.min() : rows.max() + 1, columns.min() : columns.max() + 1] = True
        depth = distance_transform_edt(inside)[inner]
        ramp = min(priors.taper_periods * self.period, depth.max())
        return np.sin(np.pi / 2 * np.minimum(depth / ramp, 1)) ** 2


def unused_lattice(
    image: np.ndarray, pixel_nm: float | None, priors: LatticePriors
) -> UnusedLattice | None:
    """Return the lattice in a scan's image (rows, columns), unless it has none or only layers."""
    if pixel_nm is not None and pixel_nm * priors.fewest_pixels > priors.largest_period_nm:
        return None
    wave = next(iter(find_waves(image, priors)), None)
    if wave is None or wave.periods_in(image.shape) < priors.fewest_periods:
        return None
    if pixel_nm is None:
        many = wave.periods_in(image.shape) >= priors.uncalibrated_periods
        return UnusedLattice(wave.period, atomic=False) if many else None
    atomic = wave.period * pixel_nm < priors.largest_period_nm
    return UnusedLattice(wave.period, atomic=True) if atomic else None
