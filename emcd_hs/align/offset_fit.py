"""The offset between two scans to a fraction of a pixel, by least squares.

Let f and g be the details of one image in the two scans, each scaled to a norm of 1, with g moved
by the offset so far. What is left of the offset is the d(t) that minimises

    χ² = Σ_images Σ_pixels (f − g − d(t)·∇f)² / σ² + a prior around the whole shift of the search.

Each image's σ² is its own misfit, so an image counts by how well it matches. `scan_drift` says how
d may change with the time t at which a pixel was recorded.
"""

from dataclasses import dataclass

import numpy as np

from ..model.priors.registration import RegistrationPriors
from ..model.significance import chance_power
from .image_misfit import ImageMisfit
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
        share = ImageMisfit.of(pair[:, SHARE], slopes[:, SHARE, :, y, x], used, times, priors)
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


def _step(fits: list[ImageMisfit], departure: np.ndarray, priors: RegistrationPriors) -> np.ndarray:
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


def _of_counts(
    pair: np.ndarray,
    slopes: np.ndarray,
    used: np.ndarray,
    times: np.ndarray,
    shift: np.ndarray,
    priors: RegistrationPriors,
) -> list[ImageMisfit]:
    """Return the misfits of the counts within their rows, and of the rows' means.

    The beam current changes whole rows, so their means are an image with a σ² of its own.
    """
    if not wide_axes(used.shape, priors).all():
        return [ImageMisfit.of(pair, slopes, used, times, priors)]
    weights = (used / np.maximum(used.sum(axis=1, keepdims=True), 1)).astype(pair.dtype)
    means, mean_slopes = (np.vecdot(each, weights)[..., None] for each in (pair, slopes))
    within = ImageMisfit.of(pair - means, (slopes - mean_slopes) * used, used, times, priors)
    in_use = used.max(axis=1, keepdims=True)
    rows = ImageMisfit.of(means, mean_slopes, in_use, times, priors, floor=priors.least_flicker)
    # The search may have laid one jump of the current onto another, which the rows must not
    # confirm. The sample's own rows match better than the rest, as their noise is averaged.
    along_y, _ = shift
    matches_worse = rows.correlation**2 < min(within.correlation**2, priors.greatest_likeness)
    if matches_worse and abs(along_y) > priors.start_error_pixels:
        return [within]
    return [within, rows]


def _distortion(fits: list[ImageMisfit], priors: RegistrationPriors) -> float:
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
