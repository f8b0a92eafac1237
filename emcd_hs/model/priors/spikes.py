"""The tuned numbers of the search for spikes."""

from dataclasses import dataclass


@dataclass(frozen=True)
class SpikePriors:
    pass
