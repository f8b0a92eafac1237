"""A signal's axes besides energy, with what HyperSpy's own axes cannot hold of them."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from ..io.axes import EnergyAxis, length_kind, text_of
from ..io.private import array_axes
from ..recording.roles import Axis
from .stored import axis_notes

if TYPE_CHECKING:
    from hyperspy.signals import BaseSignal


def other_axes(signal: BaseSignal, energy_axis: EnergyAxis) -> list[Axis]:
    """Return name, units and values of all but the energy axis, with reciprocal lengths in 1/nm.

    An axis that was given a role has that too.
    """
    found, notes = [], axis_notes(signal)
    for axis in array_axes(signal):
        if axis.index_in_array != energy_axis.index:
            units = text_of(axis.units)
            kind, factor = length_kind(units)
            units, factor = ("1/nm", factor) if kind == "reciprocal" else (units, 1.0)
            values = axis.axis * factor
            # MRC without a voxel size has a scale of 0.
            if axis.size > 1 and not np.ptp(values) > 0:
                units, values = "", np.arange(axis.size, dtype=float)
            entry = {"name": text_of(axis.name), "units": units, "values": values}
            if factor != 1:
                entry["factor"] = factor  # an ROI is in the units that the signal shows
            note = notes.get(entry["name"], {})
            if "role" in note:
                entry["role"] = note["role"]
            # The step numbers survive slicing, so they still find their values.
            if "values" in note and not units and np.isin(values, range(len(note["values"]))).all():
                entry |= {
                    "units": note["units"],
                    "values": np.take(note["values"], values.astype(int)),
                }
            found.append(entry)
    return found
