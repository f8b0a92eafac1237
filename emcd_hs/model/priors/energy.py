"""The tuned numbers of the alignment in energy."""

from dataclasses import dataclass


@dataclass(frozen=True)
class EnergyPriors:
    pass
