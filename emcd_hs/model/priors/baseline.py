"""The tuned numbers of the baseline."""

from dataclasses import dataclass


@dataclass(frozen=True)
class BaselinePriors:
    pass
