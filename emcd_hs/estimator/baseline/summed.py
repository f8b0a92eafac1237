"""Sum: the one spectrum that the weights pick out, and its noise, after plural scattering."""

from dataclasses import dataclass

import numpy as np

from ...low_loss.deconvolution import Deconvolution, deconvolution
from ...low_loss.losses import Losses
from ...model.priors import Priors
from ..angles.alignment import Aligned
from ..angles.weights import Weights


@dataclass(frozen=True)
class Summed:
    """Weighted sums, scaled as the difference of two spectra that are each like the cube's sum.

    Attributes
    ----------
    recorded, factor
        The sum before any correction, and the factor on the weights that gives it its scale.
    spectrum, blind
        What each kind of `Weights` gathers, without the energy shift over the field.
    variance
        The noise of `spectrum` in each channel, raised for the correlation between channels.
    noise_modes
        Further noise, as spectra of one standard deviation.
    amount
        How much of the dichroic map the weights gathered.
    as_given
        The multiple of the summed spectrum that it holds, if all spectra were on one scale already.
    applied_shift
        The coefficient of the slope that the alignment has taken out of it, in eV.
    surface_shift
        The same for the shift over the field, which was subtracted as a multiple of the slope.
    free_shift
        Whether it has lost all that looks like a shift, the magnetic lines' own share included.
    equally_thick
        Whether a low loss of each recording was used to give all the same plural scattering.
    """

    recorded: np.ndarray
    factor: float
    spectrum: np.ndarray
    blind: np.ndarray
    variance: np.ndarray
    noise_modes: np.ndarray
    amount: float
    as_given: float
    applied_shift: float
    surface_shift: float
    free_shift: bool
    plural: Deconvolution | None
    mean_free_paths: float
    equally_thick: bool

    def single(self, spectra: np.ndarray) -> np.ndarray:
        """Remove plural scattering from other spectra, as it was from these."""
        return spectra if self.plural is None else self.plural(spectra)


def sum_spectra(
    aligned: Aligned, weights: Weights, losses: Losses | None, priors: Priors
) -> Summed:
    """Sum the cube with all its weights."""
    projection, shapes, surface = weights.projection, aligned.shapes, weights.surface
    bins, noise = projection.bins, projection.noise
    edge = projection.edge_share * bins.inverse_root
    factor = 2 / np.abs(weights.signal * edge).sum()
    maps = factor * np.concatenate([[weights.signal], weights.blind])
    spectra = bins.sums(maps)

    # Weights that were learned from the data gather their own noise, in the shape they looked for.
    sought = projection.basis[:, projection.nuisance_count :] @ weights.direction
    sought *= factor * np.sqrt(noise.variance)
    spectra[0] -= weights.self_noise * sought
    recorded = spectra[0].copy()
    modes = [weights.self_noise_std * sought]
    moments = np.zeros((1, 2))
    if surface is not None:
        moments = (maps * edge) @ np.array([surface.shift, surface.shift**2 / 2]).T
        spectra -= moments @ np.array([-shapes.slope, shapes.curvature])
        route = maps[0] @ surface.maps @ surface.influence
        modes.append(np.sqrt(projection.noise_of(route)) * shapes.slope)
    if (mismatch := None if losses is None else losses.mismatch) is not None:
        # Each separate spectrum has its own error, so that many average out.
        spread = np.linalg.norm(maps[0] * edge) / np.sqrt(2) if projection.smoother.separate else 1
        modes.append(spread * mismatch * shapes.thickening)
    variance = noise.level(spectra[0]) * noise.variance

    plural = (
        None if losses is None else deconvolution(shapes.energy, losses, shapes.windows, priors)
    )
    if plural is not None:
        spectra = plural(spectra)
    gathered = float(weights.signal @ weights.noisy)
    return Summed(
        recorded,
        factor,
        spectra[0],
        spectra[1:],
        variance,
        np.array(modes),
        factor * max(gathered - weights.self_noise, gathered / 4),
        float(np.mean((maps[0] * bins.inverse_root)[bins.lit])),
        -float(maps[0] * edge @ aligned.offsets),
        -float(moments[0, 0]),
        surface is not None and surface.rough,
        plural,
        0.0 if losses is None else losses.mean_free_paths,
        mismatch is not None,
    )
