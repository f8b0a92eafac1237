"""How far a figure must stand above its noise to count."""

import numpy as np


def chance_power(count: float, significance: float) -> float:
    """Return the mean square that `count` values of unit noise do not reach by chance."""
    # Wilson and Hilferty's cube root, which makes a chi-squared nearly normal.
    spread = 2 / (9 * count)
    return float((1 - spread + significance * np.sqrt(spread)) ** 3)


def significance_among(count: int, significance: float) -> float:
    """Return the standard deviations that the highest of `count` values reaches by chance no more
    often than one value reaches `significance`."""
    return float(np.sqrt(significance**2 + 2 * np.log(count)))
