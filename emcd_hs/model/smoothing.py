"""Smoothing of maps over q, as far as their noise calls for.

A map is a sum of cosine modes k. The Wiener filter multiplies each by

    gain(k) = S(k) / (S(k) + noise(k)),    S(k) = height / (1 + (k_y / c_y)² + (k_x / c_x)²)³,

where the signal's power S has the height and the cutoffs c under which the map is most likely.
"""

from dataclasses import dataclass
from functools import lru_cache

import numpy as np
from scipy.ndimage import uniform_filter

from .priors.angles import SmoothingPriors


@dataclass(frozen=True)
class Smoother:
    """A Wiener filter for maps whose noise is even, held flat as (bins,) or (bins, n).

    Attributes
    ----------
    separate
        Whether the bins have no neighbours. Each is then its own mode, and every filter passes it.
    measured
        The variance of the noise in each mode.
    """

    shape: tuple[int, ...]
    separate: bool
    measured: np.ndarray
    priors: SmoothingPriors

    @classmethod
    def for_noise(
        cls, shape: tuple[int, ...], separate: bool, noise: np.ndarray, priors: SmoothingPriors
    ) -> "Smoother":
        """Build one from maps that hold only noise, so that it suits any blur of the camera."""
        modes = noise if separate else _cosine_transform(noise, shape)
        measured = np.vecdot(modes, modes).astype(float) / noise.shape[1]
        return cls(shape=shape, separate=separate, measured=measured, priors=priors)

    def transform(self, maps: np.ndarray) -> np.ndarray:
        """Return the amplitude of each mode. Sums of squares stay as they are."""
        return maps if self.separate else _cosine_transform(maps, self.shape)

    def apply(self, gains: np.ndarray, maps: np.ndarray) -> np.ndarray:
        filtered = (gains * self.transform(maps).T).T
        return filtered if self.separate else _cosine_transform(filtered, self.shape, inverse=True)

    def gains(self, image: np.ndarray) -> np.ndarray:
        """Return the filter under which this map is most likely, at most 1 in each mode."""
        if self.separate:
            return np.ones(image.size)
        priors, power = self.priors, self.transform(image) ** 2
        noise = uniform_filter(
            self.measured.reshape(self.shape), priors.noise_window_modes, mode="nearest"
        ).ravel()
        noise = np.maximum(noise, priors.least_noise * noise.max() + 1e-30)
        noise += priors.model_error_power * power.max()

        # From here on, powers are in units of each mode's noise. A row is one pair of cutoffs.
        observed = (power / noise).astype(np.float32)
        forms = _candidate_spectra(self.shape, priors) * (noise.min() / noise).astype(np.float32)
        heights = forms @ (observed - 1) / np.vecdot(forms, forms)
        # A map of pure noise still gets a filter: one whose best mode has as much signal as noise.
        signals = forms * np.maximum(heights, 1 / forms.max(axis=1))[:, None]
        expected = 1 + signals
        minus_log_likelihood = np.sum(np.log(expected) + observed / expected, axis=1)
        signal = signals[minus_log_likelihood.argmin()].astype(float)
        return signal / (1 + signal)

    def broad_gains(self) -> np.ndarray:
        """Return a filter that suits most maps, for use before one is known."""
        if self.separate:
            return np.ones(self.measured.size)
        cutoff = self.priors.broad_cutoff
        return _power_spectrum(self.shape, cutoff, cutoff, self.priors.falloff)


def low_modes(shape: tuple[int, ...], count: int) -> np.ndarray:
    """Return the `count` smoothest cosine modes but the flat one, as (count, bins)."""
    rows, columns = (_cosines(size, min(size, count + 1)) for size in shape)
    k_y, k_x = np.indices((len(rows), len(columns))).reshape(2, -1)
    chosen = np.argsort(k_y + k_x, kind="stable")[1 : count + 1]
    modes = rows[k_y[chosen], :, None] * columns[k_x[chosen], None, :]
    return modes.reshape(len(chosen), shape[0] * shape[1])


@lru_cache(maxsize=16)
def polynomials(shape: tuple[int, ...], order: int, lowest: int = 1) -> np.ndarray:
    """Return the monomials in x and y of degree `lowest` to `order`, as (bins, n)."""
    y, x = np.meshgrid(*(np.linspace(-1, 1, size) for size in shape), indexing="ij")
    # An axis of n bins has only n independent powers.
    powers_y, powers_x = (range(min(order + 1, size)) for size in shape)
    terms = [y**i * x**j for i in powers_y for j in powers_x if lowest <= i + j <= order]
    monomials = np.reshape(terms, (len(terms), y.size)).T.copy()
    monomials.flags.writeable = False  # the cache hands the same array to every caller
    return monomials


def _cosine_transform(
    maps: np.ndarray, shape: tuple[int, ...], inverse: bool = False
) -> np.ndarray:
    """An image has a few hundred bins along an axis at most, where matrices beat an FFT."""
    along_y, along_x = (_cosines(size, size).astype(maps.dtype, copy=False) for size in shape)
    if inverse:
        along_y, along_x = along_y.T, along_x.T
    if maps.ndim == 1:
        return (along_y @ maps.reshape(shape) @ along_x.T).ravel()
    rows = along_y @ maps.reshape(shape[0], -1)
    return (along_x @ rows.reshape(*shape, -1)).reshape(maps.shape)


@lru_cache(maxsize=16)
def _cosines(size: int, count: int) -> np.ndarray:
    """Return the first `count` orthonormal cosines along an axis, as (count, size)."""
    modes = np.cos(np.pi * np.outer(np.arange(count), np.arange(size) + 0.5) / size)
    return modes / np.linalg.norm(modes, axis=1, keepdims=True)


def _power_spectrum(
    shape: tuple[int, ...], cutoff_y: float, cutoff_x: float, falloff: float
) -> np.ndarray:
    k_y, k_x = np.arange(shape[0])[:, None], np.arange(shape[1])
    return ((1 + (k_y / cutoff_y) ** 2 + (k_x / cutoff_x) ** 2) ** -falloff).ravel()


@lru_cache(maxsize=4)
def _candidate_spectra(shape: tuple[int, ...], priors: SmoothingPriors) -> np.ndarray:
    """Return S(k) at a height of 1, with a row for each pair of cutoffs."""
    cutoffs = np.geomspace(priors.lowest_cutoff, priors.highest_cutoff, priors.cutoffs)
    spectra = [_power_spectrum(shape, y, x, priors.falloff) for y in cutoffs for x in cutoffs]
    return np.array(spectra, np.float32)
