"""What the figures show: a result as plain arrays and text."""

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from ..edges.limits import Limits
from ..edges.table import Edge
from ..edges.windows import Window
from ..quantification.dichroism import Sides
from ..recording.roles import Axis


@dataclass(frozen=True)
class Measured:
    """Values over axes in array order, and their standard errors. NaN stands for no signal.

    Those that are `reversing` have lost what does not change with the field, the first axis.
    """

    axes: list[Axis]
    values: np.ndarray
    errors: np.ndarray | None = None
    reversing: bool = False

    @property
    def is_one_reversal(self) -> bool:
        """Whether there are two fields, of which the second then tells nothing new."""
        return self.reversing and len(self.values) == 2


@dataclass(frozen=True)
class ResultView:
    """A result as the figures need it. What a method does not have is None or missing.

    Attributes
    ----------
    statement, warnings
        The result in words, the headline first, and the reasons to doubt it.
    caveat
        What the method's errors leave out, for a comparison with others.
    ratio
        m_l/m_s, its standard error and its systematic error.
    sides, pair
        The two spectra whose difference the result is, and whether they are those of two apertures.
    maps, axes
        The maps over the angles, with the arrays that the checks rest on, and their axes.
    over_s
        What a scan or series shows, by the panel's name. Ratios take time, so each is a function.
    line
        The ends (x1, y1, x2, y2) and the width of a profile's line.
    """

    title: str
    method: str
    statement: list[str]
    warnings: list[str]
    caveat: str
    detected: bool
    edge: Edge
    limits: Limits
    ratio: tuple[float, float | None, float | None]
    energy: np.ndarray
    magnetic: np.ndarray
    sides: Sides | None = None
    pair: bool = False
    curves: dict[str, np.ndarray] = field(default_factory=dict)
    windows: dict[str, Window] = field(default_factory=dict)
    maps: dict[str, np.ndarray] = field(default_factory=dict)
    axes: list[Axis] = field(default_factory=list)
    row: tuple[np.ndarray, np.ndarray] | None = None
    checks: dict[str, dict[str, Any]] = field(default_factory=dict)
    over_s: dict[str, Callable[[], Measured]] = field(default_factory=dict)
    line: tuple[float, ...] | None = None

    @property
    def has_ratio(self) -> bool:
        return self.detected and bool(np.isfinite(self.ratio[0]))

    @property
    def is_lattice(self) -> bool:
        """Whether the two spectra are those of the flanks of atomic planes."""
        return "cell" in self.over_s
