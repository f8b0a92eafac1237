"""A series of single images, one for each energy."""

import re
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any

import dask
import dask.array as da
import hyperspy.api as hs
import numpy as np

from ..capacity import require_memory
from ..exceptions import warn
from ..signals.conversion import as_emcd
from ..signals.tree import title_of
from .files import close, naming, open_signal, read_data
from .names import energies_from_names, named_energies

MAX_FILES = 10_000
_ENERGY_TAG = re.compile(r"energy_?(loss)?_?(ev)?", re.I)
_EXPOSURE_TAG = re.compile(r"exposure_?(time)?_?(s)?", re.I)
_IN_TEXT = re.compile(r"([a-z][a-z _()]*?)\"?\s*[=:]\s*\"?([\d.]+)\s*(ms|kev)?", re.I)


def load_series(paths: Sequence[Path], first: Any, energy: Any, choice: Any, lazy: bool) -> Any:
    """Stack images in the order of their energies. `first` is the first file, already open."""
    shape, dtypes, tags = first.data.shape, [], []
    if not lazy:
        require_memory(
            first.data.nbytes * len(paths), f"A series of {len(paths)} images", "Pass lazy=True."
        )
    for path in paths:
        with naming(path):
            image = open_signal(path, choice)
            if image.data.shape != shape:
                raise ValueError(
                    f"the image is {_size(image.data.shape)}, but {paths[0].name} is {_size(shape)}. "
                    "All images of a series must have one size; move the odd one away."
                )
        dtypes.append(image.data.dtype)
        tags.append((_tag(image, _ENERGY_TAG), _tag(image, _EXPOSURE_TAG)))
        close(image)
    energies = _energies(paths, [tag[0] for tag in tags], energy)
    factors = _exposure_factors(paths, [tag[1] for tag in tags])
    dtype = np.result_type(*dtypes, *([np.float32] if np.ptp(factors) else []))
    order = np.argsort(energies)
    images = [
        dask.delayed(read_image)(paths[i].resolve(), choice, factors[i], dtype) for i in order
    ]
    stack = hs.signals.LazySignal2D(
        da.stack([da.from_delayed(image, shape, dtype) for image in images])
    )
    for own, theirs in zip(stack.axes_manager._axes[1:], first.axes_manager._axes, strict=True):
        own.update_from(theirs, ("offset", "scale", "units", "name"))
    if "Acquisition_instrument" in first.metadata:
        stack.metadata.Acquisition_instrument = (
            first.metadata.Acquisition_instrument.as_dictionary()
        )
    stack.metadata.General.title = paths[0].resolve().parent.name or title_of(first)
    if np.ptp(factors):
        stack.metadata.set_item("EMCD.Preprocessing.exposure_corrected", True)
    return as_emcd(stack if lazy else _in_memory(stack), energy=energies[order])


def read_image(path: Path, choice: Any, factor: float, dtype: np.dtype) -> np.ndarray:
    with naming(path):
        image = open_signal(path, choice)
        data = read_data(image)
        close(image)
    if factor == 1 or data.dtype.kind == "f":
        return data.astype(dtype) if factor == 1 else (data * factor).astype(dtype)
    # Scaling would hide the camera's ceiling, so saturated values become NaN first.
    if (saturated := data == np.iinfo(data.dtype).max).any():
        warn(f"{path.name} has {saturated.sum()} saturated pixels, which are left out.")
    return np.where(saturated, np.nan, data * factor).astype(dtype)


def _in_memory(stack: Any) -> Any:
    require_memory(stack.data.nbytes, "The series", "Pass lazy=True.")
    data = np.empty(stack.data.shape, stack.data.dtype)
    stack.data.store(data, lock=False, scheduler="synchronous")
    return hs.signals.Signal2D(
        data, axes=stack.axes_manager._get_axes_dicts(), metadata=stack.metadata.as_dictionary()
    )


def _size(shape: tuple[int, ...]) -> str:
    return " × ".join(map(str, shape))


def _leaves(tree: dict[str, Any]) -> Iterator[tuple[str, Any]]:
    for key, value in tree.items():
        if isinstance(value, dict):
            yield from _leaves(value)
        elif isinstance(value, str) and (pairs := _IN_TEXT.findall(value[:5000])):
            # TIFF keeps free text, such as "energy=700.5" or JSON, in its description.
            for name, number, unit in pairs:
                if re.fullmatch(r"\d+\.?\d*", number):
                    yield name, float(number) * {"ms": 1e-3, "kev": 1e3}.get(unit.lower(), 1)
        else:
            yield key, value


def _tag(image: Any, name: re.Pattern[str]) -> float | None:
    for tree in (image.metadata, image.original_metadata):
        for key, value in _leaves(tree.as_dictionary()):
            if name.fullmatch(re.sub(r"\W+", "_", key).strip("_").replace("__", "_")):
                if isinstance(value, tuple) and len(value) == 2 and value[1]:  # a TIFF rational
                    value = value[0] / value[1]
                if isinstance(value, int | float | np.number) and value > 0:
                    return float(value)
    return None


def _energies(paths: Sequence[Path], tagged: list[float | None], given: Any) -> np.ndarray:
    named = energies_from_names([path.stem for path in paths])
    # A tag that never changes was not updated during the series.
    tags = np.array(tagged, float) if None not in tagged and len(set(tagged)) > 1 else None
    if given is not None:
        energies = np.asarray(given, float)
        if energies.shape != (len(paths),):
            raise ValueError(
                f"energy has {energies.size} values, but the series has {len(paths)} images."
            )
    elif tags is not None:
        energies = tags
        if named is not None and np.abs(tags - named).max() > 0.26:
            odd = int(np.abs(tags - named).argmax())
            warn(
                f"{paths[odd].name} is tagged {tags[odd]:g} eV, unlike its name. The tags were used; "
                "pass energy= to overrule them."
            )
    elif named is not None:
        energies = np.array(named)
    else:
        raise ValueError(_no_energies(paths))
    order = np.argsort(energies, kind="stable")
    for one, other in zip(order, order[1:], strict=False):
        if energies[one] == energies[other]:
            raise ValueError(
                f"{paths[one]} and {paths[other].name} have the same energy, {energies[one]:g} eV. "
                "Remove the duplicate, or load one series with a pattern such as 'Fe2_*.tif'."
            )
    return energies


def _no_energies(paths: Sequence[Path]) -> str:
    without = [path for path in paths if not named_energies(path.stem)]
    if 0 < len(without) < len(paths):
        return (
            f"{without[0]}: its name has no energy, unlike the others of the series. Move it away, "
            "or select the series with a pattern such as '*eV.tif'."
        )
    return (
        f"{paths[0].parent}: the series has no energy calibration in its tags, nor distinct energies "
        f"in names such as {paths[0].name!r}. Pass energy=, one value for each of its {len(paths)} "
        "images, or name them like Fe_700.5eV.tif."
    )


def _exposure_factors(paths: Sequence[Path], exposures: list[float | None]) -> np.ndarray:
    known = [exposure for exposure in exposures if exposure is not None]
    if len(set(known)) < 2:
        return np.ones(len(paths))
    if None in exposures:
        raise ValueError(
            f"{paths[exposures.index(None)]}: it has no exposure time, and the other images' differ. "
            "Export it again with its tags."
        )
    return np.median(known) / np.array(known)
