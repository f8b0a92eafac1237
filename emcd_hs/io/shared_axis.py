"""Recordings with energy axes of their own, on one axis."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from ..edges.windows import within
from .axes import uniform_axis_dict

FEWEST_SHARED = 8  # channels that stacked spectra must have in common


def stack_on_shared_axis(
    spectra: Sequence[Any], energies: Sequence[np.ndarray], names: Sequence[str]
) -> tuple[Any, np.ndarray]:
    """Return arrays with energy last as one array, and its energies. Refusals use the `names`."""
    energies = [_without_rounding(energy) for energy in energies]
    shared = _shared_energies(energies, names)
    parts = [_on_axis(data, own, shared) for data, own in zip(spectra, energies, strict=True)]
    return np.stack(parts), shared


def _without_rounding(energy: np.ndarray) -> np.ndarray:
    """Return evenly spaced energies exactly so, though they were written with few digits."""
    axis = uniform_axis_dict("", energy, "eV")
    return energy if "axis" in axis else axis["offset"] + axis["scale"] * np.arange(energy.size)


def _shared_energies(energies: Sequence[np.ndarray], names: Sequence[str]) -> np.ndarray:
    """Return the part of the first energy axis that all of them cover."""
    first = energies[0]
    starts, ends = np.array([energy[[0, -1]] for energy in energies]).T
    shared = first[within(first, (starts.max(), ends.min()))]
    if shared.size < min(FEWEST_SHARED, first.size):
        late, early = int(starts.argmax()), int(ends.argmin())
        raise ValueError(
            f"The energy axes do not overlap: {names[early]} ends at {ends[early]:g} eV and "
            f"{names[late]} starts at {starts[late]:g} eV. Check their calibrations."
        )
    return shared


def _on_axis(data: Any, own: np.ndarray, energy: np.ndarray) -> Any:
    """Crop where the channels coincide, and interpolate linearly where they do not."""
    position = np.interp(energy, own, np.arange(own.size))
    first = round(position[0])
    if np.allclose(position, first + np.arange(energy.size), rtol=0, atol=1e-3):
        return data[..., first : first + energy.size]
    left = np.minimum(position.astype(int), own.size - 2)
    fraction = (position - left).astype(np.result_type(data.dtype, np.float32))
    return data[..., left] * (1 - fraction) + data[..., left + 1] * fraction
