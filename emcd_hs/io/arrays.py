"""Bare arrays: NumPy's files, and HDF5 and TIFF files whose layout or tags no reader knows."""

from __future__ import annotations

import zipfile
from collections.abc import Mapping
from pathlib import Path, PurePosixPath
from typing import TYPE_CHECKING, Any

import dask.array as da
import h5py
import hyperspy.api as hs
import numpy as np
import tifffile

from ..capacity import require_memory
from .axes import uniform_axis_dict
from .dataset import Dataset, title_of
from .errors import UnreadableError

if TYPE_CHECKING:
    from hyperspy.signals import BaseSignal


def read_npy(path: Path) -> list[BaseSignal]:
    from rsciio.utils.file import memmap_distributed

    with path.open("rb") as stream:
        np.lib.format.read_magic(stream)  # or NumPy would take any other file for a pickle
    mapped = np.load(path, mmap_mode="r")
    if mapped.dtype.kind not in "iuf" or not mapped.ndim or not mapped.size:
        raise UnreadableError(
            f"it holds an array of shape {mapped.shape} and type {mapped.dtype}, not counts."
        )
    order = "C" if mapped.flags.c_contiguous else "F"
    shape = mapped.shape if order == "C" else mapped.shape[::-1]
    chunks = da.core.normalize_chunks(("auto", *[-1] * (len(shape) - 1)), shape, dtype=mapped.dtype)
    data = memmap_distributed(
        str(path), mapped.dtype, offset=mapped.offset, shape=shape, chunks=chunks
    )
    return [hs.signals.LazySignal(data if order == "C" else data.T)]


def read_npz(path: Path) -> list[BaseSignal]:
    with zipfile.ZipFile(path) as archive:
        size = sum(item.file_size for item in archive.infolist())
    require_memory(size, path.name, "Save the cube as .npy or .hspy, and pass lazy=True.")
    arrays = {}
    with np.load(path) as archive:
        for name in archive.files:
            try:
                arrays[name] = np.asarray(archive[name])
            except ValueError as error:
                if "allow_pickle" not in str(error):  # settings saved as a dict are left unread
                    raise
    return _named_signals(arrays)


def read_plain_hdf5(path: Path) -> list[BaseSignal]:
    file = h5py.File(path, "r")  # it closes with the last array that refers to it
    arrays = {}

    def keep(name: str, item: Any) -> None:
        if isinstance(item, h5py.Dataset) and item.shape and _is_counts(item):
            arrays[name] = da.from_array(item)

    file.visititems(keep)
    return _named_signals(arrays)


def read_plain_tiff(path: Path) -> list[BaseSignal]:
    with tifffile.TiffFile(path) as file:
        size = sum(series.nbytes for series in file.series)
        require_memory(size, path.name, "Save the stack again with ImageJ, and pass lazy=True.")
        return [hs.signals.Signal2D(series.asarray()) for series in file.series]


def _is_counts(array: Any) -> bool:
    return array.dtype.kind in "iuf" and array.size > 1


def _named_signals(arrays: Mapping[str, Any]) -> list[BaseSignal]:
    """Return a signal for each array, on the energies of one that is so named."""
    arrays = {name: array for name, array in arrays.items() if _is_counts(array)}
    axes = [name for name in arrays if PurePosixPath(name.lower()).name in ("energy", "energies")]
    energies = {PurePosixPath(name).parent: np.asarray(arrays.pop(name)) for name in axes}
    signals = []
    for name, array in arrays.items():
        kind = hs.signals.BaseSignal if isinstance(array, np.ndarray) else hs.signals.LazySignal
        signal = kind(array, metadata={"General": {"title": name}})
        energy = next((energies[up] for up in PurePosixPath(name).parents if up in energies), None)
        if energy is not None and energy.size in array.shape:
            try:
                signal = _as_spectra(Dataset.of(signal, energy))
            except ValueError as error:
                raise UnreadableError(
                    f"its array {name!r} does not fit its energies. {error}"
                ) from error
        signals.append(signal)
    return signals


def _as_spectra(dataset: Dataset) -> BaseSignal:
    """Return a bare array as spectra whose own axis holds the energies."""
    data = dataset.data
    axes = [{"size": size, "navigate": True} for size in data.shape[:-1]]
    axes.append(uniform_axis_dict("Energy loss", dataset.energy_axis.energy, "eV", navigate=False))
    kind = hs.signals.Signal1D if isinstance(data, np.ndarray) else hs.signals.LazySignal1D
    return kind(data, axes=axes, metadata={"General": {"title": title_of(dataset.signal)}})
