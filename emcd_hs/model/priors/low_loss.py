"""The tuned numbers of the low loss."""

from dataclasses import dataclass


@dataclass(frozen=True)
class LowLossPriors:
    # The zero-loss peak is sought up to this energy. No calibration is farther off, and no plasmon
    # of a magnetic metal lies so low.
    largest_offset_ev: float = 10.0
    # This much on either side of its top takes in the peak of any gun.
    peak_reach_ev: float = 2.0
    # The centroid is that of what lies above this share of the height, so the tails do not pull it.
    centroid_level: float = 0.2
    # At half height. A plasmon is wider, and no zero-loss peak is.
    widest_peak_ev: float = 7.0
    # A low loss must reach this far to take in the first plasmon.
    shortest_ev: float = 35.0

    # Losses are counted from this many peak widths on, where the peak no longer hides them.
    losses_from_widths: float = 1.5
    # And this many channels later. The width is known only to a channel, and so is the place of
    # each peak in a sum. A flank that was left would pass for a thickness.
    margin_channels: float = 1.5
    # The peak's area is summed over this many of its widths on either side, tails included.
    peak_area_widths: float = 10.0
    # No electron gains this many peak widths, so what lies beyond is the camera's dark level.
    dark_from_widths: float = 3.0
    # Fewer channels there cannot tell a level from the peak's foot.
    fewest_dark_channels: int = 4
    # The peak's share of all counts, at 3.5 mean free paths. Under it, there is no clear peak.
    least_elastic_share: float = 0.03
    # The lowest level after the peak is a mean over this much, as wide as a camera's unevenness.
    level_ev: float = 30.0
    # The lowest of a dozen such means lies this many times their noise too low by chance.
    shortfall_significance: float = 2.0
    # From here on the losses are so faint that their level can stand for the dark one.
    faint_from_ev: float = 80.0
    # Of the peak's area. A dark level that is unknown and costs more than this is refused.
    largest_fall: float = 0.02
    # Of the peak's area. If the camera's noise can add so much, it rivals the losses themselves.
    largest_noise: float = 0.2

    # Channels that are within this share of the highest count as equally high.
    flat_top: float = 0.005
    # A clipped peak has at least this many such channels. Two are equal if the top is between them.
    fewest_flat_channels: int = 3
    # They also fill this share of its width. A sound peak is that flat over a twelfth.
    flat_share_of_width: float = 0.25
    # Under this many whole counts, channels are equal by chance. No camera's ceiling is so low.
    fewest_clipped_counts: int = 255
    # The ceiling of a camera with 12 bits. Lower counts of the form 2ⁿ − 1 arise by chance.
    lowest_ceiling: int = 4095
    # If the clipped spectra of a pattern hold under this share of its counts, its sum is sound.
    clipped_share_of_counts: float = 0.01
    # A scan's peaks are saturated if this share of them is flat at the very same height.
    clipped_share_of_spectra: float = 0.05
    # A peak of a scan that lies this far from the usual place is not the zero-loss peak.
    largest_jump_ev: float = 20.0
    # Aligning a scan in HyperSpy can blank this much at either end. That does no harm.
    blank_ends_ev: float = 8.0
    # Dark places with under this share of the sample's thickness are a hole. The tail of the
    # zero-loss peak makes vacuum seem up to 0.02 mean free paths thick.
    hole_share: float = 0.1
