"""The bins as a field of scattering angles, from which the maps of nuisance effects are made."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.ndimage import gaussian_filter

from .priors.angles import AnglePriors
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
    """

    pattern: np.ndarray
    aspect: float
    priors: AnglePriors

    @cached_property
    def logarithm(self) -> np.ndarray:
        return np.log(self.pattern).reshape(-1, 1)

    def polynomials(self, order: int, lowest: int = 1) -> np.ndarray:
        return polynomials(self.pattern.shape, order, lowest)

    def blurred(self, *widths: float) -> np.ndarray:
        """Return the pattern spread over these shares of the field, relative to the sharp one."""
        # The side of a square of the field's area, in bins along y and along x.
        side = np.sqrt(self.pattern.size * self.aspect) * np.array([1 / self.aspect, 1])
        images = [gaussian_filter(self.pattern, width * side, mode="nearest") for width in widths]
        return (images / self.pattern).reshape(len(widths), -1).T

    @cached_property
    def diffuse(self) -> np.ndarray:
        """The maps of an amorphous layer on the crystal."""
        return self.blurred(*self.priors.diffuse_widths)

    @cached_property
    def laplacian(self) -> np.ndarray:
        """∇²a / a, which is how a slightly wider pattern differs from the pattern a."""
        smooth = gaussian_filter(self.pattern, self.priors.laplacian_smoothing_bins, mode="nearest")
        along_y, along_x = _second_difference(smooth), _second_difference(smooth.T).T
        return ((along_y / self.aspect**2 + along_x) / smooth).reshape(-1, 1)

    def radius_squared(self) -> np.ndarray:
        """Return the squared distance from the pattern's bright centre, with a maximum of 1."""
        y, x = np.indices(self.pattern.shape).reshape(2, -1)
        brightness = self.pattern.ravel() ** self.priors.bright_centre_power
        brightness /= brightness.sum()
        squares = (self.aspect * (y - brightness @ y)) ** 2 + (x - brightness @ x) ** 2
        return (squares / squares.max())[:, None]

    def flat(self) -> np.ndarray:
        """Return what adds the same to every pixel."""
        return 1 / self.pattern.reshape(-1, 1)

    def quadrants(self) -> np.ndarray:
        """Return the three ways in which the zero levels of a camera's quadrants can differ."""
        rows, columns = self.pattern.shape
        y, x = np.indices((rows, columns)).reshape(2, -1)
        lower, right = np.sign(y - (rows - 1) / 2), np.sign(x - (columns - 1) / 2)
        return np.column_stack([lower, right, lower * right]) * self.flat()


def _second_difference(image: np.ndarray) -> np.ndarray:
    """Return it down the columns. The first and last rows take their neighbours' values."""
    if len(image) < 3:
        return np.zeros(image.shape)
    inner = np.diff(image, 2, axis=0)
    return np.concatenate([inner[:1], inner, inner[-1:]])
