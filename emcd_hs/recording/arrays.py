"""Small operations on strips and cubes that are fast in any memory layout."""

from collections.abc import Iterator
from typing import Any

import numpy as np

BATCH_VALUES = 2**16  # of spectra whose temporaries all stay in the fastest cache
NOISE_CHANNELS = 16  # give a spectrum's noise to a fifth, and are read at almost no cost


def batches(count: int, channels: int) -> Iterator[slice]:
    """Yield slices of `count` spectra, for work that passes over each several times."""
    size = max(BATCH_VALUES // channels, 1)
    return (slice(first, first + size) for first in range(0, count, size))


def float_type(dtype: np.dtype) -> type:
    """Return the float type in which a cube of this type is worked on."""
    return np.float64 if dtype.kind == "f" and dtype.itemsize >= 8 else np.float32


def along_energy(strip: np.ndarray, matrix: np.ndarray) -> np.ndarray:
    """Return ``strip @ matrix`` by BLAS, whichever axis of the strip is adjacent in memory."""
    matrix = matrix.astype(strip.dtype, copy=False)
    if strip.strides[2] < 0:
        strip, matrix = strip[..., ::-1], matrix[::-1].copy()
    if strip.flags.c_contiguous:
        return (strip.reshape(-1, strip.shape[2]) @ matrix).reshape(*strip.shape[:2], -1)
    if strip.shape[0] > strip.shape[1] and strip.strides[2] == strip.itemsize:
        return (strip.swapaxes(0, 1) @ matrix).swapaxes(0, 1)  # few large products, not many small
    return strip @ matrix


def channel_noise(spectra: np.ndarray) -> np.ndarray:
    """Return the noise of one channel in spectra (..., channels), from the first few of each."""
    # Adjacent channels share their noise through the camera's blur.
    steps = spectra[..., 2 : NOISE_CHANNELS + 2] - spectra[..., :-2][..., :NOISE_CHANNELS]
    return np.sqrt(np.vecdot(steps, steps) / (2 * steps.shape[-1]))


def sum_rows(strip: np.ndarray) -> np.ndarray:
    """Return the sum over a strip's rows, by BLAS where the layout allows."""
    if not strip.flags.c_contiguous:
        return strip.sum(axis=0)
    flat = np.ones(len(strip), strip.dtype) @ strip.reshape(len(strip), -1)
    return flat.reshape(strip.shape[1:])


def gather(cube: Any, *indices: np.ndarray) -> np.ndarray:
    """Return the values of a NumPy or Dask array at a list of pixels or voxels."""
    picked = cube[indices] if isinstance(cube, np.ndarray) else cube.vindex[indices]
    return np.asarray(picked, float)
