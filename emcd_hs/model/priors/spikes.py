"""The tuned numbers of the search for spikes."""

from dataclasses import dataclass


@dataclass(frozen=True)
class FitDoubts:
    """How far a linear fit may be off over a few channels, without a spike."""

    # As a share of the fitted counts there, and of their highest value.
    share_of_counts: float
    share_of_highest: float
    # Neighbours that show the same run disagree on its height. The doubt is `factor` times the
    # disagreement that this `quantile` of them stays under.
    quantile: float
    factor: float
    # A neighbour is scaled up to the spectrum's brightness by at most this, as its noise grows too.
    largest_scale: float


@dataclass(frozen=True)
class SpikePriors:
    # A camera blurs a spike over at most this many channels.
    widest_channels: int = 5
    # A spectrum with more is left to the tests of misfit.
    most_in_a_spectrum: int = 12
    # Noise reaches this once in 10⁹ values.
    significance: float = 6.0
    # Added to that, since a few counts on none are many standard deviations.
    few_electrons: float = 12.0
    # Where counts are few, the foot of a real line may lack this many electrons by chance.
    foot_electrons: float = 3.0
    # A run is examined if it has a step of this share of the height that a spike needs. The rest
    # allows for its shoulders, and for a fit that has followed it.
    step_share: float = 0.5
    # A line falls by less from its wall to its foot, unless it is under two channels wide.
    steepest_line_fall: float = 5.0
    # Each end of a spike reaches this share of that height, or sound channels would join it.
    wall_share: float = 0.3
    # In sparse counts, this quantile of the kinks that are not zero is one electron.
    electron_quantile: float = 0.1

    # A cube's pixels lie at nearly one energy, and a jitter of the beam moves most neighbours
    # alike. Their median ignores a spike that covers a few pixels.
    cube: FitDoubts = FitDoubts(
        share_of_counts=0.05, share_of_highest=0.01, quantile=0.5, factor=4.0, largest_scale=100.0
    )
    # Of the mean counts. It is added to a cube's, as noise stays where a background was subtracted.
    least_level: float = 0.2
    # A bin is searched only if it rises by this share of a spike's least height within its width.
    narrow_peak_share: float = 0.8
    # A bin of a cube is compared with this many others, which are the nearest with counts.
    cube_neighbours: int = 8
    # The pixels of a bin that rise by this share of the highest rise hold its spike.
    pixel_share: float = 0.3
    # A scan's spectra differ in energy and in valence. A narrow oxide line may show in only two
    # neighbours, and a mixture may hold twice their share of it.
    scan: FitDoubts = FitDoubts(
        share_of_counts=0.1, share_of_highest=0.01, quantile=0.9, factor=2.0, largest_scale=2.0
    )
    # A spectrum whose misfit is this many times the usual one may hide a spike in its fit.
    poor_fit: float = 2.0
    # Among this many on each side, some were rounded to whole channels as the spectrum itself was.
    scan_neighbours_each_side: int = 8

    # Separate spectra are scaled to each other at this quantile, which no spike reaches.
    scaling_quantile: float = 0.9
    # Dichroism, a shift or a blur can make their difference this much more curved than the lines.
    curvature_doubt: float = 2.0
    # Of their highest channel. A jitter in energy makes kinks up to this size.
    separate_doubt: float = 0.01
    # The doubt grows with this power of a run's width, as a longer bridge misses more of a line.
    width_exponent: float = 0.5

    # At half height: the plasmon of aluminium, which no loss is sharper than.
    narrowest_loss_ev: float = 0.5
    # On that loss's steepest fall, since the shape of the zero-loss peak is only estimated.
    loss_fall_margin: float = 2.0
    # Of the zero-loss peak's height. A lower spike is under a thousandth of a mean free path.
    low_loss_doubt: float = 0.002
    # No loss near the zero-loss peak is this many times as high as the plasmon.
    second_peak_plasmons: float = 2.0
    # Of the zero-loss peak's height. A lower second peak is under 0.01 mean free paths.
    second_peak_share: float = 0.02
    # So few low losses are all searched. Each is a step or a frame that has a ratio of its own.
    unscreened_low_losses: int = 64
    # Of more, one is searched if it is this many times as high as most are, for its thickness.
    screen_factor: float = 1.5
    # That limit is raised by this share of its peak's height, or the noise would often reach it.
    screen_share: float = 0.015
    # The peak's foot, which is screened apart from the losses, ends at this many times its reach.
    foot_reaches: int = 3
    # A spike on the zero-loss peak matters if it adds this share to the peak's counts.
    least_peak_gain: float = 0.025
    # Over all low losses of a scan, for a peak to differ from those recorded next to it.
    peak_significance: float = 4.0
    # Fewer low losses cannot say how much they usually differ.
    fewest_low_losses: int = 5
