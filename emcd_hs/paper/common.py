"""What the paper's three methods share: their checks, error bar and maps."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ..align.drift import WORTH_RESAMPLING
from ..edges.finding import EdgeChoice
from ..edges.windows import Window
from ..estimator.angles.alignment import Aligned, align
from ..estimator.angles.maps import channel_noise
from ..estimator.angles.weights import Weights, weigh
from ..estimator.judge.cautions import warn_of_valence
from ..estimator.judge.checks import check_symmetry
from ..estimator.judge.detection import detect
from ..estimator.judge.verdict import unless_even
from ..estimator.result import Detection, Result
from ..exceptions import warn
from ..faults.mending import mend
from ..findings import Findings
from ..low_loss.deconvolution import echo_in_post_edge
from ..model.components import Components
from ..model.errors import ErrorModel
from ..model.levels import SHIFT_TOLERANCE_EV
from ..model.line_fit import fit_on_lines
from ..model.noise import NoiseProbes, noise_probes
from ..model.options import Options
from ..model.priors import Priors
from ..model.shapes import Shapes, summed_shapes
from ..model.significance import SIGNIFICANCE, chance_power
from ..model.terms import nuisance_terms
from ..recording.products import pixel_products
from ..recording.working import WorkingCube
from .normalisation import error_bar_weights, post_edge_window

THIRD_COMPONENT_TOLERANCE = 0.03  # of the dichroic one; it can move the ratio by 0.006


@dataclass(frozen=True)
class PaperInput:
    """A cube as the paper's methods take it: uncorrected, with what the estimator found in a copy.

    `levels` has a column of weights for the post-edge window, then one for each of the error bar.
    """

    cube: Any
    working: WorkingCube
    shapes: Shapes
    noise: NoiseProbes
    weights: Weights
    window: Window
    levels: np.ndarray
    findings: Findings = ()


def survey(working: WorkingCube, options: Options, priors: Priors) -> tuple[Aligned, Weights]:
    """Run the estimator's stages up to its weights, on a copy of the counts."""
    aligned = align(
        mend(replace(working, counts=working.counts.copy()), options, priors), options, priors
    )
    return aligned, weigh(aligned, options)


def paper_input(
    cube: Any,
    working: WorkingCube,
    edge: EdgeChoice,
    post_edge: float | Window | None,
    priors: Priors,
) -> PaperInput:
    """Survey the cube, and warn of whatever breaks the paper's assumptions."""
    energy, options = working.energy, Options(edge=edge)
    window = post_edge_window(energy, post_edge)
    aligned, weights = survey(working, options, priors)
    windows = aligned.shapes.windows
    _warn_of_faults(aligned, weights, priors)
    if window[0] < windows.edge.second + windows.width or any(
        windows.edge.second < other < window[1] for other in windows.neighbours
    ):
        warn(
            f"The post-edge window from {window[0]:g} to {window[1]:g} eV is not clear of the "
            "white lines or of another edge. Choose one with post_edge=, within "
            f"{windows.post_edge[0]:.0f} to {windows.post_edge[1]:.0f} eV."
        )
    shapes, noise = aligned.shapes, weights.projection.noise
    if not np.array_equal(shapes.energy, energy):  # the estimator left out or moved some images
        shapes = summed_shapes(energy, working.spectrum(), windows, priors)
        smooth = nuisance_terms(shapes, options, "off the lines").spectra
        samples = working.matrix[:: 1 + working.members.size // 12].astype(float)
        samples -= np.outer(samples.sum(axis=1), shapes.total / shapes.total.sum())
        noise = noise_probes(shapes, smooth, samples, np.ones(energy.size))
    levels = error_bar_weights(energy, window)
    if not shapes.total @ levels[:, 0] > 0 or not shapes.has_step:
        raise ValueError(
            f"The spectra have no counts from {window[0]:g} to {window[1]:g} eV, so they cannot be "
            "normalised there. Choose another post_edge, or use extract_emcd()."
        )
    return PaperInput(cube, working, shapes, noise, weights, window, levels, aligned.findings)


def _warn_of_faults(aligned: Aligned, weights: Weights, priors: Priors) -> None:
    shapes, found = aligned.shapes, aligned.data.corrections
    mendable = {
        "their pre-edge background": shapes.raw,
        f"{found['spikes_removed']} spikes": found["spikes_removed"] > 2,
        "drift": aligned.drift is not None and aligned.drift.extent > WORTH_RESAMPLING,
    }
    if names := [name for name, present in mendable.items() if present]:
        warn(
            f"The data still have {' and '.join(names)}, which this method does not allow for. "
            "Call preprocess() first, or use extract_emcd()."
        )
    others = {
        "counts in channels of unequal width": "channel_widths" in found,
        "a repeated, dim or bright image": any(
            f"{kind}_images" in found for kind in ("repeated", "dim", "bright")
        ),
        "a jump in current or energy": "current_jumps" in found or "energy_jumps" in found,
        "different energy scales": np.ptp(aligned.offsets) > 2 * SHIFT_TOLERANCE_EV,
    }
    if names := [name for name, present in others.items() if present]:
        warn(
            f"The spectra have {' and '.join(names)}. This method does not allow for that, and "
            "can be far off, by more than its errors. Use extract_emcd()."
        )
    if not shapes.raw and _has_more_components(weights):
        warn(
            "The energy scale or the slope of the spectra varies over the field. This method does "
            "not allow for that, and can be far off, by more than its errors. Call preprocess() "
            "on the raw counts, or use extract_emcd()."
        )
    if echo_in_post_edge(shapes.energy, shapes.edge, shapes.windows, priors):
        warn(
            "The post-edge has a bulge, which is fine structure or the plural scattering of a "
            "thick sample. This method's errors leave that out. Use extract_emcd(low_loss=...)."
        )


def _has_more_components(weights: Weights) -> bool:
    """Return whether the cube varies in more ways than by its intensity and its dichroism."""
    projection, gains, surface = weights.projection, weights.gains, weights.surface
    noise = gains @ projection.smoother.measured
    chance = (
        noise * chance_power(gains.sum(), SIGNIFICANCE) + 30 * projection.smoother.measured.max()
    )
    smooth = projection.smoother.apply(gains, weights.noisy)
    if not (signal := smooth @ weights.noisy) > chance:
        return False
    if surface is not None and np.ptp(surface.shift[projection.bins.lit]) > SHIFT_TOLERANCE_EV:
        return True
    maps = projection.off_edge_maps
    maps = maps - np.outer(weights.noisy, smooth @ maps) / signal
    power = np.max(gains @ projection.smoother.transform(maps) ** 2)
    return bool(power > 2 * chance + THIRD_COMPONENT_TOLERANCE**2 * signal)


def fit_pixels(
    source: PaperInput, spectra: np.ndarray, probes: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Describe each original pixel by two spectra, as `probes` (2, channels) weigh the channels.

    Returns the amounts (rows, columns, 2) and the root of the summed squared residuals.
    """
    working = source.working
    matrix = np.zeros((working.channels.size, 4))
    matrix[working.channels, :2] = probes.T @ np.linalg.pinv(spectra @ probes.T)
    matrix[working.channels, 2:] = spectra.T
    products, squares = pixel_products(source.cube, matrix)
    products[np.isnan(working.totals)] = np.nan
    amounts = products[..., :2]
    squares += np.einsum(
        "yxi,yxi->yx", amounts, amounts @ (spectra @ spectra.T) - 2 * products[..., 2:]
    )
    return amounts, np.sqrt(np.maximum(squares, 0))


def paper_extraction(
    source: PaperInput,
    variants: np.ndarray,
    nonmagnetic: np.ndarray,
    priors: Priors,
    unsmoothed: np.ndarray | None = None,
    fitted: tuple[np.ndarray, np.ndarray] | None = None,
) -> Result:
    """Return the result for a spectrum under each normalisation window, the chosen one first.

    `fitted` gives each pixel's amounts of the non-magnetic and the magnetic spectrum, and its
    residual. `unsmoothed` is the spectrum whose scatter shows the noise, if the result's does not.
    """
    energy, magnetic, noise = source.working.energy, variants[0], source.noise
    windows, weights = source.shapes.windows, source.weights
    variance = noise.level(magnetic if unsmoothed is None else unsmoothed) * noise.variance
    if fitted is None:
        # The spectrum's own noise would dilute the map, so its smooth part does the weighing.
        lines = source.shapes.line_forms
        template = np.linalg.lstsq(lines.T, magnetic)[0] @ lines
        probes = np.array([nonmagnetic, template]) / noise.variance
        fitted = fit_pixels(source, np.array([nonmagnetic, magnetic]), probes)
    amounts, residual = fitted
    intensity = np.where(amounts[..., 0] > 0, amounts[..., 0], np.nan)
    maps = {
        "residual": residual / intensity,
        "misfit": residual / _expected_residual(source),
        "intensity": intensity / np.nanmax(intensity),
    }
    none = np.zeros((0, energy.size))
    errors = ErrorModel(
        variance,
        np.array(noise.probes.shape[1]),
        nonmagnetic[None],
        source.levels[:, :1].T,
        noise_modes=none,
        systematic_modes=none,
        variants=variants[1:],
    )
    symmetry = check_symmetry(weights, priors)
    warn_of_valence(source.shapes, symmetry.passed)
    return Result(
        windows,
        energy,
        Components(magnetic[None], (amounts[None, ..., 1] / intensity).astype(np.float32)),
        nonmagnetic,
        errors,
        unless_even(_detect(source, magnetic, nonmagnetic, errors, priors), symmetry, priors),
        {"noise": np.sqrt(variance / noise.inflation)},
        {name: image.astype(np.float32) for name, image in maps.items()},
        {"post_edge_normalisation": True},
        {"normalisation": source.window},
        checks={"symmetry": symmetry},
        findings=source.findings,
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
    unit = shapes.total.sum() / nonmagnetic.sum()
    variance = errors.variance * unit**2
    fit = fit_on_lines(shapes, magnetic * unit, variance, terms, terms.sizes, 0 * terms.sizes)
    left = fit.coefficients[:, None] * terms.spectra / unit
    errors = replace(errors, systematic_modes=left)
    return detect(shapes.energy, magnetic, nonmagnetic, errors, shapes.windows, priors)
