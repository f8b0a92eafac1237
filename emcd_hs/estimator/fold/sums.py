"""Weighted sums of a stack's spectra over s, in which opposite domains can be made to add."""

from dataclasses import dataclass

import numpy as np
from scipy import sparse
from scipy.interpolate import make_interp_spline

from ...align.registration import Registration
from ...model.levels import ANGLE_BINS
from ...recording.accumulator import Strip
from ...recording.reading import Reading
from ...recording.recording import Recording
from ...recording.sums import WeightedSums, scaled_rows, weighted_sums
from ..places.contrast import Contrast


@dataclass(frozen=True)
class Summing:
    """Sums of spectra: for each pass a matrix (its own s, sums) of weights.

    Within a pattern the weights vary over q too. Their logarithm is the product of the two matrices
    in `evening`, (s, bins of q) and (bins of q, q).
    """

    matrices: list[sparse.csr_array]
    evening: tuple[np.ndarray, np.ndarray] | None = None

    @classmethod
    def of(
        cls,
        weights: sparse.csr_array,
        registration: Registration,
        contrast: Contrast,
        stack: Recording,
    ) -> "Summing":
        """`weights` is (s, sums) over the first scan's places.

        A pass, or a part of a pattern, is weighed down where it is brighter than usual, so that all
        angles sum the same mixture of the sample.
        """
        passes, grid, evening = stack.passes, stack.grid, None
        if passes == 1:
            typical = np.tensordot(np.abs(contrast.intensity), contrast.shares, 3)
            typical /= np.abs(contrast.intensity).sum()
            factors = np.log((typical + 1e-30) / (contrast.shares + 1e-30))  # 0 in a dead bin
            factors = over_repeats(factors * contrast.presence[..., None], grid)
            factors = registration.resampling[0].T @ (factors * registration.valid[:, None])
            evening = factors.astype(np.float32), np.kron(*map(_between_bins, stack.angles))
        shares = contrast.shares.reshape(*contrast.valid.shape, passes, -1).sum(axis=-1)
        usual = (
            np.tensordot(np.abs(contrast.intensity), shares, 3) / np.abs(contrast.intensity).sum()
        )
        balance = over_repeats(usual / shares, grid) * registration.valid[:, None]
        return cls(
            [
                sparse.csr_array(matrix.T @ scaled_rows(weights, own))
                for matrix, own in zip(registration.resampling, balance.T, strict=True)
            ],
            evening,
        )

    def evened(self, strip: Strip) -> np.ndarray:
        """Return a strip's spectra times the part of their weights that varies over q."""
        if self.evening is None:
            return strip.values
        return strip.values * np.exp(self.evening[0][strip.rows] @ self.evening[1])[..., None]

    def read(self, stack: Recording, reading: Reading) -> np.ndarray:
        """Return the sums as (sums, q, channels)."""
        if self.evening is None:
            return weighted_sums(stack, reading, self.matrices)
        return stack.sweep(reading, EvenedSums(self, stack.width, reading.channels.size))[0].astype(
            float
        )


class EvenedSums(WeightedSums):
    def __init__(self, summing: Summing, width: int, channels: int) -> None:
        super().__init__(summing.matrices, width, channels)
        self.summing = summing

    def update(self, strip: Strip) -> None:
        self.add(self.summing.evened(strip), strip)


def over_repeats(values: np.ndarray, grid: tuple[int, ...]) -> np.ndarray:
    """Return values over (conditions, rows, columns, ...) for every s."""
    return np.repeat(values[:, None], grid[1], axis=1).reshape(-1, *values.shape[3:])


def by_sign(weights: np.ndarray, groups: np.ndarray, count: int) -> sparse.csr_array:
    """Return the matrix (s, 2·count) that sums each group's two domains apart."""
    entries = (np.abs(weights), 2 * groups + (weights < 0), np.arange(weights.size + 1))
    return sparse.csr_array(entries, shape=(weights.size, 2 * count))


def add_domains(sums: np.ndarray, shares: np.ndarray) -> np.ndarray:
    """Join the sums (2·n, q, channels) of `by_sign`, with the second domain's contrast reversed.

    That domain is mirrored about each angle's share of the sum over q. For two equal apertures this
    swaps them. It keeps the counts' noise, and a mismatch of the apertures cancels between domains.
    The shares must be those of the edge, not of the counts. Otherwise the angles get unequal parts
    of each domain, and a difference in thickness between the domains passes for dichroism.
    """
    kept, turned = sums[0::2], sums[1::2]
    return kept - turned + 2 * shares[..., None] * turned.sum(axis=1, keepdims=True)


def shares_of(intensities: np.ndarray) -> np.ndarray:
    """Return each angle's share, from intensities (..., q)."""
    sizes = np.abs(intensities)
    return sizes / np.maximum(sizes.sum(axis=-1, keepdims=True), 1e-300)


def _between_bins(size: int) -> np.ndarray:
    """Return the matrix (bins, pixels) that interpolates along one axis of a pattern."""
    pixels = np.arange(size)
    labels = np.unique(pixels * ANGLE_BINS // size, return_inverse=True)[1]
    centres = np.bincount(labels, pixels) / np.bincount(labels)
    line = make_interp_spline(centres, np.eye(centres.size), k=min(1, centres.size - 1))
    return line(pixels).T.astype(np.float32)
