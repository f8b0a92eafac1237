"""The factorisation of `paper.nmf` as a scikit-learn estimator, which HyperSpy can run."""

from __future__ import annotations

import warnings
from numbers import Integral, Real
from typing import Any

import numpy as np
from sklearn.base import BaseEstimator, TransformerMixin
from sklearn.exceptions import ConvergenceWarning
from sklearn.utils.validation import check_is_fitted, validate_data

from ..model.priors import PRIORS
from ..paper.nmf import factorise, loadings_of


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
        with np.errstate(invalid="ignore"):
            is_finite = np.isfinite(X @ np.ones(X.shape[1], X.dtype))
        if not is_finite.all():
            X = X[is_finite]
        self._check_parameters(X)
        found = factorise(
            X,
            self.n_components,
            smoothness=self.smoothness,
            max_iterations=self.max_iter,
            tolerance=self.tol,
            priors=PRIORS.paper.factorisation,
        )
        self.components_, self.channel_weights_ = found.spectra, found.channel_weights
        self.smoothness_, self.loss_curve_ = found.smoothness, found.losses
        self.n_iter_ = found.losses.size
        if not found.converged:
            warnings.warn(
                f"SmoothNMF did not converge in {self.max_iter} iterations. Raise max_iter, or ask "
                "for fewer components.",
                ConvergenceWarning,
                stacklevel=2,
            )
        return self

    def transform(self, X: Any) -> np.ndarray:
        """Return the non-negative amounts of each spectrum in each row of X."""
        check_is_fitted(self)
        X = self._validate(X, reset=False)
        return loadings_of(X, self.components_, self.channel_weights_)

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
