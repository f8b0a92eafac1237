"""The spots of a diffraction pattern, as peaks of √det H.

H is the Hessian of smoothed log intensity. Its determinant ignores the ridges of Kikuchi bands,
which curve one way only.
"""

import numpy as np
from scipy import ndimage, sparse
from scipy.sparse.linalg import spsolve

from ..model.priors.paper import SpotPriors
from ..recording.working import bin_factors, bin_image
from ..scatter import KINK_NOISE

MOST_BINS = 100 * 100  # more would only cost time
REMEDY = "Use extract_emcd(), which needs no geometry, or give centre= and g=."


class LogPattern:
    """Log intensity on a grid of moderate size, with the masked parts filled in smoothly.

    Points are (x, y) in the axes' own units.

    Attributes
    ----------
    valid
        The bins that were measured.
    level, smooth
        Log intensity, as it is and smoothed by `scale`, in bins along y and x.
    inside, stop
        The field without a masked rim, and the masked parts within it.
    """

    def __init__(self, image: np.ndarray, x: np.ndarray, y: np.ndarray, priors: SpotPriors) -> None:
        factors = bin_factors(image.shape, MOST_BINS)
        members = bin_image(np.isfinite(image), factors)
        mean = bin_image(np.nan_to_num(image), factors) / np.maximum(members, 1)
        self.priors, self.valid = priors, (members > 0) & (mean > 0)
        if min(mean.shape) < priors.fewest_bins or self.valid.mean() < priors.least_usable:
            raise ValueError(f"The pattern has too few usable pixels to find its spots. {REMEDY}")

        pixel = np.array([x[1] - x[0], y[1] - y[0]])
        self.step = pixel * factors[::-1]
        self.origin = np.array([x[0], y[0]]) + (self.step - pixel) / 2  # the first bin's centre
        floor = priors.floor_share * np.percentile(mean[self.valid], priors.floor_percentile)
        self.level = _inpaint(np.log(np.maximum(mean, floor)), self.valid)
        bin_size = np.abs(self.step[::-1])
        long_side = np.max(bin_size * mean.shape)
        self.scale = np.maximum(priors.scale * long_side / bin_size, priors.least_scale_bins)
        self.smooth = ndimage.gaussian_filter(self.level, self.scale, mode="nearest")

        # A beam stop lies inside the pattern. What is filled in at the rim is only extrapolated.
        reach = priors.stop_half_width_bins
        closed = ndimage.binary_closing(np.pad(self.valid, reach), np.ones((3, 3)), reach)
        self.inside = closed[reach:-reach, reach:-reach]
        # Single masked bins hide nothing.
        self.stop = ndimage.binary_opening(self.inside & ~self.valid, np.ones((2, 2)))

    def sample(self, image: np.ndarray, x: np.ndarray, y: np.ndarray) -> np.ndarray:
        """Interpolate an image over the bins at these points. It is NaN outside the field."""
        at = [(y - self.origin[1]) / self.step[1], (x - self.origin[0]) / self.step[0]]
        return ndimage.map_coordinates(image, at, order=1, cval=np.nan)

    def hides(self, points: np.ndarray) -> np.ndarray:
        """Return which points lie behind a beam stop, or within a bin of it."""
        near = ndimage.binary_dilation(self.stop).astype(float)
        return self.sample(near, *np.atleast_2d(points).T) > 0.5

    def smoothed_noise(self) -> float:
        """Return the variance of the noise in `smooth`."""
        kinks = np.diff(self.level, 2)[self.valid[:, 1:-1]]
        # 68 % of normal noise lies within one standard deviation, and a second difference has six
        # times its variance.
        variance = np.percentile(np.abs(kinks), 68) ** 2 / KINK_NOISE**2
        return float(variance / (2 * np.pi * np.prod(self.scale)))

    def spots(self) -> tuple[np.ndarray, np.ndarray]:
        """Return the positions (n, 2) and the sharpness of the spots, the sharpest first."""
        priors = self.priors
        (yy, yx), (_, xx) = (np.gradient(slope) for slope in np.gradient(self.smooth))
        is_dome = (xx < 0) & (xx * yy > yx**2)
        curvature = np.sqrt(np.where(is_dome, xx * yy - yx**2, 0)) * np.prod(self.scale)

        roughness = np.median(np.abs(np.diff(self.level, 2))) / np.sqrt(np.prod(self.scale))
        least = max(
            priors.weakest * curvature.max(), priors.flattest, priors.noise_margin * roughness
        )
        size = 2 * np.round(priors.least_separation * self.scale).astype(int) + 1
        is_peak = curvature == ndimage.maximum_filter(curvature, size)
        is_spot = is_peak & (curvature > least) & self.inside
        y, x = np.nonzero(np.pad(is_spot[1:-1, 1:-1], 1))  # a peak needs neighbours all round

        sharpness = curvature[y, x]
        exact_x = x + _vertex(curvature[y, x - 1], sharpness, curvature[y, x + 1])
        exact_y = y + _vertex(curvature[y - 1, x], sharpness, curvature[y + 1, x])
        positions = self.origin + self.step * np.column_stack([exact_x, exact_y])
        order = np.argsort(-sharpness)
        return positions[order], sharpness[order]


def _vertex(before: np.ndarray, peak: np.ndarray, after: np.ndarray) -> np.ndarray:
    """Return where the parabola through three values peaks, relative to the middle one."""
    return (after - before) / (2 * (2 * peak - after - before) + 1e-12)


def _inpaint(image: np.ndarray, valid: np.ndarray) -> np.ndarray:
    """Fill the gaps with least curvature, which rebuilds the top of a spot behind a beam stop."""
    if valid.all():
        return image
    steps = [sparse.diags([-1.0, 1.0], [0, 1], (size - 1, size)) for size in image.shape]
    laplacian = sparse.kronsum(*(step.T @ step for step in steps[::-1]), "csr")
    gaps = ~valid.ravel()
    bending = (laplacian @ laplacian).tocsr()[gaps]
    filled = image.ravel().copy()
    filled[gaps] = spsolve(bending[:, gaps].tocsc(), -bending[:, ~gaps] @ filled[~gaps])
    return filled.reshape(image.shape)
