"""`load`: from whatever names the data to an `EMCDSignal`."""

from __future__ import annotations

import glob
import os
from collections import Counter
from pathlib import Path
from typing import TYPE_CHECKING, Any

from ..exceptions import silenced_warnings, warn
from ..recording.working import MAX_APERTURES
from ..signals.axes import energy_factor, find_energy_axis
from ..signals.conversion import as_emcd, stack_apertures
from ..signals.creation import stamp
from ..signals.private import array_axes, is_lazy
from . import files, formats
from .choice import Choice, axis_kinds, low_losses
from .errors import naming
from .names import numeric_order
from .own_files import is_own_file
from .quirks import name_pattern_axes
from .series import MAX_FILES, file_frames, is_tagged_series, load_series, tiff_frames

if TYPE_CHECKING:
    from ..signals import EMCDSignal
    from ..signals.roles import Roles

_PICKLED_CALIBRATION = (
    "this format may keep its axes as Python objects, which are unsafe to read, so it has no "
    "energy calibration. Pass energy= to emcd_hs.load, one value for each of its channels."
)
_ANGLES = {"reciprocal", "angle"}
_RARER = formats.HDF5 | formats.MRC | {".nxs", ".rpl", ".prz", ".mrcz", ".unf", ".sur"}
# In a folder, data in an earlier group win over notes and previews in a later one.
_PREFERRED = (
    {".dm3", ".dm4", ".tif", ".tiff", ".mrc", ".hspy", ".zspy", ".emd", ".npy", ".ser"},
    formats.MSA,
    _RARER,
    {".npz"},
    {".png"},
    formats.TABLES,
)


def load(
    source: Any,
    *,
    energy: Any = None,
    lazy: bool = False,
    columns: Any = None,
    signal: int | str | None = None,
    decimal: str | None = None,
    roles: Roles | None = None,
) -> EMCDSignal:
    """Read a cube, a series of images, spectra or a table, with energy in eV as the signal axis.

    Parameters
    ----------
    source : path, pattern, folder, list of paths, or array
        Several images form a series, in the order of their energies. Several spectra or spectrum
        images are one recording for each aperture, in the order given or else that of their names.
    energy : array_like, optional
        Energies in eV where the files hold none, one for each channel or image. For a table it
        may also be the name or number of the energy column.
    lazy : bool
        Leave the data on disk, for cubes larger than memory.
    columns : name, number or list of them, optional
        Which columns of a table are the spectra. Numbers count all columns, from 0.
    signal : int or str, optional
        Which of a file's several signals to take, by number or title. By default, the one that
        covers an edge.
    decimal : {".", ","}, optional
        A table's decimal mark, if its numbers leave that open.
    roles : dict, optional
        What each axis stands for, where its name and units do not say. See `as_emcd`.

    Examples
    --------
    >>> import emcd_hs
    >>> emcd_hs.data.bcc_iron("two-beam", 10).isig[::10].T.save("series.hspy", overwrite=True)
    >>> emcd_hs.load("series.hspy").data.shape
    (57, 97, 101)
    """
    loaded = _load(source, energy, lazy, columns, signal, decimal)
    return loaded if roles is None else as_emcd(loaded, roles=roles)


def load_low_loss(path: str | os.PathLike[str], lazy: bool = False) -> EMCDSignal:
    """Read a low loss. Of a file's several signals, as in DualEELS, the one that starts at 0 eV."""
    return _load(path, None, lazy, None, low_losses, None)


def _load(
    source: Any, energy: Any, lazy: bool, columns: Any, signal: Choice, decimal: str | None
) -> EMCDSignal:
    items = source if isinstance(source, list | tuple) else [source]
    if items and not any(isinstance(item, str | os.PathLike) for item in items):
        converted = as_emcd(source, energy=energy)
        return converted.as_lazy() if lazy else converted
    paths = [path for item in items for path in find_files(item)]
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
            return load_series(file_frames(paths, signal), first, energy, lazy)
    parts = [_load_file(path, energy, lazy, columns, signal, decimal) for path in paths]
    if len(parts) == 1:
        return parts[0]
    stacked = stack_apertures(parts, [str(path) for path in paths])
    if len(paths) > len(items) and parts[0].data.ndim > 2 and axis_kinds(parts[0]) <= _ANGLES:
        warn(
            f"{len(paths)} cubes were found and stacked, but they are not the apertures of one "
            "recording. Load them one at a time, or as a list if you do want the stack."
        )
    return stacked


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
    nested = " Its subfolders are not searched." * any(map(is_folder, folder.iterdir()))
    raise FileNotFoundError(f"{folder} holds no images, spectra or tables.{nested}")


def _load_file(
    path: Path, energy: Any, lazy: bool, columns: Any, choice: Choice, decimal: str | None
) -> Any:
    with naming(path):
        if formats.is_table(path):
            loaded = files.read_table(path, energy, columns, decimal)
            return loaded.as_lazy() if lazy else loaded
        opened = files.open_signal(path, choice)
        if path.suffix.lower() in formats.TIFF and is_tagged_series(frames := tiff_frames(path)):
            files.close(opened)
            return load_series(frames, opened, energy, lazy)
        try:
            if opened.metadata.has_item("EMCD.format_version"):
                stamp(opened)
            with silenced_warnings():
                find_energy_axis(opened, energy)  # a missing calibration is refused unread
        except ValueError as error:
            files.close(opened)
            if path.suffix.lower() == ".prz" and energy is None:
                raise ValueError(_PICKLED_CALIBRATION) from error
            raise
        loaded = as_emcd(opened if lazy else files.in_memory(opened), energy=energy)
        if path.suffix.lower() not in (".hspy", ".zspy"):
            name_pattern_axes(loaded)
        return loaded.as_lazy() if lazy and not is_lazy(loaded) else loaded
