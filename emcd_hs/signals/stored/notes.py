"""What the metadata say of signals that are no results: of data, and of a result's maps.

And where data and results came from.
"""

from __future__ import annotations

import json
from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from ...report.view import Corrections
from .layout import plain, record_of, stamp

if TYPE_CHECKING:
    from hyperspy.signals import BaseSignal

AxisNotes = dict[str, dict[str, Any]]  # by axis name: its given role, and values in no order


def note_axes(data: BaseSignal, notes: AxisNotes) -> None:
    data.metadata.set_item("EMCD._axes", json.dumps(notes))


def axis_notes(data: BaseSignal) -> AxisNotes:
    return json.loads(data.metadata.get_item("EMCD._axes", "{}"))


def note_preprocessing(data: BaseSignal, done: dict[str, Any]) -> None:
    stamp(data).add_dictionary({"Preprocessing": plain(done)})


def preprocessing_of(data: BaseSignal) -> Corrections:
    node = data.metadata.get_item("EMCD.Preprocessing")
    return record_of(Corrections, {} if node is None else node.as_dictionary())


def note_conditions(image: BaseSignal, values: np.ndarray) -> None:
    """Keep the values of a series' steps, which an axis cannot hold if they go up and down."""
    image.metadata.set_item("EMCD.conditions", values.copy())


def note_origin(image: BaseSignal, filename: str) -> None:
    """Keep in a map the name of its result's file."""
    image.metadata.set_item("EMCD.map_of", filename)


def is_result_or_its_map(signal: BaseSignal) -> bool:
    is_result = signal.data.ndim == 1 and signal.metadata.has_item("EMCD.method")
    return bool(is_result or signal.metadata.has_item("EMCD.map_of"))


def note_sources(data: BaseSignal, files: Sequence[str]) -> None:
    """Keep in data the names of all the files that they were read from."""
    data.metadata.set_item("EMCD._files", json.dumps(list(files)))


def sources_of(data: BaseSignal) -> tuple[str, ...]:
    """Return the files that data were read from, by us or by HyperSpy."""
    if (noted := data.metadata.get_item("EMCD._files")) is not None:
        return tuple(json.loads(noted))
    origin = data.tmp_parameters
    if "filename" in origin and "folder" in origin and "extension" in origin:
        return (str(Path(origin.folder) / f"{origin.filename}.{origin.extension.lstrip('.')}"),)
    name = data.metadata.get_item("General.original_filename")
    return (str(name),) if name else ()


def note_provenance(
    result: BaseSignal, files: Sequence[str], extent: str, call: str, arrays: dict[str, np.ndarray]
) -> None:
    """Keep how a result was made. The `call` refers to the `arrays` by their names."""
    known = plain({"files": tuple(files) or None, "extent": extent, "call": call})
    stamp(result).Provenance = known | arrays
