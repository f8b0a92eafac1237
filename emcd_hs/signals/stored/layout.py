"""The version of the saved format, its hidden nodes, and the values that survive saving."""

from __future__ import annotations

import json
from collections.abc import Mapping
from dataclasses import fields
from typing import TYPE_CHECKING, Any, TypeVar

import numpy as np

from ... import __version__
from ...recording.roles import Axis

if TYPE_CHECKING:
    from hyperspy.signals import BaseSignal

FORMAT_VERSION = 1

# HyperSpy saves, but does not print, names that start with an underscore.
# The first two hold only for the spectrum as it was extracted. The maps outlive any change of it.
SPECTRA = "_spectra"
FINGERPRINT = "_fingerprint"
MAPS = "_maps"
ANGLE_MAPS = "_angle_maps"
REGIONS = "_regions"
MODEL_FIT = "_fit"  # in Sum_rules.Model

Tree = dict[str, Any]
Record = TypeVar("Record")


def versions() -> Tree:
    return {"format_version": FORMAT_VERSION, "package_version": __version__}


def stamp(signal: BaseSignal) -> Any:
    """Return the signal's ``metadata.EMCD``, created with its versions if need be."""
    metadata = signal.metadata
    if not metadata.has_item("EMCD.format_version"):
        metadata.add_dictionary({"EMCD": versions()})
    node = metadata.EMCD
    _require_version(node)
    return node


def require_known_format(signal: BaseSignal) -> None:
    if signal.metadata.has_item("EMCD.format_version"):
        _require_version(signal.metadata.EMCD)


def _require_version(node: Any) -> None:
    if node.format_version > FORMAT_VERSION:
        raise ValueError(
            f"This signal was saved in format version {node.format_version} by emcd_hs "
            f"{node.get_item('package_version')}, and {__version__} reads up to {FORMAT_VERSION}. "
            "Upgrade emcd_hs."
        )


def plain(value: Any) -> Any:
    """Return Python's own numbers and tuples: NumPy's scalars do not survive saving unchanged."""
    if isinstance(value, dict):
        return {key: plain(item) for key, item in value.items() if item is not None}
    if isinstance(value, list | tuple):
        return tuple(plain(item) for item in value)
    return value.item() if isinstance(value, np.generic) else value


def record_of(kind: type[Record], tree: Mapping[str, Any], **others: Any) -> Record:
    """Return a dataclass whose fields are named as the keys are. Further keys are left out."""
    names = (field.name for field in fields(kind))  # type: ignore[arg-type]
    return kind(**{name: tree[name] for name in names if name in tree} | others)


def warnings_of(node: Tree) -> tuple[str, ...]:
    return tuple(map(str, node.get("warnings", ())))  # HDF5 gives back NumPy's own strings


def axes_as_text(axes: list[Axis]) -> str:
    return json.dumps([{**axis, "values": axis["values"].tolist()} for axis in axes])


def axes_from_text(text: str) -> list[Axis]:
    return [{**axis, "values": np.array(axis["values"])} for axis in json.loads(text)]
