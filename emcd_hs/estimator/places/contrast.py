"""The contrast between the angles at each place and condition, blind to the chemistry there.

Valence, thickness and a change of the edge's shape add to M's amplitude in proportion to each
angle's intensity. Dichroism does not. So that proportion is projected out, place by place.
"""

from dataclasses import dataclass, replace

import numpy as np
from scipy import sparse
from scipy.ndimage import uniform_filter

from ...align.registration import Registration
from ...model.levels import (
    ABSENT,
    INTENSITY_TOLERANCE,
    MODEL_TOLERANCE,
    REGISTRATION_TOLERANCE_PIXELS,
)
from ...model.spectrum_fit import Amplitudes


@dataclass(frozen=True)
class Contrast:
    """Arrays over (conditions, rows, columns), some with the bins of q as a last axis.

    Attributes
    ----------
    scores
        M's amplitudes in units of their noise, without what follows the intensity.
    unit
        The scores that dichroism of 1 in one bin would give per unit of `intensity`, before that
        projection.
    intensity
        The white line's height, summed over q and smoothed as far as its noise calls for.
    divisor
        The same, but levelling off smoothly where the element counts as absent.
    shares
        Each bin's share of the intensity.
    doubt
        The squared scores that errors of registration and of the model may cause.
    mixing
        For each bin of q, the amplitude of M per intensity that a plain sum over s would get from
        phases that scatter to different angles.
    excess
        The factor, 1 or more, by which the repeats' scatter has raised the variances.
    """

    scores: np.ndarray
    unit: np.ndarray
    intensity: np.ndarray
    divisor: np.ndarray
    shares: np.ndarray
    doubt: np.ndarray
    valid: np.ndarray
    mixing: np.ndarray
    excess: float

    @property
    def presence(self) -> np.ndarray:
        """From 1 where the element is, down to 0 where it is not."""
        return (self.intensity / self.divisor) ** 2

    def divisor_of(self, members: sparse.csr_array) -> np.ndarray:
        """Return the divisor of sums of places. An empty place beside a full one adds nothing."""
        floor = np.maximum(self.divisor**4 - self.intensity**4, 0) ** 0.25
        return _floored(*(members @ image.ravel() for image in (self.intensity, floor)))

    @property
    def sensitivity(self) -> np.ndarray:
        """The score of a unit of c·b."""
        return np.abs(self.intensity) * np.linalg.norm(self.unit, axis=-1) * self.valid

    def scores_of(self, amplitudes: np.ndarray) -> np.ndarray:
        """Return other amplitudes in units of M's noise, without what follows the intensity."""
        return _without(amplitudes * self.unit / self.shares.clip(1e-300), self.unit)

    def with_amplitudes(self, amplitudes: np.ndarray, noisier: float) -> "Contrast":
        """Return the contrast of another fit, whose variances are `noisier` times these."""
        scaled = replace(self, unit=self.unit / np.sqrt(noisier), doubt=self.doubt / noisier)
        return replace(scaled, scores=scaled.scores_of(amplitudes))

    def amplitude(self, pattern: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Return c times the intensity, and its variance, given b in each bin."""
        response = _without(self.unit * pattern, self.unit)
        information = np.maximum(np.vecdot(response, response), 1e-300)
        return np.vecdot(response, self.scores) / information, self.valid / information


def contrast_of(
    amplitudes: Amplitudes, registration: Registration, grid: tuple[int, ...]
) -> Contrast:
    edge, magnetic = (registration.total(v, grid) for v in (amplitudes.edge, amplitudes.magnetic))
    edge_variance, variance = (
        registration.total(v, grid, True) for v in (amplitudes.edge_variance, amplitudes.variance)
    )
    valid = registration.valid.reshape(grid).sum(axis=1) > 0
    overall = np.abs(edge.sum(axis=(0, 1, 2))) / np.abs(edge.sum(axis=(0, 1, 2))).sum()
    for size in box_sizes(grid[2:], 1, 3):
        local, count = _local_mean(edge, valid, size)
        noise = _local_mean(edge_variance, valid, size)[0] / count
        intensity = local.sum(axis=-1)
        typical = _typical(intensity, noise.sum(axis=-1), valid)
        if np.mean((noise.sum(axis=-1) / typical**2)[valid]) < INTENSITY_TOLERANCE**2:
            break
    # Diffraction changes the shares from place to place. They follow as far as they are measured.
    excess = local - overall * intensity[..., None]
    seen = np.sum((excess**2 - noise) * valid[..., None], axis=(0, 1, 2)) / np.sum(intensity**2)
    prior = intensity[..., None] ** 2 * np.maximum(seen, (overall * INTENSITY_TOLERANCE) ** 2)
    excess *= prior / (prior + noise + 1e-300)
    floored = _floored(intensity, ABSENT * typical)
    shares = np.maximum(overall + excess / floored[..., None], overall * ABSENT)
    scatter = _scatter_of_repeats(amplitudes, registration, grid, shares) if grid[1] > 1 else 1.0
    variance = scatter * _local_mean(variance, valid, size)[0]
    # Single precision limits noise-free data, and an empty place has no noise to go by.
    least = (1e-6 * typical[..., None]) ** 2 + 1e-3 * variance[valid].mean(axis=0)
    deviation = np.sqrt(np.maximum(variance, least))
    unit = shares / deviation
    scores = _without(magnetic / deviation, unit) * valid[..., None]

    common = magnetic.sum(axis=-1)
    mixing = _mixing(edge, common, overall, floored)
    doubt = (MODEL_TOLERANCE * intensity) ** 2
    if registration.offsets.shape[1] > 1:
        for axis in (1, 2):
            if common.shape[axis] > 1:
                slope = np.gradient(common, axis=axis) ** 2 - variance.sum(axis=-1) / 2
                doubt = doubt + REGISTRATION_TOLERANCE_PIXELS**2 * slope
    doubt = doubt * np.vecdot(unit, unit) * valid
    return Contrast(scores, unit, intensity, floored, shares, doubt, valid, mixing, scatter)


def box_sizes(shape: tuple[int, ...], *first: int) -> list[int]:
    """Return these sizes, and then 5, 9, 17 and so on, as far as they fit the shape."""
    sizes = [*first, *(2**power + 1 for power in range(2, 7))]
    return [size for size in sizes if size <= max(shape)]


def box_sum(values: np.ndarray, sizes: tuple[int, ...]) -> np.ndarray:
    """Return the sum over a box around each entry of the leading axes."""
    box = [size if length > 1 else 1 for size, length in zip(sizes, values.shape, strict=False)]
    box += [1] * (values.ndim - len(box))
    return uniform_filter(values, box, mode="constant") * np.prod(box)


def _scatter_of_repeats(
    amplitudes: Amplitudes, registration: Registration, grid: tuple[int, ...], shares: np.ndarray
) -> float:
    """Return the variance of the contrast from repeat to repeat over that from noise, if larger."""
    magnetic, counts, variance = (
        registration.resample(values, values is amplitudes.variance).reshape(*grid, -1)
        for values in (amplitudes.magnetic, amplitudes.counts, amplitudes.variance)
    )
    exposure = counts / (counts.sum(axis=1, keepdims=True) + 1e-300)
    deviation = np.sqrt(variance + 1e-3 * variance.mean() + 1e-300)
    unit = shares[:, None] * exposure / deviation
    scores = _without((magnetic - exposure * magnetic.sum(axis=1, keepdims=True)) / deviation, unit)
    repeats = registration.valid.reshape(grid).sum(axis=1)
    freedom = np.maximum(repeats - 1, 0).sum() * (magnetic.shape[-1] - 1)
    return max(1.0, float(np.sum(scores**2)) / max(freedom, 1))


def _floored(intensity: np.ndarray, floor: np.ndarray) -> np.ndarray:
    return np.sqrt(np.hypot(intensity**2, floor**2))


def _mixing(
    edge: np.ndarray, common: np.ndarray, overall: np.ndarray, divisor: np.ndarray
) -> np.ndarray:
    """Return the covariance over the places between the valence and each bin's relative share.

    The valence shows in `common`, the amplitude of M that all angles have together.
    """
    total = edge.sum(axis=-1)
    valence = (common - total * common.sum() / total.sum()) / divisor
    products = np.tensordot(valence, edge - overall * total[..., None], 3)
    return products / np.maximum(overall * np.abs(total.sum()), 1e-300)


def _local_mean(values: np.ndarray, valid: np.ndarray, size: int) -> tuple[np.ndarray, np.ndarray]:
    if size == 1:
        return values, np.ones((1, 1, 1, 1))
    count = np.maximum(box_sum(valid.astype(float), (1, size, size)), 1)[..., None]
    return box_sum(values, (1, size, size)) / count * valid[..., None], count


def _typical(intensity: np.ndarray, noise: np.ndarray, valid: np.ndarray) -> np.ndarray:
    """Return the intensity at the place of an average atom, in each condition."""
    power, total, count = (
        np.sum(values * valid, axis=(1, 2), keepdims=True)
        for values in (intensity**2 - noise, intensity, 1.0)
    )
    total = np.maximum(np.abs(total), 1e-6 * np.abs(total).max())
    return np.maximum(power / total, total / np.maximum(count, 1))


def _without(values: np.ndarray, direction: np.ndarray) -> np.ndarray:
    along = np.vecdot(values, direction) / np.maximum(np.vecdot(direction, direction), 1e-300)
    return values - along[..., None] * direction
