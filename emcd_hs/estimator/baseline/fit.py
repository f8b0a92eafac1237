"""Baseline: fit what the nuisance effects left in the sum, and take it away.

    M(E)·Σ w b = y(E) − Σ_j θ_j T_j(E)

Smooth terms are fitted off the white lines, where M is nearly known. Those that live on the lines,
such as a shift or a blur, are then fitted there to what is left.
"""

from dataclasses import replace

import numpy as np

from ...model.line_fit import fit_on_lines, line_blocks
from ...model.shapes import Shapes
from ...model.sizes import measure_sizes
from ...model.terms import Terms
from ..angles.projection import Projection
from .off_lines import Baseline, fit_off_lines
from .summed import Summed


def fit_baseline(shapes: Shapes, projection: Projection, summed: Summed) -> Baseline:
    """Fit the terms off the lines and then those on them, and join both fits into one operator."""
    smooth = fit_off_lines(shapes, projection, summed)
    # The terms on the lines went through the first fit too, as part of the sum.
    spectra = smooth.removed_from(summed.single(projection.line_terms.spectra))
    terms = replace(projection.line_terms, spectra=spectra)
    shift = terms.of("energy shift")
    fit = fit_on_lines(
        shapes,
        smooth.spectrum,
        summed.variance,
        terms,
        largest=_largest_sizes(shapes, summed, smooth, terms),
        # Unless their offset is known, the spectra most likely needed no aligning, and what was
        # done to them is to be undone.
        expected=((summed.known_shift or 0) - summed.applied_shift) * shift,
        likely=shapes.priors.baseline.unaligned_odds_if_prepared**smooth.prepared,
        shift_known=summed.known_shift is not None,
    )

    def chained(first: np.ndarray, second: np.ndarray) -> np.ndarray:
        """Return the gains of both fits. The second sees only what the first has left."""
        return np.concatenate([first, second - second @ smooth.terms.T @ first])

    return replace(
        smooth,
        spectrum=smooth.spectrum - fit.coefficients @ spectra,
        terms=np.concatenate([smooth.terms, spectra]),
        gains=chained(smooth.gains, fit.gains),
        response=chained(smooth.response, fit.response),
        error_modes=np.concatenate([smooth.error_modes, fit.error_modes @ spectra]),
        shift=float(fit.coefficients @ shift),
        blur=(fit.coefficients * terms.of("sharpness")) @ spectra,
    )


def _largest_sizes(shapes: Shapes, summed: Summed, smooth: Baseline, terms: Terms) -> np.ndarray:
    """Return how large each term on the lines can be in the sum, as the blind weights show it."""
    if not summed.has_blind_weights:
        return terms.sizes
    priors, lines = shapes.priors.baseline, smooth.spectrum[shapes.on_edge]
    blocks = line_blocks(shapes, summed.variance)
    floor = priors.blind_floor_on_lines * np.ptp(lines)
    whiten = blocks.means.T / np.sqrt(blocks.variance + floor**2)
    blind = smooth.removed_from(summed.blind)
    likeliest, _ = measure_sizes(
        terms.spectra @ whiten, blind @ whiten, terms.owner, terms.sizes, shapes.priors
    )
    largest = priors.beyond_blind_sums * likeliest
    if summed.free_shift:
        # The sum has lost the magnetic lines' own likeness to a shift, which the fit must restore.
        displacement = priors.displacement_widths * shapes.windows.width
        likeness = displacement * np.abs(lines).max() / shapes.height
        largest = np.maximum(largest, np.where(terms.of("energy shift"), likeness, 0))
    return np.minimum(largest, terms.sizes)
