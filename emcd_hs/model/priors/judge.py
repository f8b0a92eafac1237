"""The tuned numbers of the errors, the checks and the detection."""

from dataclasses import dataclass


@dataclass(frozen=True)
class JudgePriors:
    pass
