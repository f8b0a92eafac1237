"""The tuned numbers of the weights over the angles."""

from dataclasses import dataclass


@dataclass(frozen=True)
class AnglePriors:
    pass
