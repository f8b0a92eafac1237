"""Every pixel's products with a few spectra."""

from typing import Any

import numpy as np

from .accumulator import Accumulator, Buffer, Strip
from .arrays import along_energy
from .sweep import sweep


def pixel_products(cube: Any, matrix: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return ``cube @ matrix`` and each pixel's sum of squares, over the matrix's non-zero rows."""
    return sweep(cube, [_Products(cube.shape[:2], matrix)])[0]


class _Products(Accumulator):
    def __init__(self, shape: tuple[int, int], matrix: np.ndarray) -> None:
        self.matrix = matrix
        self.products = Buffer((*shape, matrix.shape[1]))
        self.squares = Buffer(shape)

    def update(self, strip: Strip) -> None:
        rows, columns, channels = strip.region
        used = self.matrix[channels].any(axis=1)
        if not used.any():
            return
        values = strip.values if used.all() else strip.values[..., used]
        spectra = np.ascontiguousarray(self.matrix[channels][used].T, values.dtype)
        if values.strides[2] != values.itemsize:  # a stack of images
            self.products.add((rows, columns), along_energy(values, spectra.T))
            self.squares.add((rows, columns), np.einsum("yxe,yxe->yx", values, values))
            return
        # BLAS would copy the strip for a product of matrices. A row of pixels stays in the cache,
        # where one product for each of a few spectra is faster.
        for row, line in enumerate(values, rows.start):
            self.products.add((row, columns), np.column_stack([line @ each for each in spectra]))
            self.squares.add((row, columns), np.vecdot(line, line))

    def result(self) -> tuple[np.ndarray, np.ndarray]:
        return self.products.array(), self.squares.array()
