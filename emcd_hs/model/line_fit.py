"""Telling a shift or a blur from dichroism, on the white lines themselves.

    spectrum = Σ_j θ_j T_j + M + noise

A shift and a blur act alike on both lines. The magnetic lines M may be displaced, narrowed or split
too, but they have opposite signs, so the same misfit at both points the other way.

M is not fitted. It is the `Structure` of `fit_mixture`: a Gaussian random curve, whose covariance
says which shapes a metal's or a ferrite's lines can take. The terms get what those cannot explain.
"""

import itertools

import numpy as np

from ..edges.sum_rules import line_integrals
from .mixture import Blocks, Posterior, Structure, fit_mixture
from .shapes import Shapes
from .terms import Terms

LEAST_RIPPLE = 1e-6  # of the summed spectrum; it keeps data without noise or signal solvable


def fit_on_lines(
    shapes: Shapes,
    spectrum: np.ndarray,
    variance: np.ndarray,
    terms: Terms,
    largest: np.ndarray,
    expected: np.ndarray,
    likely: float = 1.0,
    shift_known: bool = False,
) -> Posterior:
    """Fit `terms` to a spectrum that has no baseline, beside magnetic lines of any shape.

    Each term departs from its `expected` coefficient by up to about `largest`, or by far less.
    `likely` is a factor on the odds that it departs at all. If the expected shift is known from
    what is not magnetic, it gives way only to more than the magnetic lines can resemble.
    """
    priors = shapes.priors.lines
    blocks = line_blocks(shapes, variance)
    lobes = _balanced_lobes(shapes, spectrum, terms, blocks)
    heights = _heights(shapes, spectrum)
    covariances = _line_covariances(shapes, heights, lobes, blocks)
    odds_if_present = likely * np.array([effect.odds for effect in terms.effects])[terms.owner]
    if shift_known:
        is_shift = terms.of("energy shift")
        odds_if_present[is_shift] *= priors.departure_odds
        (slope,) = terms.spectra[is_shift] @ blocks.means.T
        slope *= np.abs(heights).max() / np.abs(slope).max()
        amounts = np.resize([kind.slope for kind in priors.structures], len(covariances))
        covariances += amounts[:, None, None] ** 2 * np.outer(slope, slope)

    # Each term may have one of a few sizes. One that is faint at its largest needs no smaller ones.
    faint = priors.faint_share * terms.sizes
    choices = [
        [size] if size < limit else [size * fraction for fraction in priors.size_fractions]
        for size, limit in zip(largest, faint, strict=True)
    ]
    sizes = np.array(list(itertools.product(*choices)))
    odds = np.where(sizes > faint, odds_if_present, 1).prod(axis=1)

    # A hypothesis is one row of those sizes with one kind of magnetic line.
    row, kind = np.indices((len(sizes), len(covariances))).reshape(2, -1)
    return fit_mixture(
        terms.spectra,
        spectrum,
        blocks,
        sizes=sizes[row],
        odds=odds[row],
        means=expected,
        ripples=Structure(covariances, kind),
    )


def line_blocks(shapes: Shapes, variance: np.ndarray) -> Blocks:
    """Return blocks from the pre-edge to the post-edge, fine enough to show the lines' flanks."""
    width = shapes.priors.lines.block_reaches * shapes.line_reach[0]
    return Blocks.of(np.where(shapes.on_edge, np.floor(shapes.energy / width), np.nan), variance)


def _line_covariances(
    shapes: Shapes, heights: np.ndarray, lobes: float, blocks: Blocks
) -> np.ndarray:
    """Return (kinds, blocks, blocks): the covariance of M for each kind of line in the priors."""
    priors, windows, reach = shapes.priors.lines, shapes.windows, shapes.line_reach

    # Every kind has two plain peaks of any height, and any multiple of the edge from a wrong scale.
    # Both peaks may be displaced or narrowed together, each in proportion to its signed height.
    peaks, odd, narrow = (shapes.line_forms @ blocks.means.T).reshape(3, 2, -1)
    displaced = priors.shared_distortion * heights @ odd
    narrowed = priors.shared_distortion * heights @ (narrow - peaks)
    plain = np.array([*peaks, blocks.means @ shapes.edge, displaced, narrowed])

    # Further structure is a random sum of cosines, under an envelope that follows the lines.
    energy = blocks.means @ shapes.energy
    distance = (energy - windows.peaks[:, None]) / (priors.structure_reaches * reach[:, None])
    start, end = windows.pre_edge[1], windows.post_edge[0]
    wavenumbers = np.pi * np.arange(priors.structure_waves) / (end - start)
    waves = np.cos(np.outer(wavenumbers, energy - start))
    # Fine structure is what a filter for the broad one leaves. The cube makes its cut sharp, so
    # that it cannot change a line's area or centre, and so cannot take the place of a shift.
    low_pass = np.exp(-((wavenumbers * reach[0] / priors.broad_radians) ** 2))
    high_pass = (1 - low_pass) ** 3

    def kinds_under(envelope: np.ndarray) -> np.ndarray:
        broad = _covariance_of_waves(waves * envelope, low_pass)
        fine = _covariance_of_waves(waves * envelope, high_pass)
        fine += np.diag((priors.unresolved_share * envelope) ** 2)
        return np.array([kind.broad**2 * broad + kind.fine**2 * fine for kind in priors.structures])

    def envelope_of(sizes: np.ndarray) -> np.ndarray:
        return sizes @ np.exp(-(distance**2)) + priors.structure_floor * sizes.max()

    kinds = kinds_under(envelope_of(np.abs(heights)))
    if lobes:
        # Opposite lobes cancel each other's area, which then says nothing of their height.
        sites = priors.site_distortion * lobes * _site_forms(shapes) @ blocks.means.T
        lobed = kinds_under(envelope_of(lobes * np.array([1, priors.usual_second_height])))
        kinds = np.concatenate([kinds, lobed + sites.T @ sites])
    return plain.T @ plain + kinds + LEAST_RIPPLE**2 * np.eye(energy.size)


def _site_forms(shapes: Shapes) -> np.ndarray:
    """Return the edge's slope and curvature at a height of 1, with the second line reversed.

    That is what two antiparallel sites leave if their lines differ in energy or in width.
    """
    forms = np.array([form / np.abs(form).max() for form in (shapes.slope, shapes.curvature)])
    return np.where(shapes.energy < shapes.windows.limits[1], forms, -forms)


def _covariance_of_waves(waves: np.ndarray, amplitudes: np.ndarray) -> np.ndarray:
    """Return the covariance of a random sum of cosines, which is about 1 under an envelope of 1."""
    powers = 2 * amplitudes**2 / (amplitudes @ amplitudes)  # a cosine's mean square is a half
    return (waves.T * powers) @ waves


def _balanced_lobes(shapes: Shapes, spectrum: np.ndarray, terms: Terms, blocks: Blocks) -> float:
    """Return the height of lobes that are too high for any kind of line of that area, or else 0.

    It is judged by what two plain peaks, the edge and the terms together leave beyond the noise.
    """
    design = np.vstack([shapes.line_peaks, shapes.edge, terms.spectra]) @ blocks.means.T
    data = blocks.means @ spectrum
    left = data - np.linalg.lstsq(design.T, data)[0] @ design
    priors = shapes.priors.lines
    beyond_noise = np.abs(left) - priors.lobe_significance * np.sqrt(blocks.variance)
    lobes = priors.lobes_over_residual * float(beyond_noise.max())
    first_height, _ = _to_heights(shapes) @ spectrum
    covered = max(kind.fine for kind in priors.structures) * abs(first_height)
    return lobes if lobes > covered else 0.0


def _to_heights(shapes: Shapes) -> np.ndarray:
    """Return what takes a spectrum to the heights of two plain peaks with its lines' areas."""
    windows = shapes.windows
    limits = (windows.pre_edge[1], windows.limits[1], windows.post_edge[0])
    to_areas = line_integrals(shapes.energy, limits)
    return np.linalg.solve(to_areas @ shapes.line_peaks.T, to_areas)


def _heights(shapes: Shapes, spectrum: np.ndarray) -> np.ndarray:
    """Return the magnetic lines' heights from their areas, which shift and blur leave alone."""
    to_heights = _to_heights(shapes)
    heights, of_edge = to_heights @ spectrum, to_heights @ shapes.edge

    # A wrong scale adds a multiple of the edge, which can cancel the first line. So the heights
    # are also split into that multiple and a metal's two lines, and the higher estimate is taken.
    metal = np.array([1, -shapes.priors.lines.usual_second_height])
    blind_to_edge = np.array([of_edge[1], -of_edge[0]])
    as_metal = metal * (blind_to_edge @ heights) / (blind_to_edge @ metal)
    return as_metal if abs(as_metal[0]) > abs(heights[0]) else heights
