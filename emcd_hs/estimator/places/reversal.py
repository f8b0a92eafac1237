"""What a reversed field says about c: only the part that changes from step to step is magnetic.

    c(step, place) = steady(place) + changing(step, place)

The steady part holds every fixed difference between the angles, such as in chemistry. So at each
place the weights are made blind to it, which for two fields leaves

    (+↑) − (−↑) − (+↓) + (−↓).
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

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

    @property
    def applies(self) -> bool:
        return self.field_signs is not None

    @cached_property
    def _steady(self) -> np.ndarray:
        """At each place, the unit vector over the steps that a steady c gives."""
        length = np.linalg.norm(self.sensitivity, axis=OVER_STEPS, keepdims=True)
        return self.sensitivity / np.maximum(length, 1e-300)

    def changing(self, scores: np.ndarray) -> np.ndarray:
        """Return images of scores without their steady part."""
        if not self.applies:
            return scores
        return scores - self._steady * np.sum(self._steady * scores, OVER_STEPS, keepdims=True)

    @cached_property
    def noise_kept(self) -> np.ndarray:
        """The share of each score's variance that is left in the changing part."""
        measured = self.sensitivity > 0
        return measured * (1 - self._steady**2) if self.applies else measured.astype(float)

    @property
    def usual_signs(self) -> np.ndarray:
        """The sign of c if the magnetisation is uniform, and follows the field."""
        signs = np.ones(1) if self.field_signs is None else self.field_signs
        return np.broadcast_to(signs[:, None, None], self.sensitivity.shape)
