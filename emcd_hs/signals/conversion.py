"""Any signal with an energy axis as an `EMCDSignal`."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import hyperspy.api as hs
import numpy as np

from ..io.axes import APERTURE, is_ordered, length_kind
from ..io.dataset import Dataset, require_counts, title_of
from ..io.private import array_axes, copy_models, revive_markers
from ..io.shared_axis import stack_on_shared_axis
from . import stored
from .axes import other_axes
from .creation import copied_nodes, navigation_dicts, new_spectra
from .decomposition import copy_decomposition
from .nesting import by_condition, is_nested, require_equal_lengths
from .roles import CONDITION, Axis, Roles, checked_roles

if TYPE_CHECKING:
    from hyperspy.signals import BaseSignal

    from .classes import EMCDSignal


def as_emcd(signal: Any, *, energy: Any = None, roles: Roles | None = None) -> EMCDSignal:
    """Return an `EMCDSignal` with energy, ascending and in eV, as its signal axis.

    The input is not changed, and its data are shared rather than copied where that is possible.

    Parameters
    ----------
    signal : HyperSpy signal, array, or list of them
        Spectra or images in any orientation. A list of spectra, or of spectrum images, is one
        recording for each aperture; they are put on the part of the coarsest energy axis that
        all of them cover. A list of images is a series, and needs `energy`. In nested lists, such
        as ``[[plus_up, minus_up], [plus_down, minus_down]]``, the outer one runs over conditions
        such as the field, and the inner ones over apertures.
    energy : array_like, optional
        Energies in eV, one for each channel or image. They replace the signal's own.
    roles : dict, optional
        From an axis's name, or its index in the returned signal's ``axes_manager``, to "angle",
        "place", "repeat" or "condition". By default an axis's name and units say what it is.

    Examples
    --------
    >>> import emcd_hs
    >>> cube = emcd_hs.data.bcc_iron("two-beam", 10)
    >>> pair = emcd_hs.as_emcd([cube.inav[68, 48], cube.inav[68, 8]])
    >>> pair.data.shape
    (2, 1001)
    >>> plus, minus = pair.inav[0], pair.inav[1]
    >>> emcd_hs.as_emcd([[plus, minus], [minus, plus], [plus, minus]]).data.shape
    (3, 2, 1001)
    """
    if isinstance(signal, list | tuple) and not signal:
        raise ValueError("The list is empty. Pass the spectra of a pair as [plus, minus].")
    groups = [_datasets(items, energy) for items in by_condition(signal)]
    names = [
        f"item [{step}][{index}]" if is_nested(signal) else f"item {index}"
        for step, group in enumerate(groups)
        for index in range(len(group))
    ]
    return from_datasets(groups, names, roles)


def from_datasets(
    groups: Sequence[Sequence[Dataset]], names: Sequence[str], roles: Roles | None
) -> EMCDSignal:
    """Return the apertures of each condition as one signal. Refusals use the data sets' `names`."""
    require_equal_lengths(groups)
    parts = [part for group in groups for part in group]
    if len(parts) == 1:
        return _converted(parts[0], roles)
    listed: list[Axis] = [
        {"name": CONDITION, "units": "", "values": np.arange(len(groups)), "role": CONDITION},
        {"name": APERTURE, "units": "", "values": np.arange(len(groups[0]))},
    ]
    return _stacked(parts, names, [axis for axis in listed if len(axis["values"]) > 1], roles)


def _datasets(items: Sequence[Any], energy: Any) -> list[Dataset]:
    signals = [_as_signal(item) for item in items]
    if _are_images_of_a_series(signals, energy):
        signals = [hs.stack(signals, show_progressbar=False)]
    return [Dataset.of(each, energy) for each in signals]


def _converted(dataset: Dataset, roles: Roles | None) -> EMCDSignal:
    signal, energy = dataset.signal, dataset.energy_axis.energy
    metadata = signal.metadata.deepcopy().as_dictionary()
    metadata.pop("_HyperSpy", None)
    last = array_axes(signal)[-1]
    unchanged = signal.axes_manager.signal_dimension == 1 and np.array_equal(energy, last.axis)
    if not unchanged:
        metadata.get("Signal", {}).get("Noise_properties", {}).pop("variance", None)
        metadata.pop("Markers", None)
    axes = _with_roles(other_axes(signal, dataset.energy_axis), roles)
    if any(
        not np.array_equal(new["values"], old.axis)
        for new, old in zip(axes, array_axes(signal), strict=False)
    ):
        # Those on the navigator are placed in units that it no longer has.
        markers = metadata.get("Markers", {})
        for name in [name for name in markers if not markers[name].get("plot_on_signal", True)]:
            del markers[name]
    result = with_axes(dataset.data, axes, energy, title_of(signal), metadata)
    result.original_metadata.add_dictionary(signal.original_metadata.as_dictionary())
    result.tmp_parameters.add_dictionary(signal.tmp_parameters.as_dictionary())
    if dataset.exposure_corrected:
        stored.note_preprocessing(result, {"exposure_corrected": True})
    if unchanged:
        copy_decomposition(signal, result)
        revive_markers(result)
    if unchanged and len(signal.models):
        copy_models(signal, result)
        result.axes_manager[-1].is_binned = last.is_binned  # a model's heights depend on it
    return result


def _stacked(
    parts: Sequence[Dataset], names: Sequence[str], listed: list[Axis], roles: Roles | None
) -> EMCDSignal:
    """Return a copy of data sets of one shape along the `listed` axes, on shared energies."""
    first = parts[0]
    for part, name in zip(parts, names, strict=True):
        if part.data.shape[:-1] != first.data.shape[:-1]:
            raise ValueError(
                f"{name} holds {_describe(part)}, but {names[0]} holds {_describe(first)}. The "
                "recordings of a pair must have the same shape: crop them to one with inav."
            )
    axes = other_axes(first.signal, first.energy_axis)
    for part, name in zip(parts[1:], names[1:], strict=True):
        for own, wanted in zip(other_axes(part.signal, part.energy_axis), axes, strict=True):
            _require_same_pixels(own, wanted, name, names[0])
    data, shared = stack_on_shared_axis(
        [part.data for part in parts], [part.energy_axis.energy for part in parts], names
    )
    data = data.reshape(*(len(axis["values"]) for axis in listed), *data.shape[1:])
    metadata = copied_nodes(first.signal, "General", "Acquisition_instrument", "Sample")
    stack = with_axes(
        data, _with_roles([*listed, *axes], roles), shared, _joint_title(parts), metadata
    )
    if files := [name for part in parts for name in stored.sources_of(part.signal)]:
        stored.note_sources(stack, list(dict.fromkeys(files)))
    return stack


def _with_roles(axes: list[Axis], roles: Roles | None) -> list[Axis]:
    for place, role in checked_roles({} if roles is None else roles, axes).items():
        axes[place]["role"] = role
    return axes


def _joint_title(parts: Sequence[Dataset]) -> str:
    titles = list(dict.fromkeys(filter(None, (title_of(part.signal) for part in parts))))
    return " and ".join(titles) if len(titles) <= 2 else f"{titles[0]} to {titles[-1]}"


def with_axes(
    data: Any, axes: list[Axis], energy: np.ndarray, title: str, metadata: dict[str, Any]
) -> EMCDSignal:
    """Return new spectra. What HyperSpy's axes cannot hold goes into the metadata, by name."""
    notes = {}
    for index, axis in enumerate(reversed(axes)):
        note = {"role": axis["role"]} if "role" in axis else {}
        if not is_ordered(axis["values"]):
            note |= {"values": axis["values"].tolist(), "units": axis["units"]}
        if note:
            if not axis["name"] or sum(other["name"] == axis["name"] for other in axes) > 1:
                axis["name"] = f"{axis.get('role', 'step')} {index}"
            notes[axis["name"]] = note
    result = new_spectra(data, navigation_dicts(axes), energy, title, metadata)
    if notes:
        stored.note_axes(result, notes)
    return result


def _as_signal(signal: Any) -> BaseSignal:
    if not isinstance(signal, hs.signals.BaseSignal):
        if not hasattr(signal, "dtype") or not signal.ndim:
            raise TypeError(
                f"as_emcd takes a HyperSpy signal, an array or a list of them, not a "
                f"{type(signal).__name__}. To read a file, use emcd_hs.load."
            )
        lazy = hasattr(signal, "dask")
        signal = (
            hs.signals.LazySignal(signal) if lazy else hs.signals.BaseSignal(np.asarray(signal))
        )
    require_counts(signal)
    return signal


def _are_images_of_a_series(signals: Sequence[BaseSignal], energy: Any) -> bool:
    images = all(s.data.ndim == 2 and s.axes_manager.signal_dimension == 2 for s in signals)
    return images and len(signals) > 1 and np.size(energy) == len(signals)


def _require_same_pixels(own: Axis, first: Axis, name: str, first_name: str) -> None:
    """Refuse a scan whose far end lies over half a pixel from that of the first."""
    (kind, unit), (first_kind, first_unit) = (length_kind(axis["units"]) for axis in (own, first))
    steps = len(own["values"]) - 1
    if not steps or not kind == first_kind == "real":
        return
    pixel, wanted = (
        (axis["values"][-1] - axis["values"][0]) * nm / steps
        for axis, nm in ((own, unit), (first, first_unit))
    )
    if abs(pixel - wanted) * steps > abs(wanted) / 2:
        raise ValueError(
            f"{name} has pixels of {pixel:.4g} nm along {own['name'] or 'one axis'}, but "
            f"{first_name} has {wanted:.4g} nm. Bring the scans to one grid with rebin or "
            "interpolate_on_axis, or correct the calibration."
        )


def _describe(dataset: Dataset) -> str:
    shape = dataset.data.shape[:-1]
    return " × ".join(map(str, shape)) + " spectra" if shape else "one spectrum"
