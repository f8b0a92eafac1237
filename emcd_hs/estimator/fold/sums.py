"""Sums over s in which all angles see the same mixture of the sample, and opposite domains add."""

from dataclasses import dataclass

import numpy as np
from scipy import sparse
from scipy.interpolate import make_interp_spline

from ...model.priors import Priors
from ...recording.accumulator import Strip
from ...recording.sums import WeightedSums, scaled_rows, weighted_sums
from ..places.alignment import Places
from ..places.contrast import Contrast, sum_over_s


@dataclass(frozen=True)
class Evening:
    """Factors that weigh a pass, or a part of a pattern, down where it is brighter than usual.

    Otherwise an oxide that scatters to one side would be a larger part of the sum there, and its
    chemistry would look like dichroism.

    Attributes
    ----------
    passes
        Each pass's factor as (passes, s), at the first scan's places.
    logarithms, to_angles
        Within a single pattern, the factors' logarithm is the product of these two matrices:
        (its own s, bins of q) and (bins of q, q).
    """

    passes: np.ndarray
    logarithms: np.ndarray | None = None
    to_angles: np.ndarray | None = None

    @classmethod
    def of(cls, places: Places, contrast: Contrast, priors: Priors) -> "Evening":
        recording, valid = places.recording, places.registration.valid
        intensity = np.abs(contrast.intensity) / np.abs(contrast.intensity).sum()
        by_pass = contrast.shares.reshape(recording.passes, -1, *intensity.shape).sum(axis=1)
        usual = sum_over_s(by_pass, intensity)[:, None, None, None]
        passes = over_repeats(usual / by_pass, recording.grid) * valid
        if recording.passes > 1:
            return cls(passes)
        usual = sum_over_s(contrast.shares, intensity)[:, None, None, None]
        logarithms = np.log((usual + 1e-30) / (contrast.shares + 1e-30))  # 0 in a dead bin
        logarithms = over_repeats(logarithms * contrast.presence, recording.grid) * valid
        logarithms = places.registration.resampling[0].T @ logarithms.T
        along_y, along_x = (_between_bins(size, priors) for size in recording.angles)
        return cls(passes, logarithms.astype(np.float32), np.kron(along_y, along_x))

    def matrices(self, weights: sparse.csr_array, places: Places) -> list[sparse.csr_array]:
        """Turn weights (s, sums) at the first scan's places into each pass's at its own places.

        So only weights are interpolated, and never spectra.
        """
        return [
            sparse.csr_array(resampling.T @ scaled_rows(weights, factors))
            for resampling, factors in zip(places.registration.resampling, self.passes, strict=True)
        ]

    def evened(self, strip: Strip) -> np.ndarray:
        """Return a strip's spectra times the part of their factors that varies within a pattern."""
        if self.logarithms is None:
            return strip.values
        return strip.values * np.exp(self.logarithms[strip.rows] @ self.to_angles)[..., None]

    def sums(self, matrices: list[sparse.csr_array], places: Places) -> np.ndarray:
        """Sweep the recording with these `matrices`, and return the sums (sums, q, channels)."""
        recording, reading = places.recording, places.fitted.reading
        if self.logarithms is None:
            return weighted_sums(recording, reading, matrices)
        sums = EvenedSums(self, matrices, recording.width, reading.channels.size)
        return recording.sweep(reading, sums)[0].astype(float)


class EvenedSums(WeightedSums):
    """Weighted sums of the evened spectra, over all q or over a few `apertures` (n, q)."""

    def __init__(
        self,
        evening: Evening,
        matrices: list[sparse.csr_array],
        width: int,
        channels: int,
        apertures: np.ndarray | None = None,
    ) -> None:
        super().__init__(matrices, width if apertures is None else len(apertures), channels)
        self.evening, self.apertures = evening, apertures

    def update(self, strip: Strip) -> None:
        spectra = self.evening.evened(strip)
        self.add(spectra if self.apertures is None else self.apertures @ spectra, strip)


def over_repeats(images: np.ndarray, grid: tuple[int, ...]) -> np.ndarray:
    """Return images (..., conditions, rows, columns) for every repeat, as (..., s)."""
    repeated = np.repeat(images[..., None, :, :], grid[1], axis=-3)
    return repeated.reshape(*images.shape[:-3], -1)


def by_sign(weights: np.ndarray, groups: np.ndarray) -> sparse.csr_array:
    """Return the matrix (s, 2·groups) that sums the two domains of each group apart."""
    entries = (np.abs(weights), 2 * groups + (weights < 0), np.arange(weights.size + 1))
    return sparse.csr_array(entries, shape=(weights.size, 2 * (groups.max() + 1)))


def add_domains(kept: np.ndarray, turned: np.ndarray, shares: np.ndarray) -> np.ndarray:
    """Join the sums (..., q, channels) over two domains, with the second's contrast reversed.

    That domain is mirrored about each angle's share of the sum over q. For two equal apertures this
    swaps them. It keeps the counts' noise, and a mismatch of the apertures cancels between domains.
    The shares must be those of the edge, not of the counts. Otherwise the angles get unequal parts
    of each domain, and a difference in thickness between the domains passes for dichroism.
    """
    return kept - turned + 2 * shares[..., None] * turned.sum(axis=-2, keepdims=True)


def shares_of(intensities: np.ndarray) -> np.ndarray:
    """Return each angle's share, from intensities (..., q)."""
    sizes = np.abs(intensities, dtype=float)
    return sizes / np.maximum(sizes.sum(axis=-1, keepdims=True), 1e-300)


def _between_bins(size: int, priors: Priors) -> np.ndarray:
    """Return the matrix (bins, pixels) that interpolates along one axis of a pattern."""
    pixels = np.arange(size)
    labels = np.unique(pixels * priors.places.angle_bins // size, return_inverse=True)[1]
    centres = np.bincount(labels, pixels) / np.bincount(labels)
    line = make_interp_spline(centres, np.eye(centres.size), k=min(1, centres.size - 1))
    return line(pixels).T.astype(np.float32)
