"""The offset between two scans as a smooth function of time.

    d(t) = Σ_k d_k P_k(t)

The time t runs from −1 to 1 in the order of recording, row by row. The P_k are Legendre's
polynomials with an RMS of 1. So d₀ is the mean offset, and the further terms are the drift during
the scan: along x it shears the image, and along y it stretches it. A path is the array of the d_k,
as (terms, y and x) in pixels.
"""

from functools import lru_cache

import numpy as np
from numpy.polynomial import legendre

from ..model.priors.registration import RegistrationPriors

TERMS = 5  # they follow the creep of a stage, which dies away within a third of the scan, to 2 %


def still(offset: np.ndarray) -> np.ndarray:
    """Return the path of an offset that does not change."""
    return np.vstack([offset, np.zeros((TERMS - 1, 2))])


def lines_of(shape: tuple[int, ...]) -> int:
    """Return how many times a scan tells apart: its rows, or the pixels of a single row."""
    return shape[0] if shape[0] > 1 else shape[1]


@lru_cache(maxsize=8)
def polynomials(count: int) -> np.ndarray:
    """Return the P_k at the middles of so many equal spans of time, as (count, terms)."""
    time = (2 * np.arange(count) + 1) / count - 1
    values = legendre.legvander(time, TERMS - 1) * np.sqrt(2 * np.arange(TERMS) + 1)
    values.flags.writeable = False
    return values


def displacements(path: np.ndarray, shape: tuple[int, ...]) -> np.ndarray:
    """Return d at every pixel as (y and x, rows, columns), or as (y and x, 1, 1) without drift."""
    if not path[1:].any():
        return path[0].reshape(2, 1, 1)
    return (path.T @ polynomials(shape[0] * shape[1]).T).reshape(2, *shape)


def drift_sizes(size: float, falloff: float, priors: RegistrationPriors) -> np.ndarray:
    """Return the prior standard deviation of each number of a flattened path."""
    return np.repeat([priors.start_error_pixels, *size * falloff ** np.arange(TERMS - 1)], 2)


def likeliest_sizes(
    normal: np.ndarray, pull: np.ndarray, priors: RegistrationPriors
) -> np.ndarray | None:
    """Return the `drift_sizes` that explain two scans best, or None if they show no drift.

    `normal` and `pull` are the two sides of the normal equations for the flattened path. The
    evidence for each choice is that of a linear fit with a Gaussian prior, as in `model.mixture`.
    """
    choices = [(0.0, 0.0)]
    choices += [(size, falloff) for size in priors.drifts_pixels for falloff in priors.falloffs]
    sizes = np.array([drift_sizes(*choice, priors) for choice in choices])
    matrices = np.eye(len(normal)) + normal * sizes[:, :, None] * sizes[:, None, :]
    pulls = sizes * pull
    explained = np.vecdot(pulls, np.linalg.solve(matrices, pulls[..., None])[..., 0])
    evidence = explained - np.linalg.slogdet(matrices).logabsdet
    best = evidence.argmax()
    return sizes[best] if evidence[best] - evidence[0] > priors.drift_significance**2 else None
