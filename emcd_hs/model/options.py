"""What a user can decide in place of the data."""

from dataclasses import dataclass

import numpy as np

from ..edges.finding import EdgeChoice


@dataclass(frozen=True, eq=False)
class KnownMaps:
    """What a model says of a cube's pixels, as (maps, rows, columns) relative to its pattern.

    The cube is summed with the map `index` of `dichroism`. `shares` are the sites' parts of the
    ordinary edge.
    """

    dichroism: np.ndarray
    shares: np.ndarray
    index: int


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
    known: KnownMaps | None = None
