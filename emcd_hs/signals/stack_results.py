"""The result of scans, frames or a series as a signal, and its regions under the present limits."""

from __future__ import annotations

from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np

from ..estimator.pipeline import Estimate
from ..estimator.readout.regions import NoReadout, RegionReadout, learn_regions
from ..io.axes import find_energy_axis
from ..model.options import Options
from ..model.priors import PRIORS
from ..recording.roles import CONDITION, Axis
from ..report.view import Maps
from ..report.wording import in_words
from . import stored
from .regions import Regions
from .running import warn_of
from .stored import RegionResults, StoredRegions

if TYPE_CHECKING:
    from hyperspy.signals import BaseSignal

    from .classes import EMCDSignal


def stack_signal(
    source: BaseSignal,
    whole: Estimate,
    angles: list[Axis],
    steps: list[Axis],
    places: list[Axis],
    regions: Regions | None,
    options: Options,
) -> EMCDSignal:
    """Wrap the result. It has maps over s, and regions, where it has places or conditions."""
    found, sums = whole.result, whole.result.regions
    if regions is None or sums is None or found.components.places is None:
        return stored.result_signal(source, angles, found, "extract_emcd", whole.working)

    def with_conditions_first(axes: list[Axis]) -> list[Axis]:
        return [*(axis | {"role": CONDITION} for axis in axes[: len(steps)]), *axes[len(steps) :]]

    axes = with_conditions_first([*steps, *places])
    shape = tuple(len(axis["values"]) for axis in axes)
    (magnetisation,) = found.components.places
    images = {
        name: image.astype(np.float32).reshape(shape)
        for name, image in {"emcd": magnetisation, **found.place_maps}.items()
    }
    labels = regions.labels.reshape(shape)
    if places and not regions.given:
        found = replace(found, settings=found.settings | {"bins": _sides(labels, len(places))})
    kept = StoredRegions(
        sums=sums,
        options=options,
        windows=whole.place_windows or found.windows,
        axes=with_conditions_first(regions.axes),
        given=regions.given,
        labels=np.where(np.isnan(images["emcd"]), -1, labels) if regions.painted else None,
        intensity=_mean_in_each(regions, images["intensity"]),
    )
    over_s = Maps.of(axes, images)
    return stored.result_signal(
        source, angles, found, "extract_emcd", whole.working, over_s=over_s, regions=kept
    )


def region_results(signal: BaseSignal) -> RegionResults:
    """Return the regions evaluated over the result's present limits. That is done once for each."""
    result = stored.read_result(signal)
    regions = stored.read_regions(signal, result)
    if result.sum_rules is not None:
        limits = result.sum_rules.limits
    else:
        limits = regions.latest.limits if regions.latest else regions.windows.limits
    if regions.latest is not None and regions.latest.limits == limits:
        return regions.latest

    readout = _readout(signal, regions)
    errors = result.curves.errors if result.curves else None
    whole = None if errors is None else (find_energy_axis(signal).energy, errors)
    ratios = readout.ratios(limits, whole)
    if result.sum_rules is not None and result.sum_rules.undefined:
        # The regions hold the whole's spectrum, so what takes its ratio takes theirs.
        ratios = NoReadout(readout.magnetic, ()).ratios(limits, whole)
    warn_of(ratios.findings)
    stored.keep_warnings(signal, map(in_words, ratios.findings))
    found = RegionResults(
        limits=limits,
        magnetic=readout.magnetic,
        ratio=ratios.ratio,
        ratio_error=ratios.statistical,
        ratio_systematic=ratios.systematic,
    )
    stored.keep_region_results(signal, found)
    return found


def _readout(signal: BaseSignal, regions: StoredRegions) -> RegionReadout | NoReadout:
    """Learn the regions' operators, once for each signal. They are not saved, as the sums are."""
    learned_from, readout = vars(signal).get("_region_readout", (None, None))
    if learned_from is not regions.sums.pairs:
        readout = learn_regions(regions.sums, regions.options, regions.windows, PRIORS)
        signal._region_readout = (regions.sums.pairs, readout)
    return readout


def _sides(labels: np.ndarray, place_axes: int) -> list[int]:
    """Return the sides of the first bin in pixels, along x and y."""
    sides = np.ptp(np.argwhere(labels == 0), axis=0) + 1
    return sides[::-1][:place_axes].tolist()


def _mean_in_each(regions: Regions, image: np.ndarray) -> np.ndarray:
    known = np.isfinite(image).ravel()
    total, count = regions.members @ np.where(known, image.ravel(), 0), regions.members @ known
    return total / np.maximum(count, 1)
