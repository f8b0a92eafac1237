"""A linear fit with Gaussian priors, averaged over several hypotheses about those priors.

    data = θ·design + structure + noise

The structure is whatever else the data may hold. It is not fitted, but described by a covariance.
A hypothesis gives each coefficient θ a mean m and a standard deviation s, its size, and chooses
that covariance. With C the covariance of structure and noise together, its fit minimises

    χ²(θ) = rᵀ C⁻¹ r + Σ ((θ − m)/s)²,   where r = data − θ·design.

The probability that the hypothesis gives these data, its evidence, is

    exp(−χ²/2) / √(det C · det(1 + s·design·C⁻¹·designᵀ·s)),

where the determinants are the price of allowing more than the data need. Each fit counts in
proportion to its evidence times its prior odds.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy.linalg.lapack import dtrtri

NEGLIGIBLE_PROBABILITY = 1e-4  # less probable hypotheses are left out of the average, for speed
ROUNDING = 1e-13  # added to a covariance's diagonal, relative to it, so that it stays positive


@dataclass(frozen=True)
class Blocks:
    """Groups of channels, whose means are fitted. Finer detail would only mislead a smooth fit.

    Attributes
    ----------
    means
        (blocks, channels): the weights of each block's mean.
    variance
        The noise of each mean.
    labels
        The label that each block's channels share.
    """

    means: np.ndarray
    variance: np.ndarray
    labels: np.ndarray

    @classmethod
    def of(cls, labels: np.ndarray, variance: np.ndarray) -> "Blocks":
        """Join the channels that share a label. Those labelled NaN are left out."""
        channels = np.flatnonzero(np.isfinite(labels))
        distinct = np.unique(labels[channels])
        block = np.searchsorted(distinct, labels[channels])
        members = np.bincount(block)
        means = np.zeros((distinct.size, labels.size))
        means[block, channels] = 1 / members[block]
        return cls(means, np.bincount(block, variance[channels]) / members**2, distinct)


@dataclass(frozen=True)
class Structure:
    """What the blocks may hold beside terms and noise. Many hypotheses can share a few kinds of it.

    Attributes
    ----------
    covariances
        (kinds, blocks, blocks)
    kind
        For each hypothesis, the index of its covariance.
    """

    covariances: np.ndarray
    kind: np.ndarray

    @classmethod
    def of_ripples(cls, ripples: np.ndarray | float, hypotheses: int, blocks: int) -> "Structure":
        """Return structure with these standard deviations, independent from block to block."""
        variances = np.broadcast_to(np.square(ripples), (hypotheses, blocks))
        return cls(variances[:, :, None] * np.eye(blocks), np.arange(hypotheses))


@dataclass(frozen=True)
class Posterior:
    """The averaged fit.

    Attributes
    ----------
    probabilities
        Of each hypothesis.
    gains
        (terms, channels): ``gains @ other`` fits other data with these same probabilities.
    response
        (terms, channels): the derivative of the coefficients by these data. It differs from
        `gains` because a change of the data also changes the probabilities.
    error_modes
        (n, terms): independent errors of the coefficients, of one standard deviation each. They
        hold all but the noise: the priors, the structure, and how far the hypotheses disagree.
    """

    coefficients: np.ndarray
    probabilities: np.ndarray
    gains: np.ndarray
    response: np.ndarray
    error_modes: np.ndarray


def fit_mixture(
    design: np.ndarray,
    data: np.ndarray,
    blocks: Blocks,
    sizes: np.ndarray,
    odds: Sequence[float] | np.ndarray,
    means: np.ndarray | float = 0.0,
    ripples: Structure | np.ndarray | float = 0.0,
) -> Posterior:
    """Fit `design` (terms, channels) to `data` under each hypothesis, and average the fits.

    `sizes` and `means` are (hypotheses, terms), and a size of 0 holds a term at its mean. `ripples`
    is the structure, or just its standard deviation in each block.
    """
    structure = ripples
    if not isinstance(structure, Structure):
        structure = Structure.of_ripples(structure, len(sizes), len(blocks.variance))
    kind = structure.kind

    # Whitening turns noise and structure into independent errors of 1, so that C becomes 1.
    whiten, log_det = _whitening(structure.covariances + np.diag(blocks.variance))
    white_design = design @ blocks.means.T @ whiten.mT
    white_data = whiten @ (blocks.means @ data)

    fits = _fit_each(white_design, white_data, kind, sizes, np.broadcast_to(means, sizes.shape))
    log_weights = np.log(odds) - (fits.cost + log_det[kind]) / 2
    probabilities = np.exp(log_weights - log_weights.max())
    probabilities /= probabilities.sum()

    # From here on, the first axis runs over the hypotheses that are kept.
    kept = probabilities > NEGLIGIBLE_PROBABILITY
    weights = probabilities[kept] / probabilities[kept].sum()
    kind, unit = kind[kept], fits.unit[kept]
    coefficients = weights @ fits.coefficients[kept]
    departures = fits.coefficients[kept] - coefficients
    inverse = unit[:, :, None] * np.linalg.inv(fits.normal[kept])
    own_gains = (inverse * unit[:, None, :]) @ (white_design @ whiten)[kind]
    gains = np.einsum("h,htb->tb", weights, own_gains)

    # A change of the data makes those hypotheses likelier whose residuals it shrinks, and so draws
    # the average towards their coefficients.
    evidence_slopes = -(fits.residuals[kept, None, :] @ whiten[kind])[:, 0]
    response = gains + (weights * departures.T) @ evidence_slopes

    # The error of each fit, apart from its noise, is the structure that it takes for terms, and
    # the share of each true coefficient that it misses by keeping to the prior.
    taken = own_gains @ structure.covariances[kind] @ own_gains.mT
    missed = inverse * fits.prior_root[kept, None, :]
    within = np.einsum("h,hij->ij", weights, taken + missed @ missed.mT)
    between = (weights * departures.T) @ departures
    return Posterior(
        coefficients=coefficients,
        probabilities=probabilities,
        gains=gains @ blocks.means,
        response=response @ blocks.means,
        error_modes=_modes_of(within + between),
    )


@dataclass(frozen=True)
class _Fits:
    """The fit under each hypothesis, along the first axis.

    Attributes
    ----------
    residuals
        Of the whitened data.
    cost
        χ² plus the logarithm of the evidence's second determinant.
    normal, unit
        The matrix of the normal equations, for coefficients that are counted in `unit`.
    prior_root
        The root of the prior's part in that matrix's diagonal. It is `unit` over the size.
    """

    coefficients: np.ndarray
    residuals: np.ndarray
    cost: np.ndarray
    normal: np.ndarray
    unit: np.ndarray
    prior_root: np.ndarray


def _fit_each(
    designs: np.ndarray, data: np.ndarray, kind: np.ndarray, sizes: np.ndarray, means: np.ndarray
) -> _Fits:
    """Minimise χ² for each hypothesis, given the whitened design and data for each kind."""
    design, products = designs[kind], (designs @ designs.mT)[kind]
    misfit = data[kind] - (means[:, None, :] @ design)[:, 0]

    # The sizes span many orders of magnitude, and may be zero. So each coefficient is counted in
    # the error that it would have if it were fitted alone, which makes the matrix's diagonal 1.
    diagonal = np.arange(sizes.shape[1])
    prior_root = 1 / np.sqrt(1 + sizes**2 * products[:, diagonal, diagonal])
    unit = sizes * prior_root
    normal = products * unit[:, :, None] * unit[:, None, :]
    normal[:, diagonal, diagonal] = 1
    in_units = np.linalg.solve(normal, unit[:, :, None] * (design @ misfit[:, :, None]))[:, :, 0]

    steps = unit * in_units
    residuals = misfit - (steps[:, None, :] @ design)[:, 0]
    in_sizes = prior_root * in_units
    chi_squared = np.vecdot(residuals, residuals) + np.vecdot(in_sizes, in_sizes)
    log_det = np.linalg.slogdet(normal).logabsdet - 2 * np.log(prior_root).sum(axis=1)
    return _Fits(
        coefficients=means + steps,
        residuals=residuals,
        cost=chi_squared + log_det,
        normal=normal,
        unit=unit,
        prior_root=prior_root,
    )


def _whitening(covariances: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return for each covariance C a matrix W with W·C·Wᵀ = 1, and ln det C."""
    roots = np.linalg.cholesky(covariances * (1 + ROUNDING * np.eye(covariances.shape[-1])))
    inverses = np.array([dtrtri(root, lower=True)[0] for root in roots])
    return inverses, 2 * np.log(roots.diagonal(axis1=1, axis2=2)).sum(axis=1)


def _modes_of(covariance: np.ndarray) -> np.ndarray:
    """Return rows whose outer products add up to a covariance, however unequal its diagonal."""
    scale = np.sqrt(np.abs(covariance.diagonal())) + 1e-150
    variances, directions = np.linalg.eigh(covariance / scale / scale[:, None])
    return (directions * np.sqrt(np.maximum(variances, 0))).T * scale
