"""A jump in current on a white line, seen in the background under it.

The background has another pattern than the edge, so some mix of the pixels holds it alone. That
mix is a smooth power law times the dose, whatever the lines' shape and wherever they lie.
"""

import numpy as np
from scipy.special import ndtr

from ..recording.working import WorkingCube, bin_factors, bin_image
from .channel_widths import HARMLESS
from .jumps import SIGNIFICANCE, Jump

COMPONENTS = 8  # of the cube: background, edge, dichroism, shift, widening and a few more
EDGE_WIDTH_EV = 1.0  # σ of the edge's own step, some of which may stay in the mix
NEAR_EV = 8.0  # around a step, where the misfit is taken for its noise


def coarse_images(working: WorkingCube) -> np.ndarray:
    """Return the spectra (n, channels) of a few dozen parts of the pattern."""
    parts = bin_image(working.counts, bin_factors(working.members.shape, COMPONENTS**2))
    parts = parts.reshape(-1, working.energy.size)
    return parts[parts.sum(axis=1) > 0]


def jump_in_background(energy: np.ndarray, total: np.ndarray, parts: np.ndarray) -> Jump | None:
    """Return the step that best evens out the mix. `total` sets the dose of the `parts`.

    It is mended only if it is clearly sharper than the edge's own.
    """
    parts = parts * (total / parts.sum(axis=0))
    parts = parts / np.sqrt(np.abs(parts).sum(axis=1, keepdims=True))
    leading = np.linalg.eigh(parts @ parts.T)[1][:, -COMPONENTS:].T @ parts
    bends = ((energy - energy[0]) / np.ptp(energy)) ** np.arange(1, 5)[:, None]
    basis = np.linalg.qr(np.vstack([leading * (energy / energy[0]) ** 3, bends]).T).Q

    def unexplained(spectrum: np.ndarray) -> np.ndarray:
        return spectrum - basis @ (basis.T @ spectrum)

    # The products of a step at each channel are sums from there to the end.
    misfit = unexplained(-np.ones(energy.size))
    sums = np.cumsum(np.column_stack([misfit, np.ones(energy.size), basis])[::-1], axis=0)[::-1]
    gains = sums[:, 0] ** 2 / np.maximum(sums[:, 1] - np.vecdot(sums[:, 2:], sums[:, 2:]), 1e-12)
    after = COMPONENTS + int(gains[COMPONENTS:-COMPONENTS].argmax())
    distance = energy - energy[after - 1 : after + 1].mean()
    step, soft = unexplained(1.0 * (distance > 0)), unexplained(ndtr(distance / EDGE_WIDTH_EV))
    size = float(misfit @ step / (step @ step))
    squares = (misfit - size * step) ** 2
    noise = np.sqrt(max(squares.mean(), squares[np.abs(distance) < NEAR_EV].mean()))
    if abs(size) < max(HARMLESS, SIGNIFICANCE * noise / np.linalg.norm(step)):
        return None
    sharp = step - soft * (soft @ step) / (soft @ soft)
    height = float(misfit @ sharp / (sharp @ sharp))
    height_std = noise / np.linalg.norm(sharp)
    if height / size < 0.5 or abs(height) < 2 * height_std:
        return None
    if abs(height) > SIGNIFICANCE * height_std and size > -1:
        return Jump(after, 1 + size, 0.0, abs(size - height))
    return Jump(after, 1.0, 0.0, abs(size))
