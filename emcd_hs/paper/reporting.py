"""From a spectrum of the paper's methods to its result: the maps, the errors and the detection.

Each original pixel is fitted as a N(E) + b M(E), and the map is b / a.
"""

from dataclasses import dataclass, replace

import numpy as np

from ..estimator.angles.maps import channel_noise
from ..estimator.judge.cautions import valence_findings
from ..estimator.judge.checks import check_symmetry
from ..estimator.judge.detection import detect
from ..estimator.judge.verdict import unless_even
from ..estimator.result import Detection, Result
from ..model.components import Components
from ..model.errors import ErrorModel
from ..model.line_fit import fit_on_lines
from ..model.options import Options
from ..model.priors import Priors
from ..model.terms import nuisance_terms
from ..recording.products import pixel_products
from .survey import PaperInput


@dataclass(frozen=True)
class PixelFit:
    """Images of a, of b, and of the root of the summed squared residuals. NaN where left out."""

    nonmagnetic: np.ndarray
    magnetic: np.ndarray
    residual: np.ndarray


def fit_pixels(source: PaperInput, spectra: np.ndarray, probes: np.ndarray) -> PixelFit:
    """Describe each pixel by the `spectra` N and M, so that what is left is orthogonal to `probes`.

    Both are (2, channels). For weighted least squares, a probe is a spectrum times the weights.
    """
    working = source.working
    to_amounts = probes.T @ np.linalg.pinv(spectra @ probes.T)
    matrix = np.zeros((working.channels.size, 2 * len(spectra)))
    matrix[working.channels] = np.hstack([to_amounts, spectra.T])
    products, squares = pixel_products(source.cube, matrix)
    products[np.isnan(working.totals)] = np.nan
    amounts, overlaps = np.split(products, 2, axis=-1)
    # |x − c S|² = |x|² + c · (c S Sᵀ − 2 S x), so one pass over the cube gives the residuals too.
    squares += np.einsum("yxi,yxi->yx", amounts, amounts @ (spectra @ spectra.T) - 2 * overlaps)
    return PixelFit(
        nonmagnetic=amounts[..., 0],
        magnetic=amounts[..., 1],
        residual=np.sqrt(np.maximum(squares, 0)),
    )


def paper_result(
    source: PaperInput,
    variants: np.ndarray,
    nonmagnetic: np.ndarray,
    pixels: PixelFit,
    noise_level: float,
    priors: Priors,
) -> Result:
    """Return the result for the magnetic spectrum under each window of ``source.levels``.

    The first of these `variants` is reported, and the others give the paper's error bar.
    `noise_level` is its variance, as a multiple of ``source.noise.variance``.
    """
    energy, noise, magnetic = source.working.energy, source.noise, variants[0]
    no_modes = np.zeros((0, energy.size))
    errors = ErrorModel(
        variance=noise_level * noise.variance,
        freedom=np.array(noise.probes.shape[1]),
        # Normalising takes out as much of N as the spectrum has in the window, noise included.
        terms=nonmagnetic[None],
        gains=source.level[None],
        noise_modes=no_modes,
        systematic_modes=no_modes,
        variants=variants[1:],
    )
    symmetry = check_symmetry(source.weights, priors)
    detection = _detect(source, magnetic, nonmagnetic, errors, priors)
    detection = unless_even(detection, symmetry, priors)

    intensity = np.where(pixels.nonmagnetic > 0, pixels.nonmagnetic, np.nan)
    maps = {
        "residual": pixels.residual / intensity,
        "misfit": pixels.residual / _expected_residual(source),
        "intensity": intensity / np.nanmax(intensity),
    }
    dichroism = (pixels.magnetic / intensity).astype(np.float32)
    return Result(
        windows=source.shapes.windows,
        energy=energy,
        components=Components(magnetic[None], dichroism[None]),
        nonmagnetic=nonmagnetic,
        errors=errors,
        detection=detection,
        curves={"noise": np.sqrt(errors.variance / noise.inflation)},
        maps={name: image.astype(np.float32) for name, image in maps.items()},
        corrections={"post_edge_normalisation": True},
        settings={"normalisation": source.window},
        checks={"symmetry": symmetry},
        findings=(
            *source.findings,
            *valence_findings(source.shapes, symmetry.passed),
            *detection.findings,
        ),
    )


def _expected_residual(source: PaperInput) -> np.ndarray:
    """Return what noise alone would leave in each original pixel."""
    totals = np.where(source.working.totals > 0, source.working.totals, np.nan)
    variance = totals / np.nansum(totals) * source.noise.variance.sum()
    return source.shapes.unit * channel_noise(source.weights) * np.sqrt(variance)


def _detect(
    source: PaperInput,
    magnetic: np.ndarray,
    nonmagnetic: np.ndarray,
    errors: ErrorModel,
    priors: Priors,
) -> Detection:
    """Apply the estimator's test. A shift or blur, which stays in the spectrum, counts as error."""
    shapes = source.shapes
    terms = nuisance_terms(shapes, Options(), "on the lines")
    to_shapes = shapes.total.sum() / nonmagnetic.sum()  # the terms are in the units of `shapes`
    fit = fit_on_lines(
        shapes,
        magnetic * to_shapes,
        errors.variance * to_shapes**2,
        terms,
        terms.sizes,
        np.zeros(terms.sizes.size),
    )
    errors = replace(errors, systematic_modes=fit.coefficients[:, None] * terms.spectra / to_shapes)
    return detect(shapes.energy, magnetic, nonmagnetic, errors, shapes.windows, priors)
