"""Baseline: fit what the nuisance effects left in the sum, and take it away.

The smooth terms are fitted outside the white lines, together with the magnetic spectrum's own
tails. Forcing the post-edge to zero would take the tail for baseline, which is the offset of +0.01
in the paper's ratio. Good data decide between the two; poor data fall back on the priors; and what
remains undecided is the systematic error.
"""

from dataclasses import dataclass, replace

import numpy as np

from ...low_loss.deconvolution import echo_in_post_edge
from ...model import magnetic
from ...model.levels import LOW_LOSS_PRIOR
from ...model.line_fit import fit_on_lines
from ...model.mixture import SURPRISE_ODDS, Blocks, Posterior, fit_mixture, measure_sizes
from ...model.shapes import Shapes, plasmon_echoes
from ..angles.projection import Projection
from .hypotheses import Hypothesis, Sketch, hypotheses, lacks_room_for_tails, sketch_baseline
from .summed import Summed


@dataclass(frozen=True)
class Baseline:
    """The spectrum without its baseline. That of other data is ``termsᵀ·gains·data``.

    Attributes
    ----------
    response
        In place of `gains`, for the noise of this spectrum itself.
    doubts
        Error spectra of one standard deviation, from all that the fit could not determine.
    present
        The effects that the data show.
    shift
        The energy shift that was left in the sum, in eV.
    echo
        The plural scattering that was left in it, in mean free paths, and the error of that.
    bulge
        The same as the non-magnetic post-edge suggests it, which its fine structure can mimic.
    prepared, long_tails, rippled
        The probabilities that the spectra were on one scale already, that the magnetic tails are
        not the expected ones, and that there is much structure which no term describes.
    """

    spectrum: np.ndarray
    terms: np.ndarray
    gains: np.ndarray
    response: np.ndarray
    doubts: np.ndarray
    present: frozenset[str]
    shift: float
    echo: tuple[float, float]
    bulge: float
    prepared: float
    long_tails: float
    rippled: float

    def removed_from(self, spectra: np.ndarray) -> np.ndarray:
        return spectra - spectra @ self.gains.T @ self.terms


def fit_baseline(shapes: Shapes, projection: Projection, summed: Summed) -> Baseline:
    """Fit the smooth terms off the lines, and then shift and sharpness on them."""
    first = _fit_off_lines(shapes, projection, summed)
    terms = projection.line_terms
    on_lines = first.removed_from(summed.single(terms.spectra))
    largest = _largest(shapes, summed, on_lines, first, projection)
    shift = terms.of("energy shift")
    fitted = replace(terms, spectra=on_lines)
    # Whoever took off the backgrounds and scaled the spectra has mostly aligned them too.
    likely = SURPRISE_ODDS ** (2 * first.prepared)
    expected = -summed.applied_shift * shift
    fit = fit_on_lines(shapes, first.spectrum, summed.variance, fitted, largest, expected, likely)
    gains, response = (
        np.concatenate([earlier, later - later @ first.terms.T @ earlier])
        for earlier, later in ((first.gains, fit.gains), (first.response, fit.response))
    )
    return replace(
        first,
        spectrum=first.spectrum - fit.coefficients @ on_lines,
        terms=np.concatenate([first.terms, on_lines]),
        gains=gains,
        response=response,
        doubts=np.concatenate([first.doubts, fit.error_modes @ on_lines]),
        shift=float(fit.coefficients @ shift),
    )


def _fit_off_lines(shapes: Shapes, projection: Projection, summed: Summed) -> Baseline:
    energy, windows, terms = shapes.energy, shapes.windows, projection.smooth_terms
    smooth = summed.single(terms.spectra)
    sketch = sketch_baseline(shapes, projection, summed, smooth)
    bulge = echo_in_post_edge(
        energy, summed.single(shapes.edge), windows, shapes.priors, bool(summed.plural)
    )
    options = hypotheses(shapes, projection, summed, sketch, bulge)
    removed = np.concatenate([smooth, _echoes(shapes, summed, sketch.areas)])
    fit = _fit(shapes, summed, sketch, options, removed, summed.as_given * terms.of("scale"))

    # The sizes that the blind weights cannot rule out count in the error, but not in the fit.
    unseen = np.sqrt(np.maximum(sketch.possible**2 - sketch.measured**2, 0))[:, None] * smooth
    # Ripples that are not the magnetic spectrum's own go on under the lines.
    ripple = np.sqrt(fit.probabilities @ [each.ripple**2 for each in options])
    wander = magnetic.bumps(energy, (windows.pre_edge[1], windows.post_edge[0]), 2.5)
    wander *= (
        ripple * magnetic.FINE_STRUCTURE_PRIOR * _height(shapes, sketch) * windows.on_edge(energy)
    )
    echo = len(smooth)
    shown = sketch.measured > np.maximum(sketch.possible / 2, terms.sizes / 300)
    roughest = max(each.ripple for each in options)
    kinds = [(each.terms is None, each.tails[1] == 1, each.ripple == roughest) for each in options]
    prepared, long_tails, rippled = (fit.probabilities @ np.array(kinds)).tolist()
    # Prepared spectra keep their owner's scale. Its noise is an error all the same.
    owners = sketch.owners @ smooth * np.sqrt(prepared)
    doubts = [fit.error_modes @ removed, wander, unseen - unseen @ fit.gains.T @ removed, owners]
    if lacks_room_for_tails(shapes, summed):  # the fit left them out, so they count in the error
        tails = magnetic.tail_doubts(energy, windows, sketch.areas) * windows.off_edge(energy)
        short = max(1 - long_tails, 0)
        unfitted = short * long_tails / (long_tails + SURPRISE_ODDS * short)  # at even odds
        doubts.append(np.sqrt(unfitted) * tails @ fit.gains.T @ removed)
    # A typical plasmon describes the echo half as well as the specimen's own low loss.
    doubts.append(2 * LOW_LOSS_PRIOR * fit.coefficients[echo:, None] * removed[echo:])
    return Baseline(
        summed.spectrum - fit.coefficients @ removed,
        removed,
        fit.gains,
        fit.response,
        np.concatenate(doubts),
        frozenset(terms.effects[index].name for index in terms.owner[shown]),
        0.0,
        _echo_found(fit, removed, echo, summed.variance, windows.off_edge(energy)),
        bulge,
        prepared,
        long_tails,
        rippled,
    )


def _fit(
    shapes: Shapes,
    summed: Summed,
    sketch: Sketch,
    options: list[Hypothesis],
    removed: np.ndarray,
    as_given: np.ndarray,
) -> Posterior:
    """Fit the terms to be `removed` beside the magnetic tails, and return their part of the fit."""
    energy, windows = shapes.energy, shapes.windows
    first, second = sketch.areas
    # The second line may vanish, but the doubt in its tail does not.
    areas = np.array([first, np.copysign(max(abs(second), abs(first) / 3), second)])
    tails = magnetic.tail_doubts(energy, windows, areas)
    neighbours = first * magnetic.lorentzian_tails(energy, np.array(windows.neighbours[:8]))
    echo = as_given.size
    shake_up = (np.arange(len(tails))[::-1] < len(magnetic.SHAKE_UP_PRIOR)).astype(int)
    sizes = np.zeros((len(options), len(removed) + len(tails) + len(neighbours)))
    means = np.zeros(sizes.shape)
    means[:, :echo] = as_given
    for size, mean, each in zip(sizes, means, options, strict=True):
        size[:echo] = 0 if each.terms is None else each.terms
        mean[echo], size[echo : len(removed)] = each.echo
        size[len(removed) :] = [*np.take(each.tails, shake_up), *[1] * len(neighbours)]
    fine = magnetic.FINE_STRUCTURE_PRIOR * np.array([[each.ripple] for each in options])
    ripples = _height(shapes, sketch) * np.hypot(fine, magnetic.GAP_PRIOR * sketch.between) + 1e-7

    # The expected tails go with the lines' areas, which in turn depend on the baseline.
    expected = magnetic.expected_lines(energy, windows)
    to_areas = np.linalg.solve(shapes.line_integrals @ expected.T, shapes.line_integrals)
    design, data = (s - s @ to_areas.T @ expected for s in (removed, summed.spectrum))
    odds = [each.odds for each in options]
    design = np.concatenate([design, tails, neighbours])
    fit = fit_mixture(design, data, sketch.blocks, sizes, odds, means, ripples).of_first(
        len(removed)
    )
    gains, response = (g - g @ expected.T @ to_areas for g in (fit.gains, fit.response))
    return replace(fit, gains=gains, response=response)


def _echo_found(
    fit: Posterior, removed: np.ndarray, first: int, variance: np.ndarray, used: np.ndarray
) -> tuple[float, float]:
    """Return the size of the fitted echo, as a thickness with a typical plasmon, and its error."""
    echoes = removed[first:] * used
    found, usual = fit.coefficients[first:] @ echoes, echoes[0]
    length = np.linalg.norm(found) * np.linalg.norm(usual)
    along = echoes @ found / (length + 1e-300) * (-1 if found @ usual < 0 else 1)
    doubt = (
        np.sum((fit.error_modes[:, first:] @ along) ** 2)
        + (along @ fit.response[first:]) ** 2 @ variance
    )
    return float(fit.coefficients[first:] @ along), float(np.sqrt(doubt))


def _height(shapes: Shapes, sketch: Sketch) -> float:
    return float(np.abs(sketch.areas).max() / shapes.windows.width)


def _echoes(shapes: Shapes, summed: Summed, areas: np.ndarray) -> np.ndarray:
    """Return the magnetic lines after a typical plasmon, after others, and after the low loss."""
    peaks = shapes.line_forms[:2]
    lines = np.linalg.solve(shapes.line_integrals @ peaks.T, areas) @ peaks
    own = (lines - summed.single(lines)) / max(summed.mean_free_paths, LOW_LOSS_PRIOR)
    return np.array([*plasmon_echoes(shapes.energy, lines), own])


def _largest(
    shapes: Shapes, summed: Summed, on_lines: np.ndarray, first: Baseline, projection: Projection
) -> np.ndarray:
    """Return how large shift and blur can be in the sum, as the blind weights show them."""
    terms, used = projection.line_terms, shapes.windows.on_edge(shapes.energy)
    blocks = Blocks.of(np.where(used, shapes.energy // 0.5, np.nan), summed.variance)
    white = blocks.means.T / np.sqrt(blocks.variance + (1e-4 * np.ptp(first.spectrum[used])) ** 2)
    blind = first.removed_from(summed.blind)
    likeliest = measure_sizes(
        on_lines @ white, blind @ white, terms.owner, terms.sizes, shapes.priors
    )[0]
    # Magnetic lines a tenth of their width beside the white lines mimic this much shift.
    mimic = shapes.windows.width / 10 * np.abs(first.spectrum[used]).max() / shapes.height
    return np.clip(3 * likeliest, mimic * summed.free_shift * terms.of("energy shift"), terms.sizes)
