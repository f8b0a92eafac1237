"""How large each nuisance effect is, from spectra that hold nothing but those effects and noise.

    sample = Σ_j θ_j T_j + noise,   with θ_j drawn anew for each sample, of size f·z_j.

z_j is the term's plausible size, and the terms of one effect share the factor f. It is not the θ
that are wanted but f, which shows in how far the samples scatter along that effect's spectra.
"""

import numpy as np

from .priors import Priors

ROUNDS = 2  # over all effects; in the first, each still meets others at their plausible sizes


def measure_sizes(
    design: np.ndarray,
    samples: np.ndarray,
    owner: np.ndarray,
    plausible: np.ndarray,
    priors: Priors,
) -> tuple[np.ndarray, np.ndarray]:
    """Return the likeliest size of each term, and the RMS of the sizes that the samples allow.

    `design` is (terms, channels) and `samples` (n, channels), both with noise of variance 1.
    `owner` is the index of each term's effect.
    """
    if not len(samples):
        return plausible, plausible
    # Only the space that the terms span says anything of their sizes, so all is projected on it.
    basis, terms = np.linalg.qr((design * plausible[:, None]).T)
    seen, noise = samples @ basis, np.eye(len(terms))

    # The candidates for f are evenly spaced in ln f. Those above 1 would be a surprise.
    ladder = priors.baseline.size_ladder
    rungs = np.arange(-ladder.rungs_below, ladder.rungs_above + 1)
    log_factors = rungs * np.log(10) / ladder.rungs_per_decade
    squares = np.exp(2 * log_factors)
    log_odds = np.where(rungs > 0, np.log(ladder.odds_above), 0)

    # Each effect is measured in turn, while the others count as noise at their sizes so far. The
    # table lists the largest effects first. They come last, and take what the others have left.
    likeliest, rms = np.ones((2, owner.size))
    members = [owner == effect for effect in range(owner.max(), -1, -1)]
    for own in members * ROUNDS:
        others = terms * np.where(own, 0, likeliest)
        log_weights = log_odds + _log_likelihoods(
            seen, terms[:, own], others @ others.T + noise, squares
        )
        weights = np.exp(log_weights - log_weights.max())
        weights /= weights.sum()
        likeliest[own] = np.exp(weights @ log_factors)
        rms[own] = np.sqrt(weights @ squares)
    return likeliest * plausible, rms * plausible


def _log_likelihoods(
    samples: np.ndarray, columns: np.ndarray, rest: np.ndarray, squares: np.ndarray
) -> np.ndarray:
    """Return ln p(samples) for each f², up to a constant.

    The samples are Gaussian, with the covariance ``rest + f²·columns·columnsᵀ``.
    """
    # These probes are the best for the effect against the rest, mixed so that they are independent.
    # A probe's product with a sample then has the variance strength·(1 + f²·strength).
    probes = np.linalg.solve(rest, columns)
    strengths, mixes = np.linalg.eigh(columns.T @ probes)
    products = samples @ probes @ mixes
    scatter = np.vecdot(products.T, products.T)
    growth = 1 + squares[:, None] * np.maximum(strengths, 0)
    # A larger f explains more of the scatter, and pays for that in every sample.
    explained = squares[:, None] * scatter / growth
    return (explained - len(samples) * np.log(growth)).sum(axis=1) / 2
