"""Images of a pattern: their slopes, their shifts against each other, and moving them."""

from functools import lru_cache

import numpy as np
from scipy import ndimage
from scipy.interpolate import make_interp_spline

from ..model.priors import Priors
from .resampling import shift_images

FEWEST_BINS = 12  # along an axis, for a shift along it to be measurable


def gradients(image: np.ndarray) -> np.ndarray:
    """Return ∂/∂y and ∂/∂x of the interpolating spline; zero along an axis that is too short."""
    along_y, along_x = map(_derivative, image.shape)
    return np.array([along_y @ image, image @ along_x.T])


@lru_cache(maxsize=16)
def _derivative(size: int) -> np.ndarray:
    if size < FEWEST_BINS:
        return np.zeros((size, size))
    return make_interp_spline(np.arange(size), np.eye(size), k=3)(np.arange(size), 1)


def shift_probes(reference: np.ndarray, valid: np.ndarray, priors: Priors) -> np.ndarray:
    """Return images whose products with a pattern give its y and x shift, and a control.

    The control responds to noise as the others do, but not to a shift.
    """
    level = np.maximum(reference, 0.01 * np.median(np.abs(reference)))
    smooth = ndimage.gaussian_filter(reference, 0.6, mode="nearest")
    slope = gradients(reference)
    steady = gradients(smooth)
    second = [gradients(along) for along in steady]
    control = second[0][1] if second[0][1].any() else second[0][0] + second[1][1]
    widening = [level, level * np.log(level), second[0][0] + second[1][1], level**2 / level.max()]
    terms = np.array([*-slope, control, *widening]).reshape(7, -1)
    # Noise in the reference's own slope would dilute the fit, so the smoothed slope weighs it.
    weights = np.array([*-steady, control, *widening]).reshape(7, -1) * (valid / level).ravel()
    scale = np.sqrt(np.abs(np.sum(terms * weights, axis=1)))
    scale[scale == 0] = np.inf  # an axis too short to have a slope
    normal = (weights @ terms.T) / np.outer(scale, scale)
    inverse = np.linalg.pinv(normal, rcond=1e-10) / scale / scale[:, None]
    return (inverse[:3] @ weights).reshape(3, *reference.shape)


def register(images: np.ndarray, valid: np.ndarray, priors: Priors) -> np.ndarray:
    """Follow the pattern from image to image, then refine against the aligned mean."""
    shifts = np.zeros((images.shape[-1], 2))
    blurred = ndimage.gaussian_filter(images, 1.5, mode="nearest", axes=(0, 1))
    for index in range(1, len(shifts)):
        probes = shift_probes(blurred[..., index - 1], shrink(valid, 2), priors)[:2]
        step = np.zeros((1, 2))
        for _ in range(5):
            moved = shift_images(blurred[..., index, None], step)[..., 0]
            step += np.clip(np.tensordot(probes, moved - blurred[..., index - 1]), -2, 2)
        shifts[index] = shifts[index - 1] + step[0]
    for _ in range(3):
        shifts -= shifts.mean(axis=0)
        aligned = shift_images(images, shifts)
        probes = shift_probes(aligned.mean(axis=-1), still_valid(valid, shifts), priors)
        shifts += np.tensordot(aligned, probes[:2], ([0, 1], [1, 2]))
    return shifts


def shrink(valid: np.ndarray, bins: int) -> np.ndarray:
    return valid if valid.all() else ndimage.minimum_filter(valid, 2 * bins + 1, mode="nearest")


def still_valid(valid: np.ndarray, shifts: np.ndarray) -> np.ndarray:
    """Return the bins whose source stays inside the field, and off the mask, in every image."""
    kept = valid
    for axis in (0, 1):
        if valid.shape[axis] > 1:
            low, high = (
                np.floor(shifts[:, axis].min() + 0.02),
                np.ceil(shifts[:, axis].max() - 0.02),
            )
            steps = [np.eye(2)[axis] * -step for step in np.arange(min(low, 0), max(high, 0) + 1)]
            kept = np.all([ndimage.shift(kept, step, order=0) for step in steps], axis=0)
    return kept & shrink(valid, 1)
