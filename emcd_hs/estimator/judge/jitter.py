"""Noise that shows only on the white lines."""

import math

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from ...model.shapes import Shapes
from ...model.significance import SIGNIFICANCE, chance_power


def jitter_variance(shapes: Shapes, spectrum: np.ndarray, variance: np.ndarray) -> np.ndarray:
    """Return the noise that the white lines have beyond `variance`, as far as it can be seen.

    A dose or an energy that varies from channel to channel only matters where there is a signal. It
    shows in differences of any order alike, while the lines' own share falls with the order.
    """
    energy, on_edge = shapes.energy, shapes.windows.on_edge(shapes.energy)
    if shapes.windows.width < 5 * np.median(np.diff(energy[on_edge])):
        return np.zeros(energy.size)
    flanks, peaks = shapes.slope**2, np.maximum(shapes.edge - shapes.post_edge, 0) ** 2
    if not peaks[on_edge].any():
        return np.zeros(energy.size)
    where = (flanks / flanks.max() + peaks / peaks[on_edge].max()) * on_edge
    low, high = (_roughness(energy, spectrum, order) @ where for order in (6, 12))
    # Neighbouring differences are alike, so only about one in four counts.
    noise, count = variance @ where, max(where.sum() ** 2 / (where @ where) / 4, 1)
    if high < max(low / 2, noise * chance_power(count, SIGNIFICANCE)):
        return np.zeros(energy.size)
    return where * (high - noise) / (where @ where)


def _roughness(energy: np.ndarray, spectrum: np.ndarray, order: int) -> np.ndarray:
    """Return squared divided differences, scaled so that white noise gives its variance."""
    if energy.size <= order:
        return np.zeros(energy.size)
    if np.ptp(np.diff(energy)) < 1e-3 * (energy[1] - energy[0]):
        return np.pad(np.diff(spectrum, order) ** 2 / math.comb(2 * order, order), order // 2)
    nodes = sliding_window_view(energy, order + 1)
    weights = 1 / np.prod(nodes[:, :, None] - nodes[:, None, :] + np.eye(order + 1), axis=2)
    weights /= np.linalg.norm(weights, axis=1, keepdims=True)
    return np.pad(np.vecdot(weights, sliding_window_view(spectrum, order + 1)) ** 2, order // 2)
