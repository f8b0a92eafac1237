"""The tuned numbers of the weights over places, frames and steps."""

from dataclasses import dataclass


@dataclass(frozen=True)
class PlacePriors:
    # Blank channels are dead ones if they are under this share. More are a pre-edge made zero.
    most_dead_share: float = 0.05
    # A channel is dead if it is NaN in this share of the spectra. Aligning blanks it in fewer.
    dead_from_share: float = 0.5
    # A spike is narrower than this, so a running median hides it from the search for the edge.
    widest_spike_ev: float = 1.0

    # A channel this far from a spike is clear of it, and has nearly the same counts.
    spike_clearance_channels: int = 5

    # Bins along each axis of a pattern, for learning c. b has at most two lobes along one.
    angle_bins: int = 8
    # In the fit of one spectrum, no channel's variance is below this share of the mean, since the
    # background may have been subtracted.
    least_variance_share: float = 0.5
    # Of the white line. An effect that leaves a smaller RMS misfit is not fitted in each spectrum.
    faintest_effect: float = 1e-3
    # All further effects together may raise the variance of M's amount by this factor.
    dearest_effects: float = 1.5
    # The fit is made again if the spikes that it found change the mean spectrum by this share.
    spoilt_mean: float = 1e-3
    # Once or twice is enough for that, unless new faults keep showing.
    most_fits: int = 5
    # A spectrum with under this share of the mean counts, once its spikes are gone, is blank.
    blank_share: float = 1e-6
    # If more than this share of the frames is left out, they may not be repeats at all.
    most_dropped_share: float = 0.25

    # Sides of the boxes over which the edge's intensity may be averaged, the least first.
    intensity_boxes_pixels: tuple[int, ...] = (1, 3, 5, 9, 17, 33, 65)
    # The intensity is divided by, and so is averaged until its relative noise is below this.
    intensity_noise: float = 0.1
    # The element counts as absent below this share of its typical intensity. The map fades there.
    absent_share: float = 0.25
    # Diffraction is expected to change an angle's relative share of the edge by at least this.
    share_variation: float = 0.1
    # Noise never takes an angle's share below this part of its usual one.
    least_angle_share: float = 0.25
    # An empty place has no noise to go by. Its variance is at least this share of the mean.
    least_place_variance: float = 1e-3
    # Of the white line. The fit's own errors in M's amount stay below it.
    model_tolerance: float = 1e-3
    # The error of the registration, which turns a slope of the chemistry into contrast.
    registration_error_pixels: float = 0.1

    # Sides of the boxes in which the neighbours may predict a place's c, and a step's.
    neighbour_boxes_pixels: tuple[int, ...] = (5, 9, 17, 33, 65)
    neighbour_boxes_steps: tuple[int, ...] = (3, 5, 9, 17, 33, 65)
    # Registration and afterglow share noise between adjacent pixels, so this box is left out.
    shared_noise_pixels: int = 3
    # The neighbours must predict c this clearly. Otherwise it is uniform, and has no noise.
    neighbour_significance: float = 4.0
    # A place's own value is used only if what the others miss exceeds its noise by this much.
    own_value_significance: float = 4.0
    # Such a weight is at most this many times the RMS, or one wild spectrum would swamp the sum.
    largest_own_weight: float = 2.0
    # A place belongs to a domain if the sign of its c is this significant.
    domain_significance: float = 4.0
    # Two domains get equal weight, which cancels any fixed mismatch, if this much signal is left.
    least_balanced_signal: float = 0.5

    # Groups of frames that are left out in turn. Their scatter gives an error to 16 %.
    frame_groups: int = 20
    # Groups of places or steps. There are more, since the signal itself may vary between them.
    place_groups: int = 32
    # With fewer, that variation could not be told from a false signal.
    fewest_place_groups: int = 8
    # By which the groups must scatter beyond their noise for that scatter to count instead.
    scatter_significance: float = 2.0

    # Weights are blind to a mismatch that grows with time, if this share of the signal's power is
    # left. A single sweep from one end to the other would keep a quarter.
    least_left_beside_drift: float = 0.4
    # That must also leave this share of the dichroism in the sum, since the moments rest on it.
    least_size_beside_drift: float = 0.97
    # Learned weights must have this share of their power in common with a response to the field.
    # It is low, since at a low dose most of their power is noise.
    least_following_share: float = 0.05
    # Square loops with up to this many coercive fields stand for the responses of hard magnets.
    coercive_fields: int = 12
    # One odd pass makes a signal and two controls of equal size. So a signal is withdrawn if both
    # controls reach this share of it.
    largest_controls: float = 0.67
    # The two passes at one field oxidise a little more or less than those at the other. That leaves
    # this share of the change between the fields: 0 if it is steady, and 0.3 if it goes as √time.
    unsteady_change: float = 0.15
    # Spectra are aligned to the nearest channel, which can leave two fields this far apart.
    fields_apart_ev: float = 0.3
    # A part that does not reverse is warned of if it moves the map's zero by this much.
    steady_share: float = 0.1

    # Oxidation between the passes is reported if the lines moved by this much, beyond their noise.
    oxidation_shift_ev: float = 0.05
    # With coarse channels, the zero-loss peak's own centre errs by up to this share of one.
    oxidation_shift_channels: float = 0.1
    oxidation_significance: float = 4.0
    # From metal to oxide the lines move by about half their width, and L3 grows by about half.
    oxide_shift_widths: float = 0.5
    oxide_growth: float = 0.5
    # Of the white line. Phases whose mixing over the angles stays below this cause no error.
    faintest_mixing: float = 1e-3
