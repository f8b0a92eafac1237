"""The power-law background under an edge, B(E) = A·E^−r."""

import numpy as np

from ..edges.table import Edge
from ..edges.windows import Window, Windows, within
from .priors import Priors

NEWTON_STEPS = 6  # at most; a sound pre-edge needs two or three
EXPONENT_TOLERANCE = 1e-4  # after a step this small, the next would be below 10⁻⁸


def power_law(
    energy: np.ndarray, spectrum: np.ndarray, window: Window, edge: Edge, priors: Priors
) -> np.ndarray:
    """Return A·E^−r on the whole axis, fitted to the spectrum in a pre-edge window."""
    inside, lines = within(energy, window), priors.lines
    before, counts = energy[inside], spectrum[inside]

    # The Lorentzian tails of the step and of the white line reach into the window.
    height = np.interp(edge.first, energy, spectrum) - counts[-1]
    distance = edge.first - before
    tails = lines.lead_in_step / distance + lines.lead_in_area_ev / distance**2
    counts = counts - height * lines.lead_in_ev / np.pi * tails
    total = counts.sum()
    if total <= 0:
        return np.zeros(energy.size)

    # The curve gets the counts' sum and their mean of ln E, which is the best fit under Poisson
    # noise. A straight line through the logarithms would be biased by noise, and fail on zeros.
    log_energy = np.log(before / edge.first)
    measured_mean = counts @ log_energy / total
    exponent = lines.usual_exponent
    for _ in range(NEWTON_STEPS):
        shares = np.exp(-exponent * log_energy)
        shares /= shares.sum()
        mean = shares @ log_energy
        step = (mean - measured_mean) / (shares @ (log_energy - mean) ** 2)
        exponent = min(max(exponent + step, -lines.steepest_exponent), lines.steepest_exponent)
        if abs(step) < EXPONENT_TOLERANCE:
            break
    shape = (np.maximum(energy, 1) / edge.first) ** -exponent
    return shape * (total / shape[inside].sum())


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
