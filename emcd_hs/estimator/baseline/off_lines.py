"""The fit outside the white lines, and in the gap between them.

    y = Σ_j θ_j T_j + echoes of M + expected tails of M + structure + noise

The terms T and the echoes are fitted and taken away. The expected tails follow from the areas of
the magnetic lines. The structure is all else that M may hold there: other tails, and fine
structure. It stays in the spectrum.

Forcing the post-edge to zero would take M's tail for baseline, which is the offset of +0.01 in the
paper's ratio. Good data decide between the two; poor data fall back on the priors; and what remains
undecided is the systematic error.
"""

from dataclasses import dataclass, replace

import numpy as np

from ...low_loss.deconvolution import echo_in_post_edge
from ...model.errors import covariance_of
from ...model.magnetic import lorentzian_tails, shake_up_errors, shoulder_heights, width_errors
from ...model.mixture import Posterior, Structure, fit_mixture
from ...model.shapes import Shapes
from ..angles.projection import Projection
from .first_estimate import FirstEstimate, first_estimate
from .hypotheses import Hypothesis, hypotheses, lacks_room_for_tails
from .summed import Summed

LEAST_RIPPLE = 1e-7  # of the summed spectrum; the rounding of counts in single precision


@dataclass(frozen=True)
class Baseline:
    """The spectrum without its baseline. That of other data is ``termsᵀ·gains·data``.

    Attributes
    ----------
    response
        In place of `gains`, for the noise of this spectrum itself.
    error_modes
        Spectra of one standard deviation, from all that the fit could not determine.
    present
        The effects that the data show.
    echo, echo_error
        The plural scattering that was left in the sum, in mean free paths.
    bulge
        The same as the non-magnetic post-edge suggests it, which its fine structure can mimic.
    prepared, long_tails, misfit
        The probabilities that the spectra were on one scale already, that the magnetic tails are
        not the expected ones, and that there is much structure which no term describes.
    shift
        The energy shift that was left in the sum, in eV.
    blur
        The spectrum that was taken away for a difference in sharpness.
    """

    spectrum: np.ndarray
    terms: np.ndarray
    gains: np.ndarray
    response: np.ndarray
    error_modes: np.ndarray
    present: frozenset[str]
    echo: float
    echo_error: float
    bulge: float
    prepared: float
    long_tails: float
    misfit: float
    shift: float = 0.0
    blur: np.ndarray | float = 0.0

    def removed_from(self, spectra: np.ndarray) -> np.ndarray:
        return spectra - spectra @ self.gains.T @ self.terms


def fit_off_lines(shapes: Shapes, projection: Projection, summed: Summed) -> Baseline:
    """Fit the smooth terms and the magnetic lines' echoes, and take both away."""
    priors = shapes.priors.baseline
    first = first_estimate(shapes, projection, summed)
    bulge = echo_in_post_edge(
        shapes.energy,
        summed.single(shapes.edge),
        shapes.windows,
        shapes.priors,
        signed=summed.plural is not None,
    )
    candidates = hypotheses(shapes, summed, first, bulge)
    smooth, echoes = first.terms.spectra, _echoes(shapes, summed, first.areas)
    terms, of_echoes = np.concatenate([smooth, echoes]), slice(len(smooth), None)
    fit = _fit(shapes, summed, first, candidates, terms)

    roughest = max(each.shape.fine_structure for each in candidates)
    long = (priors.long_tails, priors.longest_tails)
    prepared = fit.probabilities @ [each.terms.prepared for each in candidates]
    long_tails = fit.probabilities @ [each.shape.tails in long for each in candidates]
    misfit = fit.probabilities @ [each.shape.fine_structure == roughest for each in candidates]

    def baseline_of(spectra: np.ndarray) -> np.ndarray:
        return spectra @ fit.gains.T @ terms

    # Sizes that the blind weights cannot rule out were not fitted, so such terms may be left.
    unseen = np.sqrt(np.maximum(first.possible**2 - first.measured**2, 0))[:, None] * smooth
    error_modes = [
        fit.error_modes @ terms,
        unseen - baseline_of(unseen),
        np.sqrt(prepared) * first.normalisation_errors,
        priors.fitted_echo_error * fit.coefficients[of_echoes, None] * echoes,
    ]
    if lacks_room_for_tails(shapes, summed):
        error_modes.append(baseline_of(_unfitted_tails(shapes, first.areas, long_tails)))

    echo, echo_error = _thickness_of_echo(shapes, summed, fit, echoes, of_echoes)
    return Baseline(
        spectrum=summed.spectrum - fit.coefficients @ terms,
        terms=terms,
        gains=fit.gains,
        response=fit.response,
        error_modes=np.concatenate(error_modes),
        present=_effects_present(shapes, first),
        echo=echo,
        echo_error=echo_error,
        bulge=bulge,
        prepared=float(prepared),
        long_tails=float(long_tails),
        misfit=float(misfit),
    )


def _fit(
    shapes: Shapes,
    summed: Summed,
    first: FirstEstimate,
    candidates: list[Hypothesis],
    terms: np.ndarray,
) -> Posterior:
    """Fit `terms`, which are the smooth ones and then the echoes, beside the magnetic tails."""
    count = len(first.terms.spectra)
    sizes, means = np.zeros((2, len(candidates), len(terms)))
    sizes[:, :count] = [each.terms.sizes for each in candidates]
    means[:, :count] = summed.as_given * first.terms.of("scale")
    # The first echo is that of a typical plasmon. The others only correct it, and have no mean.
    sizes[:, count:] = np.array([each.echo.size for each in candidates])[:, None]
    means[:, count] = [each.echo.mean for each in candidates]

    # The expected tails go with the lines' areas, which in turn depend on the baseline. Both steps
    # are linear. So the blocks take from any spectrum, be it the sum or a term, the tails that its
    # own areas predict, and one fit solves for both.
    lines, blocks = shapes.expected_lines, first.blocks
    to_areas = np.linalg.solve(shapes.line_integrals @ lines.T, shapes.line_integrals)
    less_tails = replace(blocks, means=blocks.means - blocks.means @ lines.T @ to_areas)
    return fit_mixture(
        terms,
        summed.spectrum,
        less_tails,
        sizes=sizes,
        odds=[each.odds for each in candidates],
        means=means,
        ripples=_structure(shapes, first, candidates),
    )


def _structure(shapes: Shapes, first: FirstEstimate, candidates: list[Hypothesis]) -> Structure:
    """Return the covariance of the magnetic spectrum about its expected tails."""
    energy, windows, priors = shapes.energy, shapes.windows, shapes.priors.lines
    blocks = first.blocks.means
    first_area, second_area = np.abs(first.areas)
    second_area = max(second_area, priors.least_second_area * first_area)
    areas = np.copysign([first_area, second_area], first.areas)
    widths = covariance_of(
        width_errors(energy, windows, shapes.natural_width, areas, priors), blocks
    )
    shake_ups = covariance_of(shake_up_errors(energy, windows, areas, priors), blocks)
    # The line of another edge nearby may be as magnetic as this edge's first.
    other_lines = first_area * lorentzian_tails(energy, np.array(windows.neighbours))
    neighbours = covariance_of(other_lines, blocks)
    height = max(np.abs(first.areas).max(), first.shoulder) / windows.width
    gap = np.where(first.in_gap, priors.gap_structure, 0)
    centres = blocks @ energy
    correlation = np.exp(-(((centres[:, None] - centres) / priors.wave_correlation_ev) ** 2) / 2)
    # What follows an oxide's first line is wavy, so it says nothing of the baseline further on.
    shoulders = shoulder_heights(energy, windows, first.shoulder, priors)
    shoulders = covariance_of(shoulders, blocks) * correlation

    kinds = list(dict.fromkeys(each.shape for each in candidates))
    covariances = []
    for kind in kinds:
        fine = height * np.hypot(kind.fine_structure * priors.fine_structure, gap) + LEAST_RIPPLE
        tails = kind.tails.width_factor**2 * widths + kind.tails.shake_up_factor**2 * shake_ups
        waves = (height * kind.waves) ** 2 * correlation
        covariances.append(tails + shoulders + neighbours + waves + np.diag(fine**2))
    return Structure(np.array(covariances), np.array([kinds.index(h.shape) for h in candidates]))


def _echoes(shapes: Shapes, summed: Summed, areas: np.ndarray) -> np.ndarray:
    """Return the magnetic lines' echoes per mean free path: by plasmons, and by the low loss."""
    peaks = shapes.line_peaks
    lines = np.linalg.solve(shapes.line_integrals @ peaks.T, areas) @ peaks
    thickness = max(summed.mean_free_paths, shapes.priors.baseline.least_echo_mean_free_paths)
    by_low_loss = (lines - summed.single(lines)) / thickness
    return np.vstack([shapes.echoes_of(lines), by_low_loss])


def _unfitted_tails(shapes: Shapes, areas: np.ndarray, probability: float) -> np.ndarray:
    """Return the long tails that the fit left out only because their odds had been lowered.

    `probability` is what the fit gave them.
    """
    energy, windows, priors = shapes.energy, shapes.windows, shapes.priors
    short = max(1 - probability, 0)
    lowered = priors.baseline.long_tails_odds_without_room
    at_even_odds = probability / (probability + lowered * short)
    widths = width_errors(energy, windows, shapes.natural_width, areas, priors.lines)
    shake_ups = shake_up_errors(energy, windows, areas, priors.lines)
    tails = np.concatenate([widths, shake_ups]) * windows.off_edge(energy)
    return np.sqrt(short * at_even_odds) * tails


def _thickness_of_echo(
    shapes: Shapes, summed: Summed, fit: Posterior, echoes: np.ndarray, of_echoes: slice
) -> tuple[float, float]:
    """Return the mean free paths that make an echo as strong as the fitted one, and their error."""
    echoes = echoes * shapes.windows.off_edge(shapes.energy)
    coefficients = fit.coefficients[of_echoes]
    fitted, typical = coefficients @ echoes, echoes[0]
    norms = np.linalg.norm(fitted) * np.linalg.norm(typical)
    if not norms > 0:
        return 0.0, 0.0
    # The thickness is ±|fitted|/|typical|, and these are its derivatives by the coefficients.
    slopes = echoes @ fitted / np.copysign(norms, fitted @ typical)
    systematic = np.sum((fit.error_modes[:, of_echoes] @ slopes) ** 2)
    statistical = (slopes @ fit.response[of_echoes]) ** 2 @ summed.variance
    return float(coefficients @ slopes), float(np.sqrt(systematic + statistical))


def _effects_present(shapes: Shapes, first: FirstEstimate) -> frozenset[str]:
    """Return the names of the effects whose size is neither a mere upper bound nor negligible."""
    priors, terms = shapes.priors.baseline, first.terms
    established = first.measured > priors.present_share_of_possible * first.possible
    large = first.measured > priors.present_share_of_usual * terms.sizes
    return frozenset(terms.effects[index].name for index in terms.owner[established & large])
