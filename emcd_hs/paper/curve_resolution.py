"""The EMCD spectrum from two non-negative components, which are N + M and N − M once normalised."""

from dataclasses import dataclass

import numpy as np

from ..estimator.result import Result
from ..model.priors import Priors
from ..recording.working import bin_image
from .nmf import non_negative_fit
from .reporting import PixelFit, fit_pixels, paper_result
from .survey import PaperInput


@dataclass(frozen=True)
class Resolved:
    """The result, the normalised factors (2, channels), and their loadings (pixels, 2)."""

    result: Result
    factors: np.ndarray
    loadings: np.ndarray


def resolve_curves(
    source: PaperInput, factors: np.ndarray, channel_weights: np.ndarray, priors: Priors
) -> Resolved:
    """Normalise the factors, and take their mean as N and half their difference as M."""
    levels = factors @ source.levels
    if not np.all(levels > 0):
        raise ValueError(
            "One of the two components has no post-edge, so the data are not a mix of N + M and "
            "N − M. Call preprocess() first, or use extract_emcd()."
        )
    first, second = factors[:, None] / levels[:, :, None]  # each as (windows, channels)
    variants = (first - second) / 2
    factors = np.array([first[0], second[0]])
    nonmagnetic, magnetic = factors.mean(axis=0), variants[0]

    spectra = np.array([nonmagnetic, magnetic])
    pixels = fit_pixels(source, spectra, probes=spectra * channel_weights)
    noise_level = source.noise.level(_unsmoothed(source, pixels, priors))
    result = paper_result(source, variants, nonmagnetic, pixels, noise_level, priors)

    # a N + b M = ½ (a + b) (N + M) + ½ (a − b) (N − M), but noise can make either amount negative.
    a, b = pixels.nonmagnetic.ravel(), pixels.magnetic.ravel()
    gram = (factors * channel_weights) @ factors.T
    loadings = non_negative_fit(gram, np.column_stack([a + b, a - b]) / 2 @ gram)

    oriented = result.with_first_line_negative()
    if oriented is result:
        return Resolved(result, factors, loadings)
    return Resolved(oriented, factors[::-1], loadings[:, ::-1])


def _unsmoothed(source: PaperInput, pixels: PixelFit, priors: Priors) -> np.ndarray:
    """Return M by regression of the bins on their a and b, since smoothing hid its noise."""
    working = source.working
    images = (np.nan_to_num(image) for image in (pixels.nonmagnetic, pixels.magnetic))
    amounts = np.array([bin_image(image, working.factors).ravel() for image in images])
    counts = np.abs(amounts[0])
    weighted = amounts / np.maximum(counts, priors.paper.noise_floor * np.median(counts) + 1e-30)
    _, to_magnetic = np.linalg.pinv(weighted @ amounts.T) @ weighted
    return (to_magnetic.astype(np.float32) @ working.matrix).astype(float)
