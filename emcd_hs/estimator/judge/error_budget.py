"""All that can be wrong in the magnetic spectrum, before the checks add to it.

The statistical error is the sum's noise, carried through the deconvolution and the fits. The
systematic one is what the fits leave undecided, and the error of each correction.
"""

import numpy as np

from ...edges.sum_rules import FIRST_LINE_SHARE
from ...faults.series import hidden_jump
from ...model.errors import ErrorModel
from ...model.shapes import Shapes
from ..angles.alignment import Aligned
from ..angles.projection import Projection
from ..baseline.fit import Baseline
from ..baseline.summed import Summed
from .jitter import jitter_variance


def error_budget(
    aligned: Aligned,
    projection: Projection,
    summed: Summed,
    baseline: Baseline,
    magnetic: np.ndarray,
) -> ErrorModel:
    shapes = aligned.shapes
    terms, gains = baseline.terms, baseline.response
    if summed.plural is not None:  # the noise went through the deconvolution first
        terms = np.concatenate([terms, summed.plural.echo.T])
        gains = np.concatenate([summed.plural.adjoint(gains), summed.plural.gather])

    systematic = [
        baseline.error_modes,
        aligned.data.error_modes * magnetic,
        shapes.priors.judge.line_balance_error * second_line(shapes, magnetic),
    ]
    if not shapes.has_step:
        # One step was subtracted from spectra that differ in energy, so aligning them moved it.
        step = shapes.priors.judge.removed_step * shapes.height
        first = FIRST_LINE_SHARE[shapes.windows.edge.lines]
        steps = step * np.array([first, 1 - first])
        moved = _moved_steps(shapes, steps, summed.applied_shift + baseline.shift)
        systematic.append(moved.sum(axis=0))
    if not projection.separate:
        # A jump in current may hide on either line. It is then part of the summed spectrum's slope,
        # which was subtracted, but not of what a shift does to each image.
        levels = np.interp(shapes.windows.peaks, shapes.energy, shapes.total)
        jumps = hidden_jump(shapes.energy, shapes.windows, shapes.priors.series) * levels
        systematic.append(_moved_steps(shapes, jumps, summed.surface_shift + baseline.shift))

    return ErrorModel(
        variance=summed.variance + jitter_variance(shapes, baseline.spectrum, summed.variance),
        freedom=np.array(projection.noise.probes.shape[1]),
        terms=terms,
        gains=gains,
        noise_modes=baseline.removed_from(summed.noise_modes),
        systematic_modes=np.vstack(systematic),
        variants=np.zeros((0, shapes.energy.size)),
    )


def second_line(shapes: Shapes, spectrum: np.ndarray) -> np.ndarray:
    """Return the part of a spectrum that the sum rules count as its second line."""
    _, split, _ = shapes.windows.limits
    return np.where(shapes.energy > split, spectrum, 0)


def _moved_steps(shapes: Shapes, steps: np.ndarray, shift: float) -> np.ndarray:
    """Return what a step under each line leaves if it is moved: a peak of area step × shift."""
    peaks = shapes.line_peaks
    return peaks * (shift * steps / (peaks @ shapes.channel_widths))[:, None]
