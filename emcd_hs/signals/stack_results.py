"""What a result of scans, frames or a series stores, and the maps and spectra made from that."""

from __future__ import annotations

import json
from dataclasses import asdict, dataclass, replace
from typing import TYPE_CHECKING, Any

import numpy as np

from ..edges.table import Edge
from ..edges.windows import Windows
from ..estimator.pipeline import Estimate
from ..estimator.readout.regions import NoReadout, RegionReadout, learn_regions
from ..estimator.region_sums import RegionSums
from ..exceptions import recorded_warnings, warn
from ..io.axes import find_energy_axis
from ..io.dataset import title_of
from ..model.options import Options
from ..model.priors import PRIORS
from . import results
from .creation import navigation_dicts, new_spectra, plain
from .regions import Regions
from .results import MAPS
from .roles import ANGLE, CONDITION, PLACE, Axis
from .running import warn_of

if TYPE_CHECKING:
    from hyperspy.signals import BaseSignal

    from .classes import EMCDSignal

ANGLE_MAPS, REGIONS = "_angle_maps", "_regions"


@dataclass(frozen=True)
class RegionResults:
    """Each region's magnetic spectrum with its own sign, and its ratio with both its errors."""

    magnetic: np.ndarray
    ratio: np.ndarray
    ratio_error: np.ndarray
    ratio_systematic: np.ndarray


def stack_signal(
    source: BaseSignal,
    whole: Estimate,
    angles: list[Axis],
    steps: list[Axis],
    places: list[Axis],
    regions: Regions | None,
    options: Options,
) -> EMCDSignal:
    """Wrap a stack's result. Its maps are over s where it has places or conditions."""
    result = results.result_signal(source, angles, whole.result, "extract_emcd", whole.working)
    sums, over_s = whole.result.regions, whole.result.components.places
    if regions is None or sums is None or over_s is None:
        return result
    node = result.metadata.EMCD
    steps = [axis | {"role": CONDITION} for axis in steps]
    axes = [*steps, *places]
    shape = _shape(axes)
    over_q = node[MAPS].as_dictionary()
    delattr(node, MAPS)
    maps = {
        name: image.astype(np.float32).reshape(shape)
        for name, image in {"emcd": over_s[0], **whole.result.place_maps}.items()
    }
    laid_out = [axis | {"role": CONDITION} for axis in regions.axes[: len(steps)]]
    choices = {
        "options": asdict(replace(options, edge=None)),
        "windows": asdict(replace(whole.result.windows, findings=())),
    }
    stored = {
        "axes": results.axes_as_text([*laid_out, *regions.axes[len(steps) :]]),
        "choices": json.dumps(plain(choices)),
        "given": regions.given,
        **{
            name: value
            for name, value in vars(sums).items()
            if name != "low_loss" and value is not None
        },
        **{
            f"low_loss_{i}": np.vstack(each, dtype=np.float32)
            for i, each in enumerate(sums.low_loss)
        },
    }
    if regions.painted:
        stored["labels"] = np.where(np.isnan(maps["emcd"]), -1, regions.labels.reshape(shape))
    with_axes = {"axes": results.axes_as_text(axes), **maps}
    node.add_dictionary({ANGLE_MAPS: over_q, MAPS: with_axes, REGIONS: stored})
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
        "ml_ms_systematic": found.ratio_systematic,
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
    earlier = tuple(node.get_item("Evaluated.limits", ()))
    default = earlier or json.loads(node.choices)["windows"]["limits"]
    limits = tuple(signal.metadata.get_item("EMCD.Sum_rules.limits", default))
    if limits != earlier:
        readout, errors = _region_readout(signal), results.stored_errors(signal)
        whole = None if errors is None else (find_energy_axis(signal).energy, errors)
        found = readout.ratios(limits, whole)
        with recorded_warnings() as issued:
            warn_of(found.findings)
        results.keep_warnings(signal, issued)
        evaluated = RegionResults(
            readout.magnetic, found.ratio, found.statistical, found.systematic
        )
        node.add_dictionary({"Evaluated": {"limits": limits, **vars(evaluated)}})
    stored = {key: np.asarray(value) for key, value in node.Evaluated if key != "limits"}
    # Version 0.1 gave every region the systematic error of the whole.
    shared = signal.metadata.get_item("EMCD.Sum_rules.ml_ms_systematic", np.nan)
    return RegionResults(**{"ratio_systematic": shared + 0 * stored["ratio"], **stored})


def _region_readout(signal: BaseSignal) -> RegionReadout | NoReadout:
    """Learn the regions' operators, once for each signal. They are not saved, as the sums are."""
    node = signal.metadata.EMCD[REGIONS]
    pairs, readout = vars(signal).get("_region_readout", (None, None))
    if pairs is node.pairs:
        return readout
    energy, choices = np.asarray(node.energy), json.loads(node.choices)
    windows = Windows(**{**plain(choices["windows"]), "edge": Edge(**choices["windows"]["edge"])})
    low = [np.asarray(node[key]) for key in sorted(node.keys()) if key.startswith("low_loss")]
    reference = node.get_item("reference")
    # Version 0.1 kept neither the reference nor the balances. An unchanged result is the former.
    unchanged = results.stored_errors(signal) is not None
    if "balance" not in node and unchanged and signal.metadata.EMCD.Detection.detected:
        curves = (np.asarray(signal.data), np.asarray(results.stored_curve(signal, "baseline")))
        reference = [np.interp(energy, find_energy_axis(signal).energy, each) for each in curves]
    sums = RegionSums(
        pairs=np.asarray(node.pairs),
        energy=energy,
        contrast=float(node.contrast),
        detected=np.asarray(node.detected),
        emcd=np.asarray(node.emcd),
        variance=np.asarray(node.variance),
        low_loss=tuple((each[0].astype(float), each[1:]) for each in low),
        reference=None if reference is None else np.asarray(reference),
        balance=np.asarray(node.get_item("balance", np.ones(len(node.pairs)))),
        whole_balance=float(node.get_item("whole_balance", 0)),
    )
    readout = learn_regions(sums, Options(**choices["options"]), windows, PRIORS)
    signal._region_readout = (node.pairs, readout)
    return readout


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
