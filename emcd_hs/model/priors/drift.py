"""The tuned numbers of the drift of a pattern."""

from dataclasses import dataclass


@dataclass(frozen=True)
class DriftPriors:
    pass
