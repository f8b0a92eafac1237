"""Other two-component fits, and the paper's recipe for turning one into a ratio."""

import logging
import warnings

import numpy as np
from sklearn.decomposition import NMF

from tests.support import energy_of, plain_ratio


def as_counts(cube):
    return np.nan_to_num(cube.data.reshape(-1, cube.data.shape[-1])).clip(0)


def as_normalised(cube):
    """Return the matrix that the paper factorises: every spectrum with the same post-edge."""
    return as_counts(cube.normalize_post_edge())


def scikit_learn(matrix):
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        return NMF(2, random_state=0).fit(matrix).components_


def pymcr(matrix):
    from pymcr.mcr import McrAR

    logging.getLogger("pymcr.mcr").setLevel(logging.ERROR)
    fit = McrAR()
    fit.fit(
        matrix,
        ST=matrix.mean(axis=0) * np.random.default_rng(0).uniform(0.9, 1.1, (2, matrix.shape[1])),
    )
    return fit.ST_opt_


def ratio_of(components, cube, limits=(695, 718, 745)):
    energy = energy_of(cube)
    levels = components[:, energy >= energy[-1] - 2.5].mean(axis=1, keepdims=True)
    return plain_ratio(energy, np.subtract(*components / levels), limits)
