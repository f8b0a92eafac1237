"""Non-isochromaticity: the energy scale as a smooth surface over one image.

A shift δ(q) adds −δ(q) a(q) dN/dE to the data, so the map of the slope dN/dE shows it. But an
asymmetric magnetic line also looks like a shift, one that follows the dichroic map, and a free δ
for each bin would absorb that signal. So the slope's map is fitted as

    Σ_n c_n P_n(q) a(q) + c b(q),

with polynomials P_n of low order beside the dichroic map b, and δ is Σ c_n P_n alone.
"""

from dataclasses import dataclass, replace

import numpy as np

from ...model.significance import chance_power
from .projection import Projection


@dataclass(frozen=True)
class ShiftSurface:
    """The energy shift over the field.

    Attributes
    ----------
    shift
        Each bin's δ in eV.
    maps, influence
        The P_n a as (bins, n), and (n, bins) how the noise of each bin enters the c_n. So
        ``weights @ maps @ influence`` is the map through which noise enters a weighted sum of δ.
    left
        What the fit leaves of the slope's map.
    rough
        Whether δ is the shift as each bin shows it, and so holds what the magnetic lines mimic.
    """

    shift: np.ndarray
    maps: np.ndarray
    influence: np.ndarray
    left: np.ndarray
    rough: bool = False


def fit_surface(
    projection: Projection, dichroic: np.ndarray | None, forced: bool
) -> ShiftSurface | None:
    """Return the surface of the lowest order that will do, or None if it cannot be measured.

    It is zero if noise could have made it, unless the correction is `forced`. `dichroic` is one
    map, or several as (bins, n) with the strongest last.
    """
    priors, probe = projection.priors.shift, projection.probe("energy shift")
    observed = -projection.maps @ probe
    beside = np.zeros((observed.size, 1))
    if dichroic is not None and dichroic.any():
        maps = dichroic.reshape(observed.size, -1)
        beside = maps / np.linalg.norm(maps, axis=0)
    best = None
    for order in range(priors.lowest_order, priors.highest_order + 1):
        if (fit := _fit_order(projection, observed, probe, beside, order)) is None:
            break
        surface, fitted = fit
        # The power that this many coefficients could take from noise alone.
        count, power = surface.maps.shape[1], fitted @ fitted
        variance = projection.noise_of(fitted) / max(power, 1e-300) * (probe @ probe)
        chance = variance * count * chance_power(count, priors.significance)
        if best is None and power <= chance and not forced:
            return replace(surface, shift=0 * surface.shift, influence=0 * surface.influence)
        if best is not None:
            before, after = best.left @ best.left, surface.left @ surface.left
            if before - after < max(priors.least_improvement * before, chance):
                break
        best = surface
    return best


def _fit_order(
    projection: Projection,
    observed: np.ndarray,
    probe: np.ndarray,
    beside: np.ndarray,
    order: int,
) -> tuple[ShiftSurface, np.ndarray] | None:
    """Return the least-squares surface and its map, or None if it could absorb noise or signal.

    `beside` holds the dichroic maps with unit norm, or zero while they are not known.
    """
    bins, share, priors = projection.bins, projection.edge_share, projection.priors.shift
    polynomials = projection.field.polynomials(order)
    # The summed spectrum defines the energy scale, so the mean shift is zero.
    polynomials = polynomials - share @ polynomials / share.sum()
    maps = bins.as_maps(polynomials * share[:, None])
    design = np.column_stack([maps, beside])
    if np.count_nonzero(bins.lit) < priors.bins_per_coefficient * design.shape[1]:
        return None
    covariance = np.linalg.pinv(design.T @ design, hermitian=True, rcond=1e-12)
    # The last variance is one over the power of the dichroic map that no surface can mimic.
    if covariance[-1, -1] > priors.least_distinct**-2:
        return None
    regression = covariance @ design.T
    coefficients, own = regression @ observed, slice(maps.shape[1])
    surface = ShiftSurface(
        shift=polynomials @ coefficients[own],
        maps=maps,
        influence=regression[own] * np.linalg.norm(probe),
        left=observed - design @ coefficients,
    )
    return surface, maps @ coefficients[own]


def is_rough(projection: Projection, left: np.ndarray) -> bool:
    """Return whether what a surface has `left` is above the noise, and large enough to matter."""
    smoother, priors = projection.smoother, projection.priors.shift
    probe, gains = projection.probe("energy shift"), smoother.broad_gains()
    noise = gains @ smoother.measured * (probe @ probe)
    chance = noise * chance_power(gains.sum(), priors.significance)
    return bool(gains @ smoother.transform(left) ** 2 > chance + priors.rough_ev**2)


def measured_surface(projection: Projection, smooth: ShiftSurface) -> ShiftSurface:
    """Return the shift as each bin shows it, for a field that no polynomial describes."""
    observed = -projection.smoothed_map(projection.probe("energy shift"))
    shift = projection.bins.ratio(observed, projection.edge_map)
    return replace(smooth, shift=shift, influence=0 * smooth.influence, rough=True)
