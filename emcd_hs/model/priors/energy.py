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
    # The second line ranges from nothing to more than the first, as in titanium. With this weight,
    # both together respond clearly more than either one in the place of the other.
    second_line_weight: float = 0.8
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

    # Each run of a track joins this many shorter ones, which halves the noise.
    pooling_factor: int = 4
    # A run's nearest peak is sought this far from its start, which is well short of the other line.
    nearest_peak_widths: float = 0.5
    # That peak is followed only if it stands this far out of the noise.
    line_significance: float = 3.0
    # The error of its position is this, over its height in units of the noise.
    position_error_widths: float = 0.5
    # The runs of one length move only as far as their peaks scatter beyond chance at this level.
    wander_significance: float = 2.0
    # The track jumps to a farther peak if that is higher by so many times the noise, and has at
    # least this share of the lines' typical height.
    jump_significance: float = 5.0
    least_jump_height: float = 0.25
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
