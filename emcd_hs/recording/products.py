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
        pixels, matrix = strip.region[:2], self.matrix[strip.region[2]]
        used = matrix.any(axis=1)
        if not used.any():
            return
        values = strip.values if used.all() else strip.values[..., used]
        self.products.add(pixels, along_energy(values, matrix[used]))
        if values.flags.c_contiguous:
            self.squares.add(pixels, np.vecdot(values, values))
        else:
            self.squares.add(pixels, np.einsum("yxe,yxe->yx", values, values))

    def result(self) -> tuple[np.ndarray, np.ndarray]:
        return self.products.array(), self.squares.array()
