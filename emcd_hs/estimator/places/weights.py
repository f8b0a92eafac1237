"""Weigh the places: learn c(s), without letting a place's weight gather that place's own noise.

The best weight of a place is v = c · I / variance. There are three kinds of guess at c: the same
everywhere, the mean of the neighbours without the place itself, and the place's own value. The one
that is expected to come closest is taken. A guess must beat the uniform one significantly, so
without domains the weights hold no noise. Under field reversal, the uniform guess follows the
field, and all guesses are about the part of c that changes.
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from ...model.priors import Priors
from .contrast import Contrast, box_sum, boxes_within, dot_over_q, sum_over_s
from .reversal import Reversal


@dataclass(frozen=True)
class PlaceWeights:
    """Images over (conditions, rows, columns).

    Attributes
    ----------
    values
        The weight of each spectrum in the sum, with the sign of its domain.
    domains
        That sign where it is significant, and 0 elsewhere.
    own_noise
        For each bin of q, the amount of M that the weighted sum gathers from noise alone.
    source
        What the weights were learned from, as the metadata name it.
    signal
        How much each place is expected to add to the sum's signal, up to a factor.
    reversal
        The constraint that the field has put on them.
    """

    values: np.ndarray
    domains: np.ndarray
    own_noise: np.ndarray
    source: str
    signal: np.ndarray
    reversal: Reversal

    @property
    def reverses(self) -> bool:
        """Whether they gather only what reverses with the field."""
        return self.reversal.applies

    @property
    def has_both_domains(self) -> bool:
        return self.reverses or _has_both(self.domains)


@dataclass(frozen=True)
class _Guess:
    """A guess at c, given as the score that it leads one to expect at each place.

    Attributes
    ----------
    explained
        How much of the sum of the squared scores it accounts for.
    slopes
        How it changes with each bin's own score there, if it depends on those at all.
    """

    source: str
    expected: np.ndarray
    explained: float
    domains: np.ndarray
    slopes: np.ndarray | None = None


def weigh_places(
    contrast: Contrast,
    conditions: np.ndarray,
    priors: Priors,
    fields: np.ndarray | None = None,
    taper: np.ndarray | None = None,
) -> PlaceWeights:
    """Return the best weights.

    `conditions` holds each step's value, since steps of like value are neighbours too. With a
    `taper` over the places nothing is learned, and the uniform weights are multiplied by it.
    """
    reversal = Reversal(contrast.sensitivity, fields, priors.places)
    guess = _best_guess(contrast, conditions, reversal, taper, priors)
    if (blind_to_time := reversal.with_time_taken_out(guess.expected)) is not None:
        reversal = blind_to_time
        guess = _best_guess(contrast, conditions, reversal, taper, priors)

    # Weights that are blind to the steady part are balanced already, at every place.
    factors = contrast.precision * (1.0 if reversal.applies else _balance(guess, contrast, priors))
    values = guess.expected * factors
    own_noise = np.zeros(len(contrast.scores))
    if guess.slopes is not None:
        # Stein's lemma: a weight gathers its slope times the covariance with the noise.
        deviations = contrast.shares / np.maximum(contrast.response, 1e-300)
        own_noise = sum_over_s(guess.slopes * deviations, factors)
    # With this scale the sum's variance equals its counts. The larger domain is not turned, or
    # under field reversal the sign of field that came first.
    leading = values if fields is None else values[np.flatnonzero(fields)[0]]
    scale = np.copysign(np.abs(values).sum() / np.sum(values**2), leading.sum())
    return PlaceWeights(
        values=scale * values,
        domains=np.sign(scale) * guess.domains,
        own_noise=scale * own_noise,
        source=guess.source,
        signal=values * guess.expected / np.maximum(contrast.precision, 1e-300),
        reversal=reversal,
    )


def _best_guess(
    contrast: Contrast,
    conditions: np.ndarray,
    reversal: Reversal,
    taper: np.ndarray | None,
    priors: Priors,
) -> _Guess:
    contrast = replace(contrast, scores=reversal.changing(contrast.scores))
    sensitivity = contrast.sensitivity * contrast.presence
    if taper is not None:
        return _uniform(contrast, sensitivity * taper, reversal)
    guess = _uniform(contrast, sensitivity, reversal)
    neighbours = _from_neighbours(
        contrast.scores, sensitivity, guess.expected, conditions, reversal, priors
    )
    allowed = [each for each in neighbours if reversal.is_followed_by(each.expected)]
    guess = max([guess, *allowed], key=lambda each: each.explained)
    own = _from_own_values(contrast, sensitivity, guess.explained, reversal, priors)
    return own if own is not None and reversal.is_followed_by(own.expected) else guess


def _uniform(contrast: Contrast, sensitivity: np.ndarray, reversal: Reversal) -> _Guess:
    expected = reversal.changing(sensitivity * reversal.usual_signs)
    if reversal.applies and not np.sum(expected**2) > 1e-12 * np.sum(sensitivity**2):
        raise ValueError(
            "No place has usable spectra at both signs of the field. Check that the scans overlap "
            "and are not empty."
        )
    gathered = sum_over_s(contrast.scores, expected)
    # Whatever errors of the model could explain does not speak for domains either.
    explained = gathered @ gathered / np.sum(expected**2) + max(contrast.model_variance.sum(), 0)
    if reversal.applies:
        return _Guess("field", expected, explained, domains=reversal.usual_signs)
    return _Guess("intensity", expected, explained, domains=np.zeros(expected.shape))


def _from_neighbours(
    scores: np.ndarray,
    sensitivity: np.ndarray,
    usual: np.ndarray,
    conditions: np.ndarray,
    reversal: Reversal,
    priors: Priors,
) -> Iterator[_Guess]:
    """Yield the guesses of those neighbourhoods that predict how c departs from the `usual` one."""
    mean = sum_over_s(scores, usual) / np.sum(usual**2)
    uniform = mean[:, None, None, None] * usual
    # Without their steady part, the steps at one place share some of their noise.
    independent = np.mean(reversal.noise_kept, where=sensitivity > 0)
    departure = scores - uniform
    weighted = sensitivity * np.concatenate([departure, sensitivity[None]])
    for source, sums in _neighbourhoods(weighted, conditions, priors):
        information = np.maximum(sums[-1], 0)
        known = information > 1e-6 * information.max()
        predicted = sums[:-1] * (sensitivity * known / (information + ~known))
        agreement = dot_over_q(departure, predicted)
        # Each pair of neighbours enters twice, which doubles the variance of the sum.
        noise = np.sqrt(2 * np.vdot(agreement, agreement) / independent)
        if not agreement.sum() > priors.places.neighbour_significance * noise:
            continue
        predicted = reversal.changing(predicted + uniform * known)
        direction = _leading_direction(scores, predicted)
        expected = np.tensordot(direction, predicted, 1)
        explained = (direction @ sum_over_s(scores, expected)) ** 2 / np.vdot(expected, expected)
        least = priors.places.domain_significance * sensitivity
        domains = np.sign(expected) * (np.abs(expected) * np.sqrt(information) > least)
        yield _Guess(source, expected, float(explained), domains)


def _neighbourhoods(
    images: np.ndarray, conditions: np.ndarray, priors: Priors
) -> Iterator[tuple[str, np.ndarray]]:
    """Yield the name of each neighbourhood, and the images' sums over it without its centre."""
    tuned, (steps, *scan) = priors.places, images.shape[1:]
    hole = tuned.shared_noise_pixels
    sides = [
        side for side in boxes_within(tuple(scan), tuned.neighbour_boxes_pixels) if side > hole
    ]
    if sides:
        centre = box_sum(images, (1, hole, hole))
    for side in sides:
        yield f"{side} pixels", box_sum(images, (1, side, side)) - centre

    orders = {"steps": np.arange(steps)}
    if np.any(np.diff(conditions) < 0) and np.any(np.diff(conditions) > 0):
        orders["steps of like value"] = np.argsort(conditions, kind="stable")
    for name, order in orders.items():
        for side in boxes_within((steps,), tuned.neighbour_boxes_steps):
            if side > 1:
                sums = box_sum(images[:, order], (side, 1, 1))[:, np.argsort(order)]
                yield f"{side} {name}", sums - images


def _from_own_values(
    contrast: Contrast,
    sensitivity: np.ndarray,
    explained: float,
    reversal: Reversal,
    priors: Priors,
) -> _Guess | None:
    """Return each place's own score as its guess, if the best other guess misses too much."""
    scores, presence, tuned = contrast.scores, contrast.presence, priors.places
    direction = _leading_direction(scores * presence, scores)
    own = np.tensordot(direction, scores, 1) * (sensitivity > 0)
    # A place's own value errs by its noise, so it is better only if the others miss twice that.
    # Choosing the direction over q gathers a little noise too.
    noise = np.sqrt(2 * reversal.noise_kept.sum()) + np.sqrt(len(scores) - 1)
    power = float(np.vdot(own, own))
    if power - explained <= (noise + tuned.own_value_significance) ** 2:
        return None
    most = tuned.largest_own_weight * sensitivity * np.sqrt(power / np.sum(sensitivity**2))
    unclipped = np.abs(own * presence) < most
    expected = reversal.changing(np.clip(own * presence, -most, most))
    return _Guess(
        source="own value",
        expected=expected,
        explained=power,
        domains=np.sign(expected) * (np.abs(expected) > tuned.domain_significance),
        slopes=np.multiply.outer(direction, presence * unclipped * reversal.noise_kept),
    )


def _balance(guess: _Guess, contrast: Contrast, priors: Priors) -> np.ndarray | float:
    """Return factors that make the two domains count alike, if that keeps enough of the signal.

    Then every fixed difference between the angles cancels, and leaves no baseline.
    """
    gathered = guess.expected * contrast.precision * contrast.intensity
    positive = guess.expected > 0
    up, down = np.sum(gathered, where=positive), -np.sum(gathered, where=~positive)
    if not (min(up, down) > 0 and _has_both(guess.domains)):
        return 1.0
    factors = np.sqrt(up * down) / np.where(positive, up, down)

    def signal_to_noise(weights: np.ndarray) -> float:
        return float(np.linalg.norm(sum_over_s(contrast.scores, weights)) / np.linalg.norm(weights))

    least = priors.places.least_balanced_signal * signal_to_noise(guess.expected)
    return factors if signal_to_noise(guess.expected * factors) > least else 1.0


def _has_both(domains: np.ndarray) -> bool:
    return bool(domains.min() < 0 < domains.max())


def _leading_direction(scores: np.ndarray, predicted: np.ndarray) -> np.ndarray:
    """Return the direction over q in which the scores and their prediction agree most."""
    products = scores.reshape(len(scores), -1) @ predicted.reshape(len(scores), -1).T
    return np.linalg.eigh(products + products.T)[1][:, -1]
