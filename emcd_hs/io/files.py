"""One file as a HyperSpy signal: opening it, reading its data, and closing it."""

from __future__ import annotations

import re
from contextlib import suppress
from pathlib import Path
from typing import TYPE_CHECKING, Any

import hyperspy.api as hs
import numpy as np

from ..capacity import require_memory
from .axes import COLUMN
from .choice import Choice, choose
from .dataset import Dataset, title_of
from .errors import complaints, reading
from .formats import read_signals
from .msa import is_msa, read_msa
from .private import as_dictionary, is_lazy
from .tables import choose_columns, parse_table
from .text import read_lines

if TYPE_CHECKING:
    from hyperspy.signals import BaseSignal


def read_table(path: Path, energy: Any, columns: Any, decimal: str | None) -> Dataset:
    lines = read_lines(path)
    if path.suffix.lower() in (".cif", ".mcif") or any(
        line.lstrip().startswith(("_cell_length_a", "_atom_site_fract_x")) for line in lines
    ):
        raise ValueError(
            "it is a CIF, which describes a crystal and holds no spectrum. To simulate that "
            "crystal, read it with emcd_hs.Crystal.from_cif."
        )
    if re.match(r"(source|name)\W+title\W+status\W", lines[0].lstrip('"')):
        raise ValueError(
            "it is a table of ratios, and holds no spectrum. Load the results' .hspy file."
        )
    if is_msa(lines):
        return Dataset.of(read_msa(lines, path.name), energy)
    values, spectra, names = choose_columns(parse_table(lines, decimal), energy, columns)
    signal = hs.signals.Signal1D(spectra[0] if len(spectra) == 1 else spectra)
    if len(spectra) > 1:
        signal.axes_manager[0].name = COLUMN
    signal.metadata.General.add_dictionary({"title": path.stem, "original_filename": path.name})
    signal.original_metadata.columns = tuple(names)
    return Dataset.of(signal, values)


def open_signal(path: Path, choice: Choice = None) -> BaseSignal:
    """Return the file's signal that fits, or the chosen one."""
    signals = read_signals(path)
    try:
        signal = choose(signals, choice)
        if signal.data.dtype.names:
            raise ValueError("it is a colour picture, not counts. Export the data as TIFF or DM.")
    except ValueError:
        close(*signals)
        raise
    signal.metadata.General.title = title_of(signal) or path.stem
    signal.metadata.General.original_filename = path.name
    return signal


def read_result(path: Path) -> BaseSignal:
    """Return a saved result as it was, with its maps and curves."""
    with reading():
        return hs.load(path)


def read_data(signal: BaseSignal) -> np.ndarray:
    """Return a signal's data in memory, after checking that they fit."""
    native = signal.data.dtype.newbyteorder("=")
    if isinstance(signal.data, np.ndarray) and not isinstance(signal.data, np.memmap):
        return signal.data.astype(native, copy=False)
    shape = " × ".join(map(str, signal.data.shape))
    require_memory(signal.data.nbytes, f"A cube of {shape}", "Pass lazy=True to leave it on disk.")
    with reading():
        if isinstance(signal.data, np.memmap):
            return np.array(signal.data, native)
        # Straight into one array, which compute() would hold twice; and in this process.
        data = np.empty(signal.data.shape, native)
        signal.data.store(data, lock=False, scheduler="threads")
    return data


def in_memory(signal: BaseSignal) -> BaseSignal:
    """Return the signal with its data and metadata read, and its file closed."""
    try:
        fields = as_dictionary(signal)
        fields |= {"data": read_data(signal), "attributes": {"_lazy": False}}
        for tree in ("metadata", "original_metadata", "models"):
            fields[tree] = _computed(fields[tree])
    finally:
        close(signal)
    return hs.signals.BaseSignal(**fields)


def _computed(tree: Any) -> Any:
    if isinstance(tree, dict):
        return {key: _computed(value) for key, value in tree.items()}
    if isinstance(tree, list):
        return [_computed(value) for value in tree]
    return np.asarray(tree) if hasattr(tree, "dask") else tree


def close(*signals: BaseSignal) -> None:
    for signal in filter(is_lazy, signals):
        with suppress(AttributeError, ValueError), complaints():
            signal.close_file()
