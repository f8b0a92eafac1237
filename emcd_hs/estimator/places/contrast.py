"""The contrast between the angles at each place and condition, blind to the chemistry there.

The fit of the single spectra gives, at each place and in each bin of q,

    m(q) = χ · I(q) + c · b(q) · I(q).

Valence, thickness and any other change of the edge's shape give a χ that is the same at all angles,
while b changes sign. So the part of m that follows the intensity I is taken out, place by place.

Images are (conditions, rows, columns), and those that depend on q have its bins as a first axis.
"""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy import sparse
from scipy.ndimage import uniform_filter

from ...model.priors import Priors
from .alignment import Places

OVER_S = (-3, -2, -1)


@dataclass(frozen=True)
class Contrast:
    """What each place shows of the dichroism.

    Attributes
    ----------
    scores
        m in units of its noise, without what follows the intensity.
    response
        The score that a dichroism of 1 would give in each bin, per unit of `intensity`.
    intensity, shares
        The white line's height, summed over q and smoothed as far as its noise calls for, and each
        bin's share of it.
    absent
        The intensity in each condition below which the element counts as absent.
    model_variance
        The squared scores that errors of the registration and of the fit may cause.
    mixing
        For each bin of q, the m per intensity that a plain sum over s would get from phases that
        scatter to different angles.
    excess
        The factor, 1 or more, by which the scatter of repeats has raised the variances.
    """

    scores: np.ndarray
    response: np.ndarray
    intensity: np.ndarray
    shares: np.ndarray
    absent: np.ndarray
    valid: np.ndarray
    model_variance: np.ndarray
    mixing: np.ndarray
    excess: float

    @cached_property
    def divisor(self) -> np.ndarray:
        """The intensity, but levelling off smoothly where the element is absent."""
        return _levelled(self.intensity, self.absent)

    @cached_property
    def presence(self) -> np.ndarray:
        """From 1 where the element is, down to 0 where it is not."""
        return (self.intensity / self.divisor) ** 2

    @cached_property
    def precision(self) -> np.ndarray:
        """The score of a unit of c·b, per unit of intensity."""
        return np.sqrt(dot_over_q(self.response, self.response))

    @cached_property
    def sensitivity(self) -> np.ndarray:
        """The score of a unit of c·b."""
        return np.abs(self.intensity) * self.precision * self.valid

    def divisor_of(self, members: sparse.csr_array) -> np.ndarray:
        """Return the divisor of sums of places. An empty place beside a full one adds nothing."""
        return _levelled(
            members @ self.intensity.ravel(), members @ (self.absent * self.valid).ravel()
        )

    def scores_of(self, amplitudes: np.ndarray) -> np.ndarray:
        """Return other amplitudes in units of m's noise, without what follows the intensity."""
        return _without(amplitudes * self.response / self.shares.clip(1e-300), self.response)

    def with_amplitudes(self, amplitudes: np.ndarray, noisier: float) -> "Contrast":
        """Return the contrast of another fit, whose variances are `noisier` times these."""
        return replace(
            self,
            scores=self.scores_of(amplitudes) / np.sqrt(noisier),
            response=self.response / np.sqrt(noisier),
            model_variance=self.model_variance / noisier,
        )

    def amplitude(self, pattern: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Return c times the intensity, and its variance, given b in each bin."""
        expected = _without(self.response * pattern[:, None, None, None], self.response)
        information = np.maximum(dot_over_q(expected, expected), 1e-300)
        return dot_over_q(expected, self.scores) / information, self.valid / information


def contrast_of(places: Places, priors: Priors) -> Contrast:
    """Register the fit's amplitudes, sum the repeats, and take out the chemistry."""
    amplitudes, recording, tuned = places.fitted.amplitudes, places.recording, priors.places
    edge, magnetic = places.summed_repeats(amplitudes.edge, amplitudes.magnetic)
    edge_variance, variance = places.summed_repeats(
        amplitudes.edge_variance, amplitudes.variance, variances=True
    )
    valid = places.registration.valid.reshape(recording.grid).sum(axis=1) > 0

    # The edge is averaged over the least box that makes it fit to divide by.
    for box in boxes_within(valid.shape[1:], tuned.intensity_boxes_pixels):
        smooth, count = _local_mean(edge, valid, box)
        noise = _local_mean(edge_variance, valid, box)[0] / count
        intensity, intensity_noise = smooth.sum(axis=0), noise.sum(axis=0)
        typical = _typical(intensity, intensity_noise, valid)
        if np.mean(intensity_noise / typical**2, where=valid) < tuned.intensity_noise**2:
            break
    absent = tuned.absent_share * typical
    divisor = _levelled(intensity, absent)
    overall = np.abs(edge.sum(axis=OVER_S, keepdims=True))
    overall /= overall.sum()
    shares = _shares(smooth, noise, overall, divisor, valid, priors)

    excess = _scatter_of_repeats(places, shares, priors) if recording.has_repeats else 1.0
    variance = excess * _local_mean(variance, valid, box)[0]
    usual = np.mean(variance, axis=OVER_S, where=valid, keepdims=True)
    rounding = (10 * np.finfo(np.float32).eps * typical) ** 2  # it limits data without noise
    deviation = np.sqrt(np.maximum(variance, rounding + tuned.least_place_variance * usual))
    response = shares / deviation

    # All angles together show the chemistry. Its slope, seen a little aside, is a false contrast.
    chemistry = magnetic.sum(axis=0)
    model_variance = (tuned.model_tolerance * intensity) ** 2
    for axis in (1, 2):
        if recording.passes > 1 and chemistry.shape[axis] > 1:
            # A central difference has half the variance of one value.
            slope_squared = np.gradient(chemistry, axis=axis) ** 2 - variance.sum(axis=0) / 2
            model_variance += tuned.registration_error_pixels**2 * slope_squared
    return Contrast(
        scores=_without(magnetic / deviation, response) * valid,
        response=response,
        intensity=intensity,
        shares=shares,
        absent=absent,
        valid=valid,
        model_variance=model_variance * dot_over_q(response, response) * valid,
        mixing=_false_contrast_of_phases(edge, chemistry, overall, divisor),
        excess=excess,
    )


def dot_over_q(one: np.ndarray, other: np.ndarray) -> np.ndarray:
    return np.einsum("q...,q...->...", one, other)


def sum_over_s(by_angle: np.ndarray, weights: np.ndarray) -> np.ndarray:
    """Return the weighted sum of each bin's image."""
    return by_angle.reshape(len(by_angle), -1) @ weights.ravel()


def boxes_within(shape: tuple[int, ...], sizes: tuple[int, ...]) -> list[int]:
    """Return those of the box sizes that fit the shape, and a single pixel if none does."""
    return [size for size in sizes if size <= max(shape)] or [1]


def box_sum(images: np.ndarray, box: tuple[int, int, int]) -> np.ndarray:
    """Return the sum over a box around each condition and place."""
    sides = [side if length > 1 else 1 for side, length in zip(box, images.shape[-3:], strict=True)]
    return uniform_filter(images, sides, mode="constant", axes=OVER_S) * np.prod(sides)


def _shares(
    edge: np.ndarray,
    noise: np.ndarray,
    overall: np.ndarray,
    divisor: np.ndarray,
    valid: np.ndarray,
    priors: Priors,
) -> np.ndarray:
    """Return each bin's share of the edge at each place.

    Diffraction changes the shares from place to place. They depart from the `overall` ones as far
    as the data show that above their noise, which makes this a Wiener filter.
    """
    intensity = edge.sum(axis=0)
    departure = edge - overall * intensity
    seen = np.sum((departure**2 - noise) * valid, axis=OVER_S, keepdims=True) / np.sum(intensity**2)
    real = intensity**2 * np.maximum(seen, (overall * priors.places.share_variation) ** 2)
    departure *= real / (real + noise + 1e-300)
    return np.maximum(overall + departure / divisor, priors.places.least_angle_share * overall)


def _scatter_of_repeats(places: Places, shares: np.ndarray, priors: Priors) -> float:
    """Return the variance of the contrast from repeat to repeat over that from noise, if larger."""
    amplitudes, registration, grid = (
        places.fitted.amplitudes,
        places.registration,
        places.recording.grid,
    )

    def each_repeat(values: np.ndarray, variances: bool = False) -> np.ndarray:
        """Return (bins of q, conditions, repeats, rows, columns)."""
        return registration.resample(values, variances).T.reshape(-1, *grid)

    magnetic, counts = each_repeat(amplitudes.magnetic), each_repeat(amplitudes.counts)
    variance = each_repeat(amplitudes.variance, variances=True)
    dose = counts / (counts.sum(axis=2, keepdims=True) + 1e-300)
    deviation = np.sqrt(variance + priors.places.least_place_variance * variance.mean() + 1e-300)
    departure = magnetic - dose * magnetic.sum(axis=2, keepdims=True)
    scores = _without(departure / deviation, shares[:, :, None] * dose / deviation)
    repeats = registration.valid.reshape(grid).sum(axis=1)
    freedom = np.maximum(repeats - 1, 0).sum() * (len(magnetic) - 1)
    return max(1.0, float(np.sum(scores**2)) / max(freedom, 1))


def _levelled(intensity: np.ndarray, floor: np.ndarray) -> np.ndarray:
    """Return (intensity⁴ + floor⁴)^¼, which is within 2 % of the intensity from twice the floor."""
    return np.sqrt(np.sqrt(np.square(intensity**2) + np.square(floor**2)))


def _false_contrast_of_phases(
    edge: np.ndarray, chemistry: np.ndarray, overall: np.ndarray, divisor: np.ndarray
) -> np.ndarray:
    """Return the false m/I in each bin of q, if a phase of another valence scatters elsewhere.

    That is the covariance over the places between the valence and each bin's relative share.
    """
    total = edge.sum(axis=0)
    valence = (chemistry - total * chemistry.sum() / total.sum()) / divisor
    products = sum_over_s(edge - overall * total, valence)
    return products / np.maximum(overall.ravel() * np.abs(total.sum()), 1e-300)


def _local_mean(
    images: np.ndarray, valid: np.ndarray, box: int
) -> tuple[np.ndarray, np.ndarray | int]:
    """Return the mean over the valid places in a box, and how many those are."""
    if box == 1:
        return images, 1
    count = np.maximum(box_sum(valid.astype(float), (1, box, box)), 1)
    return box_sum(images, (1, box, box)) / count * valid, count


def _typical(intensity: np.ndarray, noise: np.ndarray, valid: np.ndarray) -> np.ndarray:
    """Return the intensity at the place of an average atom, in each condition."""

    def over_places(image: np.ndarray) -> np.ndarray:
        return np.sum(image * valid, axis=(1, 2), keepdims=True)

    total = np.abs(over_places(intensity))
    total = np.maximum(total, 1e-6 * total.max())  # a condition may be blank
    mean = total / np.maximum(over_places(valid), 1)
    return np.maximum(over_places(intensity**2 - noise) / total, mean)


def _without(values: np.ndarray, direction: np.ndarray) -> np.ndarray:
    """Take out of `values`, at each place, their part along a direction over q."""
    along = dot_over_q(values, direction) / np.maximum(dot_over_q(direction, direction), 1e-300)
    return values - along * direction
