"""The tuned numbers of the paper's methods."""

from dataclasses import dataclass


@dataclass(frozen=True)
class SpotPriors:
    """The search for diffraction spots, as peaks in the curvature of log intensity."""

    # Along each axis. Fewer bins cannot hold two spots apart.
    fewest_bins: int = 7
    # Of the bins. With fewer, the pattern is mostly what was filled in.
    least_usable: float = 0.2
    # The logarithm of empty bins would swamp all else, so intensities are raised to this
    # share of this percentile.
    floor_share: float = 0.5
    floor_percentile: float = 1.0
    # Of the field's long side: about a spot's radius, and the smoothing at which spots are sought.
    scale: float = 0.02
    # Less smoothing leaves the curvature to single bins.
    least_scale_bins: float = 0.8
    # In those scales. Closer peaks belong to one spot.
    least_separation: float = 2.0
    # Of the sharpest spot's curvature. Crossings of Kikuchi bands stay below it.
    weakest: float = 0.2
    # The curvature over that scale below which nothing is a spot, however quiet the pattern.
    flattest: float = 0.02
    # Times the smoothed pattern's roughness: the curvature that noise alone can reach.
    noise_margin: float = 0.6
    # A masked part up to twice this wide is a beam stop. A wider one is the rim of the field.
    stop_half_width_bins: int = 16


@dataclass(frozen=True)
class RowPriors:
    """The choice of a systematic row among the spots. `_g` is in units of G."""

    spots: SpotPriors = SpotPriors()

    # Dynamical diffraction can displace a weak spot this far from its lattice site.
    on_site_g: float = 0.16
    # A spot this near may be a part of the transmitted one, which splits when it is depleted.
    near_site_g: float = 0.32
    # A site this near q = 0 agrees with the axes' calibration.
    at_origin_g: float = 0.048
    # A clear spot further from the row than this is not on it.
    off_row_g: float = 0.15
    # Of the sharpest spot. A fainter one off the row does not count against it.
    clear_spot: float = 0.5
    # A spot behind a beam stop was only filled in, and counts by this factor.
    hidden_trust: float = 0.2
    # Rows are tried through the most trusted spots, with this many sites to either side.
    tried_spots: int = 6
    highest_order: int = 6

    # A row scores each spot's trust to this power, so that faint spots count too.
    trust_power: float = 0.25
    # It gains this much if the axes agree with it, and loses this much for each empty site.
    origin_score: float = 0.5
    gap_penalty: float = 0.6
    # It gains this much for one hidden or split site, which is likely the transmitted beam.
    vague_score: float = 0.4
    # A spot that is this many times brighter than any other is the transmitted one beyond doubt.
    clearly_brightest: float = 2.0

    # The sides are compared this far along the row, which takes in both Bragg spots, and from
    # outside the spots to beyond the Thales circle.
    compared_along_g: float = 1.1
    compared_from_g: float = 0.1
    compared_to_g: float = 0.65
    # The spots fix the row better than this, so the comparison turns and moves it no further.
    most_turn_rad: float = 0.15
    most_move_g: float = 0.15
    # Of the 540 pairs of points that are compared. Fewer cannot test a mirror line.
    fewest_pairs: int = 20
    # The RMS difference of log intensity, noise apart, that a mirror line allows.
    most_asymmetry: float = 0.05


@dataclass(frozen=True)
class FactorisationPriors:
    """The weights and the start of the non-negative factorisation."""

    # A subtracted background leaves noise without counts. So a row's or a channel's variance is at
    # least this share of the median one, plus this share of the mean.
    floor_of_median: float = 0.25
    floor_of_mean: float = 1e-3
    # Of the brightest row. A dimmer one is too noisy to start from.
    dimmest_start: float = 0.02
    # Of a starting spectrum's norm, that may be cut off below zero.
    negative_tolerance: float = 2e-3


@dataclass(frozen=True)
class PaperPriors:
    row: RowPriors = RowPriors()
    factorisation: FactorisationPriors = FactorisationPriors()

    # So few spikes can be false alarms, and do not move the ratio.
    harmless_spikes: int = 2
    # Spectra whose energy scales differ by more leave a slope that moves the ratio.
    harmless_offset_ev: float = 0.1
    # Of the dichroic component's amplitude. A third one this large can move the ratio by 0.006.
    third_component: float = 0.03
    # In standard deviations, for the dichroic component or a third one to be above the noise.
    significance: float = 4.0
    # In variances of the noisiest mode. A map that was chosen for its power gains up to this much.
    selection_gain: float = 30.0
    # A third component is the strongest of several maps, so it needs this many times that power.
    third_component_margin: float = 2.0
    # This many spectra show the noise, where the estimator's own measure is on other channels.
    noise_samples: int = 12
    # Of the post-edge that a bin's counts predict. Less is noise, and is not divided by.
    least_post_edge: float = 0.2
    # Of a typical bin's counts. It stands for the camera's own noise, in bins with next to none.
    noise_floor: float = 0.01
    # In line widths before the first white line. A background window that ends nearer is on the
    # line and is refused, or on its foot and draws a warning.
    on_line_widths: float = 0.5
    on_foot_widths: float = 1.25
    # The distance that is advised then.
    clear_widths: float = 2.0
    # The share of a window that another analyst might leave out. It sets the systematic error.
    window_doubt: float = 0.25
    # In standard deviations of its channels. A lower pre-edge has had its background removed.
    least_pre_edge: float = 2.0
