"""The tuned numbers of the baseline's fit.

Prior odds are relative to those of the ordinary case, which are 1. A surprise has 0.01.
"""

from dataclasses import dataclass


@dataclass(frozen=True)
class Size:
    """A factor on some sizes, with its prior odds."""

    factor: float
    odds: float


@dataclass(frozen=True)
class Roughness:
    """A factor on the fine structure, and slow waves as a share of the first line, with odds."""

    factor: float
    odds: float
    waves: float = 0.0


@dataclass(frozen=True)
class Tails:
    """Factors on the errors of the magnetic lines' widths and shake-up tails, with their odds."""

    width_factor: float
    shake_up_factor: float
    odds: float


@dataclass(frozen=True)
class SizeLadder:
    """The factors on an effect's usual size among which the blind weights choose."""

    rungs_per_decade: int
    rungs_below: int
    rungs_above: int
    odds_above: float


@dataclass(frozen=True)
class LayerPriors:
    """An amorphous layer on a crystal, as the diffuse part of the background's map shows it."""

    # In standard deviations, for that part to be taken as real. A clean crystal must lose nothing.
    significance: float = 3.0
    # Of the summed spectrum. However low the noise, the fit of that map must not rest on less.
    model_error: float = 1e-3
    # Of the background's level. A bare crystal shows up to this, and 2 nm of oxide over 0.05.
    bare_crystal: float = 0.02
    # The share of the rest that can follow the dichroic map, if the layer varies by a tenth.
    unevenness: float = 0.25
    # A step of this many times its noise is plain in the sum, and is fitted without being expected.
    plain_step: float = 10.0
    # A free level is read across the edge, where a faint change of exponent would pass for it. One
    # that is this many times the level changes the background as much within the windows.
    exponent_per_level: float = 10.0


@dataclass(frozen=True)
class BaselinePriors:
    # --- The sum

    # At least this share of what the weights gather counts as signal, however noisy the map.
    least_signal_share: float = 0.25
    # Plural scattering is removed from this far before the lines on, which takes in their foot.
    deconvolution_lead_ev: float = 10.0

    # --- The first estimate

    # Of the summed spectrum. No magnetic line is taken to be lower, so that no error becomes zero.
    least_line_height: float = 1e-4
    # The first estimate fits no tails, and allows this share of the lines' height in their place.
    unfitted_tails: float = 5e-3
    # Of the lines' height. What the blind sums show below this is not taken for an effect.
    blind_floor: float = 5e-5
    # An effect in a cube is up to a thousand times smaller than usual, and rarely ten times larger.
    size_ladder: SizeLadder = SizeLadder(
        rungs_per_decade=3, rungs_below=9, rungs_above=3, odds_above=0.01
    )
    # The error of the relative scale of spectra that have no step, and so were scaled beforehand.
    prior_normalisation_error: float = 0.01
    # Whoever normalised spectra beforehand did this much worse than their noise allows.
    prior_normalisation_noise: float = 1.5
    # Of the lines' height. That normalisation is uncertain by this much even without noise.
    prior_normalisation_floor: float = 5e-5

    # --- The hypotheses

    # Combinations with lower odds are not fitted. That keeps two surprises at once, but not three.
    least_odds: float = 5e-5
    # Two apertures differ by the usual sizes, and rarely by more.
    pair_sizes: tuple[Size, ...] = (
        Size(factor=1.0, odds=1.0),
        Size(factor=3.0, odds=0.01),
        Size(factor=10.0, odds=1e-4),
    )
    # Two exposures of one place differ in little but their dose. That holds for raw counts only,
    # since each background that was subtracted has left an error of its own.
    raw_pair_sizes: tuple[Size, ...] = (Size(factor=0.2, odds=0.3), Size(factor=0.03, odds=0.3))
    # Factors on the share of plasmons. Each tenfold difference in thickness is ten times rarer.
    thicker_pairs: tuple[Size, ...] = (Size(factor=10.0, odds=0.1), Size(factor=100.0, odds=0.01))
    # That a lopsided effect hides from the blind weights in a cube whose background is gone.
    hidden_effect_odds: float = 0.01
    # That an even one does. A background fit to each pixel leaves such a term that follows b.
    hidden_even_effect_odds: float = 0.01
    layer: LayerPriors = LayerPriors()
    # The magnetic lines' tails are the expected ones, or as long as those of measured lines.
    short_tails: Tails = Tails(width_factor=0.05, shake_up_factor=0.05, odds=1.0)
    long_tails: Tails = Tails(width_factor=1.0, shake_up_factor=1.0, odds=1.0)
    # A pair cannot measure its other terms, so it needs this middle course: other widths alone.
    other_widths: Tails = Tails(width_factor=1.0, shake_up_factor=0.05, odds=1.0)
    # And, since nothing else in it tells a tail from a scale, it must allow for far longer ones.
    longest_tails: Tails = Tails(width_factor=3.0, shake_up_factor=3.0, odds=0.1)
    # A shorter post-edge, under three lengths of the longest tail, cannot tell it from a scale.
    room_for_tails_ev: float = 24.0
    # A cube's long tails then have these odds, and what they would change counts in the error.
    long_tails_odds_without_room: float = 0.01
    # Factors on the fine structure. The largest stands for data that the model does not describe.
    fine_structures: tuple[Roughness, ...] = (
        Roughness(factor=1.0, odds=1.0),
        Roughness(factor=5.0, odds=0.01),
        Roughness(factor=25.0, odds=0.01),
        Roughness(factor=125.0, odds=0.01),
    )
    # The same for a pair with a short post-edge. Magnetic extended fine structure and a drifting
    # source put waves of about 1 % on measured pairs. In so short a range one would pass for a
    # slope, and be extrapolated across the lines.
    short_pair_structures: tuple[Roughness, ...] = (
        Roughness(factor=1.0, odds=1.0),
        Roughness(factor=5.0, odds=1.0, waves=0.01),
        Roughness(factor=25.0, odds=0.1, waves=0.05),
        Roughness(factor=125.0, odds=0.01, waves=0.25),
    )
    # Only a cube has the counts to show that there is next to none.
    no_fine_structure: Roughness = Roughness(factor=0.1, odds=1.0)

    # --- Plural scattering

    # The relative error of the plural scattering that a low loss predicts.
    low_loss_error: float = 0.1
    # The relative error of an echo that was fitted with a typical plasmon in place of a low loss.
    fitted_echo_error: float = 0.2
    # That plural scattering is left in the sum although the post-edge has no bulge.
    unseen_echo_odds: float = 0.01
    # How much is then left.
    unseen_echo_mean_free_paths: float = 0.2
    # The relative error of a thickness that is guessed in this way, or from a bulge.
    guessed_thickness_error: float = 0.5
    # A thinner sample's own echo is counted per this thickness, so that its noise is not blown up.
    least_echo_mean_free_paths: float = 0.1
    # After the second line: the dip between the two lines' echoes, the second echo, and beyond it.
    echo_dip_ev: tuple[float, float] = (12.0, 17.0)
    echo_top_ev: tuple[float, float] = (20.0, 27.0)
    echo_beyond_ev: tuple[float, float] = (38.0, 48.0)
    # The most that a thin sample's post-edge bulges at the echo, relative to its level.
    thin_bulge: float = 0.004
    # The most that it rises from the dip to the echo, for data that end before the third window.
    thin_rise: float = 0.02
    # By which a bulge must exceed that.
    bulge_significance: float = 3.0
    # The thickness that would explain a bulge is kept within these bounds, as it is only a guess.
    least_bulge_mean_free_paths: float = 0.1
    most_bulge_mean_free_paths: float = 0.5

    # --- The fit on the lines

    # That normalised spectra still differ in energy or sharpness. They were mostly aligned too.
    unaligned_odds_if_prepared: float = 1e-4
    # A shift or blur in the sum may be this many times as large as those in the blind sums.
    beyond_blind_sums: float = 3.0
    # Of the lines' height. What the blind sums show on the lines below this is not taken for one.
    blind_floor_on_lines: float = 1e-4
    # Magnetic lines may lie this many widths beside the white lines, which looks like a shift.
    displacement_widths: float = 0.1

    # --- What is reported

    # An effect counts as present if its likeliest size is this share of what is possible,
    present_share_of_possible: float = 0.5
    # and also this share of its usual size.
    present_share_of_usual: float = 1 / 300
    # Above this probability that the spectra were normalised, the scale is reported as not fitted.
    surely_prepared: float = 0.9
