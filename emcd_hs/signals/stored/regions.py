"""What a result keeps of its bins, regions or steps, so that any limits can be evaluated later."""

from __future__ import annotations

import json
from dataclasses import asdict, dataclass, replace
from typing import TYPE_CHECKING

import numpy as np

from ...edges.limits import Limits
from ...edges.table import Edge
from ...edges.windows import Windows
from ...estimator.region_sums import RegionSums
from ...io.axes import find_energy_axis
from ...model.options import Options
from ...recording.roles import Axis
from ...report.view import StoredResult
from .layout import REGIONS, Tree, axes_as_text, axes_from_text, plain, record_of, stamp

if TYPE_CHECKING:
    from hyperspy.signals import BaseSignal


@dataclass(frozen=True)
class RegionResults:
    """Each region's magnetic spectrum with its own sign, and its ratio with both its errors."""

    limits: Limits
    magnetic: np.ndarray
    ratio: np.ndarray
    ratio_error: np.ndarray
    ratio_systematic: np.ndarray


@dataclass(frozen=True)
class StoredRegions:
    """The regions' sums, the choices that they are read out with, and where they lie.

    Attributes
    ----------
    axes
        Those over which the regions are laid out.
    given
        Whether the user chose them.
    labels
        The region of each place and condition, or −1. A profile, with its own axis, has none.
    intensity
        The mean edge intensity of each.
    latest
        Their results for the limits that were last asked for.
    """

    sums: RegionSums
    options: Options
    windows: Windows
    axes: list[Axis]
    given: bool
    labels: np.ndarray | None
    intensity: np.ndarray | None
    latest: RegionResults | None = None

    @property
    def shape(self) -> tuple[int, ...]:
        return tuple(len(axis["values"]) for axis in self.axes)


def regions_node(regions: StoredRegions) -> Tree:
    choices = {
        "options": asdict(replace(regions.options, edge=None)),
        "windows": asdict(replace(regions.windows, findings=())),
    }
    node = {
        **vars(regions.sums),
        "axes": axes_as_text(regions.axes),
        "choices": json.dumps(plain(choices)),
        "given": regions.given,
        "labels": regions.labels,
        "intensity": regions.intensity,
    }
    for index, (energy, counts) in enumerate(node.pop("low_loss")):
        node[f"low_loss_{index}"] = np.vstack([energy, counts], dtype=np.float32)
    return {name: value for name, value in node.items() if value is not None}


def keep_region_results(signal: BaseSignal, found: RegionResults) -> None:
    stamp(signal)[REGIONS].Evaluated = dict(vars(found))


def read_regions(signal: BaseSignal, result: StoredResult) -> StoredRegions:
    """Return the regions of a signal, whose other metadata were read as `result`."""
    if not result.has_regions:
        raise ValueError(
            "Only a result of scans or of a series has regions and a ratio map. Pass the spectrum "
            "images of two apertures as emcd_hs.as_emcd([plus, minus]).extract_emcd()."
        )
    node = signal.metadata.EMCD[REGIONS].as_dictionary()
    choices, latest = plain(json.loads(node.pop("choices"))), node.pop("Evaluated", None)
    axes, windows = axes_from_text(node.pop("axes")), choices["windows"]
    arrays = {name: np.asarray(value) for name, value in node.items()}
    if "balance" not in arrays:
        arrays |= _lacking_in_version_0_1(signal, result, arrays)
    return StoredRegions(
        sums=_sums(arrays),
        options=record_of(Options, choices["options"]),
        windows=record_of(Windows, windows, edge=record_of(Edge, windows["edge"])),
        axes=axes,
        given=bool(arrays["given"]),
        labels=arrays.get("labels"),
        intensity=arrays.get("intensity"),
        latest=None if latest is None else _latest(latest, result),
    )


def _sums(arrays: dict[str, np.ndarray]) -> RegionSums:
    tables = [arrays[name] for name in sorted(arrays) if name.startswith("low_loss")]
    return record_of(
        RegionSums,
        arrays,
        contrast=float(arrays["contrast"]),
        whole_balance=float(arrays["whole_balance"]),
        low_loss=tuple((table[0].astype(float), table[1:]) for table in tables),  # energies first
        reference=arrays.get("reference"),
        reverses=bool(arrays.get("reverses", False)),
        steps=int(arrays.get("steps", 1)),
    )


def _lacking_in_version_0_1(
    signal: BaseSignal, result: StoredResult, arrays: dict[str, np.ndarray]
) -> dict[str, np.ndarray]:
    """Take each region for a single domain. An unchanged result is its own reference."""
    lacking = {"balance": np.ones(len(arrays["pairs"])), "whole_balance": np.zeros(())}
    baseline = result.curves.baseline if result.curves else None
    if baseline is not None and not result.is_undetected:
        own = find_energy_axis(signal).energy
        curves = (np.asarray(signal.data), baseline)
        lacking["reference"] = np.array([np.interp(arrays["energy"], own, c) for c in curves])
    return lacking


def _latest(node: Tree, result: StoredResult) -> RegionResults:
    start, split, end = map(float, node.pop("limits"))
    arrays = {name: np.asarray(values) for name, values in node.items()}
    if "ratio_systematic" not in arrays:  # version 0.1 gave every region that of the whole
        shared = result.sum_rules.ratio.systematic if result.sum_rules else None
        known = np.isfinite(arrays["ratio"])
        arrays["ratio_systematic"] = np.where(known, np.nan if shared is None else shared, np.nan)
    return record_of(RegionResults, arrays, limits=(start, split, end))
