"""What every extraction method returns."""

from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from ..edges.sum_rules import integration_weights
from ..edges.windows import Windows
from ..quantification.errors import ErrorModel
from .detection import Detection


@dataclass(frozen=True)
class Extraction:
    """A cube described as intensity(q)·[nonmagnetic(E) + dichroism(q)·magnetic(E)].

    Attributes
    ----------
    curves
        Further spectra, by name, in the units of `magnetic`: "baseline" and "noise".
    maps
        Images over the original pixels, by name: "emcd", "residual" and "intensity", and
        "unsmoothed" if the first is smoothed.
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

    def with_first_line_negative(self) -> "Extraction":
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
