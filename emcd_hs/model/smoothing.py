"""Smoothing of maps over q, as far as their noise calls for."""

from dataclasses import dataclass
from functools import lru_cache

import numpy as np
from scipy.ndimage import uniform_filter


@dataclass(frozen=True)
class Smoother:
    """A Wiener filter on the cosine modes of maps whose noise is even, held flat as (bins, n).

    Attributes
    ----------
    separate
        Whether the bins have no neighbours, so that every filter passes all modes.
    measured, power
        The noise in each mode, as it was measured and averaged over nearby modes.
    """

    shape: tuple[int, ...]
    separate: bool
    measured: np.ndarray
    power: np.ndarray

    @classmethod
    def for_noise(cls, shape: tuple[int, ...], separate: bool, noise: np.ndarray) -> "Smoother":
        """Build one from maps that hold only noise, so that it suits any blur of the camera."""
        modes = cls(shape, separate, noise, noise).transform(noise)
        measured = np.einsum("ij,ij->i", modes, modes, dtype=float) / noise.shape[1]
        power = uniform_filter(measured.reshape(shape), 3, mode="nearest").ravel()
        return cls(shape, separate, measured, np.maximum(power, 1e-4 * power.max() + 1e-30))

    def transform(self, maps: np.ndarray, inverse: bool = False) -> np.ndarray:
        along_y, along_x = (_cosines(size).astype(maps.dtype) for size in self.shape)
        if inverse:
            along_y, along_x = along_y.T, along_x.T
        rows = along_y @ maps.reshape(self.shape[0], -1)
        return (along_x @ rows.reshape(*self.shape, -1)).reshape(maps.shape)

    def gains(self, image: np.ndarray) -> np.ndarray:
        """Return the filter under which this map is most likely, at most 1 in each mode."""
        if self.separate:
            return np.ones(image.size)
        power = self.transform(image) ** 2
        # Some smoothing stays even without noise, against errors of the model at the spots.
        floor = self.power + 1e-6 * power.max()
        observed = (power / floor).astype(np.float32)
        shapes = _spectra(self.shape) * (floor.min() / floor).astype(np.float32)
        height = shapes @ (observed - 1) / np.einsum("ij,ij->i", shapes, shapes)
        signal = shapes * np.maximum(height, 1 / shapes.max(axis=1))[:, None]
        total = 1 + signal
        best = signal[np.argmin(np.sum(np.log(total) + observed / total, axis=1))].astype(float)
        return best / (1 + best)

    def broad_gains(self) -> np.ndarray:
        """Return a filter that suits most maps, for use before one is known."""
        if self.separate:
            return np.ones(self.power.size)
        return _spectra(self.shape)[-7].astype(float)

    def apply(self, gains: np.ndarray, maps: np.ndarray) -> np.ndarray:
        return self.transform((gains * self.transform(maps).T).T, inverse=True)


@lru_cache(maxsize=16)
def _cosines(size: int) -> np.ndarray:
    modes = np.cos(np.pi * np.outer(np.arange(size), np.arange(size) + 0.5) / size)
    return modes / np.linalg.norm(modes, axis=1, keepdims=True)


@lru_cache(maxsize=4)
def _spectra(shape: tuple[int, int]) -> np.ndarray:
    """Return candidate power spectra of a smooth map, one for each pair of cutoffs."""
    cutoffs = np.geomspace(2, 18, 5)  # half periods across the field
    y, x = ((np.arange(size) / cutoffs[:, None]) ** 2 for size in shape)
    falling = (1 + y[:, None, :, None] + x[None, :, None, :]) ** -3
    return falling.reshape(len(cutoffs) ** 2, -1).astype(np.float32)


def low_modes(shape: tuple[int, ...], count: int) -> np.ndarray:
    """Return the `count` smoothest maps but the flat one, as (count, bins)."""
    y, x = np.indices([min(size, count + 1) for size in shape]).reshape(2, -1)
    order = np.argsort(y + x, kind="stable")[1 : count + 1]
    along_y, along_x = _cosines(shape[0])[y[order]], _cosines(shape[1])[x[order]]
    return (along_y[:, :, None] * along_x[:, None, :]).reshape(len(order), -1)


@lru_cache(maxsize=16)
def polynomials(shape: tuple[int, ...], order: int, lowest: int = 1) -> np.ndarray:
    """Return the monomials in x and y of degree `lowest` to `order`, as (bins, n)."""
    y, x = (np.vander(np.linspace(-1, 1, size), order + 1, increasing=True) for size in shape)
    i, j = np.indices([min(order + 1, size) for size in shape]).reshape(2, -1)
    keep = (i + j >= lowest) & (i + j <= order)
    powers = (y[:, None, i[keep]] * x[None, :, j[keep]]).reshape(len(y) * len(x), -1)
    powers.flags.writeable = False
    return powers
