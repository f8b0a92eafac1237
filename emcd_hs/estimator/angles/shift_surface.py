"""Non-isochromaticity: the energy scale as a smooth surface over one image.

A free shift for each pixel would absorb signal, since an asymmetric magnetic line looks like a
shift that follows the dichroic map. A low-order surface, fitted beside that map, does not.
"""

from dataclasses import dataclass, replace

import numpy as np

from ...model.levels import SHIFT_TOLERANCE_EV
from ...model.significance import SIGNIFICANCE, chance_power
from .projection import Projection


@dataclass(frozen=True)
class ShiftSurface:
    """Each bin's energy shift in eV.

    ``weights @ maps @ influence`` is the map through which noise enters a weighted sum of it.
    `left` is the map of even noise that the surface does not describe. A `rough` surface is the
    measured shift itself, and so holds what the magnetic lines mimic.
    """

    shift: np.ndarray
    maps: np.ndarray
    influence: np.ndarray
    left: np.ndarray
    rough: bool = False


def fit_surface(
    projection: Projection, dichroic: np.ndarray | None, forced: bool
) -> ShiftSurface | None:
    """Return the surface, which is zero if none is needed, or None if it cannot be measured."""
    bins, share = projection.bins, projection.edge_share
    probe = projection.probe("energy shift")
    observed = -projection.maps @ probe
    beside = np.zeros(observed.size) if dichroic is None else dichroic / np.linalg.norm(dichroic)
    surface, left = None, np.inf
    for order in (2, 3, 4):
        powers = projection.field.polynomials(order)
        powers = powers - share @ powers / share.sum()
        maps = bins.less_intensity(powers * (share * bins.inverse_root)[:, None])
        design = np.column_stack([maps, beside])
        solve = np.linalg.pinv(design.T @ design, hermitian=True, rcond=1e-12)
        # The surface must leave most bins free, and a fifth of the dichroic map.
        if 3 * design.shape[1] > np.count_nonzero(bins.lit) or solve[-1, -1] > 5**2:
            break
        coefficients = solve @ (design.T @ observed)
        residual = observed - design @ coefficients
        fitted = maps @ coefficients[:-1]
        noise = projection.noise_of(fitted) / max(fitted @ fitted, 1e-300) * (probe @ probe)
        chance = noise * maps.shape[1] * chance_power(maps.shape[1], SIGNIFICANCE)
        # A higher order must explain most of what the lower one left, and more than noise would.
        if surface is not None and left - residual @ residual < max(left / 2, chance):
            break
        left = residual @ residual
        needed = forced or fitted @ fitted > chance
        influence = solve[:-1] @ design.T * np.linalg.norm(probe)
        surface = ShiftSurface(
            powers @ coefficients[:-1] * needed, maps, influence * needed, residual
        )
        if not needed:
            break
    return surface


def is_rough(projection: Projection, left: np.ndarray) -> bool:
    """Return whether a low-order surface leaves enough of the shift to matter."""
    smoother, probe = projection.smoother, projection.probe("energy shift")
    gains = smoother.broad_gains()
    noise = gains @ smoother.measured * (probe @ probe) * chance_power(gains.sum(), SIGNIFICANCE)
    return bool(gains @ smoother.transform(left) ** 2 > noise + (SHIFT_TOLERANCE_EV / 3) ** 2)


def measured_surface(projection: Projection, smooth: ShiftSurface) -> ShiftSurface:
    """Return the shift as each bin shows it, smoothed as far as its noise calls for."""
    bins, smoother, probe = projection.bins, projection.smoother, projection.probe("energy shift")
    observed = -projection.maps @ probe
    observed = smoother.apply(smoother.gains(observed / np.linalg.norm(probe)), observed)
    shift = np.divide(observed, bins.intensity, where=bins.lit, out=np.zeros(observed.size))
    shift *= np.divide(bins.share, projection.edge_share, where=bins.lit, out=np.zeros(shift.size))
    return replace(smooth, shift=shift, influence=0 * smooth.influence, rough=True)
