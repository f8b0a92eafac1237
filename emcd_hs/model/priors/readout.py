"""The tuned numbers of the maps and the regions."""

from dataclasses import dataclass


@dataclass(frozen=True)
class ReadoutPriors:
    pass
