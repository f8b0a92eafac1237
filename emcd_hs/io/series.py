"""A series of images, one for each energy: separate files, or the tagged pages of a TIFF."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import partial
from itertools import pairwise
from pathlib import Path
from typing import Any

import dask
import dask.array as da
import hyperspy.api as hs
import numpy as np
import tifffile

from ..capacity import require_memory
from ..exceptions import warn
from .choice import Choice
from .dataset import Dataset
from .errors import naming, reading
from .files import close, open_signal, read_data
from .formats import TIFF
from .names import energies_from_names, exposure_from_name, named_energies
from .private import array_axes
from .tags import energy_and_exposure, tiff_tags

MAX_FILES = 10_000


@dataclass(frozen=True)
class Frame:
    """One image on disk, and what its tags say.

    `part` is a TIFF's page, or a file's signal. An image without a page of its own has an `offset`
    in bytes instead.
    """

    path: Path
    part: Choice
    shape: tuple[int, ...]
    dtype: np.dtype
    energy: float | None
    exposure: float | None
    offset: int | None = None


def file_frames(paths: Sequence[Path], choice: Choice) -> list[Frame]:
    frames = []
    for path in paths:
        with naming(path):
            if path.suffix.lower() in TIFF:
                pages = tiff_frames(path)
                if len(pages) > 1 and pages[1].shape == pages[0].shape:
                    raise ValueError("it is a stack, among single images. Move it away.")
                frames.append(pages[0])
                continue
            image = open_signal(path, choice)
        tags = energy_and_exposure(
            *(t.as_dictionary() for t in (image.metadata, image.original_metadata))
        )
        frames.append(Frame(path, choice, image.data.shape, image.data.dtype, *tags))
        close(image)
    return frames


def tiff_frames(path: Path) -> list[Frame]:
    with reading(), tifffile.TiffFile(path) as file:
        pages = [page.aspage() for page in file.pages]
        offsets: list[int | None] = [None] * len(pages)
        dtype = None
        if len(pages) == 1 and (stack := file.series[0]).is_truncated:
            # ImageJ describes only the first page of a large stack. The others follow it directly.
            start = pages[0].dataoffsets[0]
            offsets = list(range(start, start + stack.nbytes, pages[0].nbytes))
            pages, dtype = pages * len(offsets), stack.dtype.newbyteorder(file.byteorder)
        labels = np.atleast_1d((file.imagej_metadata or {}).get("Labels", [])).tolist()
        labels += [""] * len(pages)
        return [
            Frame(
                path,
                index,
                page.shape,
                dtype or np.dtype(page.dtype),
                *energy_and_exposure(tiff_tags(page, labels[index])),
                offsets[index],
            )
            for index, page in enumerate(pages)
        ]


def is_tagged_series(frames: Sequence[Frame]) -> bool:
    """Return whether a TIFF's pages carry their own energies or exposures."""
    return (
        len({frame.energy for frame in frames} - {None}) > 1
        or len({frame.exposure for frame in frames} - {None}) > 1
    )


def load_series(frames: Sequence[Frame], first: Any, energy: Any, lazy: bool) -> Dataset:
    """Stack images in the order of their energies. `first` gives the pixels' calibration."""
    shape, one_file = frames[0].shape, frames[0].path == frames[-1].path
    for frame in frames:
        if frame.shape != shape:
            raise ValueError(
                f"{frame.path}: the image is {_size(frame.shape)}, but {frames[0].path.name} is "
                f"{_size(shape)}. All images of a series must have one size; move the odd one away."
            )
    energies, factors = _energies(frames, energy), _exposure_factors(frames)
    dtype = np.result_type(
        *{frame.dtype for frame in frames}, *([np.float32] if np.ptp(factors) else [])
    )
    order = np.argsort(energies)
    images = [
        dask.delayed(partial(read_image, replace(frames[i], path=frames[i].path.resolve())))(
            factors[i], dtype
        )
        for i in order
    ]
    data = da.stack([da.from_delayed(image, shape, dtype) for image in images])
    if lazy:
        stack = hs.signals.LazySignal2D(data)
    else:
        require_memory(data.nbytes, f"A series of {len(frames)} images", "Pass lazy=True.")
        stack = hs.signals.Signal2D(np.empty(data.shape, dtype))
        data.store(stack.data, lock=False, scheduler="synchronous")
    for own, theirs in zip(array_axes(stack)[1:], array_axes(first)[-2:], strict=True):
        own.update_from(theirs, ("offset", "scale", "units", "name"))
    if "Acquisition_instrument" in first.metadata:
        stack.metadata.Acquisition_instrument = (
            first.metadata.Acquisition_instrument.as_dictionary()
        )
    path = frames[0].path.resolve()
    stack.metadata.General.title = path.stem if one_file else path.parent.name
    return replace(Dataset.of(stack, energies[order]), exposure_corrected=bool(np.ptp(factors)))


def read_image(frame: Frame, factor: float, dtype: np.dtype) -> np.ndarray:
    path: Path = frame.path
    part: Any = frame.part
    with naming(path):
        if frame.offset is not None:
            with reading():
                count = int(np.prod(frame.shape))
                data = np.fromfile(path, frame.dtype, count, offset=frame.offset).reshape(
                    frame.shape
                )
        elif path.suffix.lower() in TIFF:
            with reading():
                data = tifffile.imread(path, key=part)
        else:
            image = open_signal(path, part)
            data = read_data(image)
            close(image)
    if data.dtype.kind == "f" or dtype.kind != "f":
        return (data if factor == 1 else data * factor).astype(dtype, copy=False)
    # Scaling would hide the camera's ceiling, so saturated values become NaN first.
    if (saturated := data == np.iinfo(data.dtype).max).any():
        warn(f"{path.name} has {saturated.sum()} saturated pixels, which are left out.")
    return np.where(saturated, np.nan, data * factor).astype(dtype)


def _size(shape: tuple[int, ...]) -> str:
    return " × ".join(map(str, shape))


def _energies(frames: Sequence[Frame], given: Any) -> np.ndarray:
    paths, tagged = [frame.path for frame in frames], [frame.energy for frame in frames]
    named = energies_from_names([path.stem for path in paths])
    # A tag that never changes was not updated during the series.
    own = tagged if None not in tagged and len(set(tagged)) > 1 else named
    if given is not None:
        energies = np.asarray(given, float)
        if energies.shape != (len(paths),):
            raise ValueError(
                f"energy has {energies.size} values, but the series has {len(paths)} images."
            )
        if own is not None and not np.array_equal(
            np.argsort(np.array(own, float)), np.argsort(energies)
        ):
            warn(
                "The files' own energies are in another order than energy=, which was used for "
                f"{paths[0].name}, {paths[1].name} and so on. Leave energy= out to use their own."
            )
    elif own is not None:
        energies = np.array(own, float)
        if named is not None and np.abs(energies - named).max() > 0.26:
            odd = int(np.abs(energies - named).argmax())
            warn(
                f"{paths[odd].name} is tagged {energies[odd]:g} eV, unlike its name. The tags were "
                "used; pass energy= to overrule them."
            )
    else:
        raise ValueError(_no_energies(paths))
    for one, other in pairwise(np.argsort(energies, kind="stable")):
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
        f"{paths[0].parent}: the series has no energy calibration in its tags, nor distinct "
        f"energies in names such as {paths[0].name!r}. Pass energy=, one value for each of "
        f"its {len(paths)} images, or name them like Fe_700.5eV.tif."
    )


def _exposure_factors(frames: Sequence[Frame]) -> np.ndarray:
    exposures = [frame.exposure or exposure_from_name(frame.path.stem) for frame in frames]
    known = [exposure for exposure in exposures if exposure is not None]
    if len(set(known)) < 2:
        return np.ones(len(frames))
    if None in exposures:
        raise ValueError(
            f"{frames[exposures.index(None)].path}: it has no exposure time, and the other images' "
            "differ. Export it again with its tags."
        )
    return np.median(known) / np.array(known)
