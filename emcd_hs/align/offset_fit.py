"""The offset between two scans to a fraction of a pixel, by least squares.

Let f and g be the details of one image in the two scans, each scaled to a norm of 1, with g moved
by the offset so far. What is left of the offset is the d that minimises

    χ² = Σ_images Σ_pixels (f − g − d·∇f)² / σ² + a prior around the whole shift of the search.

Each image's σ² is its own misfit, so an image counts by how well it matches.
"""

from dataclasses import dataclass

import numpy as np

from ..model.priors.registration import RegistrationPriors
from ..model.significance import chance_power
from .images import (
    COUNTS,
    SHARE,
    ScanImages,
    details,
    gradients,
    local_mean,
    overlap,
    tied_pixels,
    wide_axes,
)
from .resampling import CUBIC, shift_images


@dataclass(frozen=True)
class Match:
    """A least-squares fit of one scan onto another.

    Attributes
    ----------
    offset, precision
        Pixels along y and x, and the inverse of the covariance that the images alone give them.
    correlation
        Of the two scans' shares.
    distortion
        The RMS displacement in pixels from a stretch or a shear, or 0 if it is not significant.
    """

    offset: np.ndarray
    precision: np.ndarray
    correlation: float = 0.0
    distortion: float = 0.0

    @classmethod
    def unknown(cls) -> "Match":
        return cls(offset=np.zeros(2), precision=np.zeros((2, 2)))


@dataclass(frozen=True)
class _Misfit:
    """One image's part of χ².

    Attributes
    ----------
    residual, slopes
        f − g as an image, and the scans' mean ∇f as (2, pixels).
    products
        Σ ∇f ∇fᵀ, without what noise adds to it.
    variance, variance_at_features
        σ² over all pixels, and over those from which an offset is read.
    """

    correlation: float
    residual: np.ndarray
    slopes: np.ndarray
    products: np.ndarray
    variance: float
    variance_at_features: float

    @classmethod
    def of(
        cls, pair: np.ndarray, slopes: np.ndarray, used: np.ndarray, priors: RegistrationPriors
    ) -> "_Misfit":
        """`pair` is (scans, rows, columns), and `slopes` is (scans, y and x, rows, columns)."""
        weights, count = used.ravel().astype(pair.dtype), np.count_nonzero(used)
        pair = pair.reshape(2, -1)
        first, other = (pair - (pair @ weights)[:, None] / int(count)) * weights
        # An image without details has no norm, and then a correlation of zero.
        first_scale, other_scale = (1 / (np.linalg.norm(each) + 1e-15) for each in (first, other))
        correlation = float(first @ other * first_scale * other_scale)
        other_scale = np.copysign(other_scale, correlation)
        residual = first_scale * first - other_scale * other

        first_slopes = (first_scale * slopes[0]).reshape(2, -1)
        other_slopes = (other_scale * slopes[1]).reshape(2, -1)
        # The slopes of one scan are multiplied with those of the other, whose noise is unrelated.
        crossed = np.vecdot(first_slopes[:, None], other_slopes).astype(float)
        values, vectors = np.linalg.eigh((crossed + crossed.T) / 2)
        mean_slopes = (first_slopes + other_slopes) / 2
        steepness = mean_slopes[0] ** 2 + mean_slopes[1] ** 2
        squares, floor = residual**2, priors.least_misfit / used.size
        tied = tied_pixels(used.shape, priors)
        return cls(
            correlation=abs(correlation),
            residual=residual.reshape(used.shape),
            slopes=mean_slopes,
            products=(vectors * np.maximum(values, 0)) @ vectors.T,
            variance=tied * (squares.sum() / count + floor),
            variance_at_features=tied * (squares @ steepness / (steepness.sum() + 1e-30) + floor),
        )

    def precision(self, priors: RegistrationPriors) -> np.ndarray:
        """Return how well this image fixes the offset, as the inverse of a covariance."""
        values, vectors = np.linalg.eigh(self.products / self.variance_at_features)
        # The errors of an interface's gradients seem to fix the offset along it too.
        values -= priors.gradient_error_radians**2 * values.max()
        return (vectors * np.clip(values, 0, priors.least_error_pixels**-2)) @ vectors.T


def fit_offset(
    first: ScanImages,
    other: ScanImages,
    shift: np.ndarray,
    fraction: np.ndarray,
    priors: RegistrationPriors,
) -> Match:
    """Refine the offset, from the whole `shift` of the search plus its `fraction`.

    Both scans are cut to their overlap before they are filtered, so their borders are alike, and
    no margin is lost. That lets a scan of a few rows be registered.
    """
    offset, prior = shift + fraction, np.eye(2) / priors.start_error_pixels**2
    images = np.array([first.images, _moved(other.images, offset)])
    slopes = details(gradients(images), priors)
    known = np.ones(first.shape, bool)
    if not (first.present.all() and other.present.all()):
        present = np.array([first.present, other.present], np.float32)
        known, in_other = local_mean(present, priors) > priors.least_present
        known[overlap(first.shape, shift)] &= in_other[overlap(first.shape, -shift)]
        slopes *= known
    for _ in range(priors.most_refinements):
        y, x = overlap(first.shape, offset)
        if np.count_nonzero(known[y, x]) <= offset.size:
            return Match.unknown()
        pair = details(images[..., y, x], priors)
        share = _Misfit.of(pair[:, SHARE], slopes[:, SHARE, :, y, x], known[y, x], priors)
        counts = _of_counts(pair[:, COUNTS], slopes[:, COUNTS, :, y, x], known[y, x], shift, priors)
        fits = [fit for fit in (share, *counts) if fit.correlation > priors.least_correlation]
        normal, pull = prior.copy(), prior @ (shift - offset)
        for fit in fits:
            normal += fit.products / fit.variance_at_features
            pull += fit.slopes @ fit.residual.ravel() / fit.variance_at_features
        step = np.linalg.solve(normal, pull)
        offset = offset + np.clip(step, -priors.start_error_pixels, priors.start_error_pixels)
        if np.abs(step).max() < priors.settled_pixels:
            break
        images = np.array([first.images, _moved(other.images, offset)])
    precision = sum((fit.precision(priors) for fit in fits), np.zeros((2, 2)))
    distortion = _distortion(fits, priors)
    if share.correlation > priors.least_correlation:
        # One round hole in the counts matches in any case, and could outweigh an interface.
        distortion = max(distortion, _distortion([share], priors))
    return Match(offset, precision, share.correlation, distortion)


def _moved(images: np.ndarray, offset: np.ndarray) -> np.ndarray:
    moved = shift_images(np.moveaxis(images, 0, -1), np.tile(offset, (len(images), 1)), CUBIC)
    return np.moveaxis(moved, -1, 0)


def _of_counts(
    pair: np.ndarray,
    slopes: np.ndarray,
    used: np.ndarray,
    shift: np.ndarray,
    priors: RegistrationPriors,
) -> list[_Misfit]:
    """Return the misfits of the counts within their rows, and of the rows' means.

    The beam current changes whole rows, so their means are an image with a σ² of its own.
    """
    if not wide_axes(used.shape, priors).all():
        return [_Misfit.of(pair, slopes, used, priors)]
    weights = (used / np.maximum(used.sum(axis=1, keepdims=True), 1)).astype(pair.dtype)
    means, mean_slopes = (np.vecdot(each, weights)[..., None] for each in (pair, slopes))
    within = _Misfit.of(pair - means, (slopes - mean_slopes) * used, used, priors)
    rows = _Misfit.of(means, mean_slopes, used.max(axis=1, keepdims=True), priors)
    # The search may have laid one jump of the current onto another, which the rows must not
    # confirm. The sample's own rows match better than the rest, as their noise is averaged.
    along_y, _ = shift
    matches_worse = rows.correlation**2 < min(within.correlation**2, priors.greatest_likeness)
    if matches_worse and abs(along_y) > priors.start_error_pixels:
        return [within]
    return [within, rows]


def _distortion(fits: list[_Misfit], priors: RegistrationPriors) -> float:
    """Fit the residuals with an offset that changes linearly over the scan, d = d₀ + a y + b x."""
    normal, pull = np.eye(6) / priors.start_error_pixels**2, np.zeros(6)
    for fit in fits:
        shape = fit.residual.shape
        y, x = ((np.arange(size, dtype=np.float32) + 0.5) / size - 0.5 for size in shape)
        slopes = fit.slopes.reshape(2, *shape)
        design = np.concatenate([slopes, slopes * y[:, None], slopes * x]).reshape(6, -1)
        normal += np.vecdot(design[:, None], design) / fit.variance
        pull += design @ fit.residual.ravel() / fit.variance
    found = np.linalg.solve(normal, pull)
    _, *ramps = found.reshape(3, 2)
    terms = np.size(ramps)
    if found @ pull < terms * chance_power(terms, priors.significance):
        return 0.0
    # A ramp from −1/2 to 1/2 has a variance of 1/12.
    return float(np.linalg.norm(ramps) / np.sqrt(12))
