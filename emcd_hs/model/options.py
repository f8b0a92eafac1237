"""What a user can decide in place of the data."""

from dataclasses import dataclass

from ..edges.finding import EdgeChoice


@dataclass(frozen=True)
class Options:
    """The corrections: None lets the data decide, True and False force one on and off.

    `reverses` says that the difference to be fitted is one that changes sign with the field.
    """

    edge: EdgeChoice = None
    background: bool | None = None
    widening: bool | None = None
    non_isochromaticity: bool | None = None
    drift: bool | None = None
    spikes: bool | None = None
    reverses: bool = False
