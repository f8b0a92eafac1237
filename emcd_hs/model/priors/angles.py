"""The tuned numbers of the weights over the angles."""

from dataclasses import dataclass


@dataclass(frozen=True)
class SmoothingPriors:
    """The Wiener filter of maps over q. A cutoff is in half periods across the field."""

    # The filter is chosen among cutoffs from that of one lobe to that of the finest fringes
    # which a thick crystal shows, with this many along each axis.
    lowest_cutoff: float = 2.0
    highest_cutoff: float = 18.0
    cutoffs: int = 5
    # It suits most dichroic maps, and serves until one has been learned.
    broad_cutoff: float = 10.4
    # A map's power falls as (1 + (k / cutoff)²) to minus this power: smooth, but with spots.
    falloff: float = 3.0
    # A camera's blur changes the noise slowly from mode to mode, so neighbours are averaged.
    noise_window_modes: int = 3
    # Of the noisiest mode. A blur leaves next to no noise in the finest, nor any signal.
    least_noise: float = 1e-4
    # Of a map's strongest mode. Errors of the model at the spots are smoothed even without noise.
    model_error_power: float = 1e-6


@dataclass(frozen=True)
class MirrorPriors:
    """The search for a pattern's mirror line. Asymmetry is the RMS of log intensity's odd part."""

    # Along each axis. A coarser pattern cannot be interpolated at its mirror image.
    fewest_bins: int = 8
    # Smoothing by this much keeps the interpolation of sharp spots from looking like asymmetry.
    smoothing_bins: float = 0.8
    # Intensity to this power singles out the spots, whose centre lies on the row.
    centre_power: float = 4.0
    # Intensity to this power, summed along a line, tells the row from a line between two spots.
    row_power: float = 2.0
    # The RMS of log intensity below which a pattern is flat, and mirrors across any line.
    least_contrast: float = 0.01
    # Of the contrast. A row leaves less, and a tilted zone axis more.
    most_asymmetry: float = 0.05
    # Of the contrast: what a line may have above the best one, before either is refined.
    coarse_margin: float = 0.1
    # A typical other line is this many times less symmetric. A round pattern has no row.
    distinctness: float = 3.0
    # The share of the bins whose mirror image must be in the field, since the rest get no weight.
    least_paired: float = 0.6
    # The same for a trial line to be judged at all.
    least_compared: float = 0.3


@dataclass(frozen=True)
class ShiftSurfacePriors:
    """The energy shift over one image."""

    # A filter's aberrations are mostly quadratic in q, and their next terms up to quartic.
    lowest_order: int = 2
    highest_order: int = 4
    # With fewer, the surface could follow the noise.
    bins_per_coefficient: float = 3.0
    # Of the dichroic map's amplitude. A surface that can mimic the rest would absorb the signal.
    least_distinct: float = 0.2
    # The share of what a lower order leaves that a higher one must explain.
    least_improvement: float = 0.5
    # In standard deviations, for a surface, a higher order or a roughness to be taken as real.
    significance: float = 4.0
    # The RMS over the pattern of an undescribed shift that would move the ratio by about 0.002.
    rough_ev: float = 0.0167
    # The weights need not be blind to a map of the shift, or of its square, with a smaller RMS.
    negligible_ev: float = 0.025


@dataclass(frozen=True)
class BlindnessPriors:
    """What the weights give up to be blind to lopsided maps, and the blind weights."""

    # Of the signal's power. It raises the noise by 15 %, less than fitting the effect would.
    affordable_loss: float = 0.25
    # The same where the signal is ample, and systematic errors are all that matters.
    affordable_loss_if_ample: float = 0.6
    # Above this ratio of signal to noise, noise moves m_l/m_s by less than about 0.001.
    ample_signal_to_noise: float = 1500.0
    # Blindness that raises the squared ratio of signal to noise by this factor is taken anyway.
    worthwhile_gain: float = 1.25
    # Of a map's power. One that adds less to those already avoided adds only its own noise.
    least_new_power: float = 1e-5
    # Blind weights are made from this many waves. Across a row, about 20 remain.
    waves: int = 35
    # Faster waves would not be smooth, as the nuisance maps are.
    bins_per_wave: int = 4
    # Of the weights' power. A mix of waves that keeps less once it is blind is unlike them.
    least_wave_power: float = 0.05
    # The ratio is compared between this many strips of the pattern, each with half the precision.
    strips: int = 4


@dataclass(frozen=True)
class SubtractedBackgroundPriors:
    """The signs that each pixel has had a background of its own fitted and subtracted."""

    # The fit's noise, carried beyond its window, has this many times the power of any line form.
    excess_noise: float = 3.0
    # Within its window, the fit leaves this many times less power than plain noise has.
    missing_noise: float = 3.0
    # Fewer bins cannot show that noise is missing.
    fewest_bins: int = 200


@dataclass(frozen=True)
class AnglePriors:
    smoothing: SmoothingPriors = SmoothingPriors()
    mirror: MirrorPriors = MirrorPriors()
    shift: ShiftSurfacePriors = ShiftSurfacePriors()
    blindness: BlindnessPriors = BlindnessPriors()
    subtracted: SubtractedBackgroundPriors = SubtractedBackgroundPriors()

    # In fewer bins, the nuisance maps could mimic any dichroic one.
    fewest_image_bins: int = 100
    # Of a typical bin's counts. It stands for the camera's own noise, in bins with next to none.
    noise_floor: float = 0.01
    # This many difference spectra show how the noise depends on energy, and its correlation.
    noise_samples: int = 12
    # Times an effect's usual size: how large its map may be, where that map is measured.
    map_size_factor: float = 10.0
    # The edge's share of a bin's counts lies within these multiples of its share overall.
    least_edge_share: float = 0.3
    most_edge_share: float = 3.0
    # A 3d metal's second magnetic line against its first, with the opposite sign.
    usual_second_line: float = 0.6
    # The map is learned on a metal's lines, until other lines gather more power by this many
    # standard deviations of what noise gathers.
    usual_lines_advantage: float = 16.0
    # An amorphous layer's map is like the pattern spread over these shares of the field.
    diffuse_widths: tuple[float, ...] = (0.1, 0.2)
    # A second derivative of the bare pattern would be mostly its noise and the camera's gain.
    laplacian_smoothing_bins: float = 0.7
    # Intensity to this power singles out the bright centre, from which anisotropy grows.
    bright_centre_power: float = 4.0
    # Separate spectra for each nuisance term, for their scatter to show which effects vary.
    spectra_per_term: float = 3.0
