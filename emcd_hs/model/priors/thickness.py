"""The tuned numbers of plural scattering, and thicknesses that differ."""

from dataclasses import dataclass


@dataclass(frozen=True)
class ThicknessPriors:
    pass
