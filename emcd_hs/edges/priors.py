"""The tuned numbers of the search for an edge, and of its windows."""

from dataclasses import dataclass


@dataclass(frozen=True)
class EdgePriors:
    pass
