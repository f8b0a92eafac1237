"""Non-isochromaticity: the energy scale differs from one spectrum to the next.

A free shift for each pixel would absorb signal, so a cube gets a low-order surface. A few separate
spectra have no surface, and there the shift is told from dichroism by its shape.
"""

from dataclasses import dataclass

import numpy as np

from ..edges.windows import Windows
from .projection import LearnedMap, Projection
from .smoothing import polynomials
from .terms import line_basis

SIGNIFICANCE = 4.0
SMALLEST = 0.003  # eV RMS; it moves the ratio by less than 0.0005
ORDERS = (2, 3, 4)
DISTINCT = 0.04  # least part of the dichroic map's power that the surface cannot mimic
FEWEST_BINS = 16
DOMINANT = 0.45  # of the dichroic part; asymmetric magnetic lines mimic a smaller shift


@dataclass(frozen=True)
class ShiftSurface:
    """Each bin's energy shift in eV.

    ``weights @ maps @ influence`` is the map through which noise enters a weighted sum of it.
    """

    shift: np.ndarray
    maps: np.ndarray
    influence: np.ndarray


def fit_surface(projection: Projection, learned: LearnedMap, forced: bool) -> ShiftSurface | None:
    """Return the surface, which is zero if none is needed, or None if it cannot be measured."""
    if projection.spectra_count < FEWEST_BINS:
        return None
    along = projection.to_coefficients()[:, projection.nuisance - 1]
    observed = -projection.maps[:, : along.size] @ along
    # An asymmetric magnetic line looks like a shift that follows the dichroic map.
    dichroic = learned.smooth / np.linalg.norm(learned.smooth)
    surface, left = None, np.inf
    for order in ORDERS:
        powers = polynomials(projection.shape, order)
        powers -= projection.edge_share @ powers / projection.edge_share.sum()
        maps = projection.exclude(
            powers * (projection.edge_share * projection.inverse_root)[:, None]
        )
        design = np.column_stack([maps, dichroic])
        solve = np.linalg.pinv(design.T @ design, hermitian=True, rcond=1e-12)
        if solve[-1, -1] * DISTINCT > 1:
            break
        coefficients = solve @ (design.T @ observed)
        residual = observed - design @ coefficients
        fitted = maps @ coefficients[:-1]
        noise = projection.noise_of(fitted) / max(fitted @ fitted, 1e-300) * (along @ along)
        # A higher order must explain most of what the lower one left, and more than noise would.
        if surface is not None and left - residual @ residual < max(0.5 * left, 50 * noise):
            break
        left = residual @ residual
        chance = noise * (maps.shape[1] + SIGNIFICANCE * np.sqrt(2 * maps.shape[1]))
        needed = forced or fitted @ fitted > max(chance, SMALLEST**2)
        influence = solve[:-1] @ design.T * np.linalg.norm(along)
        surface = ShiftSurface(powers @ coefficients[:-1] * needed, maps, influence * needed)
        if not needed or left < 2 * noise * projection.spectra_count:
            break
    return surface


def fit_from_shape(
    energy: np.ndarray, spectrum: np.ndarray, projection: Projection, windows: Windows
) -> tuple[float, float, bool]:
    """Return the spectrum's coefficient on the slope, its error, and whether it is a real shift.

    The dichroic lines are fitted beside it with a common displacement and a free width. They have
    opposite signs, so their displacement cannot pass for a shift, which has one sign.
    """
    index = projection.nuisance - 1
    smooth = projection.basis[:, :index]
    slope = projection.basis[:, index] * projection.triangle[index, index]
    trials = [(shift, scale) for shift in np.arange(-2, 2.1, 0.2) for scale in (0.5, 0.7, 1, 1.3)]
    lines = np.array([line_basis(energy, windows, *trial)[:2] for trial in trials])
    lines *= projection.whiten
    lines -= lines @ smooth @ smooth.T
    design = np.concatenate([np.broadcast_to(slope, (len(trials), 1, slope.size)), lines], axis=1)
    inverse = np.linalg.inv(design @ design.transpose(0, 2, 1))
    products = design @ (spectrum * projection.whiten)
    coefficients = np.einsum("tij,tj->ti", inverse, products)
    explained = np.sum(coefficients * products, axis=1)
    noise = projection.noise.level(spectrum)
    best = int(np.argmax(explained))
    likelihood = np.exp((explained - explained[best]) / max(2 * noise, 1e-300))
    value = coefficients[best, 0]
    spread = np.average((coefficients[:, 0] - value) ** 2, weights=likelihood)
    error = float(np.sqrt(spread + noise * inverse[best, 0, 0]))
    dichroic = np.linalg.norm(coefficients[best, 1:] @ lines[best])
    real = abs(value) > max(SIGNIFICANCE * error, DOMINANT * dichroic / np.linalg.norm(slope))
    return float(value), error, bool(real)
