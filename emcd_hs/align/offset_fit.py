"""The offset between two scans to a fraction of a pixel, by least squares."""

from dataclasses import dataclass

import numpy as np

from ..model.levels import REGISTRATION_TOLERANCE_PIXELS
from ..model.significance import SIGNIFICANCE, chance_power
from .images import details, gradients_of, local_mean, moved, smoothed, tied_pixels


@dataclass(frozen=True)
class Match:
    """A least-squares fit of one scan onto another.

    Attributes
    ----------
    offset, precision
        Pixels along y and x, and the inverse of their covariance.
    correlations
        Of the two scans' shares, and of their counts.
    distortion
        The RMS displacement in pixels from a stretch or a shear, or 0 if it is not significant.
    """

    offset: np.ndarray
    precision: np.ndarray
    correlations: np.ndarray
    distortion: float = 0.0


@dataclass(frozen=True)
class _Misfit:
    """What is left of one image of a scan after subtracting the other's, at their best scale.

    Attributes
    ----------
    slopes, precision
        The images' mean gradients as (2, pixels), and the sum of their products without noise.
    variance, variance_at_features
        Of the residual over all pixels, and over those from which an offset is read. Both allow for
        neighbours sharing their noise.
    """

    correlation: float
    residual: np.ndarray
    slopes: np.ndarray
    precision: np.ndarray
    variance: float
    variance_at_features: float

    @classmethod
    def of(cls, pair: np.ndarray, gradients: np.ndarray, used: np.ndarray) -> "_Misfit":
        """`pair` is (scans, rows, columns), and `gradients` has y and x as a first axis more."""
        pair = (pair - (pair * used).sum(axis=(1, 2), keepdims=True) / int(used.sum())) * used
        pair = pair.reshape(2, -1)
        sizes = np.linalg.norm(pair, axis=1)
        scales = 1 / sizes if sizes.all() else 0 * sizes
        correlation = float(pair[0] @ pair[1] * scales.prod())
        scales[1] *= np.sign(correlation)
        residual = scales[0] * pair[0] - scales[1] * pair[1]
        one, other = gradients.reshape(2, 2, -1).swapaxes(0, 1) * scales[:, None, None]
        # Slopes from two scans, so that their noise is not taken for features.
        values, vectors = np.linalg.eigh((one @ other.T + other @ one.T) / 2)
        slopes = (one + other) / 2
        variances = (
            tied_pixels(used.shape)
            * float(np.average(residual**2, weights=weights) + 1e-6 / used.size)
            for weights in (used.ravel(), slopes[0] ** 2 + slopes[1] ** 2 + 1e-30)
        )
        precision = (vectors * np.maximum(values, 0)) @ vectors.T
        return cls(abs(correlation), residual, slopes, precision, *variances)

    @property
    def pull(self) -> np.ndarray:
        return self.slopes @ self.residual


def fit_offset(first: np.ndarray, other: np.ndarray, start: np.ndarray) -> Match:
    """Fit the offset. Each image has its own scale and smooth background, as apertures differ.

    Both scans are cut to their overlap before they are filtered, so their borders are alike, and
    no margin is lost. That lets a scan of a few rows be registered.
    """
    shape = first.shape[1:]
    known = np.ones(shape, bool)
    if not (first[3] * other[3]).all():
        known = np.all(local_mean(np.array([first[3], moved(other[3], start)])) > 0.8, axis=0)
    gradients = np.array([gradients_of(first[:2]), moved(gradients_of(other[:2]), start)])
    slopes = details(smoothed(gradients.swapaxes(0, 1))) * known
    offset, precision, correlations = start, np.eye(2), np.zeros(2)
    for _ in range(8):
        y, x = (
            slice(max(0, int(np.ceil(-shift))), size - max(0, int(np.ceil(shift))))
            for size, shift in zip(shape, offset, strict=True)
        )
        if (used := known[y, x]).sum() < 3:
            return Match(offset, precision, correlations)
        pairs = details(smoothed(np.array([first[:2], moved(other[:2], offset)])[..., y, x]))
        counts = _steadied(pairs[:, 1], slopes[:, :, 1, y, x])
        fits = [_Misfit.of(pairs[:, 0], slopes[:, :, 0, y, x], used), _Misfit.of(*counts, used)]
        correlations = np.array([fit.correlation for fit in fits])
        fits = [fit for fit in fits if fit.correlation > 0.5]  # the others show no common features
        # The prior is within a pixel of the start.
        precision = np.eye(2) + sum(fit.precision / fit.variance_at_features for fit in fits)
        pull = start - offset + sum(fit.pull / fit.variance_at_features for fit in fits)
        step = np.clip(np.linalg.solve(precision, pull), -1, 1)
        offset = offset + step
        if np.abs(step).max() < REGISTRATION_TOLERANCE_PIXELS / 5:
            break
    return Match(offset, precision, correlations, _distortion(fits, used.shape))


def _steadied(pair: np.ndarray, slopes: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Shrink the mean of each row of the counts until it differs no more than the rest does.

    The beam current changes whole rows, so their means have a noise of their own.
    """
    columns = pair.shape[2]
    if min(pair.shape[1:]) < 2 * tied_pixels(np.inf):
        return pair, slopes
    means = pair.mean(axis=2, keepdims=True)
    one, other = (pair - means).reshape(2, -1)
    scale = np.sqrt((one @ one + 1e-30) / (other @ other + 1e-30)) * np.sign(one @ other)
    expected = np.mean((one - scale * other) ** 2) * tied_pixels(columns) / columns
    allowed = expected * chance_power(pair.shape[1] / tied_pixels(np.inf), SIGNIFICANCE)
    found = min(np.var(means[0] - factor * means[1]) for factor in (scale, 1))
    if found <= allowed:
        return pair, slopes
    removed = np.float32(1 - np.sqrt(allowed / found))
    return pair - removed * means, slopes - removed * slopes.mean(axis=-1, keepdims=True)


def _distortion(fits: list[_Misfit], shape: tuple[int, ...]) -> float:
    """Fit the residuals with an offset that changes linearly over the scan."""
    indices = np.indices(shape, np.float32)
    y, x = (i.ravel() / size - 0.5 for i, size in zip(indices, shape, strict=True))
    normal, pull = np.eye(6), np.zeros(6)
    for fit in fits:
        design = np.concatenate([fit.slopes, fit.slopes * y, fit.slopes * x])
        normal += design @ design.T / fit.variance
        pull += design @ fit.residual / fit.variance
    found = np.linalg.solve(normal, pull)
    # A ramp from −1/2 to 1/2 has a variance of 1/12.
    return float(
        np.linalg.norm(found[2:]) / np.sqrt(12) * (found @ pull > 4 * chance_power(4, SIGNIFICANCE))
    )
