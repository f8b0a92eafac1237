"""What every extraction method returns."""

from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from ..edges.sum_rules import integration_weights
from ..edges.windows import Windows
from ..findings import Finding, Findings
from ..model.components import Components
from ..model.errors import ErrorModel
from ..model.readout import Readout
from .region_sums import RegionSums


@dataclass(frozen=True)
class Detection:
    """Whether the data hold a dichroic signal, and if not, the reason.

    `findings` are the warnings that come with a detection. One that rests `by_lobes` alone has no
    ratio, since chemistry can have such lobes and the integrals showed nothing magnetic.
    """

    detected: bool
    p_value: float
    reason: Finding | None = None
    findings: Findings = ()
    by_lobes: bool = False


@dataclass(frozen=True)
class Check:
    """A test on the user's own data. `passed` is None if the data do not allow it."""

    passed: bool | None
    finding: Finding


@dataclass(frozen=True)
class Result:
    """A recording described as intensity · [N(E) + Σ_k c_k(s) b_k(q) M_k(E)].

    Attributes
    ----------
    nonmagnetic
        N, in the units of M.
    curves
        Further spectra in those units, by name: "baseline" and "noise".
    maps
        Further images over the recorded angles, by name: "residual", "misfit" and "intensity",
        and "unsmoothed" if b is smoothed.
    corrections, settings
        Plain values that say what was done.
    extras
        Arrays that only the diagnostic figures use.
    findings
        All that the user is to be warned of.
    readout
        The linear operator of the fit. The paper's methods have none.
    place_maps
        Images over (conditions, rows, columns), if there are any: the "variance" of c, the edge's
        "intensity" and the "residual".
    """

    windows: Windows
    energy: np.ndarray
    components: Components
    nonmagnetic: np.ndarray
    errors: ErrorModel
    detection: Detection
    curves: dict[str, np.ndarray]
    maps: dict[str, np.ndarray]
    corrections: dict[str, Any] = field(default_factory=dict)
    settings: dict[str, Any] = field(default_factory=dict)
    extras: dict[str, np.ndarray] = field(default_factory=dict)
    checks: dict[str, Check] = field(default_factory=dict)
    findings: Findings = ()
    readout: Readout | None = None
    place_maps: dict[str, np.ndarray] = field(default_factory=dict)
    regions: RegionSums | None = None

    @property
    def magnetic(self) -> np.ndarray:
        """The edge's magnetic spectrum: the sum of its components."""
        return self.components.spectra.sum(axis=0)

    def with_first_line_negative(self) -> "Result":
        """Apply the sign convention, to the spectrum and its map together."""
        peak, half = self.windows.edge.first, self.windows.width / 2
        if integration_weights(self.energy, peak - half, peak + half) @ self.magnetic <= 0:
            return self
        signed = ("baseline", "unsmoothed")
        curves, maps = (
            {name: -values if name in signed else values for name, values in group.items()}
            for group in (self.curves, self.maps)
        )
        return replace(
            self,
            components=self.components.with_spectra_reversed(),
            errors=self.errors.scaled(-1),
            curves=curves,
            maps=maps,
            readout=self.readout and self.readout.reversed(),
        )
