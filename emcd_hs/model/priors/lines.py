"""The tuned numbers of the shapes of the edge and of the magnetic lines."""

from dataclasses import dataclass


@dataclass(frozen=True)
class LinePriors:
    pass
