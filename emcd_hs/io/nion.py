"""Nion Swift's files: an array, with its calibration beside it as JSON.

An .ndata file is a ZIP archive of the two. In .h5 and .nhdf files the JSON is an attribute.
"""

from __future__ import annotations

import json
import zipfile
from pathlib import Path
from typing import TYPE_CHECKING, Any

import dask.array as da
import h5py
import hyperspy.api as hs
import numpy as np

from ..capacity import require_memory
from .axes import energy_factor

if TYPE_CHECKING:
    from hyperspy.signals import BaseSignal

PROPERTIES = "properties"  # the attribute that holds the JSON


def read_ndata(path: Path) -> list[BaseSignal]:
    with zipfile.ZipFile(path) as archive:
        size = archive.getinfo("data.npy").file_size
        require_memory(size, path.name, "Export it from Swift as HDF5, and pass lazy=True.")
        with archive.open("data.npy") as stream:
            data = np.lib.format.read_array(stream)
        return [_calibrated(data, json.loads(archive.read("metadata.json")))]


def is_nion_hdf5(file: h5py.File) -> bool:
    return any("dimensional_calibrations" in str(each.attrs[PROPERTIES]) for each in _arrays(file))


def read_nion_hdf5(path: Path) -> list[BaseSignal]:
    file = h5py.File(path, "r")  # it closes with the last array that refers to it
    return [
        _calibrated(da.from_array(each), json.loads(each.attrs[PROPERTIES]))
        for each in _arrays(file)
    ]


def _arrays(file: h5py.File) -> list[h5py.Dataset]:
    """A project's own file holds one array, and an export a group of them."""
    data = file.get("data")
    items = data.values() if isinstance(data, h5py.Group) else [data]
    return [item for item in items if isinstance(item, h5py.Dataset) and PROPERTIES in item.attrs]


def _calibrated(data: Any, properties: dict[str, Any]) -> BaseSignal:
    """The axes are a sequence's frames, if it is one, then the places, then those of one datum."""
    described = properties.get("data_source") or properties  # old versions nest the description
    # The key is the first in a project's own files, and the second in exported ones.
    calibrations = (
        described.get("dimensional_calibrations")
        or described.get("spatial_calibrations")
        or [{}] * data.ndim
    )
    axes = [
        {
            "size": size,
            "offset": calibration.get("offset") or 0.0,
            "scale": calibration.get("scale") or 1.0,
            "units": calibration.get("units") or None,
        }
        for size, calibration in zip(data.shape, calibrations, strict=True)
    ]
    datum = described.get("datum_dimension_count") or (1 if energy_factor(axes[-1]["units"]) else 2)
    for index, axis in enumerate(axes):
        axis["navigate"] = index < data.ndim - datum
    if described.get("is_sequence") and not axes[0]["units"]:
        axes[0]["name"] = "frame"
    kind = hs.signals.BaseSignal if isinstance(data, np.ndarray) else hs.signals.LazySignal
    metadata = {"General": {"title": properties.get("title") or ""}}
    return kind(data, axes=axes, metadata=metadata, original_metadata=properties)
