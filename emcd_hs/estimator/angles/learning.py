"""Learning the dichroic map b(q) from the line maps, beside the energy shift over the field.

Every line map holds a multiple of b, and noise. With the maps as the columns of L, the mix L d that
holds the most of b has the d which maximises the power that passes a smoothing filter G:

    dᵀ (Lᵀ G L + advantage · u uᵀ) d,    |d| = 1.

u stands for the lines of a metal. Without their advantage, a faint signal would lose to whichever
mix happens to hold the most noise.
"""

from dataclasses import dataclass

import numpy as np

from ...model.options import Options
from .blindness import Blindness
from .projection import PEAKS, Projection
from .shift_surface import ShiftSurface, fit_surface, is_rough, measured_surface


@dataclass(frozen=True)
class Learned:
    """The dichroic map, as far as `blindness` lets it through.

    Attributes
    ----------
    direction
        The mix d of the line maps.
    cleared, gains, smooth
        The map before its smoothing, the Wiener filter that suits it, and the map after.
    shift_maps
        (bins, n): maps of the energy shift. They had no say in d, but may still be in the map.
    """

    blindness: Blindness
    direction: np.ndarray
    cleared: np.ndarray
    gains: np.ndarray
    smooth: np.ndarray
    shift_maps: np.ndarray


def learn_beside_shift(
    projection: Projection, blindness: Blindness, options: Options, known: np.ndarray | None = None
) -> tuple[Learned, ShiftSurface | None]:
    """Return the dichroic map, and the energy shift over the field if that can be measured.

    Each can pass for the other. The line maps are free of the edge's slope and curvature, but what
    a large shift leaves beyond those can outweigh a faint signal. And the magnetic lines have a
    share in the slope's map, from which the shift is read. So the two are found in turn,
    unless the maps (bins, n) that have such a share are `known` from a model.
    """
    # Separate spectra have no field. Each was moved to their mean energy scale beforehand.
    if projection.separate or options.non_isochromaticity is False:
        return learn_map(projection, blindness, surface=None), None
    bins, forced = projection.bins, bool(options.non_isochromaticity)

    # 1. A first surface, which still holds some dichroism, only says which maps to distrust.
    surface = fit_surface(projection, known, forced=forced)
    learned = learn_map(projection, blindness, surface)

    # 2. If there is a shift, fit it again beside the map. This is the one that the sum subtracts.
    if known is None and surface is not None and (forced or surface.shift.any()):
        dichroic = bins.less_intensity(learned.smooth * bins.lit)
        surface = fit_surface(projection, dichroic, forced=forced)

    # 3. No polynomial describes the shift behind a dirty slit. If the weights could gather what it
    # leaves, they must be blind to the shift as measured, whatever that costs. Learn them afresh.
    if (
        surface is not None
        and projection.is_image
        and is_rough(projection, blindness(surface.left))
    ):
        surface = measured_surface(projection, surface)
        blindness = blindness.also_to(_shift_maps(projection, blindness, surface))
        learned = learn_map(projection, blindness, surface=None)
    return learned, surface


def learn_map(
    projection: Projection, blindness: Blindness, surface: ShiftSurface | None
) -> Learned:
    """Find the mix of line maps with the most signal, and the filter that suits that mix.

    What follows the maps of the `surface` counts as no signal in either choice.
    """
    smoother, priors, first = projection.smoother, projection.priors, projection.nuisance_count
    line_maps = blindness(projection.line_maps)
    shift_maps = _shift_maps(projection, blindness, surface)
    trusted = blindness.also_to(shift_maps).without_avoided(line_maps)
    modes, broad = smoother.transform(trusted), smoother.broad_gains()

    peaks = projection.triangle[first:, first : first + PEAKS]
    usual = peaks @ [-1, priors.usual_second_line]
    usual /= np.linalg.norm(usual)
    # The standard deviation of the power that noise alone passes through the filter.
    scatter = np.sqrt(2 * np.sum((broad * smoother.measured) ** 2))
    advantage = priors.usual_lines_advantage * scatter * np.outer(usual, usual)
    direction = np.linalg.eigh((modes.T * broad) @ modes + advantage).eigenvectors[:, -1]

    cleared, gains = line_maps @ direction, smoother.gains(trusted @ direction)
    return Learned(
        blindness=blindness,
        direction=direction,
        cleared=cleared,
        gains=gains,
        smooth=smoother.apply(gains, cleared),
        shift_maps=shift_maps,
    )


def _shift_maps(
    projection: Projection, blindness: Blindness, surface: ShiftSurface | None
) -> np.ndarray:
    """Return those of the maps δ a and δ² a that still matter under this blindness."""
    if surface is None or not surface.shift.any():
        return np.zeros((projection.bins.lit.size, 0))
    powers = np.column_stack([surface.shift, surface.shift**2])
    maps = blindness(powers * projection.edge_map[:, None])
    return maps[:, np.linalg.norm(maps, axis=0) > projection.priors.shift.negligible_ev]
