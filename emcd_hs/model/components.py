"""The magnetic part of the model: Σ_k c_k(s) b_k(q) M_k(E)."""

from dataclasses import dataclass, replace

import numpy as np


@dataclass(frozen=True)
class Components:
    """The magnetic components. Each array has the component k, an element or a site, first.

    The data fix only the product of the three. By convention M has its first line negative, b has
    an RMS of 1, and c is ±1 in a saturated domain.

    Attributes
    ----------
    spectra
        M as (k, channels).
    angles
        b over the intensity a, as (k, rows, columns) of the recorded angles.
    places
        c as (k, conditions, rows, columns), or None if there are no places or conditions.
    """

    spectra: np.ndarray
    angles: np.ndarray
    places: np.ndarray | None = None

    def with_spectra_reversed(self) -> "Components":
        """Return the same products, with the opposite sign of M and of b."""
        return replace(self, spectra=-self.spectra, angles=-self.angles)
