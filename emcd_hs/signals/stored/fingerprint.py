"""How a result notices that its sum rules no longer apply."""

from __future__ import annotations

import zlib
from typing import TYPE_CHECKING, Any

import numpy as np

from ...io.private import array_axes
from .layout import FINGERPRINT, SPECTRA

if TYPE_CHECKING:
    from hyperspy.signals import BaseSignal


def fingerprint(signal: BaseSignal) -> str:
    """Return a checksum of the spectrum and its axis that survives saving and single precision."""
    axes = array_axes(signal)
    if not axes or signal.data.size != max(axis.size for axis in axes):
        return ""
    values = np.asarray(signal.data.real, np.float32)
    energy = np.concatenate([axis.axis for axis in axes], dtype=np.float32)
    return f"crc32:{zlib.crc32(values.tobytes() + energy.tobytes()):08x}"


def drop_if_stale(signal: BaseSignal, metadata: Any) -> None:
    """Remove the sum rules from a signal whose data or axis changed since they were evaluated.

    HyperSpy copies metadata through slicing and arithmetic, and changes data in place without an
    event, so the check is made whenever the metadata is looked at.
    """
    if "EMCD" not in metadata or FINGERPRINT not in (node := metadata.EMCD):
        return
    if signal.data.dtype == object:  # HyperSpy hides the data while it copies a signal
        return
    token = getattr(signal.data, "name", None)  # lazy data are read once, not at every look
    if token is not None and signal.__dict__.get("_checked") == token:
        return
    signal._checked = token
    if node[FINGERPRINT] != fingerprint(signal):
        for name in ("Sum_rules", SPECTRA, FINGERPRINT):
            if name in node:
                delattr(node, name)
