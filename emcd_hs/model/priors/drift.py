"""The tuned numbers of the drift of a pattern."""

from dataclasses import dataclass


@dataclass(frozen=True)
class DriftPriors:
    """Lengths are in bins of the working cube."""

    # The baseline's terms absorb a smaller movement over the series, so the images are not moved.
    worth_resampling_bins: float = 0.2
    # The widening of a steady but lopsided pattern can mimic this much movement.
    apparent_bins: float = 0.12

    # Along a shorter axis a shift cannot be told from a widening.
    fewest_bins: int = 12
    # The brightest bin over the median. A flatter pattern has nothing to follow.
    least_contrast: float = 1.5
    # With a smaller share of its bins, what is left of a pattern does not show where it is.
    least_unmasked: float = 0.3
    # The channels beside the lines are summed to so many images, of at least so many channels.
    groups: int = 16
    fewest_group_channels: int = 2
    # A group with less of the brightest one's dose is mostly noise, as a subtracted pre-edge is.
    least_group_dose: float = 0.1
    # Fewer groups leave no scatter against which to judge a path.
    fewest_groups: int = 5

    # Dim bins are weighed as if they had this share of the median, so none has endless weight.
    least_weighed_level: float = 0.01
    # The slopes that weigh the fit are smoothed this much, to part them from their own noise.
    slope_smoothing_bins: float = 0.6
    # Images are first followed after this blur, which widens the range of a linear fit.
    following_blur_bins: float = 1.5
    # That blur spreads the fill of a mask this far.
    following_margin_bins: int = 2
    # The linear fit holds for no larger step.
    largest_step_bins: float = 2.0
    # A shift is refined until it changes by less than this, or so many times.
    settled_bins: float = 0.005
    most_refinements: int = 5

    # A creep that slows down needs a cubic. Each coefficient needs this many groups.
    path_degree: int = 3
    groups_per_term: int = 3
    # A term of the path must stand this far above the groups' scatter, and exceed this size.
    path_significance: float = 5.0
    least_term_bins: float = 0.02

    # A pattern jitters if its shifts scatter this many times more, in variance, than noise allows,
    # and by more than a length that would not matter.
    jitter_over_noise: float = 3.0
    least_jitter_bins: float = 0.01

    # The pattern at rest is summed from the images this near to it, or from this share of them.
    at_rest_bins: float = 0.15
    least_share_at_rest: float = 0.1
    # Its logarithm is taken of no less than this share of the median, below which all is noise.
    least_logged_level: float = 0.05
    # At this fourth difference of log intensity, interpolation errs by about 0.25 %. Twice as much
    # triples the error that a drift leaves at a zone axis.
    roughest: float = 0.125
    # Noise alone stays within this many times the median fourth difference.
    roughest_over_median: float = 6.0
    # A pattern is not moved back if that keeps a smaller share of its bins.
    least_kept: float = 0.3
