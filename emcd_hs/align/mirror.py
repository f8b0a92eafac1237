"""The mirror line of a pattern, across which a dichroic map changes sign and chemistry does not."""

from dataclasses import dataclass

import numpy as np
from scipy import ndimage, sparse

FEWEST_BINS = 8  # along each axis
LEAST_PAIRED = 0.6  # share of the bins whose mirror image is in the field
MOST_ASYMMETRY = 0.05  # RMS of the odd part of log intensity, over that of the whole
DISTINCT = 3.0  # times that asymmetry, for a typical other line; a round pattern has no row


@dataclass(frozen=True)
class Mirror:
    """A reflection of maps that are held flat, as (bins, n).

    Attributes
    ----------
    reflection
        The matrix that interpolates a map at each bin's mirror image.
    paired
        For each bin, 1 if both it and its image can be used, falling to 0 if not.
    along
        Each bin's position along the line.
    """

    reflection: sparse.csr_array
    paired: np.ndarray
    along: np.ndarray

    def odd(self, maps: np.ndarray) -> np.ndarray:
        return ((maps - self.reflection @ maps).T * (self.paired / 2).astype(maps.dtype)).T


def find_mirror(pattern: np.ndarray, usable: np.ndarray, aspect: float = 1.0) -> Mirror | None:
    """Return the mirror line through the bright spots, or None if the pattern has none.

    `pattern` is positive, with its gaps filled. `aspect` is a bin's height over its width.
    """
    if min(pattern.shape) < FEWEST_BINS:
        return None
    level = ndimage.gaussian_filter(np.log(pattern), 0.8, mode="nearest")
    y, x = np.indices(pattern.shape).reshape(2, -1)
    points = x + 1j * y * aspect
    # The bright spots lie on the row, and so does their centre.
    weights = np.exp(4 * (level - level.max())).ravel()
    sample = points[usable.ravel()][:: 1 + points.size // 300 | 1]
    search = _Search(
        np.where(usable, level, np.nan), aspect, weights @ points / weights.sum(), sample
    )
    if (line := search.best_line()) is None:
        return None
    opposite = search.images(points, *line)
    reflection = _interpolation(opposite.imag / aspect, opposite.real, pattern.shape)
    paired = usable.ravel() * (reflection @ usable.ravel().astype(np.float32))
    if paired.sum() < LEAST_PAIRED * usable.sum():
        return None
    return Mirror(reflection, paired, (points * np.exp(-1j * line[0])).real)


@dataclass(frozen=True)
class _Search:
    """Log intensity, sampled at points x + iy. A line is an angle and an offset from `centre`."""

    level: np.ndarray
    aspect: float
    centre: complex
    sample: np.ndarray

    def at(self, z: np.ndarray) -> np.ndarray:
        place = [z.imag / self.aspect, z.real]
        return ndimage.map_coordinates(self.level, place, order=1, cval=np.nan)

    def images(self, z: np.ndarray, angle: np.ndarray, offset: np.ndarray | float) -> np.ndarray:
        turn = np.exp(1j * angle)
        return self.centre + turn * (np.conj((z - self.centre) / turn) + 2j * offset)

    def best_line(self) -> np.ndarray | None:
        own = self.at(self.sample)
        contrast = np.nanstd(own)
        angles = np.linspace(0, np.pi, 24, endpoint=False)
        coarse = _rms((own - self.at(self.images(self.sample, angles[:, None], 0.0))) / 2)
        if not contrast > 0.01 or not np.isfinite(coarse).any():
            return None
        limit = min(MOST_ASYMMETRY * contrast, np.median(coarse[np.isfinite(coarse)]) / DISTINCT)
        minima = (coarse <= np.roll(coarse, 1)) & (coarse < np.roll(coarse, -1))
        likely = angles[minima & (coarse < coarse.min() + 2 * MOST_ASYMMETRY * contrast)]
        # A two-beam pattern may also mirror its two spots into each other. The row is the brighter.
        reach = np.linspace(-0.5, 0.5, 41) * max(self.level.shape)
        brightness = np.nansum(
            np.exp(2 * self.at(self.centre + np.outer(np.exp(1j * likely), reach))), 1
        )
        for angle in likely[np.argsort(-brightness)][:4]:
            line, asymmetry = self._refine(angle, own)
            if asymmetry < limit:
                return line
        return None

    def _refine(self, angle: float, own: np.ndarray) -> tuple[np.ndarray, float]:
        """Turn and move a line until its sides agree, but for a tilt of the camera's gain."""
        line, asymmetry = np.array([angle, 0.0]), np.inf
        steps = np.array([[0, 0], [0.01, 0], [-0.01, 0], [0, 0.2], [0, -0.2]])
        for _ in range(4):
            odd = (own - self.at(self.images(self.sample, *(line + steps).T[..., None]))) / 2
            known = np.isfinite(odd).all(axis=0)
            if known.mean() < LEAST_PAIRED / 2:
                return line, np.inf
            slopes = (odd[1::2] - odd[2::2]) / (2 * steps[1::2].sum(axis=1, keepdims=True))
            across = ((self.sample - self.centre) * np.exp(-1j * line[0])).imag
            design = np.array([*slopes, across])[:, known].T
            change = np.linalg.lstsq(design, odd[0, known])[0]
            line, asymmetry = line - change[:2], float(_rms(odd[0, known] - design @ change))
            if np.all(np.abs(change[:2]) < steps.max(axis=0) / 10):
                break
        return line, asymmetry


def _rms(values: np.ndarray) -> np.ndarray:
    """Return the RMS over the last axis, or infinity where too few values are known."""
    known = np.isfinite(values).mean(axis=-1)
    power = np.nansum(values**2, axis=-1) / values.shape[-1] / np.maximum(known, 1e-9)
    return np.where(known > LEAST_PAIRED / 2, np.sqrt(power), np.inf)


def _interpolation(y: np.ndarray, x: np.ndarray, shape: tuple[int, ...]) -> sparse.csr_array:
    """Return the matrix of bilinear interpolation, whose rows fade to zero outside the field."""
    rows, columns = (
        np.floor(v).astype(int)[:, None] + c for v, c in ((y, [0, 0, 1, 1]), (x, [0, 1] * 2))
    )
    weights = (1 - np.abs(y[:, None] - rows)) * (1 - np.abs(x[:, None] - columns))
    weights *= (rows >= 0) & (rows < shape[0]) & (columns >= 0) & (columns < shape[1])
    flat = np.ravel_multi_index((rows, columns), shape, mode="clip")
    starts = 4 * np.arange(y.size + 1)
    return sparse.csr_array(
        (weights.ravel().astype(np.float32), flat.ravel(), starts), (y.size,) * 2
    )
