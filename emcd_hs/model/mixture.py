"""A linear fit with Gaussian priors, averaged over several hypotheses about their sizes.

Each hypothesis h gives the coefficients θ a mean m and standard deviations s. Its fit minimises

    χ²(θ) = |data − θ·design|² + |(θ − m)/s|²,

and counts in proportion to its prior odds times the probability that it gives the data.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from .priors import Priors

SURPRISE_ODDS = 0.01  # prior odds that an effect is far larger than expected


@dataclass(frozen=True)
class Blocks:
    """Groups of channels, whose means are fitted. Finer detail would only mislead a smooth fit.

    Attributes
    ----------
    means
        (blocks, channels): the weights of each block's mean.
    """

    means: np.ndarray
    variance: np.ndarray

    @classmethod
    def of(cls, labels: np.ndarray, variance: np.ndarray) -> "Blocks":
        """Join the channels that share a label. Those labelled NaN are left out."""
        members = labels == np.unique(labels[np.isfinite(labels)])[:, None]
        means = members / members.sum(axis=1, keepdims=True)
        return cls(means, means**2 @ variance)


@dataclass(frozen=True)
class Posterior:
    """The averaged fit.

    Attributes
    ----------
    gains
        (terms, channels): the coefficients of other data under the same priors.
    response
        How these data's coefficients follow their noise, which also moves the probabilities.
    error_modes
        (n, terms): errors of one standard deviation, from what the data could not decide.
    """

    coefficients: np.ndarray
    probabilities: np.ndarray
    gains: np.ndarray
    response: np.ndarray
    error_modes: np.ndarray

    def of_first(self, count: int) -> "Posterior":
        """Return what concerns the first `count` terms."""
        return Posterior(
            self.coefficients[:count],
            self.probabilities,
            self.gains[:count],
            self.response[:count],
            self.error_modes[:, :count],
        )


def fit_mixture(
    design: np.ndarray,
    data: np.ndarray,
    blocks: Blocks,
    sizes: np.ndarray,
    odds: Sequence[float],
    means: np.ndarray | float = 0.0,
    ripples: np.ndarray | float = 0.0,
) -> Posterior:
    """Fit `design` (terms, channels) under each row of `sizes` (hypotheses, terms).

    `ripples` (hypotheses, blocks) is the structure that the design lacks. It weighs like noise in
    the fit, but its effect is a doubt.
    """
    design, data = design @ blocks.means.T, blocks.means @ data
    rough = np.broadcast_to(np.square(ripples), (len(sizes), data.size))
    centres = np.broadcast_to(means, sizes.shape)
    total = blocks.variance + rough
    scaled = sizes[:, :, None] * (design / np.sqrt(total)[:, None, :])
    misfit = (data - centres @ design) / np.sqrt(total)
    normal = scaled @ scaled.transpose(0, 2, 1) + np.eye(len(design))
    # Scaled to a unit diagonal, since the priors span many orders of magnitude.
    root = np.sqrt(np.diagonal(normal, axis1=1, axis2=2))
    normal /= root[:, :, None] * root[:, None, :]
    in_units = np.linalg.solve(normal, scaled @ misfit[..., None] / root[..., None])[..., 0] / root
    fits = centres + sizes * in_units
    residuals = data - fits @ design
    cost = np.sum(residuals**2 / total + np.log(total), axis=1) + np.sum(in_units**2, axis=1)
    cost += np.linalg.slogdet(normal)[1] + 2 * np.log(root).sum(axis=1) - 2 * np.log(odds)
    every = np.exp((cost.min() - cost) / 2)
    every /= every.sum()

    # The rest is worked out only for the hypotheses that can matter to it.
    kept = every > SURPRISE_ODDS**3
    probabilities, sizes, normal, root, scaled, total, rough, fits, residuals = (
        each[kept] for each in (every, sizes, normal, root, scaled, total, rough, fits, residuals)
    )
    inverse = np.linalg.inv(normal) / (root[:, :, None] * root[:, None, :])
    each = sizes[:, :, None] * (inverse @ scaled) / np.sqrt(total)[:, None, :]
    coefficients = probabilities @ fits
    spread = (fits - coefficients).T * probabilities
    gains = np.tensordot(probabilities, each, 1)
    response = gains - spread @ (residuals / total)
    undecided = np.concatenate([sizes[:, :, None] * inverse, each * np.sqrt(rough)[:, None]], 2)
    undecided = np.hstack(list(undecided * np.sqrt(probabilities)[:, None, None]))
    error_modes = _root(undecided @ undecided.T + spread @ (fits - coefficients))
    return Posterior(
        coefficients, every, gains @ blocks.means, response @ blocks.means, error_modes
    )


def measure_sizes(
    design: np.ndarray,
    samples: np.ndarray,
    owner: np.ndarray,
    plausible: np.ndarray,
    priors: Priors,
) -> tuple[np.ndarray, np.ndarray]:
    """Return the likeliest and the RMS size of each term, as spectra of unit noise show them.

    Terms of one `owner` share a factor on their `plausible` size, which is log-uniform beforehand.
    """
    if not len(samples):
        return plausible, plausible
    basis, triangle = np.linalg.qr((design * plausible[:, None]).T)
    seen = samples @ basis
    scatter, noise = seen.T @ seen, np.eye(len(triangle))
    ladder = np.logspace(-3, 1, 13)
    # Where the samples say nothing, the effect is still no larger than between two apertures.
    odds = np.where(ladder > 1, SURPRISE_ODDS, 1)
    likeliest, rms = np.ones((2, owner.size))
    for effect in [*range(owner.max(), -1, -1)] * 2:
        own = owner == effect
        others, columns = triangle * (likeliest * ~own), triangle[:, own]
        # The effect's spectra in the directions that the others and the noise leave independent.
        whitened = np.linalg.solve(others @ others.T + noise, columns)
        powers, directions = np.linalg.eigh(columns.T @ whitened)
        whitened = whitened @ directions
        gathered = np.sum(whitened * (scatter @ whitened), axis=0)
        growth = np.outer(ladder**2, powers.clip(0))
        cost = len(samples) * np.log1p(growth) - np.outer(ladder**2, gathered) / (1 + growth)
        cost = cost.sum(axis=1)
        weights = np.exp((cost.min() - cost) / 2) * odds
        weights /= weights.sum()
        likeliest[own], rms[own] = np.exp(weights @ np.log(ladder)), np.sqrt(weights @ ladder**2)
    return likeliest * plausible, rms * plausible


def _root(covariance: np.ndarray) -> np.ndarray:
    scale = np.sqrt(np.diag(covariance)) + 1e-300
    powers, directions = np.linalg.eigh(covariance / scale / scale[:, None])
    return (directions * np.sqrt(powers.clip(0))).T * scale
