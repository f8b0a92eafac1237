"""Spikes in the single spectra of a scan or a series, which have just been fitted.

Each is predicted by its own fit, and by the spectra that were recorded before and after it.
"""

import numpy as np

from ...model.priors import Priors
from ...model.spectrum_fit import LinearFit
from .linear_fit import FitPredictor
from .search import count_runs, find_spikes, least_height, row_quantiles


def spikes_in_fitted(
    spectra: np.ndarray,
    highest: np.ndarray,
    counts: np.ndarray,
    misfit: np.ndarray,
    fit: LinearFit,
    priors: Priors,
) -> tuple[np.ndarray, np.ndarray]:
    """Return which of the spectra (n, channels) hold spikes, and their counts in those rows.

    The spectra are in the order of recording, and `fit` has left each its `highest` residual. Over
    the fitted channels, `counts` is each spectrum's mean and `misfit` its mean squared residual.
    """
    tuned, level = priors.spikes, np.abs(counts)
    gains = misfit[level > 0] / level[level > 0]
    electron = row_quantiles(gains[None], 0.5).item() if gains.size else 0.0
    # Only a few spectra are searched: those whose highest residual could be a spike's. A poor fit
    # may have followed one, and left less of it.
    doubt = tuned.scan.share_of_counts * level
    least = least_height(np.sqrt(electron * level), doubt, electron, tuned)
    least[misfit > tuned.poor_fit * electron * level] *= tuned.step_share
    rows = np.flatnonzero(highest > least)
    if not rows.size:
        return rows, np.zeros((0, spectra.shape[1]))
    reach = max(1, min(tuned.scan_neighbours_each_side, (len(spectra) - 1) // 2))
    predictor = FitPredictor(
        spectra=spectra,
        terms=fit.terms,
        filters=fit.filters,
        amounts=spectra @ fit.filters.T.astype(spectra.dtype),
        brightness=counts,
        electron=electron,
        suspects=rows,
        neighbours=(rows[:, None] + np.r_[-reach:0, 1 : reach + 1]) % len(spectra),
        doubts=tuned.scan,
        priors=tuned,
    )
    excess = find_spikes(spectra[rows], predictor, tuned)
    hit = excess.any(axis=1)
    return rows[hit], excess[hit]


def count_spikes(spikes: np.ndarray) -> int:
    """Return the number of runs of channels in the spikes of a `Reading`."""
    place, angle, channel = np.unique(spikes[:, :3], axis=0).T
    return count_runs(place * (angle.max(initial=0) + 1) + angle, channel)
