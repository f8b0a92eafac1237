"""What every extraction method returns."""

from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from ..edges.sum_rules import integration_weights
from ..edges.windows import Windows
from ..model.errors import ErrorModel


@dataclass(frozen=True)
class Detection:
    """Whether the data hold a dichroic signal, and if not, the reason."""

    detected: bool
    p_value: float
    reason: str = ""


@dataclass(frozen=True)
class Check:
    """A test on the user's own data. `passed` is None if the data do not allow it.

    Attributes
    ----------
    value, limit
        Its figure, and the bound that the figure is held to.
    note
        What was found, in words.
    """

    passed: bool | None
    note: str
    value: float | None = None
    limit: float | None = None


@dataclass(frozen=True)
class Result:
    """A cube described as intensity(q)·[nonmagnetic(E) + dichroism(q)·magnetic(E)].

    Attributes
    ----------
    curves
        Further spectra, by name, in the units of `magnetic`: "baseline" and "noise".
    maps
        Images over the original pixels, by name: "emcd", "residual", "misfit" and "intensity",
        and "unsmoothed" if the first is smoothed.
    corrections, settings
        Plain values for the metadata.
    extras
        Arrays that only the diagnostic figures use.
    """

    windows: Windows
    energy: np.ndarray
    magnetic: np.ndarray
    nonmagnetic: np.ndarray
    errors: ErrorModel
    detection: Detection
    curves: dict[str, np.ndarray]
    maps: dict[str, np.ndarray]
    corrections: dict[str, Any] = field(default_factory=dict)
    settings: dict[str, Any] = field(default_factory=dict)
    extras: dict[str, np.ndarray] = field(default_factory=dict)
    checks: dict[str, Check] = field(default_factory=dict)

    def with_first_line_negative(self) -> "Result":
        """Apply the sign convention, to the spectrum and its map together."""
        peak, half = self.windows.edge.first, self.windows.width / 2
        if integration_weights(self.energy, peak - half, peak + half) @ self.magnetic <= 0:
            return self
        signed = ("baseline", "emcd", "unsmoothed")
        curves, maps = (
            {name: -values if name in signed else values for name, values in group.items()}
            for group in (self.curves, self.maps)
        )
        errors = self.errors.scaled(-1)
        return replace(self, magnetic=-self.magnetic, errors=errors, curves=curves, maps=maps)
