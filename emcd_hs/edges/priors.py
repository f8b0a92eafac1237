"""The tuned numbers of the search for an edge, and of its windows."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Margins:
    """A distance before the first white line, and one after the second."""

    before: float
    after: float


@dataclass(frozen=True)
class EdgePriors:
    # The standard deviations of two Gaussians, whose difference responds to a white line.
    narrow_filter_ev: float = 0.7
    wide_filter_ev: float = 3.0
    # A shorter spectrum cannot hold a pair of lines.
    shortest_range_ev: float = 8.0
    # A line must stand this far out of the noise of that response.
    line_significance: float = 5.0
    # A spike that stands out of its channel's noise by less than this cannot pass for a line.
    spike_significance: float = 4.0
    # A line's partner needs far less, where no pair is clear: it is sought at one energy only.
    partner_significance: float = 1.5
    # Lines this close mix, as up to vanadium, and the second may be the clear one.
    equal_lines_within_ev: float = 8.0
    # Each must reach this share of the local intensity, which is all that noise-free data show.
    faintest_line: float = 2e-3
    # A camera's blur correlates the noise of channels up to this far apart, by either measure.
    blur_ev: float = 0.6
    blur_channels: int = 3
    # The noise is measured anew over each so many channels, as the counts change along a spectrum.
    noise_channels: int = 200

    # How far the energy scale and the chemical shift may be off together.
    scale_error_ev: float = 12.5
    # The same, once the user has said which element it is.
    named_scale_error_ev: float = 30.0
    # How far the lines' separation may be off: by this share of it, and at least by so many eV.
    separation_tolerance: float = 0.11
    separation_tolerance_ev: float = 1.2
    # The same for multiplets and for magnetic lobes, whose strongest can lie anywhere in a line.
    lobe_spread_ev: float = 3.0
    # The second line's height over the first's. It nearly vanishes in the late rare earths.
    weakest_second_line: float = 0.02
    strongest_second_line: float = 3.0
    # Among lines that mix, the first lies in the filter's dip beside the second. That takes it to a
    # third of the second in a titanate, and dichroism lowers it further in one aperture.
    strongest_mixed_line: float = 6.0
    # The usual errors of the first line's energy and of the separation, which decide between names.
    usual_scale_error_ev: float = 6.0
    usual_separation_error_ev: float = 0.7
    # Rare earths are measured less often than 3d metals, which adds this to their chi-squared.
    rare_earth_penalty: float = 2.0
    # Another name for the same lines is mentioned if its chi-squared is higher by less than this.
    ambiguous_misfit: float = 3.0
    # Two dips this many times as deep as the two highest peaks are the lines. The filter itself
    # puts dips beside peaks that are half as deep, and beside a step that are equally deep.
    deepest_dips: float = 1.3
    # A further pair of lines is mentioned from this share of the strongest pair's response.
    further_edge_share: float = 0.04
    # Down to this share it is still an edge, if it is sharp and lies just where the strongest pair
    # puts it. The waves that follow an edge stay below that.
    minor_edge_share: float = 0.01
    # Its second line has between these shares of its first line's height.
    minor_second_line: tuple[float, float] = (0.1, 1.2)
    # Two elements' lines are at their tabulated distance within this: each has a chemical shift.
    chemical_shifts_ev: float = 3.6

    # Intruders are sought in the white lines. A magnetic spectrum has none, and lobes like them.
    seek_intruders: bool = True
    # A bump must stand this far out of the noise. Two are needed, at a known distance.
    bump_significance: float = 3.0
    # An element's multiplets and its mixed valences put bumps up to this far from its own maxima.
    multiplet_ev: float = 3.0
    # Each line of an intruder reaches this share of the edge's own corresponding line. The
    # satellites of metals and oxides are broad, and bend the spectrum far less.
    intruder_share: float = 0.08
    # An intruder's lines are at their tabulated distance from the edge's within this. It is more
    # than the chemical shifts, as caesium's and fluorine's maxima differ much between compounds.
    intruder_error_ev: float = 5.0
    # Barium's M4 lies between the first two of these distances behind cobalt's L2, and has ended at
    # the third.
    shoulder_ev: tuple[float, float, float] = (3.5, 7.0, 11.0)
    # There it counts from this share of the L2 line, and from so many standard deviations. The
    # measured L2 lines of iron and manganese are lopsided by up to 0.28.
    shoulder_share: float = 0.4
    shoulder_significance: float = 4.0
    # Barium's M4 is about as high as its M5. Cobalt's L2 has at most half of the height of its L3.
    intruder_second_line: float = 0.7

    # Beyond the pair's own fine structure, a peak with this share of its response is another edge.
    own_structure_ev: Margins = Margins(before=8.0, after=12.0)
    neighbour_share: float = 0.04
    # The lines count as seen if the spectrum has them this close to where they were assumed.
    seen_within_ev: float = 2.3
    # Aligning spectra moves their sum's first line by less than this. A further one is another.
    same_line_ev: float = 3.0
    # The first line rises from its foot within this distance.
    flank_ev: float = 10.0
    # The width of a line whose flank cannot be measured, and the least that is believed.
    usual_width_ev: float = 3.0
    least_width_ev: float = 1.0

    # Baselines of a low order hold over this distance.
    reach_ev: Margins = Margins(before=65.0, after=90.0)
    # The windows stay this far from another edge that lies before the pair, or after it.
    clearance_ev: Margins = Margins(before=15.0, after=12.0)
    # A lower edge's double plasmon echo still reaches the pre-edge from this far before the lines.
    echo_reach_ev: float = 150.0
    # This much is white line and not tail: at least so many eV, and for broad lines so many widths.
    core_ev: Margins = Margins(before=5.0, after=7.0)
    core_widths: Margins = Margins(before=1.7, after=1.9)
    # Without this much of the spectrum, the lines cannot be integrated.
    whole_lines_ev: Margins = Margins(before=3.5, after=4.5)
    # A baseline window is never cut below this.
    shortest_window_ev: float = 2.0
    # Fewer channels cannot show two lines and a baseline.
    fewest_channels: int = 12
    # A pre-edge above this share of the white line's height is a background, not the line's tail.
    background_share: float = 0.06
