"""The tuned numbers of the alignment in energy."""

from dataclasses import dataclass


@dataclass(frozen=True)
class EnergyPriors:
    # A smaller shift is as good as linear, and the baseline removes it.
    shift_tolerance_ev: float = 0.05
