"""Which reader a file needs, and all the signals that it finds there."""

from __future__ import annotations

import json
from contextlib import suppress
from pathlib import Path
from typing import TYPE_CHECKING, Any

import h5py
import hyperspy.api as hs
import numpy as np
from rsciio import IO_PLUGINS

from ..capacity import require_memory
from . import arrays, digitalmicrograph, hspy, nion
from .errors import UnreadableError, reading, reason
from .msa import read_msa
from .quirks import mended
from .text import read_lines

if TYPE_CHECKING:
    from hyperspy.signals import BaseSignal

MSA = {".msa", ".ems", ".mas", ".emsa"}
TABLES = {".csv", ".tsv", ".txt", ".dat", ".asc", ".xy", ".tab", ".prn"}
TIFF = {".tif", ".tiff"}
MRC = {".mrc", ".mrcs", ".st", ".ali"}
HDF5 = {".h5", ".hdf5", ".hdf", ".he5", ".nhdf"}
LOSSY = {".jpg", ".jpeg", ".jpe", ".gif", ".webp"}
SMALL_FILE_BYTES = 2**26  # up to here a file is simply read whole
# These are opened lazily at any size: they may be compressed, or are opened once for their tags.
_ALWAYS_LAZY = {"HSPY", "ZSPY", "EMD", "DigitalMicrograph", "MRC"}
_ARRAYS = {".npy": arrays.read_npy, ".npz": arrays.read_npz, ".ndata": nion.read_ndata}


def is_table(path: Path) -> bool:
    """Return whether this is text, which may have any extension that no reader claims."""
    suffix = path.suffix.lower()
    return suffix in TABLES or not (_readers(path) or suffix in {*HDF5, *LOSSY, *_ARRAYS})


def may_hold_several(path: Path) -> bool:
    """Return whether this format can hold signals with different energy axes."""
    several = {"DigitalMicrograph", "EMD", "NeXus", "TIA", "HSPY"}
    return path.suffix.lower() in HDF5 or not several.isdisjoint(_readers(path))


def read_signals(path: Path) -> list[BaseSignal]:
    """Return all that a file holds, with large data left on disk where the format allows."""
    suffix = path.suffix.lower()
    if not (path.is_dir() or path.stat().st_size):
        raise ValueError("the file is empty. Copy or save it again.")
    if suffix in LOSSY:
        raise ValueError("this format does not keep the counts. Export the images as TIFF or DM.")
    if suffix in MSA:
        return [read_msa(read_lines(path), path.name)]
    if suffix in _ARRAYS:
        with reading():
            signals = _ARRAYS[suffix](path)
    elif suffix in HDF5:
        signals = _read_hdf5(path)
    else:
        signals = _read_with_any(path, _readers(path))
    if not signals:
        raise ValueError("it holds no images or spectra.")
    return signals


def _readers(path: Path) -> list[str]:
    """Return the names of RosettaSciIO's readers for this extension."""
    suffix = path.suffix.lower()
    if suffix in MRC:
        return ["MRC", "MRCZ"]
    named = [p["name"] for p in IO_PLUGINS if suffix[1:] in map(str.lower, p["file_extensions"])]
    if not named and suffix in (".jp2", ".j2k", ".tga", ".sgi", ".pfm"):
        return ["Image"]
    return named


def _read_hdf5(path: Path) -> list[BaseSignal]:
    """Many programs share this extension, so the content decides."""
    with reading():
        with h5py.File(path, "r") as file:
            marks = set(file) | {key for item in file.values() if item for key in item.attrs}
            is_nion = nion.is_nion_hdf5(file)
        if is_nion:
            return nion.read_nion_hdf5(path)
    for mark, reader in (("Experiments", "HSPY"), ("NX_class", "NeXus"), ("emd_group_type", "EMD")):
        if mark in marks:
            return _read_with_any(path, [reader])
    if "Measurement_000" in marks:
        return _read_with_any(path, ["USID"])
    with suppress(UnreadableError):
        others = [name for name in _readers(path) if name not in ("HSPY", "USID")]
        if others and (signals := _read_with_any(path, others)):
            return signals
    with reading():
        return arrays.read_plain_hdf5(path)


def _read_with_any(path: Path, readers: list[str]) -> list[BaseSignal]:
    """Return what the first reader that succeeds finds, or raise the likeliest reason."""
    errors = []
    for reader in readers:
        try:
            return mended(_read(path, reader), reader)
        except UnreadableError as error:
            errors.append(error)
    cause = errors[0].__cause__
    if readers == ["TIFF"] and not isinstance(cause, OSError):
        with reading():  # RosettaSciIO trips over odd tags, which the pixels do not need
            return mended(arrays.read_plain_tiff(path), "TIFF")
    # The HDF5 library's own messages start so, and mean that some of the bytes are bad.
    from_hdf5 = str(cause).lstrip("'\"").startswith(("Can't", "Unable to"))
    if cause and not (from_hdf5 or isinstance(cause, ImportError)) and _is_whole_hdf5(path):
        raise UnreadableError(
            f"it is a whole HDF5 file, but the {readers[0]} reader does not understand its layout "
            f"({reason(cause)}). Export the data in another format."
        ) from cause
    raise errors[0]


def _is_whole_hdf5(path: Path) -> bool:
    with suppress(Exception), h5py.File(path, "r") as file:
        file.visit(lambda name: None)
        return True
    return False


def _read(path: Path, reader: str) -> list[BaseSignal]:
    with reading():
        if reader == "ZSPY":
            _require_all_chunks(path)
        if reader == "DigitalMicrograph":
            digitalmicrograph.require_header(path)
    size = path.stat().st_size
    if reader in _ALWAYS_LAZY or size > SMALL_FILE_BYTES:
        # Many readers have no lazy mode, or fail in it. Only the plain one can judge the file.
        with suppress(UnreadableError), reading():
            return _load(path, reader, lazy=True)
        if reader == "DigitalMicrograph":
            with suppress(UnreadableError), reading():
                return digitalmicrograph.read_beside_pictures(path)
        require_memory(
            size, f"{path.name}, which cannot be read in parts,", "Convert it on a larger machine."
        )
    with reading():
        return _load(path, reader, lazy=False)


def _load(path: Path, reader: str, lazy: bool) -> list[Any]:
    # Reordering a DM spectrum image for faster slicing would hold further copies of it.
    options = {"optimize": False} if reader == "DigitalMicrograph" else {}
    file_format = hspy if reader == "HSPY" else reader
    # A Path, unlike a string, is never read as a pattern.
    loaded = hs.load(path.absolute(), lazy=lazy, file_format=file_format, **options)
    return loaded if isinstance(loaded, list) else [loaded]


def _require_all_chunks(path: Path) -> None:
    """Zarr reads a missing chunk as zeros, so a half-copied folder would pass unnoticed."""
    for description in path.glob("Experiments/*/data/.zarray"):
        layout = json.loads(description.read_text())
        expected = np.prod(-(-np.array(layout["shape"]) // layout["chunks"]))
        found = sum(
            item.is_file() and item.name[0] != "." for item in description.parent.rglob("*")
        )
        if found < expected:
            raise UnreadableError(
                f"{expected - found} of its {expected} chunks are missing. Either it is truncated: "
                "copy it again. Or it was saved with write_empty_chunks=False: open it with "
                "hs.load, and pass that to emcd_hs.as_emcd."
            )
