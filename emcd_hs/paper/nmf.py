"""Non-negative matrix factorisation with smooth spectra."""

from __future__ import annotations

import warnings
from numbers import Integral, Real
from typing import Any

import numpy as np
from scipy.fft import dct, idct
from sklearn.base import BaseEstimator, TransformerMixin
from sklearn.exceptions import ConvergenceWarning
from sklearn.utils.validation import check_is_fitted, validate_data

NEGATIVE_TOLERANCE = 2e-3  # of a starting spectrum's norm that may be cut off below zero


class SmoothNMF(TransformerMixin, BaseEstimator):
    """Factorise spectra as X ≈ C·S, with C and S non-negative and S smooth.

    Rows and columns are weighted so that counting noise is even. The data are reduced to their
    leading `n_components` singular spectra, each of which is fitted with a penalty on its second
    differences. Alternating non-negative least squares then runs on those small matrices.

    The result is deterministic. Negative values, as a subtracted background leaves them, are kept
    as data. Rows that hold NaN are left out and get NaN loadings. X is never written to.

    Parameters
    ----------
    n_components : int
        Number of spectra. On an EMCD signal, ``decomposition(output_dimension=...)`` replaces it.
        Other signals only crop the result, and cannot save the estimator's name.
    smoothness : "auto" or float
        Weight of the squared second differences, per channel, against the squared misfit. "auto"
        chooses it for each singular spectrum from the noise, and is 0 without noise. Smoothing
        keeps a spectrum's sum.
    max_iter : int
        Iterations after which a `~sklearn.exceptions.ConvergenceWarning` is issued.
    tol : float
        The fit has converged when an iteration lowers the loss by less than this fraction.

    Attributes
    ----------
    components_ : ndarray (n_components, channels)
        The spectra, each with a mean of 1.
    smoothness_ : ndarray (n_components,)
        The penalties used.
    loss_curve_ : ndarray
        Weighted squared misfit after each iteration, relative to that of no model.
    n_iter_ : int

    Examples
    --------
    >>> import emcd_hs
    >>> cube = emcd_hs.data.bcc_iron("two-beam", 10)
    >>> cube.decomposition(algorithm=emcd_hs.SmoothNMF(), print_info=False)
    >>> cube.get_decomposition_factors().data.shape
    (2, 1001)
    """

    def __init__(
        self,
        n_components: int = 2,
        *,
        smoothness: float | str = "auto",
        max_iter: int = 500,
        tol: float = 1e-4,
    ) -> None:
        self.n_components = n_components
        self.smoothness = smoothness
        self.max_iter = max_iter
        self.tol = tol

    def fit(self, X: Any, y: None = None) -> SmoothNMF:
        """Learn the spectra from X, which has one spectrum in each row."""
        X = self._validate(X, reset=True)
        sums = X @ np.ones(X.shape[1], X.dtype)
        if not np.isfinite(sums).all():
            X, sums = X[np.isfinite(sums)], sums[np.isfinite(sums)]
        self._check_parameters(X)
        rows, columns = _noise_weights(sums), _noise_weights(np.ones(len(X), X.dtype) @ X)
        total = float(rows**2 @ _weighted_squares(X, columns))
        if not total > 0:
            raise ValueError("The data are all zero, so they have no components.")
        scores, spectra = _leading_spectra(X, rows, columns, self.n_components)
        left_over = max(total - np.sum(scores**2), 0)
        freedom = max((len(X) - self.n_components) * (X.shape[1] - self.n_components), 1)
        noise = left_over / freedom / np.maximum(np.sum(scores**2, axis=0), 1e-30 * total)
        spectra, self.smoothness_ = _smooth(spectra, columns, noise, self.smoothness)
        factors, losses = _factorise(
            scores / np.sqrt(total), spectra, left_over / total, self.max_iter, self.tol
        )
        self.loss_curve_, self.n_iter_ = losses, losses.size
        if self.n_iter_ == self.max_iter and not _converged(losses, self.tol):
            warnings.warn(
                f"SmoothNMF did not converge in {self.max_iter} iterations. Raise max_iter, or ask "
                "for fewer components.",
                ConvergenceWarning,
                stacklevel=2,
            )
        factors = factors / columns
        self.components_ = factors / np.maximum(factors.mean(axis=1, keepdims=True), 1e-300)
        self.channel_weights_ = (columns / columns.max()) ** 2
        return self

    def transform(self, X: Any) -> np.ndarray:
        """Return the non-negative amounts of each spectrum in each row of X."""
        check_is_fitted(self)
        X = self._validate(X, reset=False)
        weighted = self.components_ * self.channel_weights_
        products = (X @ weighted.T.astype(X.dtype)).astype(float)
        return non_negative_fit(weighted @ self.components_.T, products, sweeps=30)

    def inverse_transform(self, X: Any) -> np.ndarray:
        """Return the spectra that these loadings describe."""
        check_is_fitted(self)
        return np.asarray(X) @ self.components_

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        tags.input_tags.allow_nan = True
        return tags

    def _validate(self, X: Any, reset: bool) -> np.ndarray:
        return validate_data(
            self, X, reset=reset, dtype=[np.float64, np.float32], ensure_all_finite=False
        )

    def _check_parameters(self, X: np.ndarray) -> None:
        if not isinstance(self.n_components, Integral) or not 0 < self.n_components <= min(X.shape):
            raise ValueError(
                f"n_components is {self.n_components!r}, for {len(X)} sample(s) without NaN and "
                f"{X.shape[1]} feature(s). Give a whole number from 1 to the smaller of the two."
            )
        if self.smoothness != "auto" and not (
            isinstance(self.smoothness, Real) and float(self.smoothness) >= 0
        ):
            raise ValueError(f"smoothness is {self.smoothness!r}. Give 'auto', or zero or more.")
        if self.max_iter < 1 or self.tol < 0:
            raise ValueError("max_iter must be at least 1, and tol at least 0.")


def non_negative_fit(
    gram: np.ndarray, products: np.ndarray, start: np.ndarray | None = None, sweeps: int = 3
) -> np.ndarray:
    """Lower c·gram·c − 2 c·products over c ≥ 0, for each row of `products`.

    Coordinate descent alone crawls when components differ by a few per cent, so it starts from the
    clipped exact solution wherever that beats `start`.
    """
    fit = products @ np.linalg.pinv(gram, hermitian=True)
    bound = np.flatnonzero((fit < 0).any(axis=1))
    rows, wanted = np.maximum(fit[bound], 0), products[bound]
    _descend(rows, gram, wanted, sweeps)
    if start is not None:
        before = start[bound]
        _descend(before, gram, wanted, sweeps)
        loss, loss_before = (np.sum(c * (c @ gram - 2 * wanted), axis=1) for c in (rows, before))
        rows = np.where((loss <= loss_before)[:, None], rows, before)
    fit[bound] = rows
    return fit


def _descend(rows: np.ndarray, gram: np.ndarray, products: np.ndarray, sweeps: int) -> None:
    for index in list(np.flatnonzero(np.diag(gram) > 0)) * (sweeps if rows.size else 0):
        step = (products[:, index] - rows @ gram[index]) / gram[index, index]
        rows[:, index] = np.maximum(rows[:, index] + step, 0)


def _noise_weights(sums: np.ndarray) -> np.ndarray:
    """Return 1/√sum, with a floor where a subtracted background left next to nothing."""
    size = np.abs(sums.astype(float))
    return 1 / np.sqrt(np.maximum(size, 0.25 * np.median(size) + 1e-3 * size.mean() + 1e-300))


def _weighted_squares(X: np.ndarray, columns: np.ndarray) -> np.ndarray:
    weights, step = (columns**2).astype(X.dtype), 1 + 2**17 // X.shape[1]  # stay in the cache
    return np.concatenate([np.square(X[i : i + step]) @ weights for i in range(0, len(X), step)])


def _leading_spectra(
    X: np.ndarray,
    rows: np.ndarray,
    columns: np.ndarray,
    count: int,
    *,
    cosines: int = 48,
    spare: int = 4,
    steps: int = 12,
) -> tuple[np.ndarray, np.ndarray]:
    """Return scores and orthonormal spectra of the weighted matrix, which is never formed."""

    def forward(spectra: np.ndarray) -> np.ndarray:
        return X @ (spectra * columns[:, None]).astype(X.dtype) * rows[:, None]

    channels = X.shape[1]
    basis = idct(np.eye(channels, min(channels, cosines + count)), axis=0, norm="ortho")
    scores = forward(basis)
    scores = scores @ np.linalg.eigh(scores.T @ scores)[1][:, -(count + spare) :]
    before = np.zeros(count)
    for _ in range(steps):
        left = np.linalg.qr(scores)[0] * rows[:, None]
        basis = np.linalg.qr((left.T.astype(X.dtype) @ X * columns).T)[0]
        scores = forward(basis)
        _, values, turn = np.linalg.svd(np.linalg.qr(scores, "r"))
        if np.all(values[:count] - before <= 2e-3 * values[:count] + 1e-6 * values[0]):
            break
        before = values[:count]
    turn = turn[:count] * np.where(turn[:count] @ basis.sum(axis=0) < 0, -1, 1)[:, None]
    return scores @ turn.T, turn @ basis.T


def _smooth(
    spectra: np.ndarray, columns: np.ndarray, noise: np.ndarray, smoothness: float | str
) -> tuple[np.ndarray, np.ndarray]:
    """Apply the second-difference penalty, which cosines diagonalise, to the unweighted spectra."""
    modes = dct(spectra / columns, norm="ortho")
    roughness = (2 * np.sin(np.pi * np.arange(columns.size) / (2 * columns.size))) ** 4
    if smoothness == "auto":
        trials = np.append(0, np.logspace(-2, 7, 28))
        gains = 1 / (1 + trials[:, None] * roughness)
        # Stein's unbiased estimate of the squared error, less a constant.
        risk = modes**2 @ (1 - gains.T) ** 2 + 2 * np.outer(
            noise * np.mean(columns**-2.0), gains.sum(axis=1)
        )
        strengths = trials[risk.argmin(axis=1)]
    else:
        strengths = np.full(len(spectra), float(smoothness))
    return idct(modes / (1 + strengths[:, None] * roughness), norm="ortho") * columns, strengths


def _initial_factors(scores: np.ndarray, spectra: np.ndarray) -> np.ndarray:
    """Return the most extreme rows, drawn towards the mean until they are not negative."""
    lit = scores[:, 0] > 0.02 * scores[:, 0].max()
    if not lit.any():
        return np.abs(spectra)
    rays = scores[lit] / scores[lit, :1]
    spread = np.maximum(np.std(rays, axis=0), 1e-12)
    spread[0] = 1
    rest, factors = rays / spread, []
    for _ in spectra:  # successive projection
        pick = int(np.argmax(np.einsum("ij,ij->i", rest, rest)))
        trials = spectra[0] + np.outer(0.8 ** np.arange(16), rays[pick, 1:] @ spectra[1:])
        below = np.linalg.norm(np.minimum(trials, 0), axis=1)
        factors.append(trials[np.argmax(below <= below[-1] + NEGATIVE_TOLERANCE)])
        rest = rest - np.outer(rest @ rest[pick], rest[pick]) / max(rest[pick] @ rest[pick], 1e-300)
    return np.maximum(factors, 0)


def _factorise(
    scores: np.ndarray, spectra: np.ndarray, left_over: float, max_iter: int, tol: float
) -> tuple[np.ndarray, np.ndarray]:
    """Return non-negative spectra for ``scores @ spectra``, and the loss after each iteration."""
    factors, loadings, losses = _initial_factors(scores, spectra), None, []
    whole = np.sum((scores.T @ scores) * (spectra @ spectra.T))
    for _ in range(max_iter):
        loadings = non_negative_fit(factors @ factors.T, scores @ (spectra @ factors.T), loadings)
        gram, products = loadings.T @ loadings, spectra.T @ (scores.T @ loadings)
        factors = non_negative_fit(gram, products, factors.T).T
        losses.append(
            left_over + max(whole + np.sum(factors.T * (factors.T @ gram - 2 * products)), 0)
        )
        if _converged(np.array(losses[-2:]), tol):
            break
    return factors, np.array(losses)


def _converged(losses: np.ndarray, tol: float) -> bool:
    return losses.size > 1 and bool(losses[-2] - losses[-1] <= tol * (losses[-1] + 1e-6))
