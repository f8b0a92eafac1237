"""The bins of the working cube, scaled so that all have the same noise.

Counting noise grows as the root of the counts. A *map of even noise* holds some quantity of each
bin, divided by the root of that bin's share of all counts. Among such maps the best weights for a
signal are its own map, and weights cancel a nuisance map if the two are orthogonal. Every map of
this stage is of that kind, and is held flat: as (bins,), or several as (bins, n).
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ...edges.windows import within
from ...model.shapes import Shapes
from ...recording.working import WorkingCube


@dataclass(frozen=True)
class Bins:
    """The working cube as a matrix, and what makes the noise of its rows even.

    Attributes
    ----------
    counts, unit
        The spectra as (bins, channels), and the maximum of their sum, in which all are measured.
    share
        Each bin's share of all counts. It is 0 for bins that are not lit.
    inverse_root
        One over the noise of each bin, up to a factor. It turns a quantity into a map.
    """

    counts: np.ndarray
    unit: float
    share: np.ndarray
    inverse_root: np.ndarray

    @cached_property
    def lit(self) -> np.ndarray:
        return self.share > 0

    @cached_property
    def intensity(self) -> np.ndarray:
        """The pattern a(q) as a map."""
        return self.share * self.inverse_root

    def sums(self, maps: np.ndarray, channels: slice = slice(None)) -> np.ndarray:
        """Return the spectra that these maps, as weights (n, bins), pick out of the cube."""
        weights = (maps * self.inverse_root).astype(np.float32)
        return weights @ self.counts[:, channels] / np.float64(self.unit)

    def less_intensity(self, maps: np.ndarray) -> np.ndarray:
        """Remove from maps what merely follows the pattern."""
        pattern = (self.intensity / np.linalg.norm(self.intensity)).astype(maps.dtype)
        return maps - np.multiply.outer(pattern, pattern @ maps)

    def as_maps(self, quantities: np.ndarray) -> np.ndarray:
        """Turn quantities (bins, n) into maps, without what follows the pattern."""
        return self.less_intensity(quantities * self.inverse_root[:, None].astype(quantities.dtype))

    def ratio(self, numerator: np.ndarray | float, denominator: np.ndarray) -> np.ndarray:
        """Divide bin by bin, with 0 for those that are not lit."""
        return np.divide(numerator, denominator, where=self.lit, out=np.zeros(self.lit.size))


def even_bins(working: WorkingCube, shapes: Shapes) -> Bins:
    """Measure each bin's share of the counts, over the energies that are analysed."""
    analysed = within(working.energy, shapes.windows.analysed)
    all_counts = shapes.unit * shapes.total[analysed].sum()
    share = working.matrix @ analysed.astype(np.float32) / all_counts
    lit = (working.members.ravel() > 0) & (share > 0)
    if np.count_nonzero(lit) < 2 and working.masked.get("saturated"):
        raise ValueError("Fewer than two spectra are not saturated. Record with less dose.")
    if np.count_nonzero(lit) < 2:
        raise ValueError(
            "Fewer than two spectra hold counts, and EMCD is a difference between spectra. "
            "Pass a cube, or a pair as emcd_hs.as_emcd([plus, minus])."
        )
    variance = np.maximum(share, shapes.priors.angles.noise_floor * np.median(share[lit]))
    return Bins(
        counts=working.matrix,
        unit=shapes.unit,
        share=np.where(lit, share, 0),
        inverse_root=np.where(lit, 1 / np.sqrt(variance), 0),
    )
