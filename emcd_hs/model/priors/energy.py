"""The tuned numbers of the alignment in energy."""

from dataclasses import dataclass


@dataclass(frozen=True)
class EnergyPriors:
    """A number that ends in `widths` is in full widths of the first white line."""

    # A smaller shift is as good as linear, and the baseline removes it.
    shift_tolerance_ev: float = 0.05
    # Lines are sought this far to either side. Much further, L3 could be laid onto L2.
    reach_ev: float = 10.0

    # A line is compared with surroundings this wide, under which the background is still straight.
    surround_widths: float = 2.0
    # L2 is about half as high as L3.
    second_line_weight: float = 0.5
    # At this spacing the top of the finder's response is a parabola.
    lag_spacing_widths: float = 1 / 6

    # Until the edge is known, its lines are taken to be as wide as the sharper ones in a TEM.
    usual_width_ev: float = 2.5
    # The energy scale and the chemical shift together are off by no more than this.
    farthest_apart_ev: float = 12.5
    # The lines of two spectra correlate better than this, and their noise alone does not.
    alike_correlation: float = 0.8
    # Noise also lines up at some offset, but raises the strongest line by less than this factor.
    least_sharpening: float = 1.25
    # Dichroism alone moves the finder's peak by about this much, so less shows no offset.
    finder_error_widths: float = 0.025
    # The offsets of separate spectra are refined until none changes by more, or so many times.
    settled_ev: float = 0.0125
    most_refinements: int = 5

    # Lines are seen in a scan's spectrum, or in a run of them, if noise would not reach as high.
    line_significance: float = 4.0
    # Each further try pools this many times more spectra, which halves the noise.
    pooling_factor: int = 4
    # A cosmic ray hits no more channels than this.
    widest_spike_channels: int = 5
    # What is narrower than a line counts up to this height, so that sparse counts stay whole.
    ceiling_significance: float = 6.0
    # Spectra whose zero-loss peaks lie within this share of the lags' spacing are checked together.
    class_spacings: float = 0.25
    # Following the zero-loss peak may lower the summed lines to this share by noise alone.
    least_sharpness: float = 0.99
    # A pass's lines are taken to lie out of reach if they are this strong, relative to the first's.
    distant_line_strength: float = 0.5
    # The aberrations of a spectrometer bend the line of equal energy into a parabola.
    bend_degree: int = 2
