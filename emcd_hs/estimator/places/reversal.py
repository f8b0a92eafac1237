"""What a reversed field says about c: only the part that changes from step to step is magnetic.

    c(step, place) = steady(place) + changing(step, place)

The steady part holds every fixed difference between the angles, such as in chemistry. So at each
place the weights are made blind to it, which for two fields leaves

    (+↑) − (−↑) − (+↓) + (−↓).

The changing part must go with the field, though a hard magnet lags behind it. A field that goes
back and forth also tells a signal from a difference that grows with time.
"""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from ...model.priors.places import PlacePriors

OVER_STEPS = -3  # of images (..., conditions, rows, columns)


@dataclass(frozen=True)
class Reversal:
    """The constraint on images of scores. Without `fields` it allows everything.

    Attributes
    ----------
    sensitivity
        The score that a c of 1 gives, as (conditions, rows, columns).
    fields
        The field at each step, if it has both signs.
    blind_to_time
        Whether a c that grows evenly with time is taken out too.
    """

    sensitivity: np.ndarray
    fields: np.ndarray | None
    priors: PlacePriors
    blind_to_time: bool = False

    @property
    def applies(self) -> bool:
        return self.fields is not None

    @property
    def usual_signs(self) -> np.ndarray:
        """The sign of c if the magnetisation is uniform, and follows the field."""
        signs = np.ones(1) if self.fields is None else np.sign(self.fields)
        return np.broadcast_to(signs[:, None, None], self.sensitivity.shape)

    def changing(self, scores: np.ndarray) -> np.ndarray:
        """Return images of scores without the parts that do not come from the field."""
        for direction in self._unwanted:
            scores = _without(scores, direction)
        return scores

    @cached_property
    def noise_kept(self) -> np.ndarray:
        """The share of each score's variance that is left in the changing part."""
        return (self.sensitivity > 0) * (1.0 - sum(each**2 for each in self._unwanted))

    def is_followed_by(self, scores: np.ndarray) -> bool:
        """Whether these scores go with the field, in either sense at each place."""
        if not self.applies:
            return True
        power = np.sum(self._response_in(scores) ** 2)
        return bool(power > self.priors.least_following_share * np.sum(scores**2))

    def with_time_taken_out(self, scores: np.ndarray) -> "Reversal | None":
        """Return the constraint that is blind to time too, if that suits a c like these scores.

        It takes steps of both signs early and late. Otherwise, as in a single square loop, some
        steps would count against their own sign, and the dichroism would come out too small. That
        is put up with only if the scores follow the time more closely than the field.
        """
        if not self.applies:
            return None
        blind = replace(self, blind_to_time=True)
        usual = self.changing(self.usual_signs * self.sensitivity)
        left = np.sum(blind.changing(usual) ** 2)
        if not left > self.priors.least_left_beside_drift * np.sum(usual**2):
            return None
        response = self._response_in(scores)
        if np.sum(_along(scores, self._growing) ** 2) > np.sum(response**2):
            return blind

        def mean_size(weights: np.ndarray) -> float:
            """The size of c in the sum with these weights."""
            counted = np.vdot(np.abs(weights), self.sensitivity)
            return float(np.vdot(weights, response) / max(counted, 1e-300))

        least = self.priors.least_size_beside_drift * mean_size(response)
        return blind if mean_size(blind.changing(response)) > least else None

    @cached_property
    def _steady(self) -> np.ndarray:
        return _unit(self.sensitivity)

    @cached_property
    def _growing(self) -> np.ndarray:
        time = np.arange(len(self.sensitivity))[:, None, None]
        return _unit(_without(time * self.sensitivity, self._steady))

    @property
    def _unwanted(self) -> list[np.ndarray]:
        """At each place, orthogonal unit vectors over the steps."""
        if not self.applies:
            return []
        return [self._steady, self._growing] if self.blind_to_time else [self._steady]

    def _response_in(self, scores: np.ndarray) -> np.ndarray:
        """Return the scores as the response to the field that fits them best at each place."""
        assert self.fields is not None
        best = np.zeros(scores.shape)
        for response in responses_to(self.fields, self.priors.coercive_fields):
            direction = _unit(self.changing(response[:, None, None] * self.sensitivity))
            fitted = _along(scores, direction)
            is_better = np.sum(fitted**2, OVER_STEPS) > np.sum(best**2, OVER_STEPS)
            best = np.where(is_better, fitted, best)
        return best


def responses_to(fields: np.ndarray, most: int) -> np.ndarray:
    """Return the c at each step of a soft magnet, and of square loops with `most` coercive fields.

    A square loop keeps the sign of the last field that was strong enough. Before the first, it may
    be demagnetised or have either sign.
    """
    strengths = np.unique(np.abs(fields[fields != 0]))
    responses = [np.sign(fields)]
    for coercive in np.quantile(strengths, np.linspace(0, 1, most), method="nearest"):
        turns = np.abs(fields) >= coercive
        last_turn = np.maximum.accumulate(np.where(turns, np.arange(fields.size), -1))
        for start in (-1, 0, 1):
            responses.append(np.where(last_turn >= 0, np.sign(fields[last_turn]), start))
    return np.unique(responses, axis=0)


def _unit(images: np.ndarray) -> np.ndarray:
    """Return vectors over the steps with a length of 1, or of 0 where only rounding is left."""
    length = np.linalg.norm(images, axis=OVER_STEPS, keepdims=True)
    return images / np.where(length > 1e-9 * length.max(), length, np.inf)


def _along(images: np.ndarray, direction: np.ndarray) -> np.ndarray:
    return direction * np.sum(direction * images, OVER_STEPS, keepdims=True)


def _without(images: np.ndarray, direction: np.ndarray) -> np.ndarray:
    return images - _along(images, direction)
