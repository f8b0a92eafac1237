"""Weights that are blind, in every single cell, to all that is even about its plane.

A cell is the run of pixels across one plane, in one row or column of a scan. In it

    m(θ) = Σ_h χ_h cos hθ + I(θ) Σ_h c_h sin hθ.

The edge and its chemistry are even, and the χ may differ from cell to cell. The dichroism is odd.
The weight for c_h is its term, less whatever the cosines can describe at the cell's own pixels.
"""

from dataclasses import dataclass

import numpy as np

from ...align.planes import local_mean
from ...model.priors.lattice import LatticePriors
from .phases import Scan
from .trends import Trends

# The h of the sines. The halves change sign from plane to plane.
FIRST = 1.0
HARMONICS = (FIRST, 2.0, 0.5, 1.5)


@dataclass(frozen=True)
class Cells:
    """One scan's pixels, flattened, and the cells that they lie in.

    Attributes
    ----------
    plane, cell
        Each pixel's, numbered from 0. The cells are in the order of their planes.
    intensity
        I(θ): the white line's height without its noise.
    weights
        (harmonics, pixels): the blind weight of each, over the variance of m. A harmonic that the
        pixels are too coarse for has none, and neither has a pixel outside a whole cell.
    even
        The same for cos θ, blind to the constant. It gathers the planes' chemistry.
    magnetic, variance
        m without the `trends` of the chemistry, and its variance.
    """

    scan: Scan
    plane: np.ndarray
    cell: np.ndarray
    intensity: np.ndarray
    weights: np.ndarray
    even: np.ndarray
    magnetic: np.ndarray
    variance: np.ndarray
    trends: Trends

    @classmethod
    def of(cls, scan: Scan, priors: LatticePriors) -> "Cells":
        wave, phase = scan.planes.wave, scan.planes.phase.ravel()
        plane = np.rint(phase / (2 * np.pi)).astype(int)
        plane -= plane.min()
        line = np.indices(scan.edge.shape)[0 if wave.crosses_rows else 1].ravel()
        cell = np.unique(plane * (line.max() + 1) + line, return_inverse=True)[1]
        length = 1 / max(abs(wave.x), abs(wave.y))  # of a cell, in pixels
        usable = np.isfinite(scan.magnetic).ravel()
        usable &= (np.bincount(cell, usable) >= priors.least_cell_share * length)[cell]

        def mean(values: np.ndarray) -> np.ndarray:
            return (np.bincount(cell, values * usable) / np.bincount(cell, usable).clip(1))[cell]

        orders = np.arange(min(round(length / 2), priors.most_even_harmonics))
        cosines = np.cos(np.outer(orders, phase)) * usable
        to_cosines = _least_squares(cosines, cell)

        def without_cosines(values: np.ndarray) -> np.ndarray:
            amounts = np.array([np.bincount(cell, each * values) for each in to_cosines])
            return values * usable - np.sum(amounts[:, cell] * cosines, axis=0)

        table = np.full((plane.max() + 1, line.max() + 1), -1)
        table[plane[usable], line[usable]] = cell[usable]
        edge, magnetic, variance = (
            np.nan_to_num(image.ravel()) for image in (scan.edge, scan.magnetic, scan.variance)
        )
        # The dichroism is fitted too, or it would pass for chemistry in a lopsided cell.
        to_even = _least_squares(np.vstack([cosines, np.sin(phase) * usable]), cell)[:2]
        trends = Trends.of(table, cell, phase, to_even, (edge, magnetic, variance), priors)

        level, intensity = _intensity(scan, priors)
        noise = mean(local_mean(scan.variance, wave.period / 2).ravel())
        # The floor serves data without noise, whose variance is only rounding.
        precision = mean(scan.planes.clarity.ravel()) / (noise + 1e-12 * level.max() ** 2)
        # A cell counts for less if its doubt exceeds what is tolerable.
        tolerable = (priors.tolerable_doubt * mean(level)) ** 2 + 1e-300
        precision *= tolerable / (tolerable + trends.doubt**2)
        weights = [
            without_cosines(intensity * np.sin(h * phase)) * (2 * h + 0.5 < length)
            for h in HARMONICS
        ]
        return cls(
            scan=scan,
            plane=plane,
            cell=cell,
            intensity=intensity,
            weights=precision * np.array(weights),
            even=precision * mean(level) * (np.cos(phase) - mean(np.cos(phase))) * usable,
            magnetic=trends.without(magnetic),
            variance=variance,
            trends=trends,
        )

    @property
    def sines(self) -> np.ndarray:
        """sin hθ as (harmonics, pixels)."""
        return np.sin(np.outer(HARMONICS, self.scan.planes.phase))

    def normal_equations(self) -> tuple[np.ndarray, np.ndarray]:
        """Return the matrix and the right side whose solution is the c_h of this scan."""
        return self.weights @ (self.intensity * self.sines).T, self.weights @ self.magnetic


def _least_squares(functions: np.ndarray, cell: np.ndarray) -> np.ndarray:
    """Return weights (functions, pixels) whose sum over a cell gives each function's amount."""
    products = [[np.bincount(cell, one * other) for other in functions] for one in functions]
    # The ridge lets a cell without pixels, or with too few, be solved too.
    inverse = np.linalg.inv(np.transpose(products) + 1e-6 * np.eye(len(functions)))
    return np.einsum("pfg,gp->fp", inverse[cell], functions)


def _intensity(scan: Scan, priors: LatticePriors) -> tuple[np.ndarray, np.ndarray]:
    """Return the white line's slowly varying level, and that with the planes' mean contrast."""
    planes = scan.planes
    level = local_mean(scan.edge, priors.smoothing_periods * planes.wave.period).clip(0)
    relative = np.ones(level.shape)
    for harmonic in (FIRST, 0.5):
        amplitude, _ = planes.amplitude(scan.edge, harmonic, priors)
        relative += amplitude.real / max(level.mean(), 1e-300) * np.cos(harmonic * planes.phase)
    return level.ravel(), (level * np.maximum(relative, priors.least_intensity)).ravel()
