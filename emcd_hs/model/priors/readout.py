"""The tuned numbers of the maps and the regions."""

from dataclasses import dataclass

from .baseline import Size
from .thickness import ThicknessPriors


@dataclass(frozen=True)
class ReadoutPriors:
    # To map with, the measured M is smoothed over this share of a line's width, which keeps it.
    template_smoothing_widths: float = 0.125
    # Its departure from two plain lines is used if that has this many times the power of its noise.
    template_power_over_noise: float = 2.0
    # A lobe of b counts as strong, and may set the map's sign, from this share of the strongest.
    strong_lobe: float = 0.5
    # Of the white line: what a shift within a channel leaves in a place's M, if the line spans
    # `aliasing_channels`. It grows with the cube of the channel's width.
    aliasing: float = 1e-3
    aliasing_channels: float = 3.0

    # A region gets a ratio only if it holds the whole's spectrum this clearly.
    region_significance: float = 4.0
    # At a layer's rim the contrast fades, and not alike in every scan. Only regions that keep this
    # share of it are searched for a part that does not reverse.
    least_presence: float = 0.9
    # Two domains that leave less than this share of a steady difference have cancelled it.
    least_balance: float = 0.1
    # In a hole the weights ring and cancel. A region needs this share of their sum to be left.
    least_net_weight: float = 0.5
    # A region whose edge, relative to its counts, is under this share of the usual has no spectrum.
    faintest_edge: float = 0.02
    # Noise does not make a sound low loss's inelastic part more negative than this, over its peak.
    most_negative_losses: float = 0.1

    # What lies beside a region counts as another material if its spectrum differs this clearly.
    interface_significance: float = 3.0
    # Interpolation misplaces a sharp interface by about this much, and so does the probe's jitter.
    interpolation_error_pixels: float = 0.1
    # From this error on, no feature fixes the offset, and the error is little but the prior's.
    unfixed_offset_pixels: float = 0.7
    # The registration mostly errs as it says. It can be far worse, as where the sample jumped.
    offset_errors: tuple[Size, ...] = (Size(factor=1, odds=0.95), Size(factor=4, odds=0.05))
    # A region is at an interface if that is expected to add this much to its χ² off the lines.
    interface_misfit: float = 4.0
    # Another element's white line stands out from the median over this many widths to each side,
    foreign_line_widths: float = 4.0
    # and may differ between the apertures by this share of its height.
    foreign_dichroism: float = 0.3

    # Regions whose variances lie within this factor share one operator, which costs them under 1 %.
    variance_step: float = 4.0
    # They must also be alike, within this factor, in their counts per white line.
    dilution_step: float = 1.3
    # Regions beyond so many steps of either kind are of little use, and share the last operator.
    most_steps: int = 4
    # In mean free paths: how much the thickness may vary between regions, beyond their low losses.
    thickness_spread: float = 0.1
    # What the passes differ by in thickness, from region to region. A fraction of a pixel on a
    # wedge gives small differences, and the regions share most of the error of the zero-loss peak.
    thickness: ThicknessPriors = ThicknessPriors(
        differences=(0.0, 0.001, 0.003, 0.01, 0.1, 1.0), resolution=2e-4
    )
    # Within so many of that peak's widths, the regions' low losses are not compared.
    peak_flank_widths: float = 3.0
    # So many regions are enough to show how large each effect is between them.
    sampled_regions: int = 256
    # On the white lines a region is fitted in blocks of this share of their width.
    block_widths: float = 0.33
    # A region's lines may differ from the whole's by plain lines of this share of their area,
    shape_change: float = 0.3
    # and by finer structure of this share of their height, on the lines and outside them.
    line_structure: float = 0.05
    fine_structure: float = 5e-4
    # Another valence moves a region's lines by about this much.
    line_shift_ev: float = 1.0
    # Opposite domains are as likely to have one ratio as to differ in L3 against L2 by this share.
    domain_imbalances: tuple[float, ...] = (0.0, 0.2)
    # Without the whole's spectrum, the dichroism is taken to be this share of the white line.
    usual_dichroism: float = 0.1
    # A region's error is enlarged if its misfit exceeds the noise this significantly.
    misfit_significance: float = 3.0
    # Regions are warned of if a systematic error that the others do not share is this large,
    own_systematic: float = 0.02
    # and is this many times their error from noise.
    own_systematic_over_noise: float = 3.0
    # Opposite domains are warned of if their ratios differ by this many errors from noise,
    domain_significance: float = 4.0
    # plus this many systematic errors: one for each.
    domain_systematics: float = 2.0
