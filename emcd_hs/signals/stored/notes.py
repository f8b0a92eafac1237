"""What the metadata say of signals that are no results: of data, and of a result's maps."""

from __future__ import annotations

import json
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
