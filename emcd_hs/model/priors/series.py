"""The tuned numbers of bad images and jumps in an energy-filtered series."""

from dataclasses import dataclass


@dataclass(frozen=True)
class StepPriors:
    """What a trace looks like without a step, and where one is looked for."""

    # Images on each side of a step. More would bring in structure from further away.
    side_images: int = 6
    # The largest rises are weighed. The white lines' own flanks take up about half of these.
    most_suspects: int = 24
    # The lengths over which a trace is smooth, from a sharp white line to the background.
    lengths_ev: tuple[float, ...] = (0.7, 1.0, 1.4, 2.0, 3.0, 5.0, 10.0, 22.0)
    # Between and beside the white lines, a gentle curve has sharp structure at the window's ends.
    gentle_length_ev: float = 8.0
    line_lengths_ev: tuple[float, ...] = (1.0, 2.0)
    # Where that structure sets in, and how gradually, in half widths of the window from its middle.
    line_onsets: tuple[float, ...] = (0.1, 0.7)
    line_tail: float = 0.12
    # Its height at the window's end, over that of the gentle curve.
    line_heights: tuple[float, ...] = (1.0, 10.0)
    # Noise, flicker and jitter, over the curve's height: from hardly any to all that there is.
    noise_levels: tuple[float, ...] = (3e-4, 1e-3, 3e-3, 0.01, 0.03, 0.1, 0.3, 3.0)
    # The odds of one displaced image against a lasting step, and of each further one in a row. A
    # white line's own shape resembles a step much more often than it resembles one wrong image.
    single_image_odds: float = 20.0
    longer_run_odds: float = 0.05


@dataclass(frozen=True)
class SeriesPriors:
    steps: StepPriors = StepPriors()

    # A shorter series has too little beside its white lines to show what is smooth.
    fewest_images: int = 24
    # In wider steps a white line can be one image, so no single image can be called wrong.
    coarsest_ev: float = 1.1
    # Fewer counts than this share of the brightest image tell nothing of the dose.
    dark_share: float = 0.02
    # Next to dark images the logarithm is so steep that this many cannot be judged either.
    images_beside_dark: int = 3
    # More jumps and runs of bad images than this are no longer accidents.
    most_accidents: int = 12

    # A result's error allows for a smaller relative jump in current anyway.
    smallest_jump: float = 0.015
    # A rise of the spectrum is weighed if noise alone makes only this many as large in a series.
    suspects_by_chance: float = 6.0
    # The usual size of a jump in current, relative to the current, and of a jump in energy.
    usual_jump: float = 0.3
    usual_energy_jump_ev: float = 1.5
    # Jumps in energy are tried up to this size, in these steps.
    largest_energy_jump_ev: float = 4.0
    energy_jump_step_ev: float = 0.1
    # The odds of a step before the data are seen. The summed spectrum has dozens of places to find
    # one, and an oxide's sharp shoulder looks like one. The background has been sifted already.
    odds_in_spectrum: float = 3e-3
    odds_in_background: float = 0.3
    odds_of_energy_jump: float = 3e-4
    # The odds that the background misleads, which limit how far it can speak against a plain step.
    odds_of_false_background: float = 1e-3
    # From these odds, once the data are seen, a step is undone. Below, it counts in the error.
    certain_odds: float = 30.0
    # A jump in energy is weighed where one of these shifts, up or down, reaches these odds.
    trial_shifts_ev: tuple[float, ...] = (0.5, 1.0, 2.0)
    energy_search_odds: float = 100.0
    # A change of scale between the white lines up to this moves the ratio by under 0.01.
    harmless_scale: float = 0.05
    # The share of a jump among the white lines that may be left after it was undone.
    left_of_jump: float = 0.25
    # A jump can hide on a white line up to half the step over the line's width. Its error is a
    # third of that.
    hidden_jump: float = 1 / 6

    # Parts into which the pattern is cut, to be mixed so that only the background is left.
    pattern_parts: int = 48
    # The spectra in a cube: background, edge, dichroism, shift, widening and a few more.
    components: int = 8
    # The background falls about as this power of the energy, and a polynomial takes up the rest.
    background_exponent: float = 3.0
    background_degree: int = 4
    # A step in that mix should stand this far out of the misfit within this reach.
    background_significance: float = 8.0
    background_misfit_reach_ev: float = 8.0
    # A mix with a larger misfit has not got rid of the white lines. Flicker leaves far less.
    worst_background_misfit: float = 0.05
    # Each standard deviation that it falls short of that multiplies its odds by this.
    shortfall_odds: float = 0.05

    # An image whose dose is further off than this is left out. Less is flicker, which is harmless.
    worst_flicker: float = 0.1
    # No white line has a gap that is as narrow as an image and dips below this share of both sides.
    dim_share: float = 0.75
    # In finer steps, two dim images in a row cannot be the gap between two lines either.
    two_dim_images_ev: float = 0.75
    # How far a dim image must lie below its neighbours, and those above zero.
    dim_significance: float = 7.0
    lit_significance: float = 14.0
    # An image is a copy if this share of its values equal those of the one before.
    copied_share: float = 0.9
    # If a larger share of the images are copies, they are a flat stretch of data without noise.
    most_copies: float = 0.05
    # A step in energy of this many times the usual one has skipped an image.
    gap_steps: float = 1.4

    # The paper's methods need a steadier beam than this. Twice as much moved their ratio by 0.05.
    steady_beam: float = 0.005
    # A pre-edge of so many images or fewer does not show the flicker.
    too_few_for_flicker: int = 12
    # For those methods, a drift of the pattern is undone from this size on.
    worth_correcting_pixels: float = 0.2

    # An image with under this share of the most counts does not show where the pattern is.
    pattern_lit_share: float = 0.1
    # The usual size of a jump of the pattern, and its odds before the data are seen.
    usual_pattern_jump_bins: float = 1.0
    odds_of_pattern_jump: float = 0.01
    # How far its rise must stand out of those that noise and jitter make.
    pattern_significance: float = 3.5
    # Images on each side of such a jump, from which the smooth change across it is predicted.
    pattern_reach_images: int = 4
    # The shifts are linearised, so a jump's size is refined this many times.
    pattern_refinements: int = 3

    # Channels whose widths differ by less than this share count as equal.
    even_widths: float = 0.01
    # So many long steps in a row are missing images. More are a stretch of wide channels.
    longest_gaps: int = 3
    # One reading of uneven channels, as counts or as a density, wins if it is this much smoother.
    smoother_reading: float = 1.5
    # A change of width tells between the two readings if it is this share of the largest.
    telling_share: float = 0.1
    # Bends are relative to the spectrum plus this share of its top, or dark channels would decide.
    bend_floor: float = 0.05
