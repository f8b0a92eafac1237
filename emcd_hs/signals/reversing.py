"""The part of a contrast that reverses with the field, for moments, signs and figures."""

import numpy as np

from ..model.priors import PRIORS
from ..recording.roles import CONDITION
from ..report.view import StoredResult


def reversing_part(
    result: StoredResult, contrast: np.ndarray, variance: np.ndarray
) -> tuple[np.ndarray, np.ndarray] | None:
    """Take off each place's midpoint between the strongest fields, if those are opposite.

    That part of the contrast does not reverse, and is a difference between the apertures. The steps
    are the first axis of both arrays.
    """
    axes = result.maps.axes
    if not result.settings.field_reversal or [a.get("role") for a in axes].count(CONDITION) > 1:
        return None
    fields = axes[0]["values"]
    least = (1 - PRIORS.quantification.moments.field_tolerance) * np.abs(fields).max()
    up, down = fields >= least, fields <= -least
    if not (up.any() and down.any()):
        return None
    ends = up | down
    weights = (up / up.sum() + down / down.sum()).reshape(-1, *[1] * (contrast.ndim - 1)) / 2
    midpoint = np.sum((weights * contrast)[ends], axis=0)
    of_midpoint = np.sum((weights**2 * variance)[ends], axis=0)
    return contrast - midpoint, (1 - 2 * weights) * variance + of_midpoint
