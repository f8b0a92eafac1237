"""An iron edge written out by hand, for the tests that call a solver directly."""

import numpy as np

from emcd_hs.edges.finding import find_edge
from emcd_hs.edges.windows import choose_windows
from emcd_hs.model.priors import PRIORS
from emcd_hs.model.shapes import summed_shapes

ENERGY = np.arange(640, 800, 0.5)
L3, L2 = np.exp(-(((ENERGY - [[709.3], [722.5]]) / [[1.8], [2.2]]) ** 2))
STEPS = (1 + np.tanh(ENERGY - 709)) / 3 + (1 + np.tanh(ENERGY - 722)) / 6
EDGE = 3 * L3 + 1.2 * L2 + STEPS
BACKGROUND = 2 * (ENERGY / 700) ** -3
MAGNETIC = 0.7 * L2 - L3


def shapes_of(spectrum=EDGE + BACKGROUND, priors=PRIORS):
    windows = choose_windows(ENERGY, find_edge(ENERGY, spectrum, priors.edges), priors.edges)
    return summed_shapes(ENERGY, spectrum, windows, priors)
