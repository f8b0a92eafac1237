"""`load`: from whatever names the data to an `EMCDSignal`."""

from __future__ import annotations

import os
from pathlib import Path
from typing import TYPE_CHECKING, Any

from ..exceptions import warn
from ..io import files
from ..io.choice import Choice, axis_kinds, low_losses
from ..io.dataset import Dataset
from ..io.errors import naming
from ..io.loading import find_files, read_datasets
from ..io.private import is_lazy
from .conversion import as_emcd, from_datasets
from .nesting import by_condition
from .results import load_results
from .roles import Roles
from .stored import note_sources, require_known_format

if TYPE_CHECKING:
    from .classes import EMCDSignal


def load(
    source: Any,
    *,
    energy: Any = None,
    lazy: bool = False,
    columns: Any = None,
    signal: int | str | None = None,
    decimal: str | None = None,
    roles: Roles | None = None,
) -> Any:
    """Read a cube, a series of images, spectra or a table, with energy in eV as the signal axis.

    Parameters
    ----------
    source : path, pattern, folder, list of paths, or array
        Several images form a series, in the order of their energies. Several spectra or spectrum
        images are one recording for each aperture, in the order given or else that of their names.
        In nested lists the outer one runs over conditions, and the inner ones over apertures.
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

    Returns
    -------
    EMCDSignal
        Or `Results`, from a file that `Results.save` wrote.

    Examples
    --------
    >>> import emcd_hs
    >>> emcd_hs.data.bcc_iron("two-beam", 10).isig[::10].T.save("series.hspy", overwrite=True)
    >>> emcd_hs.load("series.hspy").data.shape
    (57, 97, 101)
    """
    if signal is None and isinstance(source, str | os.PathLike):
        results = load_results(source)
        if results is not None:
            return results
    return _load(
        source, signal, energy=energy, lazy=lazy, columns=columns, decimal=decimal, roles=roles
    )


def load_low_loss(path: str | os.PathLike[str], lazy: bool = False) -> EMCDSignal:
    """Read a low loss. Of a file's several signals, as in DualEELS, the one that starts at 0 eV."""
    return _load(path, low_losses, lazy=lazy)


def _load(
    source: Any,
    choice: Choice,
    *,
    lazy: bool,
    energy: Any = None,
    columns: Any = None,
    decimal: str | None = None,
    roles: Roles | None = None,
) -> EMCDSignal:
    listed = by_condition(source)
    given = [item for items in listed for item in items]
    if given and not any(isinstance(item, str | os.PathLike) for item in given):
        loaded = as_emcd(source, energy=energy, roles=roles)
    else:
        groups, names, read = [], [], []
        for items in listed:
            paths = [path for item in items for path in find_files(item)]
            parts = read_datasets(paths, energy, lazy, columns, choice, decimal)
            for part, path in zip(parts, paths, strict=False):  # a series is one part of many files
                _require_known_format(part, path)
                names.append(str(path))
            groups.append(parts)
            read += paths
        loaded = from_datasets(groups, names, roles)
        note_sources(loaded, [str(path) for path in read])
        if len(names) > len(given) and _is_cube(groups[0][0]):
            warn(
                f"{len(names)} cubes were found and stacked, but they are not the apertures of one "
                "recording. Load them one at a time, or as a list if you do want the stack."
            )
    return loaded.as_lazy() if lazy and not is_lazy(loaded) else loaded


def _is_cube(dataset: Dataset) -> bool:
    return dataset.data.ndim > 2 and axis_kinds(dataset.signal) <= {"reciprocal", "angle"}


def _require_known_format(dataset: Dataset, path: Path) -> None:
    with naming(path):
        try:
            require_known_format(dataset.signal)
        except ValueError:
            files.close(dataset.signal)
            raise
