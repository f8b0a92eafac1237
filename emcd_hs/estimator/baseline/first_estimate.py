"""A first estimate of the magnetic lines and of the terms' sizes, from a fit without tails.

The priors of the real fit need both, since tails and fine structure scale with the lines.
"""

from dataclasses import dataclass, replace

import numpy as np

from ...edges.sum_rules import first_line_swing
from ...model.magnetic import GAP_LABEL
from ...model.mixture import Blocks, Posterior, fit_mixture
from ...model.shapes import Shapes
from ...model.sizes import measure_sizes
from ...model.terms import Terms
from ..angles.projection import Projection
from .layers import sizes_from_a_layer
from .summed import Summed


@dataclass(frozen=True)
class FirstEstimate:
    """What that fit shows, and the blind weights with it.

    Attributes
    ----------
    terms
        The terms that are fitted off the lines, deconvolved as the sum was.
    blocks, in_gap
        Where the baseline is fitted, and which of those blocks lies between the lines.
    areas
        Of the two magnetic lines.
    shoulder
        The area of the shoulder of opposite sign that follows an oxide's first line.
    measured, possible
        The likeliest size of each term, and the RMS of the sizes that cannot be ruled out.
    may_be_prepared
        Whether the spectra can have been normalised to each other beforehand.
    normalisation_errors
        (n, channels): the error modes that such a prior normalisation would have.
    """

    terms: Terms
    blocks: Blocks
    in_gap: np.ndarray
    areas: np.ndarray
    shoulder: float
    measured: np.ndarray
    possible: np.ndarray
    may_be_prepared: bool
    normalisation_errors: np.ndarray


def first_estimate(shapes: Shapes, projection: Projection, summed: Summed) -> FirstEstimate:
    priors, lines = shapes.priors.baseline, shapes.priors.lines
    terms = replace(projection.smooth_terms, spectra=summed.single(projection.smooth_terms.spectra))
    blocks = Blocks.of(shapes.off_line_labels, summed.variance)
    in_gap = blocks.labels == GAP_LABEL
    height = max(np.ptp(summed.spectrum[shapes.on_edge]), priors.least_line_height)

    measured, possible = terms.sizes, terms.sizes
    if summed.has_blind_weights:
        floor = priors.blind_floor * height
        measured, possible = _sizes(shapes, projection, summed, terms, blocks.means[~in_gap], floor)
    scale, sizes = terms.of("scale"), measured
    if not shapes.has_step:  # nothing off the lines shows the scale, so it must be right as given
        sizes = np.where(scale, priors.prior_normalisation_error, measured)

    def fit(blocks: Blocks, ripples: np.ndarray) -> Posterior:
        return fit_mixture(
            terms.spectra,
            summed.spectrum,
            blocks,
            sizes=sizes[None],
            odds=[1],
            means=summed.as_given * scale,
            ripples=ripples,
        )

    structure = np.where(in_gap, lines.gap_structure, lines.fine_structure)
    baseline = (
        fit(blocks, height * (structure + priors.unfitted_tails)).coefficients @ terms.spectra
    )

    # The pixels of one image were not scaled to each other, unless nothing else fixes a scale.
    may_be_prepared = not shapes.raw and (projection.separate or not shapes.has_step)
    normalisation_errors = np.zeros((0, shapes.energy.size))
    if may_be_prepared:
        # Whoever normalised the spectra made much this same fit. Its noise is now a fixed error,
        # so it is passed as structure, which goes into the error modes.
        noise = priors.prior_normalisation_noise * np.sqrt(blocks.variance)
        noise += height * np.where(in_gap, lines.gap_structure, priors.prior_normalisation_floor)
        noiseless = replace(blocks, variance=np.zeros_like(noise))
        normalisation_errors = fit(noiseless, noise).error_modes @ terms.spectra
    lines_alone = summed.spectrum - baseline
    return FirstEstimate(
        terms=terms,
        blocks=blocks,
        in_gap=in_gap,
        areas=shapes.line_integrals @ lines_alone,
        shoulder=_shoulder(shapes, lines_alone, summed.variance),
        measured=measured,
        possible=possible,
        may_be_prepared=may_be_prepared,
        normalisation_errors=normalisation_errors,
    )


def _shoulder(shapes: Shapes, lines: np.ndarray, variance: np.ndarray) -> float:
    """Return the area after the first line that cancels some of it, beyond a metal's and noise."""
    energy, windows, priors = shapes.energy, shapes.windows, shapes.priors.lines
    over_first, _ = shapes.line_integrals
    swing = first_line_swing(energy, lines, windows.limits)
    cancelled = swing - abs(over_first @ lines)
    after = over_first * (energy > windows.edge.first + priors.shoulder_start_ev)
    allowed = priors.metal_shoulder * swing + np.sqrt(after**2 @ variance)
    # Summed backwards from the split, the area grows until the main lobe is reached.
    late = np.abs(np.cumsum((after * lines)[::-1])).max()
    return max(min(cancelled, late) - allowed, 0.0)


def _sizes(
    shapes: Shapes,
    projection: Projection,
    summed: Summed,
    terms: Terms,
    block_means: np.ndarray,
    floor: float,
) -> tuple[np.ndarray, np.ndarray]:
    """Return the likeliest and the possible size of each term, from the blind sums or a layer."""
    noise = projection.noise
    variance = noise.level(summed.blind) * (block_means**2 @ noise.variance) + floor**2
    whiten = block_means.T / np.sqrt(variance)
    likeliest, possible = measure_sizes(
        terms.spectra @ whiten, summed.blind @ whiten, terms.owner, terms.sizes, shapes.priors
    )
    layer = sizes_from_a_layer(projection, summed.factor, shapes.priors.baseline.layer)
    likeliest, possible = np.maximum(likeliest, layer), np.maximum(possible, layer)
    # The sum's own scale follows the dichroic map, so no blind sum shows it. Nor do they show what
    # a subtracted background took of the magnetic tails.
    unknown = terms.of("scale")
    if not shapes.raw and projection.extrapolated:
        unknown = unknown | terms.of("background") | terms.of("background exponent")
    return np.where(unknown, terms.sizes, likeliest), np.where(unknown, terms.sizes, possible)
