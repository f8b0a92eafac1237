"""The files of a result and of a batch. All of a result's files appear, whole, or none does."""

import csv
from collections.abc import Sequence
from contextlib import suppress
from itertools import count
from pathlib import Path
from typing import Any

import matplotlib.pyplot as plt
import numpy as np

from ..io.hspy import as_file
from ..io.writing import Existing, as_cell, staged_files, write_csv
from ..report import table
from ..signals import maps, stored

SUFFIXES = (".hspy", ".png", ".csv", "_methods.txt")
REGION_SUFFIXES = ("_map.hspy", "_ratio.hspy", "_regions.csv")  # of scans and series


def result_paths(folder: Path, name: str, regions: bool = False) -> list[Path]:
    return [folder / f"{name}{suffix}" for suffix in SUFFIXES + REGION_SUFFIXES * regions]


def write_result(result: Any, folder: Path, name: str, existing: Existing) -> None:
    """Write the result as .hspy, its figure as .png, its spectrum as .csv and its methods."""
    found = stored.read_result(result)
    assert found.curves is not None
    paths = result_paths(folder, name, found.has_regions)
    with staged_files(paths, existing) as staged:
        signal_path, figure_path, table_path, text_path, *of_regions = staged
        if of_regions:
            _write_regions(result, paths[0].name, *of_regions)
        signal_path.write_bytes(as_file(result))
        text_path.write_text(f"{result.describe_methods()}\n", "utf-8", "backslashreplace")
        figure = result.plot_emcd()
        try:
            figure.savefig(figure_path, dpi=200)
        finally:
            plt.close(figure)
        columns = [result.axes_manager[-1].axis, result.data]
        columns += [found.curves.noise, found.curves.nonmagnetic]
        label = "no_signal_detected" if found.is_undetected else "emcd"
        header = ("energy_eV", label, "noise_std", "nonmagnetic")
        write_csv(table_path, header, np.column_stack(columns).tolist(), "utf-8")


def _write_regions(result: Any, origin: str, emcd: Path, ratio: Path, listing: Path) -> None:
    """Write the signed map and the ratio map, each with its variance, and a row for each region."""
    for image, path in ((result.get_emcd_map("place"), emcd), (result.get_ratio_map()[0], ratio)):
        stored.note_origin(image, origin)
        path.write_bytes(as_file(image))
    columns = maps.region_table(result)
    rows = np.column_stack(list(columns.values())).tolist()
    cells = ([None if np.isnan(value) else value for value in row] for row in rows)
    write_csv(listing, list(map(as_cell, columns)), cells, "utf-8-sig")


def write_summary(rows: Sequence[dict[str, Any]], folder: Path, overwrite: bool) -> Path:
    """Take the first name that is free, or holds nothing that these rows do not repeat."""
    for number in count(1):
        path = folder / ("summary.csv" if number == 1 else f"summary_{number}.csv")
        replace = overwrite or _supersede(rows, path)
        if replace or not path.exists():
            with suppress(FileExistsError):  # another run has just taken the name
                with staged_files([path], "replace" if replace else "refuse") as (staged,):
                    # The byte-order mark is what makes spreadsheets read accents as UTF-8.
                    write_csv(staged, table.COLUMNS, map(_summary_cells, rows), "utf-8-sig")
                break
    return path


def _supersede(rows: Sequence[dict[str, Any]], path: Path) -> bool:
    """Return whether these rows repeat each row of a summary, or try its failed data sets again."""
    try:
        with path.open(newline="", encoding="utf-8-sig") as stream:
            header, *earlier = csv.reader(stream)
    except (ValueError, OSError, csv.Error):
        return False
    later = [["" if v is None else str(as_cell(v)) for v in _summary_cells(row)] for row in rows]
    failures = [[row[0], "", "failed"] for row in later]
    return tuple(header) == table.COLUMNS and all(
        row in later or row[:3] in failures for row in earlier
    )


def _summary_cells(row: dict[str, Any]) -> list[Any]:
    return [row.get(column) for column in table.COLUMNS]
