"""The working cube: a cube of any size, binned in one pass to a grid that every method can afford.

The magnetic map varies over a tenth of G or more, so a few thousand bins hold all of its signal.
"""

from dataclasses import dataclass, field
from functools import lru_cache

import numpy as np
from scipy import ndimage
from scipy.interpolate import make_interp_spline

from ..findings import Findings

MAX_BINS = 4096  # a quarter of these can double the error under an instrument's ordinary faults
MAX_LINE_BINS = 256  # along one axis
FEWEST_LINE_BINS = 8  # along one axis, if it has that many pixels
MAX_APERTURES = 4  # more spectra than this are taken for an image, unless their axis says otherwise


@dataclass(frozen=True)
class WorkingCube:
    """Binned counts, without the pixels and channels that cannot be used.

    Attributes
    ----------
    counts
        Sums over the bins, as float32 (rows, columns, channels). It never aliases the user's data.
    members
        How many pixels each bin holds.
    factors
        Pixels in a bin along y and x.
    totals
        The original pixels' sums over energy, NaN for those left out.
    channels
        Which of the original channels are kept.
    masked
        How many pixels were left out, by cause.
    separate
        Whether the bins are separate recordings, such as apertures, and not parts of one image.
    aspect
        A bin's height over its width.
    blank
        The energies of the channels that were left out, for holding only zeros or NaN.
    """

    counts: np.ndarray
    energy: np.ndarray
    members: np.ndarray
    factors: tuple[int, int]
    totals: np.ndarray
    channels: np.ndarray
    masked: dict[str, int] = field(default_factory=dict)
    separate: bool = False
    aspect: float = 1.0
    blank: tuple[float, ...] = ()
    findings: Findings = ()

    @property
    def matrix(self) -> np.ndarray:
        """The same counts as (bins, channels)."""
        return self.counts.reshape(-1, self.energy.size)

    @property
    def full(self) -> np.ndarray:
        """Which bins hold all their pixels, and so can be compared as an image."""
        return self.members >= 0.999 * self.members.max()  # a large bin may lack a pixel

    def spectrum(self) -> np.ndarray:
        """Return the sum over all bins."""
        rows = np.ones(self.counts.shape[1], np.float32) @ self.counts
        return rows.sum(axis=0, dtype=float)

    def pixel_weights(self, weights: np.ndarray) -> np.ndarray:
        """Give each original pixel the weight of its bin, or 0 if it was left out."""
        y, x = np.ogrid[: self.totals.shape[0], : self.totals.shape[1]]
        of_bin = weights.reshape(self.members.shape)[y // self.factors[0], x // self.factors[1]]
        return np.where(np.isnan(self.totals), 0, of_bin)

    def to_pixels(self, binned: np.ndarray) -> np.ndarray:
        """Interpolate a map from the bins to the pixels. A NaN bin takes its neighbour's value."""
        image = fill_from_nearest(binned, np.isfinite(binned)).astype(np.float32)
        (rows, columns), (height, width) = self.totals.shape, self.factors
        if height > 1:
            image = _spreading(rows, height) @ image
        if width > 1:
            image = image @ _spreading(columns, width).T
        image[np.isnan(self.totals)] = np.nan
        return image


def bin_factors(shape: tuple[int, ...], most: int = MAX_BINS) -> tuple[int, int]:
    """Return the least binning that leaves at most `most` bins. It depends on the shape alone."""
    factor = 1
    while True:
        bins = [-(-size // factor) for size in shape]
        if bins[0] * bins[1] <= most and max(bins) <= MAX_LINE_BINS:
            # A narrow axis, such as a few rows of a spectrometer, keeps its resolution.
            y, x = (min(factor, -(-size // FEWEST_LINE_BINS)) for size in shape)
            return y, x
        factor += 1


def bin_image(image: np.ndarray, factors: tuple[int, int]) -> np.ndarray:
    """Sum the first two axes over bins; the last bin of each may be short."""
    for axis, factor in enumerate(factors):
        starts = np.arange(0, image.shape[axis], factor)
        image = np.add.reduceat(image, starts, axis=axis, dtype=float)
    return image


def fill_from_nearest(image: np.ndarray, valid: np.ndarray) -> np.ndarray:
    """Give each pixel that is not valid the value of the nearest one that is."""
    if valid.all():
        return image
    nearest = ndimage.distance_transform_edt(~valid, return_distances=False, return_indices=True)
    return image[tuple(nearest)]


@lru_cache(maxsize=8)
def _spreading(size: int, factor: int) -> np.ndarray:
    """Return the spline matrix (pixels, bins) from the bins' centres to the pixels."""
    first = np.arange(0, size, factor)
    centres = (first + np.minimum(first + factor, size) - 1) / 2
    spline = make_interp_spline(centres, np.eye(centres.size), k=min(3, centres.size - 1))
    return spline(np.arange(size)).astype(np.float32)
