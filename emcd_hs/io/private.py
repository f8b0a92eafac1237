"""The private names of HyperSpy that we need. No other file touches one."""

from __future__ import annotations

from copy import deepcopy
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from hyperspy.signals import BaseSignal
    from matplotlib.axes import Axes


def array_axes(signal: BaseSignal) -> list[Any]:
    """Return the axes in the order of the data's dimensions."""
    return signal.axes_manager._axes


def is_lazy(signal: BaseSignal) -> bool:
    return bool(signal._lazy)


def copy_with_data(signal: BaseSignal, data: Any) -> Any:
    """Return a deep copy that holds other data, without copying the old data first."""
    return signal._deepcopy_with_new_data(data)


def as_dictionary(signal: BaseSignal) -> dict[str, Any]:
    return signal._to_dictionary(add_models=True)


def copy_models(source: BaseSignal, target: BaseSignal) -> None:
    target.models._add_dictionary(deepcopy(source.models._models.as_dictionary()))


def revive_markers(signal: BaseSignal) -> None:
    """Turn into markers the dictionaries that they become whenever metadata are copied."""
    from hyperspy.misc._markers import markers_dict_to_markers

    if "Markers" in signal.metadata:
        for name, description in signal.metadata.Markers.as_dictionary().items():
            marker = markers_dict_to_markers(description)
            marker._signal = signal
            signal.metadata.Markers[name] = marker


def spectrum_panel(signal: BaseSignal) -> Axes:
    """Return the Matplotlib axes of a spectrum that was plotted."""
    return signal._plot.signal_plot.ax
