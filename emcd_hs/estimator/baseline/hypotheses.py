"""How large each term of the baseline may be, as hypotheses for the fit to weigh."""

import itertools
from dataclasses import dataclass, replace

import numpy as np

from ...model.levels import LOW_LOSS_PRIOR
from ...model.magnetic import FINE_STRUCTURE_PRIOR, GAP_PRIOR, SHAKE_UP_PRIOR, off_line_labels
from ...model.mixture import SURPRISE_ODDS, Blocks, Posterior, fit_mixture, measure_sizes
from ...model.shapes import Shapes
from ...model.terms import Terms
from ..angles.projection import Projection
from .summed import Summed

OWNER_SCALING_PRIOR = 0.01  # error of the relative scale of spectra that were scaled beforehand


@dataclass(frozen=True)
class Sketch:
    """What a first fit without tails shows, and the blind weights with it.

    Attributes
    ----------
    blocks, between
        Where the baseline is fitted, and which of those blocks lies between the lines.
    areas
        Of the two magnetic lines.
    measured, possible
        The likeliest size of each term, and the RMS of the sizes that cannot be ruled out.
    owners
        Mixes of the terms by which a scaling that was made beforehand may be off.
    """

    blocks: Blocks
    between: np.ndarray
    areas: np.ndarray
    measured: np.ndarray
    possible: np.ndarray
    owners: np.ndarray


@dataclass(frozen=True)
class Hypothesis:
    """One set of sizes.

    Attributes
    ----------
    terms
        The smooth terms' sizes, or None if the spectra were prepared: scaled to agree already.
    tails
        Factors on the doubts in the magnetic lines' natural widths, and in their longer tails.
    ripple
        A factor on the fine structure.
    echo
        The mean and the doubt of the plural scattering that is left, in mean free paths.
    """

    odds: float
    terms: np.ndarray | None
    tails: tuple[float, float]
    ripple: float
    echo: tuple[float, float]


def sketch_baseline(
    shapes: Shapes, projection: Projection, summed: Summed, smooth: np.ndarray
) -> Sketch:
    """Measure the sizes of the `smooth` terms, and of the magnetic lines."""
    energy, windows, terms = shapes.energy, shapes.windows, projection.smooth_terms
    labels, scale = off_line_labels(energy, windows), terms.of("scale")
    blocks = Blocks.of(labels, summed.variance)
    between = blocks.means @ (labels == 0) > 0
    height = max(np.ptp(summed.spectrum[windows.on_edge(energy)]), 1e-4)
    ripples = height * np.where(between, GAP_PRIOR, FINE_STRUCTURE_PRIOR)

    level = np.mean((summed.blind @ projection.noise.probes) ** 2) if len(summed.blind) else 0.0
    outside = blocks.means[~between]
    variance = level * outside**2 @ projection.noise.variance + (ripples.min() / 10) ** 2
    white = outside.T / np.sqrt(variance)
    sizes = measure_sizes(
        smooth @ white, summed.blind @ white, terms.owner, terms.sizes, shapes.priors
    )
    # The sum's own scale is never known: it follows the dichroic map, as the tails do.
    # Nor is what a subtracted background took of those tails.
    unknown = scale
    if not shapes.raw and projection.extrapolated:
        unknown = scale | terms.of("background") | terms.of("background exponent")
    measured, possible = (np.where(unknown, terms.sizes, each) for each in sizes)

    usual = measured if shapes.has_step else np.where(scale, OWNER_SCALING_PRIOR, measured)

    def fitted(blocks: Blocks, ripples: np.ndarray) -> Posterior:
        means = summed.as_given * scale
        return fit_mixture(smooth, summed.spectrum, blocks, usual[None], [1], means, ripples)

    first = fitted(blocks, 10 * ripples.min() + ripples)
    areas = shapes.line_integrals @ (summed.spectrum - first.coefficients @ smooth)
    owners = np.zeros((0, scale.size))
    if _may_be_prepared(shapes, projection):
        # Whoever scaled the spectra did somewhat worse than their noise allows.
        noise = 1.5 * np.sqrt(blocks.variance) + np.where(between, ripples, ripples / 10)
        owners = fitted(replace(blocks, variance=0 * noise), noise).error_modes
    return Sketch(blocks, between, areas, measured, possible, owners)


def _may_be_prepared(shapes: Shapes, projection: Projection) -> bool:
    """The pixels of one image were not scaled to each other, unless nothing else fixes a scale."""
    return not shapes.raw and (projection.smoother.separate or not shapes.has_step)


def lacks_room_for_tails(shapes: Shapes, summed: Summed) -> bool:
    """Whether an image's post-edge is too short to tell a long tail from a wrong scale."""
    return bool(len(summed.blind) and np.ptp(shapes.windows.post_edge) < 3 * SHAKE_UP_PRIOR[-1][0])


def hypotheses(
    shapes: Shapes, projection: Projection, summed: Summed, sketch: Sketch, bulge: float
) -> list[Hypothesis]:
    """Return every combination of choices that is not all but ruled out beforehand."""
    sizes: list[tuple[np.ndarray | None, float]] = []
    if _may_be_prepared(shapes, projection):
        sizes.append((None, 1.0))
    if shapes.has_step:
        terms = projection.smooth_terms
        sizes += (
            _sizes_in_an_image(terms, sketch.measured, shapes.raw)
            if len(summed.blind)
            else _sizes_between_recordings(terms, shapes.raw, summed.equally_thick)
        )
        sizes.append((10 * terms.sizes, SURPRISE_ODDS**2))
    # As expected, or as measured lines have them.
    tails = [((0.05, 0.05), 1.0), ((1.0, 1.0), 1.0)]
    if lacks_room_for_tails(shapes, summed):
        tails[1] = ((1.0, 1.0), SURPRISE_ODDS)
    if not len(summed.blind):  # nothing else tells a long tail from a wrong scale
        tails += [((1.0, 0.05), 1.0), ((3.0, 3.0), SURPRISE_ODDS**0.5)]
    ripples = [(1.0, 1.0), *((5.0**power, SURPRISE_ODDS) for power in (1, 2, 3))]
    if len(summed.blind):  # only an image has the counts to show that there are none
        ripples.append((0.1, 1.0))
    left = max(bulge or 2 * LOW_LOSS_PRIOR, summed.mean_free_paths)
    echoes = [
        ((0.0, LOW_LOSS_PRIOR * summed.mean_free_paths), 1.0),
        ((0.0, left) if summed.plural else (left, left / 2), 1.0 if bulge else SURPRISE_ODDS),
    ]
    every = [
        # An owner's backgrounds and scale leave some structure, which is no reason to redo them.
        Hypothesis(a * b * (1.0 if own is None and ripple == 5 else c) * d, own, tail, ripple, echo)
        for (own, a), (tail, b), (ripple, c), (echo, d) in itertools.product(
            sizes, tails, ripples, echoes
        )
    ]
    return [
        each for each in every if each.odds > SURPRISE_ODDS**3 * (2 if len(summed.blind) else 0.5)
    ]


def _sizes_in_an_image(
    terms: Terms, measured: np.ndarray, raw: bool
) -> list[tuple[np.ndarray, float]]:
    """Return the sizes that the blind weights show, and larger ones, each with its odds."""
    # A lopsided effect can follow the dichroic map, where the blind weights do not see it.
    lopsided = np.array([not effect.even for effect in terms.effects])[terms.owner]
    return [
        (measured, 1.0),
        (np.where(lopsided, terms.sizes, measured), 1.0 if raw else SURPRISE_ODDS),
        (terms.sizes, SURPRISE_ODDS),
    ]


def _sizes_between_recordings(
    terms: Terms, raw: bool, equally_thick: bool
) -> list[tuple[np.ndarray, float]]:
    """Return sizes with their odds, for spectra that are too few to measure them.

    Recordings of one place, or through mirrored apertures, may differ in little but their dose, as
    long as they are `raw`: each background that was subtracted has left an error of its own.
    Whatever else they do, they may have seen different thicknesses.
    """
    dose, thickness = terms.of("scale"), terms.of("share of plasmons")
    others = [(1.0, 1.0), (3.0, SURPRISE_ODDS)] + [(0.2, 0.3), (0.03, 0.3)] * raw
    # Each tenfold difference in thickness is ten times rarer.
    thicker = [1] if equally_thick else [1, 10, 100]
    return [
        (terms.sizes * np.select([dose, thickness], [1, times], factor), odds / times)
        for (factor, odds), times in itertools.product(others, thicker)
    ]
