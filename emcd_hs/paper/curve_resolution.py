"""The EMCD spectrum from two non-negative components, N + M and N − M."""

import numpy as np

from ..estimator.result import Result
from ..model.priors import Priors
from .common import PaperInput, fit_pixels, paper_extraction
from .nmf import non_negative_fit


def resolve_curves(
    source: PaperInput, factors: np.ndarray, channel_weights: np.ndarray, priors: Priors
) -> tuple[Result, np.ndarray, np.ndarray]:
    """Return the result, the normalised factors, and their loadings over the original pixels."""
    levels = factors @ source.levels
    if not np.all(levels > 0):
        raise ValueError(
            "One of the two components has no post-edge, so the data are not a mix of N + M and "
            "N − M. Call preprocess() first, or use extract_emcd()."
        )
    variants = (factors[0] / levels[0, :, None] - factors[1] / levels[1, :, None]) / 2
    factors = factors / levels[:, :1]
    spectra = np.array([factors.mean(axis=0), variants[0]])
    probes = spectra * channel_weights
    fitted = fit_pixels(source, spectra, probes)

    counts = source.working.matrix
    amounts = counts @ (probes.T @ np.linalg.pinv(spectra @ probes.T)).astype(np.float32)
    scale = np.maximum(np.abs(amounts[:, :1]), 0.01 * np.median(np.abs(amounts[:, 0])) + 1e-30)
    weights = np.linalg.pinv((amounts / scale).T @ amounts.astype(float))[1] @ (amounts / scale).T
    unsmoothed = (weights.astype(np.float32) @ counts).astype(float)

    gram = (factors * channel_weights) @ factors.T
    loadings = fitted[0].reshape(-1, 2) @ np.array([[0.5, 0.5], [0.5, -0.5]])
    loadings = non_negative_fit(gram, loadings @ gram)
    extraction = paper_extraction(source, variants, spectra[0], priors, unsmoothed, fitted)
    oriented = extraction.with_first_line_negative()
    order = slice(None, None, 1 if oriented is extraction else -1)
    return oriented, factors[order], loadings[:, order]
