"""A linear fit with Gaussian priors, averaged over several hypotheses about those priors.

    data = θ·design + structure + noise

The structure is whatever else the data may hold. It is not fitted, but described by a covariance.
A hypothesis gives each coefficient θ a mean m and a standard deviation z, its size, and chooses
that covariance. With C the covariance of structure and noise together, its fit minimises

    χ²(θ) = rᵀ C⁻¹ r + Σ ((θ − m)/z)²,   where r = data − θ·design.

The probability that the hypothesis gives these data, its evidence, is

    exp(−χ²/2) / √(det C · det(1 + z·design·C⁻¹·designᵀ·z)),

where the determinants are the price of allowing more than the data need. Each fit counts in
proportion to its evidence times its prior odds.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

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


@dataclass(frozen=True)
class Posterior:
    """The average over the fits. Each part is worked out when it is first asked for.

    Attributes
    ----------
    probabilities
        Of each hypothesis.
    whiten, white_design
        For each kind of structure: the matrix that whitens the blocks, and the design after it.
    """

    probabilities: np.ndarray
    fits: _Fits
    blocks: Blocks
    structure: Structure
    whiten: np.ndarray
    white_design: np.ndarray

    @cached_property
    def coefficients(self) -> np.ndarray:
        return self._average(self.fits.coefficients[self._kept])

    @cached_property
    def gains(self) -> np.ndarray:
        """(terms, channels): ``gains @ other`` fits other data with these same probabilities."""
        return self._average(self._own_gains) @ self.blocks.means

    @cached_property
    def response(self) -> np.ndarray:
        """(terms, channels): the derivative of the coefficients by these data.

        It is more than `gains`: a change of the data makes those hypotheses likelier whose
        residuals it shrinks, and so draws the average towards their coefficients.
        """
        # The derivative of a hypothesis's ln(evidence) by the data is −C⁻¹·r.
        slopes = -self.fits.residuals[self._kept, None, :] @ self.whiten[self._kind]
        return self.gains + self._average(self._departures @ slopes) @ self.blocks.means

    @cached_property
    def error_modes(self) -> np.ndarray:
        """(n, terms): independent errors of the coefficients, of one standard deviation each.

        They hold all but the noise. Each fit takes some of the structure for terms, and misses some
        of each true coefficient by keeping to its prior. And the fits disagree with each other.
        """
        taken = self._own_gains @ self.structure.covariances[self._kind] @ self._own_gains.mT
        missed = self._inverse * self.fits.prior_root[self._kept, None, :]
        disagreement = self._departures @ self._departures.mT
        return _modes_of(self._average(taken + missed @ missed.mT + disagreement))

    # The arrays below run over the hypotheses that are kept, along their first axis.

    @cached_property
    def _kept(self) -> np.ndarray:
        return np.flatnonzero(self.probabilities > NEGLIGIBLE_PROBABILITY)

    @cached_property
    def _kind(self) -> np.ndarray:
        return self.structure.kind[self._kept]

    @cached_property
    def _departures(self) -> np.ndarray:
        """Each fit's coefficients less their average, as a column."""
        return (self.fits.coefficients[self._kept] - self.coefficients)[:, :, None]

    @cached_property
    def _inverse(self) -> np.ndarray:
        """What takes the right side of the normal equations to the coefficients."""
        return self.fits.unit[self._kept, :, None] * np.linalg.inv(self.fits.normal[self._kept])

    @cached_property
    def _own_gains(self) -> np.ndarray:
        """What takes the blocks' means to each fit's coefficients."""
        weighted_design = (self.white_design @ self.whiten)[self._kind]
        return self._inverse @ (self.fits.unit[self._kept, :, None] * weighted_design)

    def _average(self, values: np.ndarray) -> np.ndarray:
        weights = self.probabilities[self._kept]
        return np.einsum("h,h...->...", weights / weights.sum(), values)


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

    # Whitening turns noise and structure into independent errors of 1, so that C becomes 1.
    whiten, log_det = _whitening(structure.covariances + np.diag(blocks.variance))
    white_design = design @ blocks.means.T @ whiten.mT
    white_data = whiten @ (blocks.means @ data)
    fits = _fit_each(white_design, white_data, structure.kind, sizes, means)

    log_weights = np.log(odds) - (fits.cost + log_det[structure.kind]) / 2
    probabilities = np.exp(log_weights - log_weights.max())
    return Posterior(
        probabilities=probabilities / probabilities.sum(),
        fits=fits,
        blocks=blocks,
        structure=structure,
        whiten=whiten,
        white_design=white_design,
    )


def _fit_each(
    designs: np.ndarray,
    data: np.ndarray,
    kind: np.ndarray,
    sizes: np.ndarray,
    means: np.ndarray | float,
) -> _Fits:
    """Minimise χ² for each hypothesis, given the whitened design and data for each kind."""
    design, products = designs[kind], (designs @ designs.mT)[kind]
    misfit = data[kind] - (np.broadcast_to(means, sizes.shape)[:, None, :] @ design)[:, 0]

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
