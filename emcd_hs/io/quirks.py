"""What particular formats get wrong: undone where that is certain, and named where it is not."""

from __future__ import annotations

from collections.abc import Callable
from typing import TYPE_CHECKING

import hyperspy.api as hs
import numpy as np

from ..exceptions import warn
from .axes import PLAUSIBLE, energy_factor, text_of
from .dataset import Dataset
from .private import array_axes

if TYPE_CHECKING:
    from hyperspy.signals import BaseSignal

SUR_LEVELS = 2**32 - 1  # a SUR file spreads floating-point values over all 32-bit integers
SINGLE_PRECISION_LEVELS = 1024  # how far below the top level rounding alone can leave the maximum


def mended(signals: list[BaseSignal], reader: str) -> list[BaseSignal]:
    """Return the signals that a reader found, as they were before they were saved."""
    if reader == "TIFF":
        return _joined_pages(signals)
    if reader in _MENDS:
        for signal in signals:
            _MENDS[reader](signal)
    return signals


def name_pattern_axes(cube: Dataset) -> None:
    """Call a cube's two uncalibrated axes x and y, where a reader has left one of them as z.

    Readers name the axes x, y and z by position. A lone x or y would pass for the probe's place.
    """
    axes = list(array_axes(cube.signal))
    del axes[cube.energy_axis.index]
    names = sorted(text_of(axis.name) for axis in axes)
    if names in (["x", "z"], ["y", "z"]) and not any(text_of(axis.units) for axis in axes):
        axes[0].name, axes[1].name = "y", "x"


def _joined_pages(signals: list[BaseSignal]) -> list[BaseSignal]:
    """Pages that were written one by one come as separate signals."""
    shapes = {signal.data.shape for signal in signals}
    if len(signals) < 2 or len(shapes) > 1 or signals[0].data.ndim != 2:
        return signals
    pages = np.stack([signal.data for signal in signals])
    return [
        (hs.signals.Signal2D if isinstance(pages, np.ndarray) else hs.signals.LazySignal2D)(pages)
    ]


def _forget_nanometres(signal: BaseSignal) -> None:
    """MRC says nm on any axis."""
    for axis in array_axes(signal):
        axis.units = axis.units if axis.units != "nm" else ""


def _share_out_units(signal: BaseSignal) -> None:
    """SEMPER keeps the first axis's unit, and gives it to all."""
    first, *others = array_axes(signal)
    for axis in others:
        if PLAUSIBLE[0] < axis.offset < PLAUSIBLE[1] and not energy_factor(first.units):
            axis.units = "eV"
        elif energy_factor(text_of(axis.units)):
            axis.units = ""


def _restore_floats(signal: BaseSignal) -> None:
    """TVIPS knows only integers, and the bits of floating-point data are saved as such."""
    size = signal.data.dtype.itemsize
    if signal.data.dtype.kind == "u" and size >= 4:
        image = np.asarray(signal.data[(0,) * (signal.data.ndim - 2)])
        # The exponent's high bits, which no count reaches, are set in any float but zero.
        if image.any() and image[image > 0].min() >> (8 * size - 3):
            signal.data = signal.data.view(f"f{size}")


def _doubt_eight_bits(signal: BaseSignal) -> None:
    warn(
        "A blockfile holds 8 bits for each pixel, so counts above 255 were scaled, clipped or "
        "wrapped around. Save the data as .hspy instead."
    )


def _require_maxima(signal: BaseSignal) -> None:
    """The SUR writer overflows on float32, and stores the highest value as the lowest."""
    tree = signal.original_metadata
    count = sum(name.endswith("_Channel_0") for name in tree.keys())  # noqa: SIM118, not a dict
    for index, values in enumerate(signal.data if len(signal.data) == count else [signal.data]):
        header = tree.get_item(f"Object_{index}_Channel_0.Header")
        if not header or int(header.H17_Zmax) - int(header.H16_Zmin) != SUR_LEVELS:
            continue
        step = header.H23_Z_Spacing / header.H35_Z_Unit_Ratio
        top = header.H55_Z_Offset + step * SUR_LEVELS
        if np.nanmax(values) < top - step * SINGLE_PRECISION_LEVELS:
            raise ValueError(
                f"its highest value, {top:g}, was stored as its lowest, which happens when float32 "
                "data are saved in this format. Save them as float64, or as .hspy."
            )


_MENDS: dict[str, Callable[[BaseSignal], None]] = {
    "MRC": _forget_nanometres,
    "MRCZ": _forget_nanometres,
    "Semper": _share_out_units,
    "TVIPS": _restore_floats,
    "Blockfile": _doubt_eight_bits,
    "DigitalSurf": _require_maxima,
}
