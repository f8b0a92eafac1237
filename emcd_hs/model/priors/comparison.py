"""The tuned numbers with which two results are compared."""

from dataclasses import dataclass


@dataclass(frozen=True)
class ComparisonPriors:
    # Two maps over the angles that correlate less are different patterns, and share no sign.
    least_correlation: float = 0.5
    # A patch of a scan has a sign once its signal is this far out of the noise. Noise alone gets
    # there at one place in 30,000.
    patch_significance: float = 4.0
    # Under this share of its usual intensity an element is absent, and its map shows other things.
    least_presence: float = 0.25
    # This share of each element's signal must agree on the relative sign. The rest is left for
    # domain walls, whose position a weak signal blurs.
    least_agreement: float = 0.9
    # The share of the variance of the lines' balance that two results have in common. The fading is
    # alike in one kind of specimen, while a beam decays differently in each recording.
    shared_line_balance: float = 0.5
