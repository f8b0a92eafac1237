"""The numbers by which the spectra of a crystal's sites are told apart."""

from dataclasses import dataclass


@dataclass(frozen=True)
class SitePriors:
    # The ordinary edges of one element's sites lie about this far apart, as Fe²⁺ and Fe³⁺ do.
    chemical_shift_ev: float = 1.0
    # The areas of their white lines differ by about this fraction, as 4 and 5 holes do of the mean.
    line_difference: float = 0.15
    # Recordings are aligned on both lines and so far beyond, which holds their flanks. It is also
    # more than the place at which a line is found can be off.
    line_reach_ev: float = 5.0
    # A spectrum may hold the slope of a stronger one up to this shift, a twentieth of a lobe.
    leaked_shift_ev: float = 0.08
    # A site is poorly separated if the others raise its noise by more than this factor. For two
    # sites, their coefficients then correlate at 0.95.
    largest_noise_factor: float = 3.2
    # It is also if the model's errors change its coefficients by this share of what sets it apart.
    # Two such errors would leave nothing.
    poor_separation: float = 0.5
    # At this share one error leaves nothing, and no figure is worth giving.
    no_separation: float = 1.0
    # A site's spin is warned of within this many errors of zero, or of what the others leak.
    significance: float = 2.0
    # More recordings than sites disagree by chance this rarely.
    disagreement_rate: float = 0.001
    # A plan for sites is made for spins of this share of their holes, as in the ferrites.
    usual_polarisation: float = 0.7
    # It expects a dose at which the quietest design would give the spins to this fraction. That is
    # half of what the white lines' area leaves anyway.
    planned_noise: float = 0.04
    # The apertures that it tries, from a small one to the largest that fits beside the row.
    radii_g: tuple[float, ...] = (0.15, 0.2, 0.25, 0.3)
