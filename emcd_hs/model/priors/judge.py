"""The tuned numbers of the errors, the checks, the detection and the warnings."""

from dataclasses import dataclass

from ...edges.priors import Margins


@dataclass(frozen=True)
class LobePriors:
    """The tests for lines with lobes. A reach is the width that the first line can fill."""

    # Lobes lie within so many reaches of a line's maximum. Satellites follow the line.
    reaches: Margins = Margins(before=1.25, after=1.6)
    # The spectrum is averaged over blocks of this size, which is about half of a ferrite's lobe.
    block_reaches: float = 0.2
    # So many derivatives of the edge describe another energy and resolution to second order.
    derivatives: int = 4
    # The noise is measured beside the lines, and its variance on them may be this many times more.
    noise_margin: float = 1.5
    # Of the white line. Moving a spectrum by part of a coarse channel leaves this in each block.
    model_error: float = 3e-3
    # For a difference of any shape. It adds little to the rate of the test for opposite lines.
    false_alarm_rate: float = 1e-4

    # The standard deviation of the Gaussian under which lobes are counted and compared.
    smoothing_reaches: float = 1 / 8
    # A lobe stands out of the noise by so many standard deviations,
    lobe_significance: float = 4.0
    # and has this share of the highest one.
    least_lobe: float = 0.15
    # A change of valence moves a line, which makes two lobes. Antiparallel sites make three.
    fewest_lobes: int = 3
    # By which the second line's lobes must be opposite to the first's, in standard deviations,
    mirror_significance: float = 3.5
    # and as a correlation. It is low even in a ferrite, as the two multiplets are not alike.
    least_mirrored: float = 0.15
    # If they have merged, the second line correlates so well with its white line,
    least_merged: float = 0.6
    # and no more than this with the first line, in its area or in what is left of its lobes.
    most_alike: float = 0.15
    # A first line that correlates better with its own slope has moved. Magnetic ones reach 0.8.
    most_like_a_shift: float = 0.9


@dataclass(frozen=True)
class JudgePriors:
    # --- The fading of the dichroic map

    # The map fades as a power of E, since the growth of Q_z that widens the pattern also weakens
    # it. That power over the RMS of the pattern's is 0.25 to 1.4 in Bloch-wave calculations.
    fading_per_widening: float = 0.5
    # A bound on that RMS, which is about 0.5 for 3d metals at 300 kV.
    largest_widening: float = 0.6
    # The widening is read from the modes of its map that a broad filter passes by this much.
    least_mode_gain: float = 0.01

    # --- The errors

    # What the fading and a decaying beam leave wrong in the second line's size against the first's.
    line_balance_error: float = 0.012
    # The same if the symmetry check fails, since chemistry moves one line against the other.
    chemical_balance_error: float = 0.25
    # Steps that were subtracted beforehand were up to this share of the white line.
    removed_step: float = 1 / 3
    # With fewer channels across a white line, jitter cannot be told from the line's own shape.
    jitter_channels_per_width: float = 5.0
    # Jitter is measured in differences of this order, in which a resolved line has next to no part.
    jitter_order: int = 12
    # It is compared with differences of this order, in which the line still has one.
    jitter_lower_order: int = 6
    # Jitter is alike in both. Below this share of the lower order, it is the line that is seen.
    least_jitter_share: float = 0.5
    # Neighbouring differences are alike, so only one in so many is independent.
    channels_per_difference: float = 4.0
    # By which the roughness of the lines must exceed their noise to count as jitter.
    jitter_significance: float = 4.0

    # --- The checks

    # By which a control must exceed chance for its check to fail, or to add to the error.
    check_significance: float = 4.0
    # At least this share of the map's power must change sign across the row for the check to pass.
    passing_uneven_share: float = 0.5
    # Less than this can be what an imperfect symmetry leaves, and the detection is withdrawn.
    least_uneven_share: float = 0.25
    # A strip of the pattern with less of the signal has too noisy a ratio to be compared.
    least_part_share: float = 0.05

    # --- The detection

    # For a change of one line against the other.
    false_alarm_rate: float = 1e-3
    # For the sign of each line. The second has half the signal, and is allowed more.
    first_sign_error_rate: float = 0.05
    second_sign_error_rate: float = 0.1
    # Above this p-value the second line's sign is marginal, and a detection comes with a warning.
    marginal_sign_error_rate: float = 0.05
    # The half width of the window over a line's core, in its widths. It suits a metal, whose
    # magnetic lines are narrower than its white lines.
    core_window_widths: float = 0.4
    # That of the window over a whole line, in its reaches. A ferrite's lines fill their multiplets.
    whole_window_reaches: float = 0.9
    # Of the white line. The model's own errors stay below it, so a smaller change is no signal.
    least_change: float = 1e-3
    # The same for a difference that reverses, if its lines are not opposite. Aligning recordings
    # that differ in chemistry leaves changes of one line up to this size.
    least_change_of_any_sign: float = 5e-3
    # A second line below this share of the first would mean an m_l/m_s above 0.5.
    least_second_line: float = 0.1
    # An integral's sign is clear from so many standard deviations on.
    clear_area: float = 2.0
    lobes: LobePriors = LobePriors()

    # --- Whether a signal has a ratio

    # A line has opposite lobes if its area is under this share of its running integral's swing.
    lobed_line_share: float = 0.5
    # Noise swings too, so what cancels must be this many standard deviations of the area.
    lobed_line_significance: float = 3.0
    # Under this share they balance whatever the errors, as the two lines overlap by about as much.
    balanced_line_share: float = 0.15

    # --- The warnings

    # A prior normalisation is warned of if the ratio's error exceeds this, iron's whole ratio.
    large_ratio_error: float = 0.05
    # A thinner sample's plural scattering does not matter to the ratio.
    faint_echo_mean_free_paths: float = 0.05
    # Nor is a low loss blamed for leaving under this share of the plural scattering it predicts.
    faint_echo_share: float = 0.35
    # By which the magnetic lines' echo must show for a thickness to be given.
    echo_significance: float = 4.0
    # By which it must be faint to overrule a bulge in the post-edge.
    no_echo_significance: float = 2.0
    # By which it must show for a bulge that is left to be blamed on the low loss.
    agreeing_echo_significance: float = 2.5
    # A thin sample's fine structure mostly makes a smaller bulge, which is never blamed on it.
    blamed_bulge_mean_free_paths: float = 0.15
    # The pre-edge and the post-edge that it takes to pin down a power law.
    raw_pre_edge_ev: float = 20.0
    raw_post_edge_ev: float = 30.0
    # The same for spectra without a background, which need only a level and a scale.
    subtracted_pre_edge_ev: float = 4.0
    subtracted_post_edge_ev: float = 10.0
