"""The fit to a recording, as a linear operator that any other recording of its shape can pass."""

from dataclasses import dataclass, replace

import numpy as np

from .errors import ErrorModel


@dataclass(frozen=True)
class Readout:
    """Calling it gives the change of the magnetic spectrum that a change of the counts makes.

    It sums over the angles, removes plural scattering and the baseline, and scales the result.
    None of that is learned again.

    Attributes
    ----------
    weights
        Over the recorded angles, as (rows, columns). They are 0 for those that were left out.
    channels, exposure
        Which of the recorded channels are used, and the relative dose of each of those.
    scale
        For each channel, the factor from the weighted sum to the unit of the result.
    errors
        Its `terms` and `gains` take away the plural scattering and the baseline.
    """

    weights: np.ndarray
    channels: np.ndarray
    exposure: np.ndarray
    scale: np.ndarray
    errors: ErrorModel

    def __call__(self, counts: np.ndarray) -> np.ndarray:
        """Take counts (..., rows, columns, channels) to spectra (..., channels)."""
        return self.scale * self.errors.without_baseline(self.summed(counts))

    def summed(self, counts: np.ndarray) -> np.ndarray:
        """Return the weighted sum over the angles alone, with its baseline and not yet scaled."""
        summed = np.tensordot(np.nan_to_num(counts), self.weights, ((-3, -2), (0, 1)))
        return summed[..., self.channels] / self.exposure

    def reversed(self) -> "Readout":
        return replace(self, scale=-self.scale, errors=self.errors.scaled(-1))
