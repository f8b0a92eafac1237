"""A result's maps as calibrated HyperSpy signals."""

from __future__ import annotations

from typing import TYPE_CHECKING

import hyperspy.api as hs
import numpy as np

from ..recording.roles import CONDITION, Axis
from ..report.view import StoredResult
from . import stored
from .creation import navigation_dicts

if TYPE_CHECKING:
    from hyperspy.signals import BaseSignal

MAP_TITLES = {
    "emcd": "EMCD map",
    "unsmoothed": "EMCD map, unsmoothed",
    "residual": "Residual map",
    "misfit": "Residual map, in units of the noise",
    "intensity": "Edge intensity",
    "ratio": "m_l/m_s",
    "ratio_error": "Standard error of m_l/m_s",
}


def map_signal(
    values: np.ndarray, axes: list[Axis], name: str, variance: np.ndarray | None = None
) -> BaseSignal:
    """Return a map as a calibrated image, or as a profile if it has one axis.

    The conditions of a series of scans navigate.
    """
    steps = sum(axis.get("role") == CONDITION for axis in axes)
    dimension = min(2, len(axes) - steps or steps)
    kind = hs.signals.Signal2D if dimension == 2 else hs.signals.Signal1D

    def wrap(data: np.ndarray, title: str) -> BaseSignal:
        dicts = navigation_dicts(axes[:-dimension]) + navigation_dicts(axes[-dimension:], False)
        return kind(np.array(data), axes=dicts, metadata={"General": {"title": title}})

    image = wrap(values, MAP_TITLES[name])
    if variance is not None:
        image.metadata.set_item("Signal.Noise_properties.variance", wrap(variance, "Variance"))
    if steps == 1:
        stored.note_conditions(image, axes[0]["values"])
    return image


def residual_map(result: StoredResult, units: str) -> BaseSignal:
    maps = result.maps
    if units not in ("step", "noise"):
        raise ValueError(f"units is {units!r}. Choose 'step' or 'noise'.")
    name, values = ("residual", maps.residual) if units == "step" else ("misfit", maps.misfit)
    if values is None:
        raise ValueError(
            "This result has no residual map in units of the noise. Results of scans, and "
            "those of earlier releases, have only get_residual_map()."
        )
    return map_signal(values, maps.axes, name)
