"""Non-negative matrix factorisation with smooth spectra: X ≈ C S, with C ≥ 0 and S ≥ 0.

The loss is Σ (r_i w_j (X − C S)_ij)², where r and w, one over the roots of the rows' and the
columns' sums, make counting noise even. X is first reduced to its leading singular spectra, and
those are smoothed. Alternating non-negative least squares then runs on these small matrices alone.
"""

from dataclasses import dataclass

import numpy as np
from scipy.fft import dct, idct

from ..model.priors.paper import FactorisationPriors
from ..recording.arrays import batches

# The effort of the subspace iteration that finds the leading spectra.
START_BLOCKS = 48  # of channels; summing them lifts a faint smooth spectrum above the noise
SPARE_SPECTRA = 4  # beyond those wanted, which hastens convergence
MOST_STEPS = 12
SINGULAR_TOLERANCE = 1e-3  # of a singular value, that half a step may still add to it

PENALTIES = np.append(0, np.logspace(-2, 7, 28))  # from no smoothing to a straight line
SHRINKINGS = 0.8 ** np.arange(16)  # by which a starting spectrum is drawn towards the mean


@dataclass(frozen=True)
class Factorisation:
    """The spectra S, each with a mean of 1, and how they were found.

    Attributes
    ----------
    channel_weights
        w², with a maximum of 1.
    smoothness
        The penalty on each singular spectrum's squared second differences.
    losses
        The loss after each iteration, relative to that of no model.
    """

    spectra: np.ndarray
    channel_weights: np.ndarray
    smoothness: np.ndarray
    losses: np.ndarray
    converged: bool


def factorise(
    X: np.ndarray,
    count: int,
    *,
    smoothness: float | str,
    max_iterations: int,
    tolerance: float,
    priors: FactorisationPriors,
) -> Factorisation:
    """Find `count` spectra in the rows of X, which are finite. `smoothness` may be "auto"."""
    rows = _noise_weights(X @ np.ones(X.shape[1], X.dtype), priors)
    columns = _noise_weights(np.ones(len(X), X.dtype) @ X, priors)
    squared_columns = (columns**2).astype(X.dtype)
    parts = batches(*X.shape)
    total = float(sum(rows[part] ** 2 @ (np.square(X[part]) @ squared_columns) for part in parts))
    if not total > 0:
        raise ValueError("The data are all zero, so they have no components.")

    scores, spectra = _leading_spectra(X, rows, columns, count)
    # What they leave is noise, and each unit spectrum has the less of it the stronger it is.
    powers = np.sum(scores**2, axis=0)
    left_over = max(total - powers.sum(), 0)
    freedom = max((len(X) - count) * (X.shape[1] - count), 1)
    noise = left_over / freedom / np.maximum(powers, 1e-30 * total)
    spectra, penalties = _smooth(spectra, columns, noise, smoothness)

    scores = scores / np.sqrt(total)
    factors, loadings = _initial_factors(scores, spectra, priors), None
    whole = np.sum((scores.T @ scores) * (spectra @ spectra.T))
    losses, converged = [np.inf], False
    while not converged and len(losses) <= max_iterations:
        loadings = non_negative_fit(factors @ factors.T, scores @ (spectra @ factors.T), loadings)
        gram, products = loadings.T @ loadings, spectra.T @ (scores.T @ loadings)
        factors = non_negative_fit(gram, products, factors.T).T
        misfit = whole + _losses(factors.T, gram, products).sum()
        losses.append(left_over / total + max(misfit, 0))
        # Without noise the loss tends to zero, and could never stop falling by a share of itself.
        converged = bool(losses[-2] - losses[-1] <= tolerance * (losses[-1] + 1e-6))

    factors = factors / columns
    return Factorisation(
        spectra=factors / np.maximum(factors.mean(axis=1, keepdims=True), 1e-300),
        channel_weights=(columns / columns.max()) ** 2,
        smoothness=penalties,
        losses=np.array(losses[1:]),
        converged=converged,
    )


def loadings_of(X: np.ndarray, spectra: np.ndarray, channel_weights: np.ndarray) -> np.ndarray:
    """Return the non-negative amounts of each spectrum in each row of X."""
    weighted = spectra * channel_weights
    products = np.column_stack([X @ spectrum for spectrum in weighted.astype(X.dtype)])
    # No further iteration follows, so the descent must converge here.
    return non_negative_fit(weighted @ spectra.T, products.astype(float), sweeps=30)


def non_negative_fit(
    gram: np.ndarray, products: np.ndarray, start: np.ndarray | None = None, sweeps: int = 3
) -> np.ndarray:
    """Lower c·gram·c − 2 c·products over c ≥ 0, for each row of `products`.

    Coordinate descent alone crawls when components differ by a few per cent. So the exact solution
    is taken where it is not negative. Elsewhere the descent runs from that solution, clipped, and
    from `start`. The better of the two is kept, so the loss never rises above that of `start`.
    """
    fit = products @ np.linalg.pinv(gram, hermitian=True)
    bound = np.flatnonzero((fit < 0).any(axis=1))
    if not bound.size:
        return fit
    wanted = products[bound]
    rows = _descend(np.maximum(fit[bound], 0), gram, wanted, sweeps)
    if start is not None:
        others = _descend(start[bound], gram, wanted, sweeps)
        better = _losses(others, gram, wanted) < _losses(rows, gram, wanted)
        rows[better] = others[better]
    fit[bound] = rows
    return fit


def _losses(rows: np.ndarray, gram: np.ndarray, products: np.ndarray) -> np.ndarray:
    return np.einsum("ij,ij->i", rows, rows @ gram - 2 * products)


def _descend(rows: np.ndarray, gram: np.ndarray, products: np.ndarray, sweeps: int) -> np.ndarray:
    """Give each coordinate in turn its best value of zero or more, in place."""
    coordinates = np.flatnonzero(np.diag(gram) > 0)
    for _ in range(sweeps):
        for index in coordinates:
            step = (products[:, index] - rows @ gram[index]) / gram[index, index]
            rows[:, index] = np.maximum(rows[:, index] + step, 0)
    return rows


def _noise_weights(sums: np.ndarray, priors: FactorisationPriors) -> np.ndarray:
    """Return 1/√sum, with a floor where a subtracted background left next to nothing."""
    size = np.abs(sums.astype(float))
    floor = priors.floor_of_median * np.median(size) + priors.floor_of_mean * size.mean()
    return 1 / np.sqrt(np.maximum(size, floor + 1e-300))


def _leading_spectra(
    X: np.ndarray, rows: np.ndarray, columns: np.ndarray, count: int
) -> tuple[np.ndarray, np.ndarray]:
    """Return scores and orthonormal spectra of the weighted matrix, which is never formed.

    Maps and spectra are improved in turn, each as the matrix's product with the other.
    """
    width = max(X.shape[1] // (START_BLOCKS + count), 1)
    blocks = columns[: X.shape[1] // width * width].reshape(-1, width)
    blocks = (blocks / np.sqrt(width)).astype(X.dtype)
    in_blocks = X[:, : blocks.size].reshape(len(X), *blocks.shape)
    scores = np.einsum("ijk,jk->ij", in_blocks, blocks) * rows[:, None]
    scores = scores @ np.linalg.eigh(scores.T @ scores).eigenvectors[:, -(count + SPARE_SPECTRA) :]

    for _ in range(MOST_STEPS):
        maps = np.linalg.qr(scores).Q * rows[:, None]
        basis, triangle = np.linalg.qr((maps.T.astype(X.dtype) @ X * columns).T)
        halfway = np.linalg.svdvals(triangle)[:count]
        scores = X @ (basis * columns[:, None]).astype(X.dtype) * rows[:, None]
        _, values, turn = np.linalg.svd(np.linalg.qr(scores, "r"))
        rounding = 1e-6 * values[0]
        if np.all(values[:count] - halfway <= SINGULAR_TOLERANCE * values[:count] + rounding):
            break
    # The sign of a singular spectrum is free, and the first is to be the positive mean.
    turn = turn[:count] * np.where(turn[:count] @ basis.sum(axis=0) < 0, -1, 1)[:, None]
    return scores @ turn.T, turn @ basis.T


def _smooth(
    spectra: np.ndarray, columns: np.ndarray, noise: np.ndarray, smoothness: float | str
) -> tuple[np.ndarray, np.ndarray]:
    """Return the spectra under a penalty on their second differences, and each one's penalty.

    The penalty applies to the unweighted spectra. On cosines it is a gain for each mode.
    """
    modes = dct(spectra / columns, norm="ortho")
    roughness = (2 * np.sin(np.pi * np.arange(columns.size) / (2 * columns.size))) ** 4
    if smoothness == "auto":
        gains = 1 / (1 + PENALTIES[:, None] * roughness)
        # Stein's unbiased estimate of the squared error, less a constant.
        variance = noise * np.mean(columns**-2.0)
        risk = modes**2 @ (1 - gains.T) ** 2 + 2 * np.outer(variance, gains.sum(axis=1))
        penalties = PENALTIES[risk.argmin(axis=1)]
    else:
        penalties = np.full(len(spectra), float(smoothness))
    return idct(modes / (1 + penalties[:, None] * roughness), norm="ortho") * columns, penalties


def _initial_factors(
    scores: np.ndarray, spectra: np.ndarray, priors: FactorisationPriors
) -> np.ndarray:
    """Return the most extreme rows, drawn towards the mean until they are not negative."""
    brightness = scores[:, 0]
    bright = brightness > priors.dimmest_start * brightness.max()
    if not bright.any():
        return np.abs(spectra)
    mixes = scores[bright] / brightness[bright, None]
    spread = np.maximum(np.std(mixes, axis=0), 1e-12)
    spread[0] = 1  # every mix holds exactly one of the first spectrum

    # Successive projection: take the row that lies furthest from those already taken.
    rest, factors = mixes / spread, []
    for _ in spectra:
        pick = int(np.argmax(np.einsum("ij,ij->i", rest, rest)))
        trials = spectra[0] + np.outer(SHRINKINGS, mixes[pick, 1:] @ spectra[1:])
        below_zero = np.linalg.norm(np.minimum(trials, 0), axis=1)
        # The last trial is all but the mean, whose own negative noise cannot be helped.
        factors.append(trials[np.argmax(below_zero <= below_zero[-1] + priors.negative_tolerance)])
        rest = rest - np.outer(rest @ rest[pick], rest[pick]) / max(rest[pick] @ rest[pick], 1e-300)
    return np.maximum(factors, 0)
