"""The baseline of many regions at once: one linear operator for all that are about equally noisy.

A region's difference spectrum is fitted as

    D(E) = α₃ M₃(E) + α₂ M₂(E) + Σ θ · T(E).

M₃ and M₂ are the two lines of the whole recording's spectrum, with their tails. Each has a free
amount, so nothing draws a region's ratio to the whole's. The T are the nuisance effects, and the
regions themselves show how large the θ are between them. Only Σ θ · T is taken away.
"""

from dataclasses import dataclass

import numpy as np

from ...model.effects import Effect
from ...model.errors import ErrorModel
from ...model.mixture import Blocks, fit_mixture
from ...model.options import Options
from ...model.shapes import Shapes, plasmon_echoes
from ...model.significance import chance_power
from ...model.sizes import measure_sizes
from ...model.terms import Terms, nuisance_terms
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
        M₃ and M₂, and two plain lines for a change of their shape, with the size of each.
    labels
        The block in which each channel is fitted, or NaN.
    freedom
        The degrees of freedom with which the noise was measured.
    """

    shapes: Shapes
    magnetic: np.ndarray
    terms: Terms
    lines: np.ndarray
    line_sizes: np.ndarray
    labels: np.ndarray
    freedom: int

    @classmethod
    def of(cls, differences: Differences, magnetic: np.ndarray, options: Options) -> "RegionModel":
        shapes = differences.shapes
        energy, windows, tuned = shapes.energy, shapes.windows, shapes.priors.readout
        terms = nuisance_terms(shapes, options)
        # A region may be thicker than its low loss says, or than the whole if there is none.
        echo = plasmon_echoes(energy, magnetic * windows.on_edge(energy))[0]
        terms = Terms(
            effects=(*terms.effects, Effect(OWN_ECHO, tuned.thickness_spread)),
            spectra=np.vstack([differences.single(terms.spectra), echo]),
            owner=np.append(terms.owner, len(terms.effects)),
        )
        first_line = energy < windows.limits[1]
        halves = [magnetic * first_line, magnetic * ~first_line]
        area = np.abs(shapes.line_integrals @ magnetic).max()
        # Blocks on the lines get numbers beyond those of the blocks off them.
        on_lines = energy.size + energy // (tuned.block_widths * windows.width)
        return cls(
            shapes=shapes,
            freedom=differences.noise.freedom,
            magnetic=magnetic,
            terms=terms,
            lines=np.array([*halves, *area * shapes.expected_lines]),
            line_sizes=np.array([FREE, FREE, tuned.shape_change, tuned.shape_change]),
            labels=np.where(windows.on_edge(energy), on_lines, shapes.off_line_labels),
        )


@dataclass(frozen=True)
class RegionBaseline:
    """The operator of one group of regions.

    Attributes
    ----------
    errors
        Its `terms` and `gains` take the baseline away. Its variance is that of a typical member.
    to_residuals
        (channels, blocks): what takes a spectrum to its misfit, in units of a typical one's errors.
    freedom
        The mean square of that misfit would be this over the number of blocks, for noise alone.
    """

    errors: ErrorModel
    to_residuals: np.ndarray
    freedom: float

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
    model: RegionModel, variance: np.ndarray, samples: np.ndarray | None = None
) -> RegionBaseline:
    """Return the operator for spectra whose noise has this `variance`.

    The effects have the sizes that `samples` (n, channels) of such spectra cannot rule out. Without
    samples, they have those of the table.
    """
    shapes, terms, tuned = model.shapes, model.terms, model.shapes.priors.readout
    blocks = Blocks.of(model.labels, variance)
    on_lines = blocks.means @ shapes.windows.on_edge(shapes.energy) > 0
    structure = np.where(on_lines, tuned.line_structure, tuned.fine_structure)
    structure *= np.abs(model.magnetic).max()
    white = blocks.means.T / np.sqrt(blocks.variance + structure**2)

    sizes = np.where(terms.of(OWN_ECHO), 0, terms.sizes)
    if samples is not None:
        # The sizes are measured beside the magnetic lines and the scale, which is never known.
        scale = terms.of("scale")
        free = np.linalg.qr((np.vstack([model.lines, terms.spectra[scale]]) @ white).T).Q
        beside = white - white @ free @ free.T
        _, possible = measure_sizes(
            terms.spectra @ beside, samples @ beside, terms.owner, terms.sizes, shapes.priors
        )
        sizes = np.where(scale, terms.sizes, possible)
    sizes = np.append(sizes, model.line_sizes)

    design = np.vstack([terms.spectra, model.lines])
    fit = fit_mixture(design, model.magnetic, blocks, sizes[None], [1.0], 0.0, structure)
    count, none = len(terms.spectra), np.zeros((0, shapes.energy.size))
    errors = ErrorModel(
        variance=variance,
        freedom=np.array(model.freedom),
        terms=terms.spectra,
        gains=fit.gains[:count],
        noise_modes=none,
        systematic_modes=fit.error_modes[:, :count] @ terms.spectra,
        variants=none,
    )
    return RegionBaseline(
        errors=errors,
        to_residuals=white - fit.gains.T @ (design @ white),
        freedom=max(white.shape[1] - float(np.sum(fit.gains * design)), 1.0),
    )
