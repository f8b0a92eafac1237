"""What a reversed field says about c: only the part that changes from step to step is magnetic.

    c(step, place) = steady(place) + changing(step, place)

The steady part holds every fixed difference between the angles, such as in chemistry. So at each
place the weights are made blind to it, which for two fields leaves

    (+↑) − (−↑) − (+↓) + (−↓).

A field that goes back and forth also tells a signal from a difference that grows with time.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ...model.priors.places import PlacePriors

OVER_STEPS = -3  # of images (..., conditions, rows, columns)


@dataclass(frozen=True)
class Reversal:
    """The constraint on images of scores. Without `field_signs` it allows everything.

    Attributes
    ----------
    sensitivity
        The score that a c of 1 gives, as (conditions, rows, columns).
    field_signs
        The sign of the field at each step, if it has both.
    """

    sensitivity: np.ndarray
    field_signs: np.ndarray | None
    priors: PlacePriors

    @property
    def applies(self) -> bool:
        return self.field_signs is not None

    @cached_property
    def _unwanted(self) -> list[np.ndarray]:
        """At each place, orthogonal unit vectors over the steps: a steady c, and a growing one."""
        if self.field_signs is None:
            return []
        steady = _unit(self.sensitivity)
        time = np.arange(len(steady))[:, None, None]
        growing = _unit(_without(time * self.sensitivity, steady))
        following = _without(self.usual_signs * self.sensitivity, steady)
        left = np.sum(_without(following, growing) ** 2)
        is_affordable = left > self.priors.least_left_beside_drift * np.sum(following**2)
        return [steady, growing] if is_affordable else [steady]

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
        following = _unit(self.changing(self.usual_signs * self.sensitivity))
        power = np.sum(np.sum(following * scores, axis=OVER_STEPS) ** 2)
        return bool(power > self.priors.least_following_share * np.sum(scores**2))

    @property
    def usual_signs(self) -> np.ndarray:
        """The sign of c if the magnetisation is uniform, and follows the field."""
        signs = np.ones(1) if self.field_signs is None else self.field_signs
        return np.broadcast_to(signs[:, None, None], self.sensitivity.shape)


def _unit(images: np.ndarray) -> np.ndarray:
    """Return vectors over the steps with a length of 1, or of 0 where only rounding is left."""
    length = np.linalg.norm(images, axis=OVER_STEPS, keepdims=True)
    return images / np.where(length > 1e-9 * length.max(), length, np.inf)


def _without(images: np.ndarray, direction: np.ndarray) -> np.ndarray:
    return images - direction * np.sum(direction * images, OVER_STEPS, keepdims=True)
