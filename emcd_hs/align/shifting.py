"""How far the images of a diffraction pattern lie from each other.

To first order, an image that is the reference P moved by d is

    X = P − d·∇P + a P + b P ln P + c ∇²P + e P²,

where the last four terms take up the dose and the widening of the pattern with energy. The least
squares for d, weighted for counting noise, are a product of X with two fixed images, the probes.
"""

from functools import lru_cache

import numpy as np
from scipy import ndimage
from scipy.interpolate import make_interp_spline

from ..model.priors import Priors
from ..model.priors.drift import DriftPriors
from .resampling import shift_images

NEGLIGIBLE_BINS = 0.02  # a shift that passes a whole bin by less takes next to nothing from beyond


def shift_probes(reference: np.ndarray, valid: np.ndarray, priors: Priors) -> np.ndarray:
    """Return images whose products with a pattern give its y and x shift, and a control.

    The control responds to noise as the others do, but not to a shift.
    """
    own = priors.drift
    level = np.maximum(reference, own.least_weighed_level * np.median(np.abs(reference)))
    smooth = ndimage.gaussian_filter(reference, own.slope_smoothing_bins, mode="nearest")
    d_y, d_x = (_derivative(size, own.fewest_bins) for size in reference.shape)
    laplacian = d_y @ d_y @ smooth + smooth @ d_x.T @ d_x.T
    twist = d_y @ smooth @ d_x.T
    control = twist if twist.any() else laplacian
    others = [control, level, level * np.log(level), laplacian, level**2 / level.max()]

    def terms_with_slopes_of(image: np.ndarray) -> np.ndarray:
        return np.array([-d_y @ image, -image @ d_x.T, *others]).reshape(-1, image.size)

    terms = terms_with_slopes_of(reference)
    # Noise in the reference's own slope would dilute the fit, so the smoothed slope weighs it.
    weights = terms_with_slopes_of(smooth) * (valid / level).ravel()
    scale = np.sqrt(np.abs(np.vecdot(terms, weights)))
    scale[scale == 0] = np.inf  # an axis too short to have a slope
    scales = np.outer(scale, scale)
    inverse = np.linalg.pinv(weights @ terms.T / scales, rcond=1e-10) / scales
    along_y, along_x, of_control, *_ = inverse
    return (np.array([along_y, along_x, of_control]) @ weights).reshape(-1, *reference.shape)


def register(images: np.ndarray, valid: np.ndarray, priors: Priors) -> np.ndarray:
    """Return the (y, x) of each image of (rows, columns, n), which have equal doses.

    The pattern is followed from image to image, and then refined against the aligned mean.
    """
    own, count = priors.drift, images.shape[-1]
    blurred = ndimage.gaussian_filter(images, own.following_blur_bins, mode="nearest", axes=(0, 1))
    clear = shrink(valid, own.following_margin_bins)
    earlier, later = blurred[..., :-1], blurred[..., 1:]
    probes = np.array([shift_probes(earlier[..., i], clear, priors)[:2] for i in range(count - 1)])
    steps = np.zeros((count - 1, 2))
    for _ in range(own.most_refinements):
        change = np.einsum("nayx,yxn->na", probes, shift_images(later, steps) - earlier)
        steps += np.clip(change, -own.largest_step_bins, own.largest_step_bins)
        if np.abs(change).max() < own.settled_bins:
            break

    shifts = np.vstack([np.zeros(2), np.cumsum(steps, axis=0)])
    for _ in range(own.most_refinements):
        shifts -= shifts.mean(axis=0)
        aligned = shift_images(images, shifts)
        probes = shift_probes(aligned.mean(axis=-1), still_valid(valid, shifts), priors)[:2]
        change = np.einsum("ayx,yxn->na", probes, aligned)
        shifts += change
        if np.ptp(change, axis=0).max() < own.settled_bins:
            break
    return shifts


def shrink(valid: np.ndarray, bins: int) -> np.ndarray:
    """Return the valid bins that have no other kind within so many bins."""
    return valid if valid.all() else ndimage.minimum_filter(valid, 2 * bins + 1, mode="nearest")


def still_valid(valid: np.ndarray, shifts: np.ndarray) -> np.ndarray:
    """Return the bins whose source stays inside the field, and off the mask, in every image."""
    kept = valid
    for axis, size in enumerate(valid.shape):
        if size == 1:
            continue
        back = max(0, int(np.ceil(-shifts[:, axis].min() - NEGLIGIBLE_BINS)))
        ahead = max(0, int(np.ceil(shifts[:, axis].max() - NEGLIGIBLE_BINS)))
        # Each bin looks at the run from `back` bins before it to `ahead` bins after it.
        run = back + 1 + ahead
        kept = ndimage.minimum_filter1d(kept, run, axis, mode="constant", origin=back - run // 2)
    return kept & shrink(valid, 1)


@lru_cache(maxsize=16)
def _derivative(size: int, fewest_bins: int) -> np.ndarray:
    """Return the matrix that gives a line's slope, or zeros if the line is too short."""
    if size < fewest_bins:
        return np.zeros((size, size))
    return make_interp_spline(np.arange(size), np.eye(size), k=3)(np.arange(size), 1)


def spline_slopes(image: np.ndarray, priors: DriftPriors) -> np.ndarray:
    """Return ∂/∂y and ∂/∂x of the interpolating spline; zero along an axis that is too short."""
    along_y, along_x = (_derivative(size, priors.fewest_bins) for size in image.shape)
    return np.array([along_y @ image, image @ along_x.T])
