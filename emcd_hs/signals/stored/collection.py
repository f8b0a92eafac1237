"""Several named results in one file: an ordinary .hspy, from which ``hs.load`` gives a list."""

from __future__ import annotations

import io
import json
from collections.abc import Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Any

import h5py
import hyperspy.api as hs

from ...io.hspy import as_file
from .layout import plain, require_known_format

if TYPE_CHECKING:
    from hyperspy.signals import BaseSignal

NAMES = "emcd_hs_results"  # an attribute of the file: the results' names, as a JSON list
SIGNALS = "Experiments"  # HyperSpy's group, whose members it reads in the order of their names


def collection_file(results: Mapping[Any, BaseSignal]) -> bytes:
    """Return the file's content. HyperSpy writes one signal to a file, so each is copied over."""
    content = io.BytesIO()
    with h5py.File(content, "w") as file:
        signals = file.create_group(SIGNALS)
        for index, result in enumerate(results.values()):
            with h5py.File(io.BytesIO(as_file(result)), "r") as saved:
                (signal,) = saved[SIGNALS].values()
                saved.copy(signal, signals, f"{index:06d}")
                file.attrs.update(saved.attrs)
        file.attrs[NAMES] = json.dumps(plain(list(results)), default=str)
    return content.getvalue()


def read_collection(path: Path) -> dict[Any, BaseSignal] | None:
    """Return the results by their names, or None if this is any other file."""
    try:
        with h5py.File(path, "r") as file:
            names = plain(json.loads(file.attrs[NAMES]))
    except (OSError, KeyError):
        return None
    loaded = hs.load(path)
    results = loaded if isinstance(loaded, list) else [loaded]
    for result in results:
        require_known_format(result)
    return dict(zip(names, results, strict=True))
