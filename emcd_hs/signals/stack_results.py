"""What a result of scans, frames or a series stores, and the maps and spectra made from that."""

from __future__ import annotations

import json
from dataclasses import asdict, replace
from typing import TYPE_CHECKING, Any

import numpy as np

from ..edges.table import Edge
from ..edges.windows import Windows
from ..estimator.pipeline import StackResult
from ..estimator.readout.regions import RegionResults, RegionSums, evaluate_regions
from ..exceptions import recorded_warnings, warn
from ..io.dataset import title_of
from ..model.options import Options
from ..model.priors import PRIORS
from . import results
from .creation import navigation_dicts, new_spectra, plain
from .regions import Regions
from .results import MAPS
from .roles import ANGLE, CONDITION, PLACE, Axis

if TYPE_CHECKING:
    from hyperspy.signals import BaseSignal

    from .classes import EMCDSignal

ANGLE_MAPS, REGIONS = "_angle_maps", "_regions"


def stack_signal(
    source: BaseSignal,
    whole: StackResult,
    angles: list[Axis],
    steps: list[Axis],
    places: list[Axis],
    regions: Regions | None,
    options: Options,
) -> EMCDSignal:
    """Wrap a stack's result. Its maps are over s where it has places or conditions."""
    result = results.result_signal(source, angles, whole.extraction, "extract_emcd", whole.working)
    if regions is None or whole.mapped is None:
        return result
    node, sums = result.metadata.EMCD, whole.mapped.regions
    steps = [axis | {"role": CONDITION} for axis in steps]
    axes = [*steps, *places]
    shape = _shape(axes)
    over_q = node[MAPS].as_dictionary()
    delattr(node, MAPS)
    maps = {
        name: image.astype(np.float32).reshape(shape) for name, image in whole.mapped.maps.items()
    }
    laid_out = [axis | {"role": CONDITION} for axis in regions.axes[: len(steps)]]
    choices = {
        "options": asdict(replace(options, edge=None)),
        "windows": asdict(replace(whole.extraction.windows, findings=())),
    }
    stored = {
        "axes": results.axes_as_text([*laid_out, *regions.axes[len(steps) :]]),
        "choices": json.dumps(plain(choices)),
        "given": regions.given,
        **whole.mapped.region_maps,
        **{name: getattr(sums, name) for name in ("pairs", "energy", "contrast", "detected")},
        **{f"low_loss_{i}": np.vstack(each) for i, each in enumerate(sums.low_loss)},
    }
    if regions.painted:
        stored["labels"] = np.where(np.isnan(maps["emcd"]), -1, regions.labels.reshape(shape))
    over_s = {"axes": results.axes_as_text(axes), **maps}
    node.add_dictionary({ANGLE_MAPS: over_q, MAPS: over_s, REGIONS: stored})
    return result


def emcd_map(signal: BaseSignal, role: str | None, smoothed: bool) -> BaseSignal:
    axes, node = results.stored_axes(signal), signal.metadata.EMCD
    over_s = results.is_over_s(signal)
    known = (ANGLE,) * (ANGLE_MAPS in node or not over_s) + (PLACE, CONDITION) * over_s
    if role is not None and role not in known:
        raise ValueError(f"This result has no map over {role!r}. Choose from {known}.")
    if role == ANGLE or not over_s:
        name = ANGLE_MAPS if over_s else MAPS
        kind = "unsmoothed" if not smoothed and "unsmoothed" in node[name] else "emcd"
        return results.map_signal(node[name][kind], results.stored_axes(signal, name), kind)
    if role is None and node.get_item(f"{REGIONS}.given"):
        return _region_map(signal, node[REGIONS].emcd, "emcd", node[REGIONS].variance)
    return results.map_signal(node[MAPS].emcd, axes, "emcd", results.stored_map(signal, "variance"))


def ratio_maps(signal: BaseSignal) -> tuple[BaseSignal, BaseSignal]:
    if results.stored_map(signal, "ratio") is not None:  # saved before the regions' spectra were
        axes, node = results.stored_axes(signal), signal.metadata.EMCD
        if tuple(node.get_item("Sum_rules.limits", ())) != tuple(node.Windows.default_limits):
            warn(
                "This result was saved without its regions' spectra, so its ratio map keeps the "
                "default limits. Extract it again to change them."
            )
        ratio, error = (
            results.map_signal(node[MAPS][n], axes, n) for n in ("ratio", "ratio_error")
        )
        return ratio, error
    found = region_results(signal)
    return (
        _region_map(signal, found.ratio, "ratio", found.ratio_error**2),
        _region_map(signal, found.ratio_error, "ratio_error"),
    )


def region_spectra(signal: BaseSignal) -> EMCDSignal:
    magnetic, axes = region_results(signal).magnetic, results.stored_axes(signal, REGIONS)
    return new_spectra(
        magnetic.reshape(*_shape(axes), -1).copy(),
        navigation_dicts(axes),
        np.asarray(signal.metadata.EMCD[REGIONS].energy),
        f"{title_of(signal)}, by region",
        {"EMCD": {"Edge": signal.metadata.EMCD.Edge.as_dictionary()}},
    )


def region_table(signal: BaseSignal) -> dict[str, np.ndarray]:
    """Return each region's position, its dichroism and its ratio, as columns by their heading."""
    found, axes = region_results(signal), results.stored_axes(signal, REGIONS)
    node = signal.metadata.EMCD[REGIONS]
    positions = np.meshgrid(*(axis["values"] for axis in axes), indexing="ij")
    columns = {
        "_".join(filter(None, (axis["name"] or f"axis_{index}", axis["units"]))): values.ravel()
        for index, (axis, values) in enumerate(zip(axes[::-1], positions[::-1], strict=True))
    }
    return columns | {
        "emcd": np.asarray(node.emcd),
        "emcd_std": np.sqrt(node.variance),
        "ml_ms": found.ratio,
        "ml_ms_std": found.ratio_error,
    }


def has_regions(signal: BaseSignal) -> bool:
    return bool(signal.metadata.has_item(f"EMCD.{REGIONS}"))


def region_results(signal: BaseSignal) -> RegionResults:
    """Return the regions evaluated over the result's present limits. That is done once for each."""
    if not has_regions(signal):
        raise ValueError(
            "Only a result of scans or of a series has regions and a ratio map. Pass the spectrum "
            "images of two apertures as emcd_hs.as_emcd([plus, minus]).extract_emcd()."
        )
    node = signal.metadata.EMCD[REGIONS]
    choices = json.loads(node.choices)
    windows = Windows(**{**plain(choices["windows"]), "edge": Edge(**choices["windows"]["edge"])})
    earlier = tuple(node.get_item("Evaluated.limits", ()))
    limits = tuple(signal.metadata.get_item("EMCD.Sum_rules.limits", earlier or windows.limits))
    if limits != earlier:
        low = [np.asarray(node[key]) for key in sorted(node.keys()) if key.startswith("low_loss")]
        sums = RegionSums(
            np.asarray(node.pairs),
            np.asarray(node.energy),
            float(node.contrast),
            np.asarray(node.detected),
            tuple((each[0], each[1:]) for each in low),
        )
        with recorded_warnings() as issued:
            found = evaluate_regions(sums, Options(**choices["options"]), windows, limits, PRIORS)
        results.keep_warnings(signal, issued)
        node.add_dictionary({"Evaluated": {"limits": limits, **asdict(found)}})
    return RegionResults(
        *(np.asarray(node.Evaluated[key]) for key in RegionResults.__annotations__)
    )


def _region_map(
    signal: BaseSignal, values: np.ndarray, name: str, variance: np.ndarray | None = None
) -> BaseSignal:
    labels = signal.metadata.EMCD[REGIONS].get_item("labels")
    axes = results.stored_axes(signal, REGIONS if labels is None else MAPS)

    def laid_out(each: Any) -> np.ndarray:
        return np.reshape(each, _shape(axes)) if labels is None else np.append(each, np.nan)[labels]

    spread = None if variance is None else laid_out(variance)
    return results.map_signal(laid_out(values), axes, name, spread)


def _shape(axes: list[Axis]) -> tuple[int, ...]:
    return tuple(len(axis["values"]) for axis in axes)
