"""From the metadata, whichever release wrote them, to a `StoredResult`."""

from __future__ import annotations

import math
from dataclasses import fields
from numbers import Real
from typing import TYPE_CHECKING, Any

import numpy as np

from ...edges.table import Edge
from ...io.axes import length_kind
from ...io.dataset import title_of
from ...model.errors import ErrorModel
from ...quantification.model_fit import Optics
from ...recording.roles import ANGLE, Axis
from ...recording.working import MAX_APERTURES
from ...report import view
from ..roles import is_apertures
from .layout import (
    ANGLE_MAPS,
    MAPS,
    REGIONS,
    SPECTRA,
    Tree,
    axes_from_text,
    record_of,
    warnings_of,
)
from .moments import estimate_of, moments_of
from .sites import site_of

if TYPE_CHECKING:
    from hyperspy.signals import BaseSignal


def has_sum_rules(signal: BaseSignal) -> bool:
    """Return whether the signal has a ratio of its own. This is much quicker than `read_result`."""
    return bool(signal.metadata.has_item("EMCD.Sum_rules"))


def read_result(signal: BaseSignal) -> view.StoredResult:
    """Return all that the metadata say. The arrays are shared with them, and not to be changed."""
    metadata = signal.metadata
    tree: Tree = metadata.EMCD.as_dictionary() if "EMCD" in metadata else {}
    corrections = tree.get("Corrections", {})
    over_q, over_s = _both_maps(tree)
    return view.StoredResult(
        title=title_of(signal),
        version=tree.get("package_version", ""),
        method=tree.get("method", ""),
        edge=_edge(tree["Edge"]) if "Edge" in tree else None,
        detection=record_of(view.Verdict, tree["Detection"]) if "Detection" in tree else None,
        checks={
            name: record_of(view.CheckOutcome, check)
            for name, check in tree.get("Checks", {}).items()
        },
        sum_rules=_sum_rules(tree["Sum_rules"]) if "Sum_rules" in tree else None,
        warnings=warnings_of(tree),
        windows=record_of(view.EnergyWindows, tree.get("Windows", {})),
        preprocessing=record_of(view.Corrections, corrections.get("Preprocessing", {})),
        corrections=record_of(
            view.Corrections, corrections, masked_pixels=corrections.get("Masked_pixels", {})
        ),
        settings=record_of(view.Settings, tree.get("Settings", {})),
        curves=_curves(tree[SPECTRA]) if SPECTRA in tree else None,
        over_q=over_q,
        over_s=over_s,
        angles_are=_kind_of_angles(over_q.axes if over_q else []),
        has_regions=REGIONS in tree,
        optics=_optics(metadata),
        command=record_of(view.Command, tree["Command"]) if "Command" in tree else None,
        site=site_of(tree["Site"]) if "Site" in tree else None,
    )


def _optics(metadata: Any) -> Optics:
    def number(key: str) -> float | None:
        value = metadata.get_item(f"Acquisition_instrument.TEM.{key}")
        return float(value) if isinstance(value, Real) else None

    return Optics(
        beam_energy=number("beam_energy"),
        convergence=number("convergence_angle"),
        collection=number("Detector.EELS.collection_angle"),
    )


def _edge(node: Tree) -> Edge:
    first, second = map(float, node["peaks"])
    return Edge(node["element"], node["lines"], first, second)


def _sum_rules(node: Tree) -> view.SumRules:
    start, split, end = map(float, node["limits"])
    return view.SumRules(
        ratio=estimate_of(node, "ml_ms"),
        undefined=str(node.get("ml_ms_undefined", "")),
        p=node["p"],
        q=node["q"],
        limits=(start, split, end),
        interval=node.get("ml_ms_interval"),
        dichroism_percent=node.get("dichroism_percent"),
        moments=moments_of(node) if "m_spin" in node else None,
        warnings=warnings_of(node),
    )


def _curves(node: Tree) -> view.Curves:
    arrays = {name: np.asarray(values) for name, values in node.items() if name != "errors"}
    errors = _error_model(node["errors"]) if "errors" in node else None
    return record_of(view.Curves, arrays, errors=errors)


def _error_model(node: Tree) -> ErrorModel:
    """HDF5 holds neither an empty array nor one without dimensions, so those are restored."""
    empty = np.zeros((0, len(node["variance"])))
    arrays = {field.name: np.asarray(node.get(field.name, empty)) for field in fields(ErrorModel)}
    return record_of(ErrorModel, arrays, freedom=arrays["freedom"].reshape(()))


def _both_maps(tree: Tree) -> tuple[view.Maps | None, view.Maps | None]:
    """Return the maps over the angles, and those over places and conditions."""
    if MAPS not in tree:
        return None, None
    maps = _maps(tree[MAPS])
    if ANGLE_MAPS in tree:
        return _maps(tree[ANGLE_MAPS]), maps
    if maps.ratio is not None:  # a scan that was saved without its b(q)
        return None, maps
    return maps, None


def _maps(node: Tree) -> view.Maps:
    arrays = {name: np.asarray(values) for name, values in node.items() if name != "axes"}
    return view.Maps.of(axes_from_text(node["axes"]), arrays)


def _kind_of_angles(axes: list[Axis]) -> str:
    count = math.prod(len(axis["values"]) for axis in axes)
    if count <= MAX_APERTURES or all(map(is_apertures, axes)):
        return "apertures"
    if any(axis.get("role") == ANGLE and length_kind(axis["units"])[0] == "real" for axis in axes):
        return "grains"
    return "pattern"
