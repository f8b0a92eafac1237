"""A result on the whole energy axis of its data.

Aligning costs a few channels at either end, and how many differs from one recording to the next.
Results are given those back, so that those of one experiment can be stacked and subtracted.
"""

from dataclasses import dataclass, fields, replace
from typing import Literal

import numpy as np

from ..edges.windows import ROUNDING_EV
from ..estimator.result import Result


@dataclass(frozen=True)
class Padding:
    """A spectrum's channels, with those of its data that it lacks at either end."""

    energy: np.ndarray
    before: int
    after: int

    @classmethod
    def of(cls, own: np.ndarray, recorded: np.ndarray) -> "Padding":
        before = recorded[recorded < own[0] - ROUNDING_EV]
        after = recorded[recorded > own[-1] + ROUNDING_EV]
        return cls(np.concatenate([before, own, after]), before.size, after.size)

    def __call__(self, values: np.ndarray, mode: Literal["constant", "edge"]) -> np.ndarray:
        """Continue spectra (..., channels) with zero, or with their last values."""
        return np.pad(values, [(0, 0)] * (values.ndim - 1) + [(self.before, self.after)], mode)


def on_whole_axis(found: Result, recorded: np.ndarray) -> Result:
    """Continue the magnetic spectrum with zero, and the other curves with their last values."""
    padded = Padding.of(found.energy, recorded)
    if padded.energy.size == found.energy.size:
        return found
    names = (field.name for field in fields(found.errors) if field.name != "freedom")
    errors = {name: padded(getattr(found.errors, name), "constant") for name in names}
    errors["variance"] = padded(found.errors.variance, "edge")
    extras = dict(found.extras)
    if "drift" in extras:
        extras["drift"] = padded(extras["drift"].T, "edge").T
    return replace(
        found,
        energy=padded.energy,
        components=replace(found.components, spectra=padded(found.components.spectra, "constant")),
        nonmagnetic=padded(found.nonmagnetic, "edge"),
        errors=replace(found.errors, **errors),
        curves={name: padded(values, "edge") for name, values in found.curves.items()},
        extras=extras,
        readout=None,
    )
