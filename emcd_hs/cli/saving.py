"""The files of a result and of a batch. All of a result's files appear, whole, or none does."""

import csv
import re
from collections.abc import Callable, Sequence
from contextlib import suppress
from functools import partial
from itertools import count
from pathlib import Path
from typing import Any

import matplotlib.pyplot as plt
import numpy as np

from ..io.hspy import as_file
from ..io.own_files import is_own_file
from ..io.writing import Existing, as_cell, staged_files, write_csv
from ..report import table
from ..signals import maps, stored
from ..signals.results import Results
from ..signals.stored.collection import collection_file

SUFFIXES = (".hspy", ".png", ".csv", "_methods.txt")
# Those of scans and series.
MAP_SUFFIXES = (
    "_map.hspy",
    "_ratio.hspy",
    "_regions.csv",
    "_cell.csv",
    "_moment.hspy",
    "_moment_error.hspy",
)

Writer = Callable[[Path], Any]


def result_paths(folder: Path, name: str) -> list[Path]:
    """Return every path that a result of this name may have."""
    return [folder / f"{name}{suffix}" for suffix in SUFFIXES + MAP_SUFFIXES]


def member_name(name: str, member: str) -> str:
    """Return the name for the files of one element or site."""
    return f"{name.removesuffix('_emcd')}_{re.sub(r'[^A-Za-z0-9+-]', '_', member)}_emcd"


def write_result(outcome: Any, folder: Path, name: str, existing: Existing) -> None:
    """Write a result, or `Results` together with each of them."""
    if isinstance(outcome, Results):
        by_name = {name: _of_several(outcome)}
        for key, result in outcome.items():
            if not stored.read_result(result).is_absent:
                by_name[member_name(name, key)] = _of_one(result, member_name(name, key))
    else:
        by_name = {name: _of_one(outcome, name)}
    writers = {
        folder / f"{own}{suffix}": write
        for own, by_suffix in by_name.items()
        for suffix, write in by_suffix.items()
    }
    if existing == "keep":  # those of an earlier run are completed
        writers = {path: write for path, write in writers.items() if not path.exists()}
    if not writers:
        return
    with staged_files(list(writers), existing) as staged:
        for write, path in zip(writers.values(), staged, strict=True):
            write(path)
    if existing == "replace":  # an earlier result's maps would pass for this one's
        for path in (path for own in by_name for path in result_paths(folder, own)):
            if path not in writers and is_own_file(path):
                path.unlink(missing_ok=True)


def _of_several(results: Results) -> dict[str, Writer]:
    return {
        ".hspy": lambda path: path.write_bytes(collection_file(results)),
        ".png": partial(_write_figure, results),
        ".csv": results.to_csv,
        "_methods.txt": partial(_write_methods, results),
    }


def _of_one(result: Any, name: str) -> dict[str, Writer]:
    def writing(make_map: Callable[[], Any]) -> Writer:
        def write(path: Path) -> None:
            image = make_map()
            stored.note_origin(image, f"{name}.hspy")
            path.write_bytes(as_file(image))

        return write

    writers: dict[str, Writer] = {
        ".hspy": lambda path: path.write_bytes(as_file(result)),
        ".png": partial(_write_figure, result),
        ".csv": result.to_csv,
        "_methods.txt": partial(_write_methods, result),
    }
    found = stored.read_result(result)
    if found.has_regions:
        writers["_map.hspy"] = writing(lambda: result.get_emcd_map("place"))
        writers["_ratio.hspy"] = writing(lambda: result.get_ratio_map()[0])
        writers["_regions.csv"] = partial(_write_regions, result)
        if found.evaluated()[1].moments is not None:
            writers["_moment.hspy"] = writing(lambda: result.get_moment_map()[0])
            writers["_moment_error.hspy"] = writing(lambda: result.get_moment_map()[1])
    if found.settings.lattice_period is not None:
        writers["_cell.csv"] = partial(_write_cell, result)
    return writers


def _write_figure(outcome: Any, path: Path) -> None:
    figure = outcome.plot_emcd()
    try:
        figure.savefig(path, dpi=200)
    finally:
        plt.close(figure)


def _write_methods(outcome: Any, path: Path) -> None:
    path.write_text(f"{outcome.describe_methods()}\n", "utf-8", "backslashreplace")


def _write_regions(result: Any, path: Path) -> None:
    columns = maps.region_table(result)
    rows = np.column_stack(list(columns.values())).tolist()
    cells = ([None if np.isnan(value) else value for value in row] for row in rows)
    write_csv(path, list(map(as_cell, columns)), cells, "utf-8-sig")


def _write_cell(result: Any, path: Path) -> None:
    profile = result.get_emcd_map("cell")
    axis, variance = profile.axes_manager[-1], profile.metadata.Signal.Noise_properties.variance
    rows = np.column_stack([axis.axis, profile.data, np.sqrt(variance.data)]).tolist()
    write_csv(path, (f"position_{axis.units}", "emcd", "emcd_std"), rows, "utf-8-sig")


def write_summary(rows: Sequence[dict[str, Any]], folder: Path, overwrite: bool) -> Path:
    """Take the first name that is free, or holds nothing that these rows do not repeat."""
    columns = list(dict.fromkeys([*table.COLUMNS, *(column for row in rows for column in row)]))
    cells = [[row.get(column) for column in columns] for row in rows]
    for number in count(1):
        path = folder / ("summary.csv" if number == 1 else f"summary_{number}.csv")
        replace = overwrite or _supersede(rows, path)
        if replace or not path.exists():
            with suppress(FileExistsError):  # another run has just taken the name
                with staged_files([path], "replace" if replace else "refuse") as (staged,):
                    # The byte-order mark is what makes spreadsheets read accents as UTF-8.
                    write_csv(staged, columns, cells, "utf-8-sig")
                break
    return path


def _supersede(rows: Sequence[dict[str, Any]], path: Path) -> bool:
    """Return whether these rows repeat each row of a summary, or try its failed data sets again."""
    try:
        with path.open(newline="", encoding="utf-8-sig") as stream:
            header, *earlier = csv.reader(stream)
    except (ValueError, OSError, csv.Error):
        return False
    later = [["" if v is None else str(as_cell(v)) for v in map(row.get, header)] for row in rows]
    if tuple(header[: len(table.COLUMNS)]) != table.COLUMNS:
        return False
    failures = [[row[0], "", "failed"] for row in later]
    return all(row in later or row[:3] in failures for row in earlier)
