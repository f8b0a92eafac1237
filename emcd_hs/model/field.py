"""The bins as a field of scattering angles, from which nuisance maps are made."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.ndimage import gaussian_filter

from ..align.shifting import gradients
from .smoothing import polynomials


@dataclass(frozen=True)
class Field:
    """Functions of q, each returned flat as (bins, n). A nuisance map is one times the pattern.

    Attributes
    ----------
    pattern
        Intensity per pixel, with a maximum of 1 and its gaps filled.
    aspect
        A bin's height over its width.
    moving
        Whether the pattern drifts or jitters over the series.
    """

    pattern: np.ndarray
    aspect: float
    moving: bool

    @cached_property
    def logarithm(self) -> np.ndarray:
        return np.log(self.pattern).reshape(-1, 1)

    def polynomials(self, order: int, lowest: int = 1) -> np.ndarray:
        return polynomials(self.pattern.shape, order, lowest)

    def blurred(self, *widths: float) -> np.ndarray:
        """Return the pattern spread over these shares of the field, relative to the sharp one."""
        size = np.array([1 / self.aspect, 1]) * np.sqrt(self.pattern.size * self.aspect)
        images = [gaussian_filter(self.pattern, w * size, mode="nearest") for w in widths]
        return (images / self.pattern).reshape(len(widths), -1).T

    def laplacian(self) -> np.ndarray:
        smooth = gaussian_filter(self.pattern, 0.7, mode="nearest")
        along_y, along_x = (gradients(slope)[axis] for axis, slope in enumerate(gradients(smooth)))
        return ((along_y / self.aspect**2 + along_x) / smooth).reshape(-1, 1)

    def movement(self) -> np.ndarray:
        slopes = (gradients(self.pattern) / self.pattern).reshape(2, -1)
        return slopes[slopes.any(axis=1) & self.moving].T

    def radius_squared(self) -> np.ndarray:
        """Return the squared distance from the pattern's bright centre."""
        position = np.indices(self.pattern.shape).reshape(2, -1) * np.array([[self.aspect], [1]])
        centre = np.average(position, axis=1, weights=self.pattern.ravel() ** 4)
        squares = np.sum((position.T - centre) ** 2, axis=1, keepdims=True)
        return squares / squares.max()

    def flat(self) -> np.ndarray:
        """Return what adds the same to every pixel."""
        return 1 / self.pattern.reshape(-1, 1)

    def quadrants(self) -> np.ndarray:
        y, x = (np.sign(np.arange(size) - (size - 1) / 2) for size in self.pattern.shape)
        signs = np.array([np.outer(y, x * 0 + 1), np.outer(y * 0 + 1, x), np.outer(y, x)])
        return signs.reshape(3, -1).T * self.flat()
