"""The mirror line of a pattern, across which a dichroic map changes sign and chemistry does not.

Points are complex numbers z = x + iy. A line is turned by an angle α from x, and passes at an
offset d from the centre c of the bright spots. It mirrors z to

    z' = c + e^(iα) (conj((z − c) e^(−iα)) + 2i d).

The line is found as the one that leaves the least asymmetry: the RMS of ½ [ln a(z) − ln a(z')].
"""

from dataclasses import dataclass

import numpy as np
from scipy import ndimage, sparse

from ..model.priors.angles import MirrorPriors

# The effort that the search makes.
SAMPLED_POINTS = 300
TRIAL_ANGLES = 24
REFINED_LINES = 4
NEWTON_STEPS = 4
NUDGES = np.array([0.01, 0.2])  # of the angle in radians and of the offset in bins, for slopes


@dataclass(frozen=True)
class Mirror:
    """A reflection of maps that are held flat, as (bins,) or (bins, n).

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
        """Return the part that changes sign across the line: ½ [w(q) − w(q mirrored)]."""
        return ((maps - self.reflection @ maps).T * (self.paired / 2).astype(maps.dtype)).T


def find_mirror(
    pattern: np.ndarray, usable: np.ndarray, aspect: float, priors: MirrorPriors
) -> Mirror | None:
    """Return the mirror line through the bright spots, or None if the pattern has none.

    `pattern` is positive, with its gaps filled. `aspect` is a bin's height over its width.
    """
    if min(pattern.shape) < priors.fewest_bins:
        return None
    level = ndimage.gaussian_filter(np.log(pattern), priors.smoothing_bins, mode="nearest")
    y, x = np.indices(pattern.shape).reshape(2, -1)
    points = x + 1j * y * aspect
    brightness = np.exp(priors.centre_power * (level - level.max())).ravel()
    # An even stride could pick the same few columns from every row.
    stride = (1 + points.size // SAMPLED_POINTS) | 1
    search = _Search(
        level=np.where(usable, level, np.nan),
        aspect=aspect,
        centre=brightness @ points / brightness.sum(),
        sample=points[usable.ravel()][::stride],
        priors=priors,
    )
    if (line := search.best_line()) is None:
        return None
    angle, offset = line
    opposite = search.mirrored(points, angle, offset)
    reflection = _interpolation(opposite.imag / aspect, opposite.real, pattern.shape)
    paired = usable.ravel() * (reflection @ usable.ravel().astype(np.float32))
    if paired.sum() < priors.least_paired * usable.sum():
        return None
    return Mirror(reflection=reflection, paired=paired, along=(points * np.exp(-1j * angle)).real)


@dataclass(frozen=True)
class _Search:
    """Log intensity, NaN where it is unknown, and the `sample` of points that judges a line."""

    level: np.ndarray
    aspect: float
    centre: complex
    sample: np.ndarray
    priors: MirrorPriors

    def at(self, z: np.ndarray) -> np.ndarray:
        place = [z.imag / self.aspect, z.real]
        return ndimage.map_coordinates(self.level, place, order=1, cval=np.nan)

    def mirrored(self, z: np.ndarray, angle: np.ndarray, offset: np.ndarray | float) -> np.ndarray:
        turn = np.exp(1j * angle)
        return self.centre + turn**2 * np.conj(z - self.centre) + 2j * turn * offset

    def best_line(self) -> np.ndarray | None:
        """Return the angle and the offset of the brightest line that mirrors the pattern."""
        priors, own = self.priors, self.at(self.sample)
        known = own[np.isfinite(own)]
        if not known.size or (contrast := known.std()) <= priors.least_contrast:
            return None
        angles = np.linspace(0, np.pi, TRIAL_ANGLES, endpoint=False)
        odd = (own - self.at(self.mirrored(self.sample, angles[:, None], 0.0))) / 2
        asymmetries = _rms_of_known(odd, priors.least_compared)
        if not np.isfinite(asymmetries).any():
            return None
        typical = np.median(asymmetries[np.isfinite(asymmetries)])
        limit = min(priors.most_asymmetry * contrast, typical / priors.distinctness)

        is_dip = (asymmetries <= np.roll(asymmetries, 1)) & (asymmetries < np.roll(asymmetries, -1))
        is_deep = asymmetries < asymmetries.min() + priors.coarse_margin * contrast
        for angle in self._brightest_first(angles[is_dip & is_deep])[:REFINED_LINES]:
            line, asymmetry = self._refine(angle, own)
            if asymmetry < limit:
                return line
        return None

    def _brightest_first(self, angles: np.ndarray) -> np.ndarray:
        """A two-beam pattern may also mirror its two spots into each other. The row is brighter."""
        reach = np.linspace(-0.5, 0.5, 41) * max(self.level.shape)
        on_lines = self.at(self.centre + np.outer(np.exp(1j * angles), reach))
        return angles[np.argsort(-np.nansum(np.exp(self.priors.row_power * on_lines), axis=1))]

    def _refine(self, angle: float, own: np.ndarray) -> tuple[np.ndarray, float]:
        """Turn and move a line by Gauss-Newton steps, and return it with the asymmetry left."""
        line, asymmetry = np.array([angle, 0.0]), np.inf
        for _ in range(NEWTON_STEPS):
            trials = np.vstack([line, line + np.diag(NUDGES), line - np.diag(NUDGES)])
            angles, offsets = trials.T[..., None]
            odd = (own - self.at(self.mirrored(self.sample, angles, offsets))) / 2
            known = np.isfinite(odd).all(axis=0)
            if known.mean() < self.priors.least_compared:
                return line, np.inf
            here, ahead, behind = odd[0], odd[1:3], odd[3:]
            slopes = (ahead - behind) / (2 * NUDGES[:, None])
            # A camera's gain may tilt across the row. That is fitted too, and is no asymmetry.
            across = ((self.sample - self.centre) * np.exp(-1j * line[0])).imag
            design = np.array([*slopes, across])[:, known].T
            solution = np.linalg.lstsq(design, here[known])[0]
            asymmetry = float(np.sqrt(np.mean((here[known] - design @ solution) ** 2)))
            step = solution[: line.size]
            line = line - step
            if np.all(np.abs(step) < NUDGES / 10):
                break
        return line, asymmetry


def _rms_of_known(rows: np.ndarray, least_known: float) -> np.ndarray:
    """Return each row's RMS, or infinity where less than this share of it is known."""
    known = np.isfinite(rows).sum(axis=1)
    power = np.nansum(rows**2, axis=1) / np.maximum(known, 1)
    return np.where(known > least_known * rows.shape[1], np.sqrt(power), np.inf)


def _interpolation(y: np.ndarray, x: np.ndarray, shape: tuple[int, ...]) -> sparse.csr_array:
    """Return the matrix of bilinear interpolation, whose rows fade to zero outside the field."""
    # The four corners around each point, as (4, points).
    rows = np.floor(y).astype(int) + np.array([[0], [0], [1], [1]])
    columns = np.floor(x).astype(int) + np.array([[0], [1], [0], [1]])
    inside = (rows >= 0) & (rows < shape[0]) & (columns >= 0) & (columns < shape[1])
    weights = np.where(inside, (1 - np.abs(y - rows)) * (1 - np.abs(x - columns)), 0)
    corners = np.where(inside, rows * shape[1] + columns, 0)
    starts = len(corners) * np.arange(y.size + 1)
    return sparse.csr_array(
        (weights.T.ravel().astype(np.float32), corners.T.ravel(), starts), (y.size, y.size)
    )
