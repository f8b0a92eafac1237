"""Recordings with energy axes of their own, on one axis.

On an even axis the values are counts in channels, and a wider channel holds more of them. An uneven
axis is that of an X-ray scan, whose values are readings at single energies.
"""

from collections.abc import Sequence
from typing import Any

import numpy as np

from ..edges.windows import within
from .axes import uniform_axis_dict

FEWEST_SHARED = 8  # channels that stacked spectra must have in common
# Axes whose numbers of channels differ by less than this factor were meant to be the same, and the
# first one stays.
SAME_DISPERSION = 1.05
ROUNDING = 1e-3  # of a channel; energies that are closer than this coincide


def stack_on_shared_axis(
    spectra: Sequence[Any], energies: Sequence[np.ndarray], names: Sequence[str]
) -> tuple[Any, np.ndarray]:
    """Return arrays with energy last as one array, and its energies. Refusals use the `names`."""
    evened = [_evenly_spaced(energy) for energy in energies]
    energies = [own if even is None else even for own, even in zip(energies, evened, strict=True)]
    shared = _shared_energies(energies, names)
    are_counts = all(even is not None for even in evened)
    parts = [
        _on_axis(data, own, shared, are_counts) for data, own in zip(spectra, energies, strict=True)
    ]
    return np.stack(parts), shared


def _evenly_spaced(energy: np.ndarray) -> np.ndarray | None:
    """Return even energies exactly so, though they were written with few digits, or else None."""
    axis = uniform_axis_dict("", energy, "eV")
    return None if "axis" in axis else axis["offset"] + axis["scale"] * np.arange(energy.size)


def _shared_energies(energies: Sequence[np.ndarray], names: Sequence[str]) -> np.ndarray:
    """Return the part of the coarsest axis that all of them cover.

    On a finer axis, neighbouring channels of the coarse recording would share their noise, and its
    white lines would be broader than the others'.
    """
    starts, ends = np.array([energy[[0, -1]] for energy in energies]).T
    covered = [energy[within(energy, (starts.max(), ends.min()))] for energy in energies]
    fewest = min(each.size for each in covered)
    if fewest < min(FEWEST_SHARED, *(energy.size for energy in energies)):
        late, early = int(starts.argmax()), int(ends.argmin())
        raise ValueError(
            f"The energy axes do not overlap: {names[early]} ends at {ends[early]:g} eV and "
            f"{names[late]} starts at {starts[late]:g} eV. Check their calibrations."
        )
    return next(each for each in covered if each.size <= SAME_DISPERSION * fewest + 1)


def _on_axis(data: Any, own: np.ndarray, energy: np.ndarray, are_counts: bool) -> Any:
    """Crop where the channels coincide. Otherwise share counts out, or interpolate readings."""
    position = np.interp(energy, own, np.arange(own.size))
    first = round(position[0])
    if np.allclose(position, first + np.arange(energy.size), rtol=0, atol=ROUNDING):
        return data[..., first : first + energy.size]
    # Shares of a channel that is as wide as the old ones are those of a linear interpolation.
    width = (position[-1] - position[0]) / (energy.size - 1) if are_counts else 1.0
    channels, shares, off_centre = _overlaps(position, width)
    # The outermost new channels may reach past the old ones, whose last values then stand in.
    channels = np.clip(channels, 0, own.size - 1)
    if width > SAME_DISPERSION:
        # Part of a channel on a line's flank holds more or less than its share. Without this slope,
        # the beat of the two axes would ripple the line.
        is_part = shares * off_centre != 0
        above = np.minimum(channels + is_part, own.size - 1)
        below = np.maximum(channels - is_part, 0)
        tilts = shares * off_centre / np.maximum(above - below, 1)
        channels = np.vstack([channels, above, below])
        shares = np.vstack([shares, tilts, -tilts])
    shares = shares.astype(np.result_type(data.dtype, np.float32))
    return sum(data[..., each] * share for each, share in zip(channels, shares, strict=True))


def _overlaps(centres: np.ndarray, width: float) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Return the old channels under each new one, the share of each within it, and its centre.

    The new channels' `centres` and `width` are in old channels, and so is that centre, counted from
    the old channel's own. All results have a column for each new channel.
    """
    starts, ends = centres - width / 2, centres + width / 2
    first = np.floor(starts + 0.5 + ROUNDING).astype(int)
    last = np.ceil(ends - 0.5 - ROUNDING).astype(int)
    channels = first + np.arange((last - first).max() + 1)[:, None]
    lower, upper = np.maximum(channels - 0.5, starts), np.minimum(channels + 0.5, ends)
    shares = np.where(channels <= last, upper - lower, 0)
    # A channel without a share is not read, so that a NaN in it does not spread.
    return np.minimum(channels, last), shares, (lower + upper) / 2 - channels
