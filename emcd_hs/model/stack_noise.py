"""The noise of one channel as a function of its counts, measured outside the white lines."""

from dataclasses import dataclass

import numpy as np
from scipy.optimize import nnls

from .significance import SIGNIFICANCE, significance_among


@dataclass(frozen=True)
class NoiseModel:
    """A channel's variance is a mix of its counts, a constant, and its spectrum's misfit.

    The constant is the camera's own noise. The misfit stands for a background that was subtracted,
    whose counts are gone while their noise stays. Each bin of q has a `scale` of its own.
    """

    coefficients: np.ndarray
    scale: np.ndarray

    def __call__(self, counts: np.ndarray, misfit: np.ndarray) -> np.ndarray:
        gain, constant, share = self.coefficients
        return self.scale * (gain * np.maximum(counts, 0) + constant + share * misfit)


def fit_noise(samples: np.ndarray, sides: np.ndarray, powers: np.ndarray) -> NoiseModel:
    """Fit the variance of the noise probes against the counts under them.

    `samples` is (s, bins, n): the misfit, the mean counts before and after the edge, and the
    probes. `sides` says which probes lie on each side, and `powers` holds their sums of squares.
    """
    misfit, levels, ripples = np.split(samples, [1, 3], axis=2)
    if (count := len(samples)) > 1:  # what all s share, such as a gain pattern, is no scatter
        size = np.abs(levels).sum(axis=2, keepdims=True)
        shared = (size * ripples).sum(axis=0) / np.maximum((size**2).sum(axis=0), 1e-300)
        ripples = (ripples - size * shared) * np.sqrt(count / (count - 1))
    variances = ripples**2 @ sides.T / np.maximum(powers, 1e-30)
    freedom = sides.sum(axis=1) * (variances > 0)
    if not freedom.any():
        return NoiseModel(np.zeros(3), np.ones(samples.shape[1]))
    design = np.stack(np.broadcast_arrays(np.maximum(levels, 0), 1.0, misfit), axis=-1)
    fits = [_likeliest(design, used, variances, freedom) for used in (1, 2, 3)]
    # Counting noise alone is taken unless the data show more. The misfit holds the probes
    # themselves, so by chance alone it lowers the deviance by about one for each spectrum.
    penalties = SIGNIFICANCE**2 * np.arange(3) + [0, 0, misfit.size]
    coefficients, _, ratios, weights = fits[int(np.argmin([fit[1] for fit in fits] + penalties))]
    # A bin has a scale of its own as far as its scatter differs from the others' beyond chance.
    freedom = np.maximum(weights.sum(axis=(0, 2)), 1)
    excess = ((ratios - 1) * weights).sum(axis=(0, 2)) / freedom
    scale = 1 + excess**3 / (excess**2 + 8 / freedom)
    return NoiseModel(coefficients, scale)


def _likeliest(
    design: np.ndarray, used: int, variances: np.ndarray, freedom: np.ndarray
) -> tuple[np.ndarray, float, np.ndarray, np.ndarray]:
    """Return the coefficients, the deviance, observed over expected, and the weights used."""
    least = 1e-3 * np.median(variances[freedom > 0])
    expected = design[..., 2] + 1e-3 * design[..., 2].mean() + 1e-30
    columns = design.reshape(-1, 3).T * (np.arange(3) < used)[:, None]
    expected = expected * np.median((variances / expected)[freedom > 0])
    most = (
        1 + significance_among(variances.size, SIGNIFICANCE) / np.sqrt(np.maximum(freedom, 1))
    ) ** 2
    for _ in range(4):
        weights = freedom * (variances < most * expected)
        rows = np.sqrt(weights) / expected
        matrix = columns * rows.ravel()
        sizes = np.sqrt(np.vecdot(matrix, matrix)) + 1e-300
        coefficients = nnls(matrix.T / sizes, (variances * rows).ravel())[0] / sizes
        expected = np.maximum(coefficients @ columns, least).reshape(variances.shape)
    ratios = variances / expected
    # An outlier counts by its logarithm, so that a few cannot decide and many cannot be ignored.
    tail = most * np.log(np.maximum(ratios / most, 1))
    deviance = freedom * (np.log(expected) + np.minimum(ratios, most) + tail)
    return coefficients, float(deviance.sum()), ratios, weights
