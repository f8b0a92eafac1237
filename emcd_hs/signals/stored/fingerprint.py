"""How a signal notices that it is no longer the result whose metadata HyperSpy has given it."""

from __future__ import annotations

import zlib
from typing import TYPE_CHECKING, Any

import numpy as np

from ...io.private import array_axes
from .layout import FINGERPRINT, SPECTRA, versions

if TYPE_CHECKING:
    from hyperspy.signals import BaseSignal


QUANTITIES = MAGNETIC, NONMAGNETIC = "EMCD (edge steps)", "Intensity (edge steps)"


def fingerprint(signal: BaseSignal) -> str:
    """Return a checksum of the spectrum and its axis that survives saving and single precision."""
    axes = array_axes(signal)
    if not axes or signal.data.size != max(axis.size for axis in axes):
        return ""
    values = np.asarray(signal.data.real, np.float32)
    energy = np.concatenate([axis.axis for axis in axes], dtype=np.float32)
    return f"crc32:{zlib.crc32(values.tobytes() + energy.tobytes()):08x}"


def drop_if_stale(signal: BaseSignal, metadata: Any) -> None:
    """Remove the sum rules if the data or the axis have changed, and the verdict from a stack.

    HyperSpy copies metadata through slicing and arithmetic, and changes data in place without an
    event, so the check is made whenever the metadata is looked at.
    """
    # HyperSpy hides the data while it copies a signal, and leaves an object in their place.
    if "EMCD" not in metadata or signal.data.dtype == object:
        return
    node = metadata.EMCD
    if FINGERPRINT in node:
        token = getattr(signal.data, "name", None)  # lazy data are read once, not at every look
        if token is not None and signal.__dict__.get("_checked") == token:
            return
        signal._checked = token
        if node[FINGERPRINT] == fingerprint(signal):
            return
        if SPECTRA in node:  # HyperSpy then gives a slice the slice of the variance
            _drop_variance(metadata)
        for name in ("Sum_rules", SPECTRA, FINGERPRINT):
            if name in node:
                delattr(node, name)
    # A stack gets its first member's metadata, and would hand them on to every other member.
    is_of_one = "Detection" in node or (signal.data.ndim > 1 and "Edge" in node)
    if is_of_one and metadata.has_item("_HyperSpy.Stacking_history"):
        _keep_only(node)
    if metadata.has_item("Signal.Noise_properties"):
        _mend_variance(signal, metadata)


def drop_after_arithmetic(signal: BaseSignal, mixed: bool) -> None:
    """Remove a result's variance, and all but its edge if it was `mixed` with other values."""
    metadata = signal.metadata
    if is_relative_spectrum(metadata):
        _drop_variance(metadata)
    if mixed and metadata.has_item("EMCD.Detection"):
        _keep_only(metadata.EMCD, "Edge")


def drop_unless_own(signal: BaseSignal) -> None:
    """Remove a verdict, with all that goes with it, unless the fingerprint shows it to belong."""
    metadata = signal.metadata  # looking at them removes a fingerprint that does not fit
    if metadata.has_item("EMCD.Detection") and FINGERPRINT not in metadata.EMCD:
        _keep_only(metadata.EMCD)


def is_relative_spectrum(metadata: Any) -> bool:
    """Return whether these are the metadata of a result, or of a spectrum derived from one."""
    if "EMCD" in metadata and "method" in metadata.EMCD:
        return True
    return metadata.get_item("Signal.quantity") in QUANTITIES


def _keep_only(node: Any, *names: str) -> None:
    for name in list(node.as_dictionary()):
        if name not in (*versions(), *names):
            delattr(node, name)


def _mend_variance(signal: BaseSignal, metadata: Any) -> None:
    """Keep a derived spectrum from a variance of another shape, which would break its slicing.

    HyperSpy does not crop the variance, and lays those of a stack's members end to end.
    """
    variance = metadata.get_item("Signal.Noise_properties.variance")
    if not hasattr(variance, "axes_manager") or variance.data.shape == signal.data.shape:
        return
    if not is_relative_spectrum(metadata):
        return
    if variance.data.shape == (signal.data.size,) and signal.data.ndim == 2:
        axes = [axis.get_axis_dictionary() for axis in array_axes(signal)]
        mended = type(variance)(variance.data.reshape(signal.data.shape), axes=axes)
        metadata.Signal.Noise_properties.variance = mended
    else:
        _drop_variance(metadata)


def _drop_variance(metadata: Any) -> None:
    if metadata.has_item("Signal.Noise_properties.variance"):
        del metadata.Signal.Noise_properties.variance
