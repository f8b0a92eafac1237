"""The tuned numbers of the drift of a pattern."""

from dataclasses import dataclass


@dataclass(frozen=True)
class DriftPriors:
    # The baseline's terms absorb a smaller movement over the series, so
    # the images stay as they are.
    worth_resampling_bins: float = 0.2
