"""The predictor for spectra that are fitted linearly and have neighbours: a cube's or a scan's.

A fit follows a spike, and so hides a part of it. With the fit's hat matrix H and the residuals r of
a run, the run's excess over a fit without its channels is (1 − H)⁻¹ r.

What the fit gets wrong without a spike, such as the narrow line of another valence or a jitter of
the beam, shows in the neighbours too. It is taken off, and their disagreement adds to the doubt.
"""

from dataclasses import dataclass, replace

import numpy as np

from ...model.priors.spikes import FitDoubts, SpikePriors
from .search import Prediction, Predictor, Runs, above_bridge, row_quantiles


@dataclass(frozen=True)
class FitPredictor(Predictor):
    """Predicts the `suspects` among some spectra.

    Attributes
    ----------
    spectra
        All of them, as (spectra, channels).
    terms, filters
        (terms, channels): the fit of a spectrum is ``spectrum @ filters.T @ terms``.
    amounts, brightness
        Each spectrum's products with the filters, and its mean counts.
    electron
        The counts of one electron.
    neighbours
        (suspects, k): the spectra that each suspect is compared with.
    """

    spectra: np.ndarray
    terms: np.ndarray
    filters: np.ndarray
    amounts: np.ndarray
    brightness: np.ndarray
    electron: float
    suspects: np.ndarray
    neighbours: np.ndarray
    doubts: FitDoubts
    priors: SpikePriors

    def predict(self, spectra: np.ndarray, rows: np.ndarray) -> Prediction:
        counts = spectra[rows] @ self.filters.T @ self.terms
        level = np.abs(counts)
        return Prediction(
            counts=counts,
            doubt=doubt_of_fit(level, self.doubts),
            level=level,
            electron=np.full((rows.size, 1), self.electron),
            steepest_fall=np.full(rows.size, self.priors.steepest_line_fall),
        )

    def reconsider(self, runs: Runs, rows: np.ndarray) -> Runs:
        restoring = self._restoring(runs)
        residual = runs.residual + np.einsum("nr,nrw->nw", runs.residual[:, runs.inside], restoring)
        excess = residual[:, runs.inside]

        # The spike had also raised the fitted counts, which the noise and the doubt rest on.
        recorded = self.spectra[self.suspects[rows, None], runs.channels[:, runs.inside]]
        with_spike = np.abs(recorded - runs.residual[:, runs.inside]).max(axis=1)
        lowered = np.minimum(np.abs(recorded - excess).max(axis=1) / (with_spike + 1e-30), 1)

        brightness = self.brightness[self.suspects[rows]] - excess.sum(axis=1) / self.terms.shape[1]
        heights = self._heights_in(self.neighbours[rows], runs, restoring, brightness)
        shared = np.median(heights, axis=1)
        residual[:, runs.inside] -= shared
        disagreement = np.abs(heights - shared[:, None]).max(axis=2)
        doubt = self.doubts.factor * row_quantiles(disagreement, self.doubts.quantile)[:, 0]
        return replace(
            runs,
            residual=residual,
            noise=runs.noise * np.sqrt(lowered),
            doubt=np.hypot(runs.doubt * lowered, doubt),
        )

    def foot(self, feet: np.ndarray, noise: np.ndarray, lacking: np.ndarray) -> np.ndarray:
        """Only tails that stand out of the noise count, since neighbours show a real line too."""
        return np.maximum(np.abs(feet).mean(axis=1) - noise, 0)

    def _restoring(self, runs: Runs) -> np.ndarray:
        """Return matrices (runs, run, window) from a run's residuals to what the fit took of it."""
        hat = self.filters.T[runs.channels[:, runs.inside]] @ self._terms_at(runs)
        # The small term keeps this solvable where the fit could follow a run entirely.
        return np.linalg.solve((1 + 1e-9) * np.eye(runs.width) - hat[..., runs.inside], hat)

    def _heights_in(
        self, others: np.ndarray, runs: Runs, restoring: np.ndarray, brightness: np.ndarray
    ) -> np.ndarray:
        """Return each run's heights (runs, k, run) in k other spectra, at this brightness."""
        values = self.spectra[others[..., None], runs.channels[:, None]]
        residuals = values - self.amounts[others] @ self._terms_at(runs)
        residuals += residuals[..., runs.inside] @ restoring
        scale = np.abs(brightness[:, None]) / np.maximum(np.abs(self.brightness[others]), 1e-30)
        scale = np.minimum(scale, self.doubts.largest_scale)
        return scale[..., None] * above_bridge(residuals, runs.inside, self.piers)

    def _terms_at(self, runs: Runs) -> np.ndarray:
        """Return the terms in each run's window, as (runs, terms, window)."""
        return self.terms[:, runs.channels].swapaxes(0, 1)


def doubt_of_fit(level: np.ndarray, doubts: FitDoubts) -> np.ndarray:
    """Return how far a fit may be off, given the size of its counts (..., channels)."""
    highest = level.max(axis=-1, keepdims=True)
    return doubts.share_of_counts * level + doubts.share_of_highest * highest
