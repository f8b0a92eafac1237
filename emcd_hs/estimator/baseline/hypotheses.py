"""The hypotheses that the fit off the lines weighs against each other.

No one set of priors suits all data. A hypothesis answers four questions, and its prior odds are the
product of those of its answers:

1. How large are the nuisance terms?
2. How much plural scattering is left in the magnetic lines?
3. How far do their tails depart from the expected ones?
4. How much fine structure does the magnetic spectrum have?

The first two are priors of the coefficients that are fitted. The last two describe the structure
beside which they are fitted. The answers and their odds are rows of `BaselinePriors`.
"""

from dataclasses import dataclass
from itertools import product
from typing import NamedTuple

import numpy as np

from ...model.priors.baseline import BaselinePriors, Size, Tails
from ...model.shapes import Shapes
from .first_estimate import FirstEstimate
from .summed import Summed


@dataclass(frozen=True, eq=False)
class TermSizes:
    """The size of each nuisance term. Spectra that were `prepared` agree already, and have none."""

    sizes: np.ndarray
    odds: float
    prepared: bool = False


@dataclass(frozen=True, eq=False)
class Echo:
    """The plural scattering that is left, and its error, in mean free paths."""

    mean: float
    size: float
    odds: float


@dataclass(frozen=True, eq=False)
class MagneticShape:
    """What the magnetic spectrum is like outside its lines.

    `fine_structure` is a factor, and `waves` the height of slow ones as a share of the first line.
    """

    tails: Tails
    fine_structure: float
    waves: float
    odds: float


class Hypothesis(NamedTuple):
    terms: TermSizes
    echo: Echo
    shape: MagneticShape
    odds: float


def hypotheses(
    shapes: Shapes, summed: Summed, first: FirstEstimate, bulge: float
) -> list[Hypothesis]:
    """Return every combination of answers that is not all but ruled out beforehand.

    `bulge` is the thickness, in mean free paths, that the shape of the post-edge suggests.
    """
    priors = shapes.priors.baseline
    answers = product(
        _term_sizes(shapes, summed, first),
        _echoes(summed, bulge, priors),
        _magnetic_shapes(shapes, summed),
    )
    return [
        Hypothesis(terms, echo, shape, odds)
        for terms, echo, shape in answers
        if (odds := terms.odds * echo.odds * shape.odds) > priors.least_odds
    ]


def lacks_room_for_tails(shapes: Shapes, summed: Summed) -> bool:
    """Whether a cube's post-edge is too short to tell a long tail from a wrong scale."""
    return summed.has_blind_weights and _has_short_post_edge(shapes)


def _has_short_post_edge(shapes: Shapes) -> bool:
    start, end = shapes.windows.post_edge
    return end - start < shapes.priors.baseline.room_for_tails_ev


def _term_sizes(shapes: Shapes, summed: Summed, first: FirstEstimate) -> list[TermSizes]:
    answers = []
    if first.may_be_prepared:
        answers.append(TermSizes(np.zeros_like(first.measured), odds=1.0, prepared=True))
    if not shapes.has_step:  # then no term can be fitted, since nothing fixes the scale
        return answers
    if summed.has_blind_weights:
        return answers + _sizes_in_an_image(shapes, first)
    return answers + _sizes_between_recordings(shapes, summed, first)


def _sizes_in_an_image(shapes: Shapes, first: FirstEstimate) -> list[TermSizes]:
    """Return the sizes that the blind weights show, and larger ones for what they can miss."""
    # A lopsided effect can follow the dichroic map, where the blind weights do not see it.
    terms = first.terms
    even = np.array([effect.even for effect in terms.effects])[terms.owner]
    odds_of_hiding = 1.0 if shapes.raw else shapes.priors.baseline.hidden_effect_odds
    return [
        TermSizes(first.measured, odds=1.0),
        TermSizes(np.where(even, first.measured, terms.sizes), odds=odds_of_hiding),
        TermSizes(terms.sizes, odds=shapes.priors.baseline.hidden_even_effect_odds),
    ]


def _sizes_between_recordings(
    shapes: Shapes, summed: Summed, first: FirstEstimate
) -> list[TermSizes]:
    """Return multiples of the usual sizes, for spectra that are too few to measure them.

    The doses may always differ, and the thicknesses vary whatever the other effects do.
    """
    priors, terms = shapes.priors.baseline, first.terms
    overall = priors.pair_sizes + priors.raw_pair_sizes if shapes.raw else priors.pair_sizes
    thicknesses = [Size(factor=1.0, odds=1.0)]
    if not summed.equally_thick:
        thicknesses += priors.thicker_pairs
    usual, scale, plasmons = terms.sizes, terms.of("scale"), terms.of("share of plasmons")
    answers = []
    for size, thickness in product(overall, thicknesses):
        factors = np.full(usual.size, size.factor)
        factors[scale] = 1
        factors[plasmons] = thickness.factor
        answers.append(TermSizes(factors * usual, odds=size.odds * thickness.odds))
    return answers


def _echoes(summed: Summed, bulge: float, priors: BaselinePriors) -> list[Echo]:
    """Return two answers: that next to no plural scattering is left, and that much is."""
    # Without a low loss the thickness counts as zero, and so does this error.
    little = Echo(mean=0.0, size=priors.low_loss_error * summed.mean_free_paths, odds=1.0)
    if bulge:
        thickness, odds = bulge, 1.0
    else:
        thickness, odds = priors.unseen_echo_mean_free_paths, priors.unseen_echo_odds
    if summed.plural is None:
        much = Echo(mean=thickness, size=priors.guessed_thickness_error * thickness, odds=odds)
    else:  # the low loss is from another place, and may have removed too much or too little
        much = Echo(mean=0.0, size=max(thickness, summed.mean_free_paths), odds=odds)
    return [little, much]


def _magnetic_shapes(shapes: Shapes, summed: Summed) -> list[MagneticShape]:
    priors = shapes.priors.baseline
    tails = [(priors.short_tails, priors.short_tails.odds)]
    if lacks_room_for_tails(shapes, summed):
        tails.append((priors.long_tails, priors.long_tails_odds_without_room))
    else:
        tails.append((priors.long_tails, priors.long_tails.odds))
    structures = list(priors.fine_structures)
    if summed.has_blind_weights:
        structures.append(priors.no_fine_structure)
    else:
        tails += [(each, each.odds) for each in (priors.other_widths, priors.longest_tails)]
        if _has_short_post_edge(shapes):
            structures = list(priors.short_pair_structures)
    return [
        MagneticShape(kind, fine_structure=rough.factor, waves=rough.waves, odds=odds * rough.odds)
        for (kind, odds), rough in product(tails, structures)
    ]
