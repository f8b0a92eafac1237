"""From what a method found to the metadata."""

from __future__ import annotations

from collections.abc import Iterable
from typing import TYPE_CHECKING, Any

import numpy as np

from ...edges.table import Edge
from ...estimator.result import Check, Result
from ...io.dataset import title_of
from ...recording.roles import Axis
from ...recording.working import WorkingCube
from ...report.view import Maps, SumRules
from ...report.wording import in_words
from ..creation import copied_nodes, new_spectra
from .fingerprint import fingerprint
from .layout import (
    ANGLE_MAPS,
    FINGERPRINT,
    MAPS,
    REGIONS,
    SPECTRA,
    Tree,
    axes_as_text,
    plain,
    stamp,
    versions,
)
from .moments import estimate_keys, moments_keys
from .regions import StoredRegions, regions_node

if TYPE_CHECKING:
    from hyperspy.signals import BaseSignal

    from ..classes import EMCDSignal


def result_signal(
    source: BaseSignal,
    angles: list[Axis],
    found: Result,
    method: str,
    working: WorkingCube,
    *,
    over_s: Maps | None = None,
    regions: StoredRegions | None = None,
) -> EMCDSignal:
    """Wrap what a method found in `source`, with all that a methods section would say of it."""
    tree = plain(_printed_nodes(source, found, method, working))
    tree[SPECTRA] = _spectra_node(found)
    if over_s is None:
        tree[MAPS] = _angle_maps_node(found, angles)
    else:
        tree[ANGLE_MAPS], tree[MAPS] = _angle_maps_node(found, angles), _maps_node(over_s)
    if regions is not None:
        tree[REGIONS] = regions_node(regions)
    general = source.metadata.General
    metadata = {
        "EMCD": tree,
        "General": {k: general[k] for k in ("original_filename", "date", "time") if k in general},
        **copied_nodes(source, "Acquisition_instrument", "Sample"),
    }
    title = title_of(source)
    title = f"EMCD of {title}" if title else "EMCD"
    return new_spectra(found.magnetic, [], found.energy, title, metadata)


def keep_sum_rules(
    signal: BaseSignal, edge: Edge, rules: SumRules, recalibrated: bool = False
) -> Any:
    """Store the sum rules with a fingerprint of the spectrum, and return their node.

    If the axis was `recalibrated`, the windows of the extraction are dropped.
    """
    node = stamp(signal)
    if recalibrated and "Windows" in node:
        del node.Windows
    node.Edge = plain(_edge_node(edge))
    node.Sum_rules = plain(_sum_rules_node(rules))
    node[FINGERPRINT] = fingerprint(signal)
    return node.Sum_rules


def keep_warnings(signal: BaseSignal, issued: Iterable[str]) -> None:
    """Add to the warnings of the extraction."""
    if messages := tuple(issued):
        node = stamp(signal)
        node.warnings = tuple(dict.fromkeys([*node.get_item("warnings", ()), *messages]))


def keep_settings(signal: BaseSignal, **settings: Any) -> None:
    """Add to how the data were read, by the fields of `Settings`."""
    stamp(signal).add_dictionary({"Settings": plain(settings)})


def keep_command(signal: BaseSignal, **parts: str) -> None:
    """Add to what the command line made the result from, by the fields of `Command`."""
    stamp(signal).add_dictionary({"Command": parts})


def edge_alone(edge: Edge) -> Tree:
    """Return the metadata of spectra that are no result, but whose edge is known."""
    return {"EMCD": {"Edge": _edge_node(edge)}}


def _edge_node(edge: Edge) -> Tree:
    return {"element": edge.element, "lines": edge.lines, "peaks": (edge.first, edge.second)}


def _printed_nodes(source: BaseSignal, found: Result, method: str, working: WorkingCube) -> Tree:
    windows, detection = found.windows, found.detection
    corrections = {
        "Masked_pixels": working.masked,
        "dropped_channels": working.channels.size - found.energy.size,
    } | found.corrections
    settings = found.settings | {"binning": working.factors[::-1]}
    if (of_source := source.metadata.get_item("EMCD")) is not None:
        if "Preprocessing" in of_source:
            corrections["Preprocessing"] = of_source.Preprocessing.as_dictionary()
        if "Simulation" in of_source:
            retardation = of_source.Simulation.get_item("retardation", False)
            settings["simulated_retardation"] = bool(retardation)
            if "experiment" not in of_source.Simulation:  # a cube, whose instrument is known
                paths = of_source.Simulation.get_item("Instrument.mean_free_paths", 0)
                settings["simulated_single_scattering"] = not paths
    return {
        **versions(),
        "method": method,
        "Edge": _edge_node(windows.edge),
        "Detection": {
            "detected": detection.detected,
            "p_value": detection.p_value,
            "reason": detection.reason and in_words(detection.reason),
            "by_lobes": detection.by_lobes or None,
        },
        "Checks": {name: _check_node(check) for name, check in found.checks.items()} or None,
        "Corrections": corrections,
        "Windows": {
            "pre_edge": windows.pre_edge,
            "post_edge": windows.post_edge,
            "normalisation": settings.pop("normalisation", None),
            "background": settings.pop("background_window", None),
            "default_limits": windows.limits,
        },
        "Settings": settings,
    }


def _check_node(check: Check) -> Tree:
    figures = {"value": check.finding.figure, "limit": check.finding.limit}
    known = {name: figure for name, figure in figures.items() if not np.isnan(figure)}
    return {"passed": check.passed, "note": in_words(check.finding), **known}


def _spectra_node(found: Result) -> Tree:
    # HDF5 cannot hold an empty array, here or among the maps.
    errors = {name: np.atleast_1d(v) for name, v in found.errors.as_dict().items() if v.size}
    return {"nonmagnetic": found.nonmagnetic, **found.curves, "errors": errors}


def _angle_maps_node(found: Result, axes: list[Axis]) -> Tree:
    shape = tuple(len(axis["values"]) for axis in axes)
    return {
        "axes": axes_as_text(axes),
        "emcd": found.components.angles[0].reshape(shape),
        **{name: image.reshape(shape) for name, image in found.maps.items()},
        **{name: array for name, array in found.extras.items() if array.size},
    }


def _maps_node(maps: Maps) -> Tree:
    return {"axes": axes_as_text(maps.axes), **maps.arrays}


def _sum_rules_node(rules: SumRules) -> Tree:
    node = {
        **estimate_keys("ml_ms", rules.ratio),
        "ml_ms_interval": rules.interval,
        "ml_ms_undefined": rules.undefined or None,
        "p": rules.p,
        "q": rules.q,
        "limits": rules.limits,
        "dichroism_percent": rules.dichroism_percent,
        "warnings": rules.warnings or None,
    }
    return node if rules.moments is None else node | moments_keys(rules.moments)
