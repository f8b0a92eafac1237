"""The power-law background under an edge."""

import numpy as np

from ..edges.table import Edge
from ..edges.windows import Window, Windows, within
from .priors import Priors

STEEPEST = 10.0  # bound on the exponent, for windows too short or noisy to fix it
LEAD_IN = 0.3  # eV; the lifetime tails of line and step reach height·LEAD_IN/π/distance before it


def power_law(
    energy: np.ndarray, spectrum: np.ndarray, window: Window, edge: Edge, priors: Priors
) -> np.ndarray:
    """Return A·E^−r on the whole axis, fitted to the spectrum in a pre-edge window."""
    inside = within(energy, window)
    x, counts = np.log(energy[inside] / edge.first), spectrum[inside]
    height = np.interp(edge.first, energy, spectrum) - counts[-1]
    distance = edge.first - energy[inside]
    counts = counts - height * LEAD_IN / np.pi * (0.7 / distance + 8 / distance**2)
    if counts.mean() <= 0:
        return np.zeros(energy.size)
    # Fitting the first moment, not the logarithm, keeps zeros and noise from biasing it.
    exponent = 3.0
    for _ in range(6):
        weights = np.exp(-exponent * x) / np.exp(-exponent * x).sum()
        mean = weights @ x
        exponent += (mean - counts @ x / counts.sum()) / (weights @ (x - mean) ** 2)
        exponent = float(np.clip(exponent, -STEEPEST, STEEPEST))
    shape = (np.maximum(energy, 1) / edge.first) ** -exponent
    return shape * counts.sum() / shape[inside].sum()


def background_operator(
    energy: np.ndarray, spectrum: np.ndarray, window: Window, windows: Windows, priors: Priors
) -> tuple[np.ndarray, np.ndarray]:
    """Return `fit` (channels, 2) and `shapes` (2, channels); x's background is x·fit·shapes.

    Each pixel gets its own height and, to first order, its own exponent. The fit is linear, so it
    cannot fail on a weak pixel, and its noise averages out in every sum.
    """
    curve = power_law(energy, spectrum, window, windows.edge, priors)
    edge_only = spectrum - curve
    if not curve.any():
        curve = np.ones(energy.size)
    inside = within(energy, window)
    log_energy = np.log(np.maximum(energy, 1))
    shapes = curve / curve[inside].mean() * np.vander(log_energy - log_energy[inside].mean(), 2).T
    # The edge's own tail reaches into the window. The post-edge says how much of it a pixel has.
    probes = np.array([*shapes * inside, within(energy, windows.post_edge)]).T
    model = np.array([*shapes, edge_only / np.abs(edge_only).max()])
    return (probes @ np.linalg.pinv(model @ probes))[:, :2], shapes
