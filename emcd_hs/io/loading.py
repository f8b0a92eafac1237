"""From whatever names the data to files, and from those to data sets."""

from __future__ import annotations

import glob
import os
from collections import Counter
from pathlib import Path
from typing import Any

from ..recording.working import MAX_APERTURES
from . import files, formats
from .axes import energy_factor, find_energy_axis
from .choice import Choice
from .dataset import Dataset, require_counts
from .errors import naming
from .names import numeric_order
from .own_files import is_own_file
from .private import array_axes
from .quirks import name_pattern_axes
from .series import MAX_FILES, file_frames, is_tagged_series, load_series, tiff_frames

_PICKLED_CALIBRATION = (
    "this format may keep its axes as Python objects, which are unsafe to read, so it has no "
    "energy calibration. Pass energy= to emcd_hs.load, one value for each of its channels."
)
_RARER = formats.HDF5 | formats.MRC | {".nxs", ".rpl", ".prz", ".mrcz", ".unf", ".sur", ".ndata"}
# In a folder, data in an earlier group win over notes and previews in a later one.
_PREFERRED = (
    {".dm3", ".dm4", ".tif", ".tiff", ".mrc", ".hspy", ".zspy", ".emd", ".npy", ".ser"},
    formats.MSA,
    _RARER,
    {".npz"},
    {".png"},
    formats.TABLES,
)


def read_datasets(
    paths: list[Path], energy: Any, lazy: bool, columns: Any, signal: Choice, decimal: str | None
) -> list[Dataset]:
    """Return what each file holds, or one data set for all if they are the images of a series."""
    if not 0 < len(paths) <= MAX_FILES:
        raise ValueError(f"{len(paths)} files were given, and a series can have 1 to {MAX_FILES}.")
    if (columns is not None or decimal is not None) and not formats.is_table(paths[0]):
        raise ValueError(
            f"{paths[0]}: columns and decimal are for text tables, and this is not one."
        )

    if len(paths) > 1 and not formats.is_table(paths[0]):
        with naming(paths[0]):
            first = files.open_signal(paths[0], signal)
        files.close(first)
        if is_image(first) and (
            len(paths) > MAX_APERTURES or energy is None or len(energy) == len(paths)
        ):
            return [load_series(file_frames(paths, signal), first, energy, lazy)]
    return [_read_file(path, energy, lazy, columns, signal, decimal) for path in paths]


def is_image(signal: Any) -> bool:
    """Return whether this is one image of a series, rather than spectra."""
    units = [energy_factor(axis.units) for axis in array_axes(signal)]
    return signal.data.ndim == 2 and signal.axes_manager.signal_dimension == 2 and not any(units)


def find_files(source: str | os.PathLike[str], mixed: bool = False) -> list[Path]:
    """Return the files that a path, a folder or a pattern names, in numeric order.

    Of a folder's files, those in its main format are taken, or in any data format if `mixed`.
    Only then does a pattern match folders. The command line's results give way to any other file.
    """
    path = Path(source).expanduser()
    if path.is_file() or (path.is_dir() and not is_folder(path)):
        return [path]
    if path.is_dir():
        found = _data_in(path, mixed)
    else:
        # Brackets are far more often a zone axis than a character class.
        patterns = (str(path).replace("[", "[[]"), str(path))
        found = [Path(name) for name in next(filter(None, map(glob.glob, patterns)), [])]
        found = _without_own([item for item in found if mixed or not is_folder(item)])
    if not found:
        raise FileNotFoundError(f"{source}: no such file, and no file matches it as a pattern.")
    return sorted(found, key=lambda item: numeric_order(str(item.with_suffix(""))))


def is_folder(path: Path) -> bool:
    """Return whether this is a folder of files, rather than one signal saved as a folder."""
    return path.is_dir() and path.suffix.lower() != ".zspy"


def _without_own(paths: list[Path]) -> list[Path]:
    return [path for path in paths if not is_own_file(path)] or paths


def _data_in(folder: Path, mixed: bool) -> list[Path]:
    def kind(item: Path) -> str:
        return item.suffix.lower().replace(".tiff", ".tif")

    known = set().union(*_PREFERRED)
    entries = _without_own(
        [item for item in folder.iterdir() if item.name[0] != "." and kind(item) in known]
    )
    if mixed and entries:
        return entries
    for group in _PREFERRED:
        if counts := Counter(kind(item) for item in entries if kind(item) in group).most_common(2):
            if len(counts) > 1 and counts[1][1] > 0.5 * counts[0][1]:
                raise ValueError(
                    f"{folder} holds both {counts[0][0]} and {counts[1][0]} files. Choose with a "
                    f"pattern, such as '{folder / ('*' + counts[0][0])}'."
                )
            return [item for item in entries if kind(item) == counts[0][0]]
    nested = " Its subfolders are not searched." if any(map(is_folder, folder.iterdir())) else ""
    raise FileNotFoundError(f"{folder} holds no images, spectra or tables.{nested}")


def _read_file(
    path: Path, energy: Any, lazy: bool, columns: Any, choice: Choice, decimal: str | None
) -> Dataset:
    with naming(path):
        if formats.is_table(path):
            return files.read_table(path, energy, columns, decimal)
        opened = files.open_signal(path, choice)
        if path.suffix.lower() in formats.TIFF and is_tagged_series(frames := tiff_frames(path)):
            files.close(opened)
            return load_series(frames, opened, energy, lazy)
        try:
            require_counts(opened)
            energy_axis = find_energy_axis(opened, energy)  # a lack of one is refused unread
        except ValueError as error:
            files.close(opened)
            if path.suffix.lower() == ".prz" and energy is None:
                raise ValueError(_PICKLED_CALIBRATION) from error
            raise
        dataset = Dataset(opened if lazy else files.in_memory(opened), energy_axis)
        if path.suffix.lower() not in (".hspy", ".zspy"):
            name_pattern_axes(dataset)
        return dataset
