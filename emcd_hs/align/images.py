"""The images of the sample that a scan holds, and their filters. The last two axes are y and x."""

from dataclasses import dataclass

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from ..model.priors.registration import RegistrationPriors
from ..recording.working import fill_from_nearest

SHARE, COUNTS = 0, 1  # the order of a scan's two images
GAUSSIAN_REACH = 3  # standard deviations


@dataclass(frozen=True)
class ScanImages:
    """What one scan shows of the sample.

    Attributes
    ----------
    images
        The element's share, which does not change with the beam current, and the counts.
    present, covered
        Where there are data; and where data lie near enough for the gap to be filled well.
    share_variance
        The mean variance of the share in one pixel.
    """

    images: np.ndarray
    present: np.ndarray
    covered: np.ndarray
    share_variance: float

    @property
    def shape(self) -> tuple[int, ...]:
        return self.present.shape

    @classmethod
    def of(
        cls,
        edge: np.ndarray,
        edge_variance: np.ndarray,
        counts: np.ndarray,
        present: np.ndarray,
        priors: RegistrationPriors,
    ) -> "ScanImages":
        values = np.array([edge, edge_variance, counts], np.float32)
        covered = present
        if not present.all():
            near = smoothed(present.astype(np.float32), priors)
            covered = near > priors.least_present
            filling = smoothed(np.where(present, values, 0), priors) / np.where(covered, near, 1)
            values = np.where(present, values, filling).reshape(len(values), -1)
            indices = np.arange(present.size).reshape(present.shape)
            values = values.take(fill_from_nearest(indices, present | covered), axis=1)
        edge, edge_variance, counts = values
        counts /= np.abs(counts).mean() + 1e-30
        divisor = np.maximum(np.abs(counts), priors.least_counts) * (np.abs(edge).mean() + 1e-30)
        variance = np.mean(np.square(np.sqrt(edge_variance) / divisor))
        return cls(np.array([edge / divisor, counts]), present, covered, float(variance))


def smoothed(images: np.ndarray, priors: RegistrationPriors) -> np.ndarray:
    return _filtered(images, _gaussian(priors.smoothing_pixels))


def local_mean(images: np.ndarray, priors: RegistrationPriors) -> np.ndarray:
    size = 2 * priors.background_reach_pixels + 1
    return _filtered(images, np.full(size, 1 / size))


def details(
    images: np.ndarray, priors: RegistrationPriors, weights: np.ndarray | None = None
) -> np.ndarray:
    """Return the images without their finest noise and without their background.

    With `weights`, both are averages over the pixels that have any, and the others give zero.
    """
    if weights is None:
        smooth = smoothed(images, priors)
        return smooth - local_mean(smooth, priors)
    smooth, near = smoothed(images * weights, priors), smoothed(weights, priors) + 1e-12
    return (smooth / near - local_mean(smooth, priors) / local_mean(near, priors)) * (weights > 0)


def gradients(images: np.ndarray) -> np.ndarray:
    """Return the gradients along y and along x, as an axis before those of the image."""
    found = np.zeros((*images.shape[:-2], 2, *images.shape[-2:]), images.dtype)
    for index, axis in enumerate((-2, -1)):
        if images.shape[axis] > 1:
            found[..., index, :, :] = np.gradient(images, axis=axis)
    return found


def gradient_noise(shape: tuple[int, ...], priors: RegistrationPriors) -> float:
    """Return the mean squared gradient of a smoothed image of noise whose variance is 1."""
    kernel = _gaussian(priors.smoothing_pixels)
    slope = np.convolve(kernel, [0.5, 0, -0.5])
    axes = np.count_nonzero(np.greater(shape, 1))
    return float(axes * (slope @ slope) * (kernel @ kernel) ** (axes - 1))


def detail_noise(shape: tuple[int, ...], priors: RegistrationPriors) -> float:
    """Return the variance of the `details` of an image of noise whose variance is 1."""
    size, axes = 2 * priors.background_reach_pixels + 1, np.count_nonzero(np.greater(shape, 1))
    kernel = np.pad(_gaussian(priors.smoothing_pixels), size // 2)
    wide = np.convolve(kernel, np.full(size, 1 / size), "same")
    return float((kernel @ kernel) ** axes - 2 * (kernel @ wide) ** axes + (wide @ wide) ** axes)


def tied_length(priors: RegistrationPriors) -> float:
    """Return the pixels along one axis whose noise the smoothing ties together, 2√π σ."""
    return float(2 * np.sqrt(np.pi) * priors.smoothing_pixels)


def tied_pixels(shape: tuple[int, ...], priors: RegistrationPriors) -> float:
    """Return how many pixels of an image the smoothing ties together."""
    return float(np.prod(np.minimum(shape, tied_length(priors))))


def wide_axes(shape: tuple[int, ...], priors: RegistrationPriors) -> np.ndarray:
    """Return which axes are long enough to tell features apart along them."""
    return np.array(shape) >= priors.fewest_features * tied_length(priors)


def overlap(shape: tuple[int, ...], offset: np.ndarray) -> tuple[slice, ...]:
    """Return the pixels that are still inside the image when the offset is added to them.

    For an offset (2, rows, columns) that changes, they are those that always are.
    """
    before, after = (np.ceil(np.reshape(each, (2, -1)).max(axis=1)) for each in (-offset, offset))
    return tuple(
        slice(max(0, int(start)), max(0, size - max(0, int(end))))
        for size, start, end in zip(shape, before, after, strict=True)
    )


def _gaussian(deviation: float) -> np.ndarray:
    reach = round(GAUSSIAN_REACH * deviation)
    kernel = np.exp(-((np.arange(-reach, reach + 1) / deviation) ** 2) / 2)
    return kernel / kernel.sum()


def _filtered(images: np.ndarray, kernel: np.ndarray) -> np.ndarray:
    """Filter along y and x, repeating the borders. As matrix products it takes a third of the time
    that SciPy's filters do."""
    reach, kernel = kernel.size // 2, kernel.astype(images.dtype)
    for _ in "yx":
        rows = np.arange(-reach, images.shape[-2] + reach)
        longer = images.take(rows, axis=-2, mode="clip")
        images = (sliding_window_view(longer, kernel.size, axis=-2) @ kernel).swapaxes(-2, -1)
    return np.ascontiguousarray(images)
