"""Weigh: learn c(s), without letting a place's weight gather that place's own noise.

There are three kinds of guess at c: the same everywhere, the mean of the neighbours without the
place itself, and the place's own value. The one that is expected to come closest is taken. A guess
must beat the uniform one significantly, so without domains the weights hold no noise.
"""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from ...model.significance import SIGNIFICANCE
from .contrast import Contrast, box_sizes, box_sum


@dataclass(frozen=True)
class Weights:
    """Arrays over (conditions, rows, columns).

    Attributes
    ----------
    values
        The weight of each spectrum in the sum, with the sign of its domain.
    domains
        That sign where it is significant, and 0 elsewhere.
    own_noise
        For each bin of q, the amplitude of M that the weighted sum gathers from noise alone.
    source
        What the weights were learned from, in words.
    """

    values: np.ndarray
    domains: np.ndarray
    own_noise: np.ndarray
    source: str


def learn_weights(contrast: Contrast, conditions: np.ndarray) -> Weights:
    """`conditions` holds each step's value, since steps of like value are neighbours too."""
    scores, sensitivity = contrast.scores, contrast.sensitivity * contrast.presence
    precision = np.linalg.norm(contrast.unit, axis=-1)
    count, bins = np.count_nonzero(sensitivity), scores.shape[-1]
    mean = np.tensordot(sensitivity, scores, 3) / np.sum(sensitivity**2)
    rest = scores - sensitivity[..., None] * mean
    uniform = np.sum(sensitivity**2) * mean @ mean
    # Expected scores, in place of c itself, keep every guess on one scale.
    guess, source, gain = sensitivity, "intensity", uniform + max(contrast.doubt.sum(), 0)
    domains = np.zeros(guess.shape)

    for name, (expected, varying, support) in _neighbours(scores, rest, sensitivity, conditions):
        agreement = np.vecdot(rest, varying)
        # Each pair of neighbours enters twice, which doubles the variance of the sum.
        if not agreement.sum() > SIGNIFICANCE * np.sqrt(2 * np.sum(agreement**2)):
            continue
        direction = _leading(scores, expected)
        own, other = scores @ direction, expected @ direction
        if (explained := np.sum(own * other) ** 2 / np.sum(other**2)) > gain:
            guess, source, gain = other, name, explained
            domains = np.sign(other) * (np.abs(other) * support > SIGNIFICANCE * sensitivity)

    slopes = np.zeros(guess.shape)
    direction = _leading(scores * contrast.presence[..., None], scores)
    own = scores @ direction * (sensitivity > 0)
    # A place's own value errs by its noise. It is better only where the others miss twice that.
    missed = np.sum(own**2) - gain
    if missed > (np.sqrt(2 * count) + np.sqrt(bins - 1) + SIGNIFICANCE) ** 2:
        # One wild spectrum must not weigh with the square of its fault.
        most = 2 * sensitivity * np.sqrt(np.sum(own**2) / np.sum(sensitivity**2))
        guess, source = np.clip(own * contrast.presence, -most, most), "own value"
        domains = np.sign(guess) * (np.abs(guess) > SIGNIFICANCE)
        slopes = contrast.presence * (np.abs(guess) < most)

    factors = precision * _balance(guess, precision * contrast.intensity, scores, domains)
    values = guess * factors
    # Stein's lemma: a weight gathers its slope times the covariance with the noise.
    deviations = contrast.shares / np.maximum(contrast.unit, 1e-300)
    own_noise = np.tensordot(slopes * factors, deviations, 3) * direction
    # With this scale the sum's variance equals its counts, and the larger domain is not turned.
    scale = np.abs(values).sum() / np.sum(values**2) * (1 if values.sum() >= 0 else -1)
    return Weights(values * scale, domains * np.sign(scale), own_noise * scale, source)


def _balance(
    guess: np.ndarray, intensity: np.ndarray, scores: np.ndarray, domains: np.ndarray
) -> np.ndarray | float:
    """Return factors that make the two domains count alike, if that keeps half of the signal.

    Then every fixed difference between the angles cancels, and leaves no baseline.
    """
    totals = [np.sum(np.maximum(sign * guess, 0) * intensity) for sign in (1, -1)]
    if not (min(totals) > 0 and domains.min() < 0 < domains.max()):
        return 1.0
    factors = np.sqrt(totals[0] * totals[1]) / np.where(guess > 0, *totals)
    plain, balanced = (
        np.linalg.norm(np.tensordot(each, scores, 3)) / np.linalg.norm(each)
        for each in (guess, guess * factors)
    )
    return factors if balanced > plain / 2 else 1.0


def _leading(scores: np.ndarray, expected: np.ndarray) -> np.ndarray:
    """Return the direction over q in which the scores and their guess agree most."""
    products = np.tensordot(scores, expected, ((0, 1, 2), (0, 1, 2)))
    return np.linalg.eigh(products + products.T)[1][:, -1]


def _neighbours(
    scores: np.ndarray, rest: np.ndarray, sensitivity: np.ndarray, conditions: np.ndarray
) -> Iterator[tuple[str, tuple[np.ndarray, np.ndarray, np.ndarray]]]:
    """Yield what the neighbours predict of `scores` and of `rest`, and the precision of their c."""
    steps = np.arange(len(scores))
    # Registration and afterglow share noise between adjacent pixels, so those are left out too.
    boxes = [
        (f"{size} pixels", steps, (1, size, size), (1, 3, 3))
        for size in box_sizes(scores.shape[1:3])
    ]
    orders = {"steps": steps}
    if np.any(np.diff(conditions) < 0) and np.any(np.diff(conditions) > 0):
        orders["steps of like value"] = np.argsort(conditions, kind="stable")
    for name, order in orders.items():
        boxes += [
            (f"{size} {name}", order, (size, 1, 1), (1, 1, 1)) for size in box_sizes(steps.shape, 3)
        ]
    weighted = sensitivity[..., None] * np.concatenate([scores, sensitivity[..., None]], axis=-1)
    holes: dict[tuple[int, ...], np.ndarray] = {}
    for name, order, box, hole in boxes:
        if hole not in holes:
            holes[hole] = box_sum(weighted, hole)
        sums = box_sum(weighted[order], box)[np.argsort(order)] - holes[hole]
        support = np.maximum(sums[..., -1], 0)
        enough = support > 1e-6 * support.max()
        share = np.divide(sensitivity, support, where=enough, out=np.zeros(support.shape))
        expected = sums[..., :-1] * share[..., None]
        varying = expected - (scores - rest) * enough[..., None]
        yield name, (expected, varying, np.sqrt(support))
