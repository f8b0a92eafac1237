"""The baseline of many regions at once: one linear operator for all that are about equally noisy.

A region's difference spectrum is fitted as

    D(E) = α₃ M₃(E) + α₂ M₂(E) + Σ θ · T(E).

M₃ and M₂ are the two lines of the whole recording's spectrum, with their tails. Each has a free
amount, so nothing draws a region's ratio to the whole's. The T are the nuisance effects, and the
regions themselves show how large the θ are between them. Only Σ θ · T is taken away.
"""

from dataclasses import dataclass, replace
from itertools import product
from typing import NamedTuple

import numpy as np
from scipy.ndimage import gaussian_filter1d, median_filter

from ...model.effects import Effect
from ...model.errors import ErrorModel
from ...model.mixture import Blocks, fit_mixture
from ...model.options import Options
from ...model.shapes import Shapes, plasmon_echoes
from ...model.significance import chance_power
from ...model.sizes import measure_sizes
from ...model.terms import Terms, nuisance_terms
from ...recording.reading import channel_width
from .differences import Differences

OWN_ECHO = "echo of the magnetic lines"
FREE = 100.0  # a size, relative to the expected one, that leaves a term unconstrained


@dataclass(frozen=True)
class RegionModel:
    """What the regions of one recording are fitted with, all without plural scattering.

    Attributes
    ----------
    magnetic
        The difference spectrum at a c of 1.
    terms
        Every nuisance effect, whether the whole is fitted with it on the lines or off them.
    lines, line_sizes
        M₃ + M₂, M₃ − M₂, two plain lines for a change of their shape, and the first two orders of a
        chemical shift, with the size of each.
    labels
        The block in which each channel is fitted, or NaN.
    freedom
        The degrees of freedom with which the noise was measured.
    foreign
        The dichroism that other elements' lines may have in each channel.
    """

    shapes: Shapes
    magnetic: np.ndarray
    terms: Terms
    lines: np.ndarray
    line_sizes: np.ndarray
    labels: np.ndarray
    freedom: int
    foreign: np.ndarray | float = 0.0

    @classmethod
    def of(cls, differences: Differences, magnetic: np.ndarray, options: Options) -> "RegionModel":
        shapes = differences.shapes
        energy, windows, tuned = shapes.energy, shapes.windows, shapes.priors.readout
        terms = nuisance_terms(replace(shapes, slope=_whole_slope(shapes)), options)
        # A region may be thicker than its low loss says, or than the whole if there is none.
        echo = plasmon_echoes(energy, magnetic * windows.on_edge(energy))[0]
        terms = Terms(
            effects=(*terms.effects, Effect(OWN_ECHO, tuned.thickness_spread)),
            spectra=np.vstack([differences.single(terms.spectra), echo]),
            owner=np.append(terms.owner, len(terms.effects)),
        )
        imbalance = np.where(energy < windows.limits[1], magnetic, -magnetic)
        area = np.abs(shapes.line_integrals @ magnetic).max()
        slope = shapes.slope_of(magnetic)
        moved = [tuned.line_shift_ev * slope, tuned.line_shift_ev**2 / 2 * shapes.slope_of(slope)]
        reshaped = tuned.shape_change * area * shapes.expected_lines
        # Blocks on the lines get numbers beyond those of the blocks off them.
        on_lines = energy.size + energy // (tuned.block_widths * windows.width)
        return cls(
            shapes=shapes,
            freedom=differences.noise.freedom,
            magnetic=magnetic,
            terms=terms,
            lines=np.array([magnetic, imbalance, *reshaped, *moved]),
            line_sizes=np.array([FREE, FREE, 1, 1, 1, 1]),
            labels=np.where(windows.on_edge(energy), on_lines, shapes.off_line_labels),
        )

    @property
    def to_amount(self) -> np.ndarray:
        """What takes a spectrum without a baseline to the amount of `magnetic` that it holds."""
        lines = self.magnetic * self.shapes.on_edge
        return (lines / (lines @ lines)).astype(np.float32)

    @property
    def usual_sizes(self) -> np.ndarray:
        """Those of the terms between two apertures, which see the same thickness."""
        return np.where(self.terms.of(OWN_ECHO), 0, self.terms.sizes)

    def structure(self, blocks: Blocks, roughness: float | np.ndarray) -> np.ndarray:
        """Return how far each block may depart from the fit, with `roughness` on those off-line."""
        shapes, tuned = self.shapes, self.shapes.priors.readout
        on_lines = blocks.means @ shapes.on_edge > 0
        shares = np.where(on_lines, tuned.line_structure, roughness * tuned.fine_structure)
        foreign = blocks.means @ np.broadcast_to(self.foreign, shapes.energy.shape)
        return np.hypot(shares * np.abs(self.magnetic).max(), foreign)

    def with_lines_of(self, spectrum: np.ndarray) -> "RegionModel":
        """Return the model for regions whose mean `spectrum` may hold another element's lines.

        Those can be dichroic too, so the baseline must not rest on them. They show as peaks in the
        difference from the sum of all regions, or as dips if only that sum has them.
        """
        shapes, tuned = self.shapes, self.shapes.priors.readout
        departure = spectrum - shapes.total
        reach = round(
            tuned.foreign_line_widths * shapes.windows.width / channel_width(shapes.energy)
        )
        peaks = np.abs(departure - median_filter(departure, 2 * reach + 1, mode="nearest"))
        return replace(self, foreign=tuned.foreign_dichroism * peaks * ~shapes.on_edge)


@dataclass(frozen=True)
class RegionBaseline:
    """The operator of one group of regions.

    Attributes
    ----------
    errors
        Its `terms` and `gains` take the baseline away. Its variance is that of a typical member.
    to_residuals, to_unexplained
        (channels, blocks): what takes a spectrum to its misfit, in units of a typical one's errors;
        and to numbers whose squares add up to the fit's whole χ², that of the priors included.
    freedom
        The mean square of that misfit would be this over the number of blocks, for noise alone.
    roughness
        The factor on the fine structure, as a geometric mean over the hypotheses.
    """

    errors: ErrorModel
    to_residuals: np.ndarray
    to_unexplained: np.ndarray
    freedom: float
    roughness: float

    def excess_misfit(
        self, spectra: np.ndarray, noisier: np.ndarray, model: RegionModel
    ) -> np.ndarray:
        """Return the factor, 1 or more, by which each spectrum's misfit exceeds its variance.

        Each has `noisier` times the variance of a typical one.
        """
        residuals = spectra @ self.to_residuals.astype(spectra.dtype)
        misfit = np.vecdot(residuals, residuals) / self.freedom / np.maximum(noisier, 1)
        least = chance_power(self.freedom, model.shapes.priors.readout.misfit_significance)
        return np.where(misfit > least, misfit, 1)


def learn_baseline(
    model: RegionModel, variance: np.ndarray, roughness: float, samples: np.ndarray | None
) -> RegionBaseline:
    """Return the operator for spectra whose noise has this `variance`, and this `roughness`.

    The effects have the sizes that `samples` (n, channels) of such spectra cannot rule out. Without
    samples, they have those of the table.
    """
    terms, blocks = model.terms, Blocks.of(model.labels, variance)
    sizes = model.usual_sizes
    if samples is not None:
        # The sizes are measured beside the magnetic lines and the scale, which is never known.
        scale, white = terms.of("scale"), _whitening(blocks, model.structure(blocks, roughness))
        free = np.linalg.qr((np.vstack([model.lines, terms.spectra[scale]]) @ white).T).Q
        beside = white - white @ free @ free.T
        _, possible = measure_sizes(
            terms.spectra @ beside, samples @ beside, terms.owner, terms.sizes, model.shapes.priors
        )
        sizes = np.where(scale, terms.sizes, possible)
    # With one hypothesis, the operator does not depend on the spectrum that is fitted.
    return _fitted(
        model,
        model.magnetic,
        variance,
        blocks,
        [_Hypothesis(sizes, model.line_sizes, roughness, odds=1.0)],
    )


def learn_mismatch(
    model: RegionModel, mean: np.ndarray, variance: np.ndarray, amount: float
) -> RegionBaseline:
    """Return the operator for the `mean` of all regions' differences, which has this `variance`.

    One spectrum cannot measure the effects' sizes. So it is fitted as a pair is: under several
    hypotheses about those, and about the structure that no effect describes. It holds an `amount`
    of M, and so at most that much of any change of M, unless opposite domains differ in ratio.
    """
    priors, blocks = model.shapes.priors, Blocks.of(model.labels, variance)
    factors = priors.baseline.pair_sizes
    if model.shapes.raw:
        factors += priors.baseline.raw_pair_sizes
    is_scale = model.terms.of("scale")
    changes = abs(amount) * model.line_sizes[2:]
    hypotheses = [
        _Hypothesis(
            sizes=model.usual_sizes * np.where(is_scale, 1, size.factor),
            line_sizes=np.array([FREE, np.hypot(amount, imbalance), *changes]),
            roughness=rough.factor,
            odds=size.odds * rough.odds,
        )
        for size, rough, imbalance in product(
            factors, priors.baseline.fine_structures, priors.readout.domain_imbalances
        )
    ]
    return _fitted(model, mean, variance, blocks, hypotheses)


class _Hypothesis(NamedTuple):
    """The sizes of the terms and of the lines, and the factor on the fine structure."""

    sizes: np.ndarray
    line_sizes: np.ndarray
    roughness: float
    odds: float


def _fitted(
    model: RegionModel,
    spectrum: np.ndarray,
    variance: np.ndarray,
    blocks: Blocks,
    hypotheses: list[_Hypothesis],
) -> RegionBaseline:
    terms, design = model.terms, np.vstack([model.terms.spectra, model.lines])
    sizes, line_sizes, factors, odds = map(np.array, zip(*hypotheses, strict=True))
    sizes = np.hstack([sizes, line_sizes])
    structures = model.structure(blocks, factors[:, None])
    fit = fit_mixture(design, spectrum, blocks, sizes, odds, ripples=structures)
    roughness = float(np.exp(fit.probabilities @ np.log(factors)))
    count, none = len(terms.spectra), np.zeros((0, variance.size))
    errors = ErrorModel(
        variance=variance,
        freedom=np.array(model.freedom),
        terms=terms.spectra,
        gains=fit.gains[:count],
        noise_modes=none,
        systematic_modes=fit.error_modes[:, :count] @ terms.spectra,
        variants=none,
    )
    white = _whitening(blocks, model.structure(blocks, roughness))
    explained = ((fit.gains @ white / np.vecdot(white.T, white.T)).T) @ (design @ white)
    shares, directions = np.linalg.eigh(np.eye(len(explained)) - (explained + explained.T) / 2)
    return RegionBaseline(
        errors=errors,
        to_residuals=white - fit.gains.T @ (design @ white),
        to_unexplained=white @ (directions * np.sqrt(shares.clip(0))),
        freedom=max(white.shape[1] - float(np.sum(fit.gains * design)), 1.0),
        roughness=roughness,
    )


def _whole_slope(shapes: Shapes) -> np.ndarray:
    """Return the derivative of the summed spectrum, that of its smooth parts included.

    Regions are aligned to the nearest channel only. Were the shift of their background left to the
    other terms, those would seem to vary between regions, and would blur the scale.
    """
    rest = np.gradient(shapes.total, shapes.energy) - shapes.slope
    channels = shapes.windows.width / channel_width(shapes.energy)
    return shapes.slope + gaussian_filter1d(rest, channels, mode="reflect")


def _whitening(blocks: Blocks, structure: np.ndarray) -> np.ndarray:
    """Return the matrix (channels, blocks) to block means in units of their errors."""
    return blocks.means.T / np.sqrt(blocks.variance + structure**2)
