"""The spectra that one spectrum of a stack is fitted with, and those that measure its noise."""

import numpy as np

from ..edges.windows import Windows
from .magnetic import line_basis, line_widths
from .priors import Priors
from .shapes import plasmon_echoes, summed_shapes


def usual_dichroism(energy: np.ndarray, windows: Windows) -> np.ndarray:
    """Return the first guess at M(E), that of a spin alone: opposite lines of equal area."""
    widths = line_widths(windows)
    return np.array([-1, widths[0] / widths[1]]) @ line_basis(energy, windows)[:2]


def line_finder(energy: np.ndarray, windows: Windows, lags: np.ndarray) -> np.ndarray:
    """Return filters (lags, channels) for the white lines, each blind to a straight background."""
    distance = energy - (windows.peaks[:, None] + lags)[..., None]
    narrow, wide = (
        np.tensordot([2, 1], _gaussian(distance / (widths * windows.width)), 1) for widths in (1, 2)
    )
    centred = energy - (wide @ energy / wide.sum(axis=1))[:, None]
    filters = narrow - wide * (narrow.sum(axis=1) / wide.sum(axis=1))[:, None]
    slope = np.vecdot(filters, centred) / np.vecdot(wide * centred, centred)
    filters -= slope[:, None] * wide * centred
    return filters / np.linalg.norm(filters, axis=1, keepdims=True)


def nonmagnetic_terms(
    energy: np.ndarray, mean: np.ndarray, windows: Windows, priors: Priors
) -> tuple[np.ndarray, np.ndarray]:
    """Return N(E) with a white line of unit height, and what else one spectrum may hold.

    After N come the background, N's slope for a small shift, a change of the background's exponent,
    and N's curvature for a change of sharpness. Further terms are a curved background, a slope of
    the edge, and its echo from plural scattering.
    """
    shapes = summed_shapes(energy, mean, windows, priors)
    backgrounds = shapes.under_edge * shapes.log_energy ** np.arange(3)[:, None]
    onset = shapes.edge * (energy > windows.pre_edge[1])
    needed = [shapes.edge, backgrounds[0], shapes.slope, backgrounds[1], shapes.curvature]
    further = [backgrounds[2], onset * shapes.log_energy, plasmon_echoes(energy, onset)[0]]
    return np.array(needed) / shapes.height, np.array(further) / shapes.height


def _gaussian(widths: np.ndarray) -> np.ndarray:
    """Return a peak of unit height and unit full width. It ends where single precision does."""
    halvings = (2 * widths) ** 2
    return np.exp2(-halvings, where=halvings < np.finfo(np.float32).nmant, out=0 * halvings)
