"""The predictor for separate spectra, such as a pair or grains: each is like the sum of the others.

They differ by dichroism, energy and sharpness. That difference is large but smooth, so it is
bridged by a cubic, and the doubt is the curvature of the lines themselves.
"""

from dataclasses import dataclass, replace

import numpy as np
from scipy.ndimage import maximum_filter1d

from ...model.priors.spikes import SpikePriors
from .search import Prediction, Predictor, Runs, one_electron, row_quantiles


@dataclass(frozen=True)
class OthersPredictor(Predictor):
    priors: SpikePriors
    piers = 2

    def predict(self, spectra: np.ndarray, rows: np.ndarray) -> Prediction:
        priors, own = self.priors, spectra[rows]
        others = spectra.sum(axis=0) - own
        own_size = row_quantiles(np.abs(own), priors.scaling_quantile)
        their_size = row_quantiles(np.abs(others), priors.scaling_quantile)
        counts = others * (own_size / np.where(their_size > 0, their_size, np.inf))
        level, curvature = np.abs(counts), np.zeros(own.shape)
        curvature[:, 1:-1] = np.abs(np.diff(counts, 2))
        doubt = priors.curvature_doubt * maximum_filter1d(curvature, priors.widest_channels + 2)
        doubt += priors.separate_doubt * level.max(axis=1, keepdims=True)
        doubt[~level.any(axis=1)] = np.inf  # nearly empty spectra predict nothing
        return Prediction(
            counts=counts,
            doubt=doubt,
            level=level,
            electron=one_electron(own, priors),
            steepest_fall=np.full(rows.size, priors.steepest_line_fall),
        )

    def reconsider(self, runs: Runs, rows: np.ndarray) -> Runs:
        """A longer bridge misses more of a curved line."""
        return replace(runs, doubt=runs.doubt * runs.width**self.priors.width_exponent)
