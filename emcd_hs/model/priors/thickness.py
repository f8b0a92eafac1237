"""The tuned numbers of thicknesses that differ between recordings."""

from dataclasses import dataclass


@dataclass(frozen=True)
class ThicknessPriors:
    # Two recordings are equally likely to differ by about any of these, in mean free paths.
    differences: tuple[float, ...] = (0.0, 0.01, 0.1, 1.0)
    # In mean free paths. The zero-loss peak cannot be taken off better, whatever the dose.
    resolution: float = 1e-3
    # The relative error of the echo by which a recording is brought to the common thickness.
    correction_error: float = 0.1
    # A plasmon is seven times as wide, so that echo needs no finer grid.
    echo_step_ev: float = 2.0
    # The noise of a low loss is measured against its running mean over so many channels,
    level_channels: int = 9
    # and only where that is above this share of the plasmon's height.
    least_level: float = 0.1
    # Of many regions or grains, so many with the roughest low losses are searched for faint spikes.
    searched_low_losses: int = 64

    # Grains without their own low losses are warned of if their echoes scatter by this much, in
    # mean free paths, and if that is this significant.
    grain_spread: float = 0.05
    grain_significance: float = 4.0
    # A grain with under this share of the mean edge is too faint to show its echo.
    faintest_grain: float = 0.25
