"""What one image adds to the χ² of `offset_fit`, and to its normal equations."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ..model.priors.registration import RegistrationPriors
from .images import tied_pixels
from .scan_drift import TERMS


@dataclass(frozen=True)
class ImageMisfit:
    """One image's part of χ².

    Attributes
    ----------
    residual, slopes
        f − g as an image, and the scans' mean ∇f as (2, rows, columns).
    times
        The polynomials of time at each line of the image, as (lines, terms).
    products
        Σ ∇f ∇fᵀ for the flattened path, without what noise adds to it.
    used, tied, least_square
        How many pixels are fitted, how many of them share their noise, and a floor for (f − g)².
    """

    correlation: float
    residual: np.ndarray
    slopes: np.ndarray
    times: np.ndarray
    products: np.ndarray
    used: int
    tied: float
    least_square: float

    @classmethod
    def of(
        cls,
        pair: np.ndarray,
        slopes: np.ndarray,
        used: np.ndarray,
        times: np.ndarray,
        priors: RegistrationPriors,
        floor: float = 0.0,
    ) -> "ImageMisfit":
        """`pair` is (scans, rows, columns), and `slopes` is (scans, y and x, rows, columns).

        The two are not expected to agree better than to the `floor`.
        """
        weights, count = used.ravel().astype(pair.dtype), int(np.count_nonzero(used))
        pair = pair.reshape(2, -1)
        first, other = (pair - (pair @ weights)[:, None] / count) * weights
        # An image without details has no norm, and then a correlation of zero.
        first_scale, other_scale = (1 / (np.linalg.norm(each) + 1e-15) for each in (first, other))
        correlation = float(first @ other * first_scale * other_scale)
        other_scale = np.copysign(other_scale, correlation)
        first, other = first_scale * first, other_scale * other
        first_slopes = _beside(first_scale * slopes[0], first).reshape(2, len(times), -1)
        other_slopes = _beside(other_scale * slopes[1], other).reshape(2, len(times), -1)
        # The slopes of one scan are multiplied with those of the other, whose noise is unrelated.
        by_line = np.vecdot(first_slopes[:, None], other_slopes)
        crossed = (times.T * by_line[:, :, None]) @ times
        crossed = crossed.transpose(2, 0, 3, 1).reshape(2 * TERMS, -1)
        return cls(
            correlation=abs(correlation),
            residual=(first - other).reshape(used.shape),
            slopes=((first_slopes + other_slopes) / 2).reshape(2, *used.shape),
            times=times,
            products=_clipped((crossed + crossed.T) / 2),
            used=count,
            tied=tied_pixels(used.shape, priors),
            least_square=priors.least_misfit / used.size + float(floor * first_scale) ** 2,
        )

    @cached_property
    def variance(self) -> float:
        """σ² over all pixels."""
        return self.tied * (np.vdot(self.residual, self.residual) / self.used + self.least_square)

    @cached_property
    def variance_at_features(self) -> float:
        """σ² over the pixels from which an offset is read."""
        return self._at_features(self.residual)

    @cached_property
    def pull(self) -> np.ndarray:
        """Σ (f − g) ∇f for the flattened path."""
        lines = len(self.times)
        by_line = np.vecdot(self.slopes.reshape(2, lines, -1), self.residual.reshape(lines, -1))
        return (by_line @ self.times).T.ravel()

    def variance_after(self, step: np.ndarray) -> float:
        """Return the σ² at the features that a step of the flattened path would leave."""
        along_y, along_x = (self.times @ step.reshape(-1, 2)).T.astype(np.float32)[..., None]
        slopes = self.slopes.reshape(2, len(self.times), -1)
        explained = along_y * slopes[0] + along_x * slopes[1]
        return self._at_features(self.residual - explained.reshape(self.residual.shape))

    def precision(self, priors: RegistrationPriors) -> np.ndarray:
        """Return how well this image fixes the flattened path, as the inverse of a covariance."""
        real = (self.products - self.false_products(priors)) / self.variance_at_features
        return _clipped(real, priors.least_error_pixels**-2)

    def false_products(self, priors: RegistrationPriors) -> np.ndarray:
        """Return how the errors of an interface's gradients seem to fix the path along it too."""
        in_any_direction = self.products[::2, ::2] + self.products[1::2, 1::2]
        false = np.zeros(self.products.shape)
        false[::2, ::2] = false[1::2, 1::2] = priors.gradient_error_radians**2 * in_any_direction
        return false

    @cached_property
    def _steepness(self) -> np.ndarray:
        squares = self.slopes[0] ** 2 + self.slopes[1] ** 2
        return squares / (squares.sum() + 1e-30)

    def _at_features(self, residual: np.ndarray) -> float:
        return float(self.tied * (np.vdot(residual**2, self._steepness) + self.least_square))


def _beside(slopes: np.ndarray, image: np.ndarray) -> np.ndarray:
    """Return slopes (2, ...) as (2, pixels), without their part along an image of norm 1.

    A shift along a wedge only scales the image, which says nothing, as its scale is free.
    """
    slopes = slopes.reshape(2, -1)
    return slopes - (slopes @ image)[:, None] * image


def _clipped(matrix: np.ndarray, highest: float = np.inf) -> np.ndarray:
    """Return a symmetric matrix with its eigenvalues kept from 0 to `highest`."""
    values, vectors = np.linalg.eigh(matrix)
    return (vectors * np.clip(values, 0, highest)) @ vectors.T
