"""Noise that shows only on the white lines.

A dose or an energy that varies from channel to channel only matters where there is a signal, so the
noise off the lines does not show it. It shows in differences of any order alike, while the lines'
own share of those falls with the order.
"""

import math

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from ...model.shapes import Shapes
from ...model.significance import chance_power

EVEN_CHANNELS = 1e-3  # channels whose widths agree to this share take the quicker, even formula


def jitter_variance(shapes: Shapes, spectrum: np.ndarray, variance: np.ndarray) -> np.ndarray:
    """Return the noise that the white lines have beyond `variance`, as far as it can be seen."""
    energy, on_edge, priors = shapes.energy, shapes.on_edge, shapes.priors.judge
    none = np.zeros(energy.size)
    dispersion = np.median(np.diff(energy[on_edge]))
    if shapes.windows.width < priors.jitter_channels_per_width * dispersion:
        return none
    # A jitter of the energy shows on the flanks, and one of the dose on the peaks.
    flanks = shapes.slope**2
    peaks = np.maximum(shapes.edge - shapes.post_edge, 0) ** 2 * on_edge
    if not peaks.any():
        return none
    profile = flanks / flanks.max() * on_edge + peaks / peaks.max()

    roughness, noise = (
        _roughness(energy, spectrum, priors.jitter_order) @ profile,
        variance @ profile,
    )
    channels = profile.sum() ** 2 / (profile @ profile)
    independent = max(channels / priors.channels_per_difference, 1)
    if roughness < noise * chance_power(independent, priors.jitter_significance):
        return none
    with_lines = _roughness(energy, spectrum, priors.jitter_lower_order) @ profile
    if roughness < priors.least_jitter_share * with_lines:
        return none
    return profile * (roughness - noise) / (profile @ profile)


def _roughness(energy: np.ndarray, spectrum: np.ndarray, order: int) -> np.ndarray:
    """Return squared divided differences, scaled so that white noise gives its variance."""
    roughness = np.zeros(energy.size)
    if energy.size <= order:
        return roughness
    widths = np.diff(energy)
    if np.ptp(widths) < EVEN_CHANNELS * widths[0]:
        squares = np.diff(spectrum, order) ** 2 / math.comb(2 * order, order)
    else:
        # A node's weight is one over the product of its distances from the other nodes.
        nodes = sliding_window_view(energy, order + 1)
        weights = 1 / np.prod(nodes[:, :, None] - nodes[:, None, :] + np.eye(order + 1), axis=2)
        weights /= np.linalg.norm(weights, axis=1, keepdims=True)
        squares = np.vecdot(weights, sliding_window_view(spectrum, order + 1)) ** 2
    roughness[order // 2 : order // 2 + squares.size] = squares
    return roughness
