"""The size of noise that has outliers in it."""

from typing import Any

import numpy as np

KINK_NOISE = np.sqrt(6)  # of a second difference, in standard deviations of one value
QUARTILE = 0.6745  # of the normal distribution, in standard deviations


def robust_std(deviations: np.ndarray, axis: int | None = None) -> Any:
    """Return the standard deviation of normal noise around zero, from its median size."""
    return np.median(np.abs(deviations), axis=axis) / QUARTILE
