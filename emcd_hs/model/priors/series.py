"""The tuned numbers of bad images and jumps in an energy-filtered series."""

from dataclasses import dataclass


@dataclass(frozen=True)
class SeriesPriors:
    pass
