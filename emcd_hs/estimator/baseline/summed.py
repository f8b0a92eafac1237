"""Sum: the one spectrum that the weights pick out, and its noise, after plural scattering.

y(E) = Σ_q w(q) X(q, E) = M(E)·Σ w b + Σ_j θ_j T_j(E) + noise
"""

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
    known_shift
        The one that it had before, if what is not magnetic shows that.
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
    known_shift: float | None
    surface_shift: float
    free_shift: bool
    plural: Deconvolution | None
    mean_free_paths: float
    equally_thick: bool

    @property
    def has_blind_weights(self) -> bool:
        return len(self.blind) > 0

    def single(self, spectra: np.ndarray) -> np.ndarray:
        """Remove plural scattering from other spectra, as it was from these."""
        return spectra if self.plural is None else self.plural(spectra)


def sum_spectra(
    aligned: Aligned, weights: Weights, losses: Losses | None, priors: Priors
) -> Summed:
    """Sum the cube with all its weights."""
    projection, shapes, surface = weights.projection, aligned.shapes, weights.surface
    bins, noise = projection.bins, projection.noise
    edge_map = projection.edge_map
    factor = 2 / np.abs(weights.signal * edge_map).sum()
    signal = factor * weights.signal
    maps = np.vstack([signal, factor * weights.blind])
    spectra = bins.sums(maps)
    edge_gathered = signal * edge_map  # from each bin

    # Weights that were learned from the data gather their own noise, in the shape they looked for.
    sought = projection.basis[:, projection.nuisance_count :] @ weights.direction
    sought *= factor * np.sqrt(noise.variance)
    spectra[0] -= weights.self_noise * sought
    recorded = spectra[0].copy()
    noise_modes = [weights.self_noise_std * sought]

    # A shift δ of a bin turns its edge N into N − δ·N′ + δ²/2·N″.
    surface_shift = 0.0
    if surface is not None:
        shifts = maps @ (edge_map * surface.shift)
        blurs = maps @ (edge_map * surface.shift**2 / 2)
        spectra -= np.outer(blurs, shapes.curvature) - np.outer(shifts, shapes.slope)
        surface_shift = -float(shifts[0])
        # The surface was fitted to the same data, whose noise reaches the sum through this map.
        through_surface = signal @ surface.maps @ surface.influence
        noise_modes.append(np.sqrt(projection.noise_of(through_surface)) * shapes.slope)

    mismatch = None if losses is None else losses.mismatch
    if mismatch is not None:
        # It is the error between two spectra. Each separate one has its own, so many average out.
        share = np.linalg.norm(edge_gathered) / np.sqrt(2) if projection.separate else 1
        noise_modes.append(share * mismatch * shapes.thickening)
    variance = noise.level(spectra[0]) * noise.variance

    plural = None
    if losses is not None:
        plural = deconvolution(shapes.energy, losses, shapes.windows, priors)
        spectra = plural(spectra)
    gathered = float(weights.signal @ weights.noisy)
    amount = max(gathered - weights.self_noise, priors.baseline.least_signal_share * gathered)
    known = aligned.known_offsets
    return Summed(
        recorded=recorded,
        factor=factor,
        spectrum=spectra[0],
        blind=spectra[1:],
        variance=variance,
        noise_modes=np.array(noise_modes),
        amount=factor * amount,
        as_given=float(np.mean((signal * bins.inverse_root)[bins.lit])),
        applied_shift=-float(edge_gathered @ aligned.offsets),
        known_shift=None if known is None else -float(edge_gathered @ known),
        surface_shift=surface_shift,
        free_shift=surface is not None and surface.rough,
        plural=plural,
        mean_free_paths=0.0 if losses is None else losses.mean_free_paths,
        equally_thick=mismatch is not None,
    )
