"""Results as signals: what they store, and how they notice that it no longer applies."""

from __future__ import annotations

import json
import zlib
from typing import TYPE_CHECKING, Any

import hyperspy.api as hs
import numpy as np

from ..edges.table import Edge
from ..estimator.result import Check, Result
from ..io.dataset import title_of
from ..io.private import array_axes
from ..model.errors import ErrorModel
from ..recording.working import WorkingCube
from ..report.wording import in_words
from .creation import navigation_dicts, new_spectra, plain, stamp, versions

if TYPE_CHECKING:
    from hyperspy.signals import BaseSignal

    from .classes import EMCDSignal

# HyperSpy saves, but does not print, names that start with an underscore. The first two hold for
# the spectrum exactly as it was extracted; the maps describe the cube and outlive any change.
SPECTRA, FINGERPRINT, MAPS = "_spectra", "_fingerprint", "_maps"
MAP_TITLES = {
    "emcd": "EMCD map",
    "unsmoothed": "EMCD map, unsmoothed",
    "residual": "Residual map",
    "misfit": "Residual map, in units of the noise",
    "intensity": "Edge intensity",
    "ratio": "m_l/m_s",
    "ratio_error": "Standard error of m_l/m_s",
}


def result_signal(
    source: BaseSignal,
    axes: list[dict[str, Any]],
    extraction: Result,
    method: str,
    working: WorkingCube,
) -> EMCDSignal:
    """Wrap an extraction, with all that a methods section would say of it."""
    windows, detection = extraction.windows, extraction.detection
    corrections = dict(extraction.corrections)
    if (earlier := source.metadata.get_item("EMCD.Preprocessing")) is not None:
        corrections["Preprocessing"] = earlier.as_dictionary()
    settings = dict(extraction.settings)
    if (simulation := source.metadata.get_item("EMCD.Simulation")) is not None:
        settings["simulated_retardation"] = bool(simulation.get_item("retardation", False))
    corrections["Masked_pixels"] = working.masked
    corrections["dropped_channels"] = working.channels.size - extraction.energy.size
    settings["binning"] = working.factors[::-1]
    chosen = {"pre_edge": windows.pre_edge, "post_edge": windows.post_edge}
    tree = plain(
        {
            **versions(),
            "method": method,
            "Edge": edge_node(windows.edge),
            "Detection": {
                "detected": detection.detected,
                "p_value": detection.p_value,
                "reason": detection.reason and in_words(detection.reason),
            },
            "Checks": {name: _check_node(check) for name, check in extraction.checks.items()}
            or None,
            "Corrections": corrections,
            "Windows": {
                **chosen,
                "normalisation": settings.pop("normalisation", None),
                "background": settings.pop("background_window", None),
                "default_limits": windows.limits,
            },
            "Settings": settings,
        }
    )
    shape = tuple(len(axis["values"]) for axis in axes)
    tree[SPECTRA] = {
        "nonmagnetic": extraction.nonmagnetic,
        **extraction.curves,
        # HDF5 cannot hold an empty array.
        "errors": {
            name: np.atleast_1d(v) for name, v in extraction.errors.as_dict().items() if v.size
        },
    }
    tree[MAPS] = {
        "axes": axes_as_text(axes),
        "emcd": extraction.components.angles[0].reshape(shape),
        **{name: image.reshape(shape) for name, image in extraction.maps.items()},
        **{name: array for name, array in extraction.extras.items() if array.size},
    }
    general = source.metadata.General
    metadata = {
        "EMCD": tree,
        "General": {k: general[k] for k in ("original_filename", "date", "time") if k in general},
    }
    for key in ("Acquisition_instrument", "Sample"):
        if key in source.metadata:
            metadata[key] = source.metadata[key].deepcopy().as_dictionary()
    title = title_of(source)
    return new_spectra(
        extraction.magnetic,
        [],
        extraction.energy,
        f"EMCD of {title}" if title else "EMCD",
        metadata,
    )


def _check_node(check: Check) -> dict[str, Any]:
    figures = {"value": check.finding.figure, "limit": check.finding.limit}
    known = {name: figure for name, figure in figures.items() if not np.isnan(figure)}
    return {"passed": check.passed, "note": in_words(check.finding), **known}


def edge_node(edge: Edge) -> dict[str, Any]:
    return {"element": edge.element, "lines": edge.lines, "peaks": (edge.first, edge.second)}


def stored_edge(signal: BaseSignal) -> Edge | None:
    node = signal.metadata.get_item("EMCD.Edge")
    return None if node is None else Edge(node.element, node.lines, *map(float, node.peaks))


def stored_curve(signal: BaseSignal, name: str) -> np.ndarray | None:
    values = signal.metadata.get_item(f"EMCD.{SPECTRA}.{name}")
    return None if values is None else np.asarray(values)


def stored_errors(signal: BaseSignal) -> ErrorModel | None:
    node = signal.metadata.get_item(f"EMCD.{SPECTRA}.errors")
    if node is None:
        return None
    none = np.zeros((0, len(node.variance)))
    arrays = {name: np.asarray(node.get_item(name, none)) for name in ErrorModel.__annotations__}
    return ErrorModel(**{**arrays, "freedom": arrays["freedom"].reshape(())})


def stored_map(signal: BaseSignal, name: str, node: str = MAPS) -> np.ndarray | None:
    values = signal.metadata.get_item(f"EMCD.{node}.{name}")
    return None if values is None else np.asarray(values)


def is_over_s(signal: BaseSignal) -> bool:
    """Whether the maps are over places or conditions, and not over angles."""
    return any(stored_map(signal, name) is not None for name in ("variance", "ratio"))


def axes_as_text(axes: list[dict[str, Any]]) -> str:
    return json.dumps([{**axis, "values": axis["values"].tolist()} for axis in axes])


def stored_axes(signal: BaseSignal, node: str = MAPS) -> list[dict[str, Any]]:
    text = signal.metadata.get_item(f"EMCD.{node}.axes")
    if text is None:
        raise ValueError(
            "This signal has no maps. They belong to the result of extract_emcd(), mcr() or a "
            "difference: call one of those first."
        )
    return [{**axis, "values": np.array(axis["values"])} for axis in json.loads(text)]


def map_signal(
    values: np.ndarray, axes: list[dict[str, Any]], name: str, variance: np.ndarray | None = None
) -> BaseSignal:
    """Return a map as a calibrated image, or as a profile if it has one axis.

    The conditions of a series of scans navigate.
    """
    steps = sum(axis.get("role") == "condition" for axis in axes)
    dimension = min(2, len(axes) - steps or steps)
    kind = hs.signals.Signal2D if dimension == 2 else hs.signals.Signal1D

    def wrap(data: np.ndarray, title: str) -> BaseSignal:
        dicts = navigation_dicts(axes[:-dimension]) + navigation_dicts(axes[-dimension:], False)
        return kind(np.array(data), axes=dicts, metadata={"General": {"title": title}})

    image = wrap(values, MAP_TITLES[name])
    if variance is not None:
        image.metadata.set_item("Signal.Noise_properties.variance", wrap(variance, "Variance"))
    if steps == 1:
        image.metadata.set_item("EMCD.conditions", axes[0]["values"].copy())
    return image


def keep_warnings(signal: BaseSignal, issued: list[str]) -> None:
    node = stamp(signal)
    if messages := tuple(dict.fromkeys([*node.get_item("warnings", ()), *issued])):
        node.warnings = messages


def fingerprint(signal: BaseSignal) -> str:
    """Return a checksum of the spectrum and its axis that survives saving and single precision."""
    axes = array_axes(signal)
    if not axes or signal.data.size != max(axis.size for axis in axes):
        return ""
    values = np.asarray(signal.data.real, np.float32)
    energy = np.concatenate([axis.axis for axis in axes], dtype=np.float32)
    return f"crc32:{zlib.crc32(values.tobytes() + energy.tobytes()):08x}"


def drop_if_stale(signal: BaseSignal, metadata: Any) -> None:
    """Remove the sum rules from a signal whose data or axis changed since they were evaluated.

    HyperSpy copies metadata through slicing and arithmetic, and changes data in place without an
    event, so the check is made whenever the metadata is looked at.
    """
    if "EMCD" not in metadata or FINGERPRINT not in (node := metadata.EMCD):
        return
    if signal.data.dtype == object:  # HyperSpy hides the data while it copies a signal
        return
    token = getattr(signal.data, "name", None)  # lazy data are read once, not at every look
    if token is not None and signal.__dict__.get("_checked") == token:
        return
    signal._checked = token
    if node[FINGERPRINT] != fingerprint(signal):
        for name in ("Sum_rules", SPECTRA, FINGERPRINT):
            if name in node:
                delattr(node, name)
