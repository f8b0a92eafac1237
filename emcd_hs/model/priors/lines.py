"""The tuned numbers of the shapes of the edge and of the magnetic lines.

A number whose name ends in `widths` counts in widths of the first white line.
"""

from dataclasses import dataclass


@dataclass(frozen=True)
class ShakeUp:
    """An exponential tail after a line, and the error of its area as a share of another."""

    length_ev: float
    share: float


@dataclass(frozen=True)
class LineStructure:
    """How far a magnetic line departs from a plain peak, relative to that peak's height.

    `broad` structure is about as wide as the line. `fine` structure is narrower, and sums to zero.
    Beyond those, the lines can hold so much of the edge's `slope`, which no fit tells from a shift.
    """

    broad: float
    fine: float
    slope: float


@dataclass(frozen=True)
class LinePriors:
    # --- The summed spectrum

    # The exponent of a typical power-law background, for data that do not show their own.
    usual_exponent: float = 3.0
    # A bound on the fitted exponent, for a pre-edge that is too short or too noisy to fix it.
    steepest_exponent: float = 10.0
    # A typical background over the white line's height, for spectra that have had theirs removed.
    usual_background: float = 1 / 3
    # The lifetime half width with which the white line and the step reach into the pre-edge.
    lead_in_ev: float = 0.3
    # The step, and the area of the white lines, over the edge's height. They scale that lead-in.
    lead_in_step: float = 0.7
    lead_in_area_ev: float = 8.0
    # A post-edge below this share of the white line has had its steps removed.
    least_step: float = 0.02
    # The edge is smoothed over this much before it is differentiated. Finer structure is noise.
    derivative_smoothing_widths: float = 1 / 30
    # So is the curve through its channels, whose curvature would otherwise have a kink at each.
    spline_smoothing_widths: float = 0.05
    # The derivatives fade out over this much beyond the lines, where they are mostly noise.
    derivative_taper_widths: float = 1.0
    # The plasmons of the magnetic metals and their oxides lie within this share of the usual one.
    plasmon_energy_spread: float = 0.15
    # Losses at twice the plasmon's energy, from two plasmons or an M edge, relative to one plasmon.
    double_loss_share: float = 1 / 3

    # --- The magnetic spectrum outside its lines

    # The error of the lines' Lorentzian half widths. Measured ones start at 0.2 eV.
    lifetime_error_ev: float = 0.6
    # No natural half width is taken to be less than that of iron's L3.
    least_natural_width_ev: float = 0.2
    # The width is read from the white line's foot: from this far before its maximum, where a
    # Gaussian blur has died away,
    foot_start_widths: float = 1.3
    # and over this range, beyond which the foot is too flat to be told from the background.
    foot_window_ev: float = 15.0
    # The error of the usual exponent there. An X-ray background is flat, or even rises.
    exponent_error: float = 3.0
    # Of the foot's height per eV of width. A multiplet's foot is a Lorentzian's only to this much.
    foot_misfit: float = 0.02
    # The resolution gives the first line a foot: its decay length, and the error of its share.
    foot_length_widths: float = 0.5
    foot_share: float = 0.6
    # Measured lines have longer tails than a lifetime explains.
    shake_ups: tuple[ShakeUp, ...] = (
        ShakeUp(length_ev=3.0, share=0.5),
        ShakeUp(length_ev=8.0, share=0.3),
    )
    # An oxide's first line ends in a shoulder of the other sign, which fills the gap and runs on
    # as a wavy plateau past the second line. Both are multiples of the shoulder's area.
    shoulders: tuple[ShakeUp, ...] = (
        ShakeUp(length_ev=4.0, share=3.0),
        ShakeUp(length_ev=20.0, share=5.0),
    )
    # That area is counted from this far after the first maximum, where the main lobes end.
    shoulder_start_ev: float = 2.0
    # A metal's plateau between its lines is up to this share of the first, and is no shoulder.
    metal_shoulder: float = 0.1
    # The second line may vanish, but its tail is as uncertain as at this share of the first.
    least_second_area: float = 1 / 3
    # The height of fine structure outside the lines, relative to the first line.
    fine_structure: float = 5e-4
    # A slow wave in the spectrum keeps its sign over about this distance.
    wave_correlation_ev: float = 4.0
    # The fine structure in the gap between the lines, where cobalt and nickel have a plateau.
    gap_structure: float = 0.06
    # The gap starts this far after the first line, whichever is more.
    gap_start_ev: float = 4.5
    gap_start_widths: float = 1.5
    # It ends this far before the second line, which rises more steeply than the first one falls.
    gap_end_ev: float = 3.5
    gap_end_widths: float = 1.0
    # Blocks beside the lines are about a line wide, so that they resolve the tails.
    first_block_ev: float = 18 / 7
    # Each further block is longer by this exponent, since only smooth terms are left out there.
    block_growth: float = 1 / 7

    # --- The magnetic spectrum on its lines

    # The multiplet of a line spans this much, however sharp the white line is.
    multiplet_span_ev: float = 3.0
    # The height of a metal's second line, relative to its first, which has the other sign.
    usual_second_height: float = 0.6
    # The structure of a metal, of an oxide, and of a ferrite at low and at high resolution.
    structures: tuple[LineStructure, ...] = (
        LineStructure(broad=0.05, fine=0.05, slope=0.15),
        LineStructure(broad=0.3, fine=0.2, slope=0.6),
        LineStructure(broad=0.3, fine=1.5, slope=2.0),
        LineStructure(broad=0.5, fine=6.0, slope=2.0),
    )
    # Structure scales with the lines' heights, or with their lobes where those are higher. Lobes
    # are this many times as high as what a fit of plain peaks, a shift and a blur leaves of them,
    lobes_over_residual: float = 2.0
    # as far as that stands so many standard deviations out of the noise.
    lobe_significance: float = 3.0
    # Times the lobes' height: the slope and curvature that antiparallel sites can leave.
    site_distortion: float = 2.0
    # Structure is made of this many cosines across both lines, which resolves a multiplet.
    structure_waves: int = 40
    # Those count as broad that turn by less than this many radians over a line's reach.
    broad_radians: float = 5.0
    # Structure fades as a Gaussian over this many times a line's reach.
    structure_reaches: float = 1.5
    # Between and beside the lines it keeps this share of the higher line.
    structure_floor: float = 0.1
    # What is finer than any of the cosines, relative to the fine structure.
    unresolved_share: float = 0.25
    # Both lines may be displaced or narrowed together, by adding this much of such a form.
    shared_distortion: float = 2.0
    # The fit on the lines averages blocks of this share of a line's reach, which keeps its flanks.
    block_reaches: float = 1 / 7
    # A shift or blur may be as large as is allowed, or these fractions of that.
    size_fractions: tuple[float, ...] = (0.01, 0.1, 1.0)
    # A factor on the odds that a shift departs from one that was measured elsewhere. A low loss may
    # have been recorded at another time.
    departure_odds: float = 0.1
    # Below this share of its usual size it is as good as absent, and no surprise.
    faint_share: float = 1 / 30

    # --- The oxygen K edge, which shows a shift without any dichroism

    # This range holds its first two peaks. It is used if the edge in question starts beyond it.
    oxygen_ev: tuple[float, float] = (524.0, 550.0)
    # At 1 eV for each channel it has more than this, which leaves enough to judge the fit by.
    fewest_oxygen_channels: int = 20
    # Its first peak is wider than this standard deviation, and noise is narrower.
    oxygen_smoothing_ev: float = 0.5
    # An oxide's edge rises above its background by more than this share.
    least_oxygen_jump: float = 0.1
    # With a larger error for one spectrum, it tells no more than the white lines do.
    oxygen_error_ev: float = 0.015
