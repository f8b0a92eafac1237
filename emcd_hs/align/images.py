"""Filters and shifts of a scan's images, whose last two axes are y and x."""

from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np
from scipy import linalg, ndimage, sparse

from ..model.levels import INTENSITY_TOLERANCE


def sampling(size: int, offset: float) -> sparse.csr_array:
    """Return the matrix that samples a line at each index plus `offset`, or nothing outside it.

    The interpolation is cubic. Beyond its ends the line keeps its slope.
    """
    whole, t = divmod(offset, 1)
    taps = np.array(
        [-t * (1 - t) ** 2, 2 - 5 * t**2 + 3 * t**3, t * (1 + 4 * t - 3 * t**2), t**2 * (t - 1)]
    )
    rows = np.flatnonzero(np.abs(np.arange(size) + offset - (size - 1) / 2) <= size / 2)
    wanted = (rows[:, None] + int(whole) + np.arange(-1, 3)).ravel()
    nearest, values = np.clip(wanted, 0, size - 1), np.tile(taps / 2, rows.size)
    inner, beyond = np.clip(nearest - np.sign(wanted - nearest), 0, size - 1), abs(wanted - nearest)
    entries = np.concatenate([values * (1 + beyond), -values * beyond])
    at = (np.tile(np.repeat(rows, 4), 2), np.concatenate([nearest, inner]))
    matrix = sparse.csr_array((entries, at), shape=(size, size))
    matrix.eliminate_zeros()
    return matrix


@lru_cache(maxsize=4)  # several images are moved by one offset
def _single_sampling(size: int, offset: float) -> sparse.csr_array:
    return sampling(size, offset).astype(np.float32)


def moved(images: np.ndarray, offset: np.ndarray) -> np.ndarray:
    for axis, shift in zip((-2, -1), offset, strict=True):
        matrix = _single_sampling(images.shape[axis], float(shift))
        lines = np.moveaxis(images, axis, 0)
        images = np.moveaxis((matrix @ lines.reshape(len(lines), -1)).reshape(lines.shape), 0, axis)
    return images


def smoothed(images: np.ndarray) -> np.ndarray:
    return ndimage.gaussian_filter(images, 1, mode="nearest", truncate=3, axes=(-2, -1))


def tied_pixels(shape: Any) -> float:
    """Return how many pixels' noise `smoothed` ties together."""
    return float(np.prod(np.minimum(shape, np.sqrt(4 * np.pi))))


def local_mean(images: np.ndarray) -> np.ndarray:
    return ndimage.uniform_filter(images, 7, mode="nearest", axes=(-2, -1))


def details(images: np.ndarray) -> np.ndarray:
    """Return the images without their smooth background."""
    return images - local_mean(images)


def gradients_of(images: np.ndarray) -> np.ndarray:
    """Return the gradients along y and along x, as a first axis."""
    return np.array(
        [np.gradient(images, axis=a) if images.shape[a] > 1 else 0 * images for a in (-2, -1)]
    )


class Correlations(NamedTuple):
    """Of pairs of images at every shift by whole pixels, with zero in the middle.

    Attributes
    ----------
    alike
        Each pair's correlation over the overlap.
    held, overlap
        The shares of each pair's power, and of the area, that the overlap holds.
    """

    alike: np.ndarray
    held: np.ndarray
    overlap: np.ndarray


def correlations(first: np.ndarray, other: np.ndarray) -> Correlations:
    """Correlate two sets of images, which may be complex."""
    from scipy.signal import fftconvolve  # slow to import

    shape = first.shape[-2:]
    tapers, overlaps = [], []
    for size in shape:
        # Filters distort the borders, which would favour the shift at which those coincide.
        inside = np.minimum(np.arange(size), np.arange(size)[::-1]) + 0.5
        taper = np.minimum(inside / tied_pixels(size), 1, dtype=np.float32) ** 2
        tapers.append(taper)
        overlaps.append((linalg.convolution_matrix(taper, size) * taper).astype(np.float32))
    # With the first turned round, a convolution is a correlation.
    pair = np.array([first[..., ::-1, ::-1].conj(), other])
    products = fftconvolve(*pair * np.outer(*tapers), axes=(-2, -1)).real
    powers = overlaps[0] @ (pair.real**2 + pair.imag**2) @ overlaps[1].T
    # Where an overlap holds next to none of the features, their tails and rounding would match.
    least = INTENSITY_TOLERANCE**4 * powers.max(axis=(-2, -1), keepdims=True) + 1e-30
    sizes = np.sqrt(np.maximum(powers, least, out=powers), out=powers).prod(axis=0)
    overlap = np.outer(*(each.sum(axis=1) for each in overlaps))
    held = sizes / sizes.max(axis=(-2, -1), keepdims=True)
    return Correlations(np.clip(products / sizes, -1, 1), held, overlap / overlap.max())
