"""An iron edge made of formulas, for direct tests of the solvers."""

import numpy as np

from emcd_hs.edges.table import EDGES
from emcd_hs.edges.windows import Windows

ENERGY = np.arange(660, 790, 0.25)
IRON = EDGES["Fe"]
WINDOWS = Windows(
    edge=IRON,
    width=3.0,
    pre_edge=(660.0, 704.0),
    post_edge=(729.5, 789.75),
    limits=(695.0, 718.0, 745.0),
)
SIGMA_EV = WINDOWS.width / np.sqrt(8 * np.log(2))


def gaussian(energy, centre, sigma=SIGMA_EV):
    """Return a peak of unit area."""
    return np.exp(-(((energy - centre) / sigma) ** 2) / 2) / (sigma * np.sqrt(2 * np.pi))


def white_lines(energy=ENERGY, sigma=SIGMA_EV):
    return 3 * gaussian(energy, IRON.first, sigma) + 1.4 * gaussian(energy, IRON.second, sigma)


def edge(energy=ENERGY):
    steps = 2 * (1 + np.tanh(energy - IRON.first)) + 1 + np.tanh(energy - IRON.second)
    return white_lines(energy) + steps / 20


def dichroism(energy=ENERGY, second=0.8):
    """Return opposite lines with the areas −1 and `second`."""
    return second * gaussian(energy, IRON.second) - gaussian(energy, IRON.first)
