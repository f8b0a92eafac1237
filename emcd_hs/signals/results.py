"""The names by which the results of scans reach the metadata."""

from typing import Any

import numpy as np

from ..recording.roles import Axis
from .maps import map_signal as map_signal
from .stored import axes_as_text as axes_as_text
from .stored import axes_from_text, read_result
from .stored import keep_warnings as keep_warnings
from .stored import result_signal as result_signal
from .stored.layout import MAPS
from .stored.layout import SPECTRA as SPECTRA


def stored_edge(signal: Any) -> Any:
    return read_result(signal).edge


def stored_curve(signal: Any, name: str) -> Any:
    return getattr(read_result(signal).curves, name, None)


def stored_errors(signal: Any) -> Any:
    return stored_curve(signal, "errors")


def stored_map(signal: Any, name: str, node: str = MAPS) -> np.ndarray | None:
    values = signal.metadata.get_item(f"EMCD.{node}.{name}")
    return None if values is None else np.asarray(values)


def is_over_s(signal: Any) -> bool:
    return read_result(signal).over_s is not None


def stored_axes(signal: Any, node: str = MAPS) -> list[Axis]:
    text = signal.metadata.get_item(f"EMCD.{node}.axes")
    return read_result(signal).maps.axes if text is None else axes_from_text(text)
