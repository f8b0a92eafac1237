"""The tuned numbers of the low loss."""

from dataclasses import dataclass


@dataclass(frozen=True)
class LowLossPriors:
    pass
