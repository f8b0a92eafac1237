"""The offset between two scans to a fraction of a pixel, by least squares.

Let f and g be the details of one image in the two scans, each scaled to a norm of 1, with g moved
by the offset so far. What is left of the offset is the d(t) that minimises

    χ² = Σ_images Σ_pixels (f − g − d(t)·∇f)² / σ² + a prior around the whole shift of the search.

Each image's σ² is its own misfit, so an image counts by how well it matches. `scan_drift` says how
d may change with the time t at which a pixel was recorded.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ..model.priors.registration import RegistrationPriors
from ..model.significance import chance_power
from .images import (
    COUNTS,
    SHARE,
    ScanImages,
    detail_noise,
    details,
    gradients,
    overlap,
    tied_pixels,
    wide_axes,
)
from .resampling import CUBIC, shift_images, shift_matrix
from .scan_drift import (
    TERMS,
    displacements,
    drift_sizes,
    likeliest_sizes,
    lines_of,
    polynomials,
    still,
)


@dataclass(frozen=True)
class Match:
    """A least-squares fit of one scan onto another.

    Attributes
    ----------
    path
        The offset over time.
    precision
        The inverse of the covariance that the images alone give the flattened path.
    correlation
        Of the two scans' shares, as it might be without their noise.
    distortion
        The RMS displacement in pixels that a drift cannot explain, or 0 if it is not significant.
    """

    path: np.ndarray
    precision: np.ndarray
    correlation: float = 0.0
    distortion: float = 0.0

    @classmethod
    def unknown(cls) -> "Match":
        return cls(path=still(np.zeros(2)), precision=np.zeros((2 * TERMS, 2 * TERMS)))


@dataclass(frozen=True)
class _Misfit:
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
    ) -> "_Misfit":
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


def fit_offset(
    first: ScanImages,
    other: ScanImages,
    shift: np.ndarray,
    path: np.ndarray,
    priors: RegistrationPriors,
) -> Match:
    """Refine a `path`, whose mean lies near the whole `shift` of the search.

    Both scans are cut to their overlap before they are filtered, and each gets the other's gaps.
    So their borders are alike, and no margin is lost. That lets a scan of a few rows be registered.
    """
    shape, slopes = first.shape, None
    for _ in range(priors.most_refinements):
        y, x = overlap(shape, displacements(path, shape))
        weights = _in_both(first, other, path)
        used = np.ones(shape, bool)[y, x] if weights is None else weights[y, x] > 0
        if np.count_nonzero(used) <= shift.size:
            return Match.unknown()
        images = np.array([first.images, moved(other.images, path)])
        if slopes is None or path[1:].any():  # a shift moves them too little to matter
            slopes = details(gradients(images), priors, weights)
        pair = details(images[..., y, x], priors, None if weights is None else weights[y, x])
        times = polynomials(lines_of(shape))
        times = times[y if shape[0] > 1 else x]
        share = _Misfit.of(pair[:, SHARE], slopes[:, SHARE, :, y, x], used, times, priors)
        counts = _of_counts(pair[:, COUNTS], slopes[:, COUNTS, :, y, x], used, times, shift, priors)
        fits = [fit for fit in (share, *counts) if fit.correlation > priors.least_correlation]
        step = _step(fits, path - still(shift), priors) * np.greater(shape, 1)
        path = path + step * min(1, priors.start_error_pixels / (np.abs(step).max() + 1e-30))
        if np.linalg.norm(step, axis=0).max() < priors.settled_pixels:
            break
    precision = sum((fit.precision(priors) for fit in fits), Match.unknown().precision)
    distortion = _distortion(fits, priors)
    if share.correlation > priors.least_correlation:
        # One round hole in the counts matches in any case, and could outweigh an interface.
        distortion = max(distortion, _distortion([share], priors))
    noise = _noise_share(pair[:, SHARE], used, (first, other), priors)
    return Match(path, precision, min(share.correlation + noise, 1), distortion)


def _in_both(first: ScanImages, other: ScanImages, path: np.ndarray) -> np.ndarray | None:
    """Return how far both scans have data at each of the first's pixels, unless they have all."""
    if first.present.all() and other.present.all():
        return None
    (in_other,) = moved(other.present[None].astype(np.float32), path)
    return first.present * np.clip(2 * in_other - 1, 0, 1)


def _noise_share(
    shares: np.ndarray, used: np.ndarray, scans: tuple[ScanImages, ...], priors: RegistrationPriors
) -> float:
    """Return the most that noise can have taken from the correlation of the shares' details."""
    independent = max(np.count_nonzero(used) / tied_pixels(used.shape, priors), 1)
    gain = detail_noise(used.shape, priors) * chance_power(independent, priors.significance)
    noise = gain * np.array([scan.share_variance for scan in scans])
    return float(np.mean(noise / (shares.var(axis=(1, 2), where=used) + 1e-30)))


def moved(images: np.ndarray, path: np.ndarray) -> np.ndarray:
    """Sample images (n, rows, columns) along a path. Beyond their borders they stay level."""
    if not path[1:].any():
        shifts = np.tile(path[0], (len(images), 1))
        return np.moveaxis(shift_images(np.moveaxis(images, 0, -1), shifts, CUBIC), -1, 0)
    shape = images.shape[1:]
    pixels, last = np.indices(shape), np.reshape(shape, (2, 1, 1)) - 1
    matrix = shift_matrix(shape, np.clip(displacements(path, shape), -pixels, last - pixels))
    return np.array([matrix @ image.ravel() for image in images], images.dtype).reshape(-1, *shape)


def _step(fits: list[_Misfit], departure: np.ndarray, priors: RegistrationPriors) -> np.ndarray:
    """Return the change of a path that has this `departure` from the middle of its prior."""
    so_far = departure.ravel()
    if not fits:
        return -departure
    pulls = np.array([fit.pull for fit in fits])
    products = np.array([fit.products for fit in fits])
    # Along an interface, the drift is held at zero more firmly than false gradients pull at it.
    held = np.array([fit.false_products(priors) for fit in fits])
    held[:, :2] = held[:, :, :2] = 0
    pulls, products = pulls + products @ so_far, products + held

    def equations(variances: list[float]) -> tuple[np.ndarray, np.ndarray]:
        weights = 1 / np.array(variances)
        return (products.T @ weights).T, weights @ pulls

    def solved(normal: np.ndarray, pull: np.ndarray, sizes: np.ndarray) -> np.ndarray:
        matrix = np.eye(sizes.size) + normal * np.outer(sizes, sizes)
        return sizes * np.linalg.solve(matrix, sizes * pull) - so_far

    # A drift is itself most of the misfit, so it is judged against the misfit that it would leave.
    as_it_is = equations([fit.variance_at_features for fit in fits])
    widest = drift_sizes(max(priors.drifts_pixels), max(priors.falloffs), priors)
    trial = solved(*as_it_is, widest)
    with_drift = equations([fit.variance_after(trial) for fit in fits])
    if (sizes := likeliest_sizes(*with_drift, priors)) is not None:
        step = solved(*with_drift, sizes).reshape(-1, 2)
        if np.linalg.norm((departure + step)[1:]) > priors.least_offset_pixels:
            return step
    return solved(*as_it_is, drift_sizes(0, 0, priors)).reshape(-1, 2)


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


def _of_counts(
    pair: np.ndarray,
    slopes: np.ndarray,
    used: np.ndarray,
    times: np.ndarray,
    shift: np.ndarray,
    priors: RegistrationPriors,
) -> list[_Misfit]:
    """Return the misfits of the counts within their rows, and of the rows' means.

    The beam current changes whole rows, so their means are an image with a σ² of its own.
    """
    if not wide_axes(used.shape, priors).all():
        return [_Misfit.of(pair, slopes, used, times, priors)]
    weights = (used / np.maximum(used.sum(axis=1, keepdims=True), 1)).astype(pair.dtype)
    means, mean_slopes = (np.vecdot(each, weights)[..., None] for each in (pair, slopes))
    within = _Misfit.of(pair - means, (slopes - mean_slopes) * used, used, times, priors)
    in_use = used.max(axis=1, keepdims=True)
    rows = _Misfit.of(means, mean_slopes, in_use, times, priors, floor=priors.least_flicker)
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
        slopes = fit.slopes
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
