"""Chemistry that changes from plane to plane. Within one cell its slope is odd, like dichroism.

A steady slope is measured from the two neighbouring cells, and the weights are made blind to it. An
abrupt change, as at an interface, may lie anywhere in the cell. It shows as a kink in the chemistry
of three cells in a row, and its size bounds the false dichroism.
"""

from dataclasses import dataclass

import numpy as np
from scipy import sparse
from scipy.ndimage import gaussian_filter1d

from ...model.priors.lattice import LatticePriors


@dataclass(frozen=True)
class Trends:
    """Operators from the pixels to the slopes of the cells' chemistry, and back.

    Attributes
    ----------
    slopes
        (2 × cells, pixels): the slope per radian of each cell's constant, and of its cos θ.
    ramps
        (pixels, 2 × cells): what a unit of each slope adds to the pixels.
    doubt
        For each pixel, the false dichroism that an abrupt change may give its cell, in units of m.
    """

    slopes: sparse.csr_array
    ramps: sparse.csr_array
    doubt: np.ndarray

    @classmethod
    def of(
        cls,
        table: np.ndarray,
        cell: np.ndarray,
        phase: np.ndarray,
        to_even: np.ndarray,
        values: tuple[np.ndarray, np.ndarray, np.ndarray],
        priors: LatticePriors,
    ) -> "Trends":
        """Find the trends of a scan.

        `table` (planes, lines) holds the number of each whole cell, and −1 elsewhere. `to_even`
        (2, pixels) gives a cell's constant and its cos θ. `values` are I, m and the variance of m.
        """
        count, pixels = cell.max() + 1, np.arange(cell.size)
        padded = np.pad(table, ((2, 2), (0, 0)), constant_values=-1)
        planes, lines = np.nonzero(table >= 0)
        around = padded[planes[:, None] + np.arange(5), lines[:, None]]
        # Three whole cells in a row: those around the cell, or at an end the next three inwards.
        triples = np.full((planes.size, 3), -1)
        for first in (0, 2, 1):
            whole = (around[:, first : first + 3] >= 0).all(axis=1)
            triples[whole] = around[whole, first : first + 3]
        known = triples[:, 0] >= 0
        own, triples = around[known, 2], triples[known]

        def stencil(*factors: float) -> sparse.csr_array:
            at = (np.repeat(own, 3), triples.ravel())
            return sparse.csr_array((np.tile(factors, own.size), at), shape=(count, count))

        means = [sparse.csr_array((each, (cell, pixels)), (count, cell.size)) for each in to_even]
        slope, kink = stencil(-1, 0, 1) / (4 * np.pi), stencil(1, -2, 1)
        within = (phase + np.pi) % (2 * np.pi) - np.pi
        ramps = [
            sparse.csr_array((within * shape, (pixels, cell)), (cell.size, count))
            for shape in (np.ones(cell.size), np.cos(phase))
        ]

        edge, magnetic, variance = values
        kinks = np.zeros(count)
        for mean, image, size in (
            (means[0], magnetic, 1.0),
            (means[1], magnetic, 1.0),
            (means[0], edge, priors.chemistry_per_intensity),
        ):
            noise = (kink @ mean).power(2) @ variance
            kinks += (size * _beyond_noise(kink @ (mean @ image), noise, table, priors)) ** 2
        return cls(
            slopes=sparse.vstack([slope @ mean for mean in means], format="csr"),
            ramps=sparse.hstack(ramps, format="csr"),
            doubt=priors.false_share_of_kink * np.sqrt(kinks)[cell],
        )

    def without(self, image: np.ndarray) -> np.ndarray:
        """Return values over the pixels without the slopes in their cells."""
        return image - self.ramps @ (self.slopes @ image)

    def blind(self, weights: np.ndarray) -> np.ndarray:
        """Return weights (pixels, ...) that gather from the data what these do `without` slopes."""
        return weights - self.slopes.T @ (self.ramps.T @ weights)


def _beyond_noise(
    kinks: np.ndarray, variance: np.ndarray, table: np.ndarray, priors: LatticePriors
) -> np.ndarray:
    """Return the size of the cells' kinks, averaged along their planes, beyond their noise."""
    whole = (table >= 0) & (variance[table] > 0)
    if not whole.any():
        return np.zeros(kinks.size)
    # Two sublattices with unlike chemistry give a kink at every plane, and are even about each.
    alternating = (-1.0) ** np.arange(len(table))[:, None] * whole
    values = kinks[table] * whole
    values -= alternating * np.median((alternating * values)[whole])

    def along_planes(image: np.ndarray, width: float) -> np.ndarray:
        return gaussian_filter1d(image, width, axis=1, mode="constant")

    width = priors.kink_lines
    counted = np.maximum(along_planes(1.0 * whole, width), 1e-12)
    mean = along_planes(values, width) / counted
    # The square of a Gaussian is one that is √2 narrower, with an area of 1 / (2 √π width).
    noise = along_planes(variance[table] * whole, width / np.sqrt(2)) / counted**2
    noise /= 2 * np.sqrt(np.pi) * width
    sizes = np.zeros(kinks.size)
    sizes[table[whole]] = np.sqrt((mean**2 - priors.kink_significance**2 * noise).clip(0))[whole]
    return sizes
