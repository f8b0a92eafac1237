"""The tuned numbers of the noise model."""

from dataclasses import dataclass


@dataclass(frozen=True)
class NoisePriors:
    pass
