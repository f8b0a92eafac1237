"""Which thickness, tilt and aperture give the most signal for a dose."""

from dataclasses import dataclass, replace

import numpy as np
from scipy.signal import fftconvolve

from ..edges.table import EDGES
from ..model.priors import Priors
from ..simulation.bloch import site_maps
from ..simulation.cubes import Grid, beams_for
from ..simulation.setup import Setup


@dataclass(frozen=True)
class Aperture:
    """The better two of all circles mirrored across the row: one's centre and radius in 1/nm."""

    centre: tuple[float, float]
    radius: float
    efficiency: float


def signal_to_noise(
    setup: Setup, grid: Grid, thicknesses: np.ndarray, tilt: float, mean_free_path: float
) -> np.ndarray:
    """Return the signal-to-noise ratio at equal dose for each thickness, up to a factor."""
    tilted = replace(setup, laue_centre=(float(tilt), setup.laue_centre[1]))
    beams = beams_for(tilted, grid, float(np.median(thicknesses)))
    maps = site_maps(tilted, beams, grid.vectors, thicknesses.tolist(), EDGES[setup.element].first)
    information = _information(maps.nonmagnetic.sum(axis=1), maps.magnetic.sum(axis=1))
    # Only electrons that lose no energy to a plasmon stay in the white lines.
    return np.sqrt(information * np.exp(-thicknesses / mean_free_path))


def best_aperture(
    a: np.ndarray, b: np.ndarray, grid: Grid, g_length: float, priors: Priors
) -> Aperture:
    """Return the mirror pair of circles whose difference has the best signal-to-noise ratio."""
    tuned = priors.quantification.plan
    x, y = np.meshgrid(grid.qx, grid.qy)
    best = Aperture((0.0, 0.0), 0.0, 0.0)
    whole = _information(a.ravel(), b.ravel())
    step = tuned.radius_step_g
    for radius in g_length * np.arange(tuned.least_radius_g, tuned.most_radius_g + step / 2, step):
        disc = np.hypot(x, y) <= radius
        counts, signal = (fftconvolve(image, disc, "same") for image in (a, b))
        contrast = signal / counts - (signal / counts)[::-1]
        information = contrast**2 / (1 / counts + 1 / counts[::-1])
        in_field = (y + radius <= (1 + tuned.overhang) * y.max()) & (np.abs(x) + radius <= x.max())
        information = np.where(in_field & (y >= radius), information, 0)
        at = np.unravel_index(information.argmax(), a.shape)
        if (efficiency := float(np.sqrt(information[at] / whole))) > best.efficiency:
            best = Aperture((float(x[at]), float(y[at])), float(radius), efficiency)
    return best


def _information(a: np.ndarray, b: np.ndarray) -> np.ndarray:
    """Return Σ b²/a over the last axis, for the part of b that does not follow a."""
    return np.maximum(np.sum(b**2 / a, axis=-1) - b.sum(axis=-1) ** 2 / a.sum(axis=-1), 0)
