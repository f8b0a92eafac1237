"""Weights that are blind, in every single cell, to all that is even about its plane.

A cell is the run of pixels across one plane, in one row or column of a scan. In it

    m(θ) = Σ_h χ_h cos hθ + I(θ) Σ_h c_h sin hθ.

The edge and its chemistry are even, and the χ may differ from cell to cell. The dichroism is odd.
The weight for c_h is its term, less whatever the cosines can describe at the cell's own pixels.
"""

from dataclasses import dataclass

import numpy as np

from ...align.planes import fringes_of, local_mean
from ...model.priors.lattice import LatticePriors
from .phases import Scan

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
        m and its variance, with 0 for unusable pixels.
    """

    scan: Scan
    plane: np.ndarray
    cell: np.ndarray
    intensity: np.ndarray
    weights: np.ndarray
    even: np.ndarray
    magnetic: np.ndarray
    variance: np.ndarray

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

        def without(values: np.ndarray, directions: list[np.ndarray]) -> np.ndarray:
            values = values * usable
            for each in directions:
                values = values - each * mean(each * values) / (mean(each**2) + 1e-9)
            return values

        cosines: list[np.ndarray] = []
        for order in range(min(round(length / 2), priors.most_even_harmonics)):
            cosines.append(without(np.cos(order * phase), cosines))

        level, intensity = _intensity(scan, priors)
        variance = np.nan_to_num(scan.variance.ravel())
        noise = mean(local_mean(scan.variance, wave.period / 2).ravel())
        # The floor serves data without noise, whose variance is only rounding.
        precision = mean(scan.planes.clarity.ravel()) / (noise + 1e-12 * level.max() ** 2)
        weights = [
            without(intensity * np.sin(h * phase), cosines) * (2 * h + 0.5 < length)
            for h in HARMONICS
        ]
        return cls(
            scan=scan,
            plane=plane,
            cell=cell,
            intensity=intensity,
            weights=precision * np.array(weights),
            even=precision * mean(level) * cosines[1],
            magnetic=np.nan_to_num(scan.magnetic.ravel()),
            variance=variance,
        )

    @property
    def sines(self) -> np.ndarray:
        """sin hθ as (harmonics, pixels)."""
        return np.sin(np.outer(HARMONICS, self.scan.planes.phase))

    def normal_equations(self) -> tuple[np.ndarray, np.ndarray]:
        """Return the matrix and the right side whose solution is the c_h of this scan."""
        return self.weights @ (self.intensity * self.sines).T, self.weights @ self.magnetic


def _intensity(scan: Scan, priors: LatticePriors) -> tuple[np.ndarray, np.ndarray]:
    """Return the white line's slowly varying level, and that with the planes' mean contrast."""
    planes = scan.planes
    fringes = fringes_of(scan.edge, planes.wave, priors)
    level = local_mean(scan.edge, priors.smoothing_periods * planes.wave.period).clip(0)
    contrast = planes.amplitude(fringes)[0].real / max(level.mean(), 1e-300)
    contrast = np.clip(contrast, 0, priors.largest_contrast)
    return level.ravel(), (level * (1 + contrast * np.cos(planes.phase))).ravel()
