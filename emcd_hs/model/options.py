"""What a user can decide in place of the data."""

from dataclasses import dataclass

from ..edges.finding import EdgeChoice


@dataclass(frozen=True)
class Options:
    """The corrections: None lets the data decide, True and False force one on and off."""

    edge: EdgeChoice = None
    background: bool | None = None
    widening: bool | None = None
    non_isochromaticity: bool | None = None
    drift: bool | None = None
    spikes: bool | None = None
