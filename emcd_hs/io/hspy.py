"""HyperSpy's own format: a reader that ``hs.load`` takes, and a file made in memory."""

import io
from typing import Any

from .private import as_dictionary


class _MemoryFile(io.BytesIO):
    def __fspath__(self) -> str:
        """RosettaSciIO first closes any lazy signal's file of this name."""
        return "in memory"


def as_file(signal: Any) -> bytes:
    """Return what ``signal.save`` would write.

    The HDF5 library crashes the process if a disk fills up under it. Python raises an error.
    """
    from hyperspy.misc.utils import get_object_package_info
    from rsciio.hspy import file_writer

    stream = _MemoryFile()
    fields = as_dictionary(signal) | {"package_info": get_object_package_info(signal)}
    file_writer(stream, fields)
    return stream.getvalue()


def file_reader(filename: str, **options: Any) -> list[dict[str, Any]]:
    """Read as RosettaSciIO does, and move the "binned" of files before HyperSpy 1.7 to the axes.

    HyperSpy would do the same, but with a warning that the user can do nothing about.
    """
    from rsciio.hspy import file_reader

    signals = file_reader(filename, **options)
    for signal in signals:
        binned = signal.get("metadata", {}).get("Signal", {}).pop("binned", None)
        if binned is not None:
            for axis in signal["axes"]:
                if not axis.get("navigate"):
                    axis["is_binned"] = bool(binned)
    return signals
