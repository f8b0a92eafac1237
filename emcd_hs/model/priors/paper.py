"""The tuned numbers of the paper's methods."""

from dataclasses import dataclass


@dataclass(frozen=True)
class PaperPriors:
    pass
