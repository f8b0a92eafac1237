"""The plasmon, which repeats every edge at a higher energy."""

import numpy as np

PLASMON = (23.0, 14.0)  # eV, energy and width; typical of the 3d metals


def plasmon(loss: np.ndarray, peak: float = PLASMON[0]) -> np.ndarray:
    """Return the Drude loss function, with an area of about 1."""
    loss, width = np.maximum(loss, 0), PLASMON[1]
    return 2.4 / np.pi * peak * width * loss / ((loss**2 - peak**2) ** 2 + (loss * width) ** 2)
