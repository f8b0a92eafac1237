"""New signals."""

from copy import deepcopy
from typing import Any

import numpy as np
from hyperspy.io import assign_signal_subclass

from ..io.axes import uniform_axis_dict


def new_spectra(
    data: Any,
    navigation: list[dict[str, Any]],
    energy: np.ndarray,
    title: str,
    metadata: dict[str, Any] | None = None,
) -> Any:
    """Return an `EMCDSignal`, lazy if the data are, with energy in eV as its signal axis."""
    axes = [*navigation, uniform_axis_dict("Energy loss", energy, "eV", navigate=False)]
    metadata = dict(metadata or {})
    metadata["General"] = {**metadata.get("General", {}), "title": title}
    # HyperSpy knows the classes from our registration, so this file need not import them.
    kind = assign_signal_subclass(data.dtype, 1, "EMCD", lazy=not isinstance(data, np.ndarray))
    return kind(data, axes=axes, metadata=metadata)


def navigation_dicts(axes: list[dict[str, Any]], navigate: bool = True) -> list[dict[str, Any]]:
    return [
        uniform_axis_dict(axis["name"], np.asarray(axis["values"]), axis["units"], navigate)
        for axis in axes
    ]


def copied_nodes(signal: Any, *names: str) -> dict[str, Any]:
    """Return copies of those of the named top nodes that a signal's metadata has."""
    metadata = signal.metadata
    return {name: deepcopy(metadata[name].as_dictionary()) for name in names if name in metadata}
