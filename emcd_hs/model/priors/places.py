"""The tuned numbers of the weights over places, frames and steps."""

from dataclasses import dataclass


@dataclass(frozen=True)
class PlacePriors:
    pass
