"""Results to files: all of a result's files appear, whole, or none does."""

import csv
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import matplotlib.pyplot as plt
import numpy as np

from ..io.dataset import title_of
from ..io.writing import as_cell, staged_files, write_csv
from ..signals import results, stack_results, summary

SUFFIXES = (".hspy", ".png", ".csv", "_methods.txt")
REGION_SUFFIXES = ("_map.hspy", "_ratio.hspy", "_regions.csv")  # of scans and series
MAP_OF = "EMCD.map_of"  # in a map's metadata, the file of its result
SUMMARY_COLUMNS = (
    *("source", "title", "status", "method", "edge", "detected", "p_value", "ml_ms", "ml_ms_std"),
    *("ml_ms_low", "ml_ms_high", "ml_ms_systematic", "start_eV", "split_eV", "end_eV", "messages"),
    "low_loss",
)


def result_paths(folder: Path, name: str, regions: bool = False) -> list[Path]:
    return [folder / f"{name}{suffix}" for suffix in SUFFIXES + REGION_SUFFIXES * regions]


def write_result(result: Any, folder: Path, name: str, keep_existing: bool = False) -> None:
    """Write the result as .hspy, its figure as .png, its spectrum as .csv and its methods."""
    paths = result_paths(folder, name, stack_results.has_regions(result))
    with staged_files(paths, keep_existing) as staged:
        signal_path, figure_path, table_path, text_path, *of_regions = staged
        if of_regions:
            _write_regions(result, paths[0].name, *of_regions)
        result.save(signal_path)
        text_path.write_text(f"{result.describe_methods()}\n", "utf-8", "backslashreplace")
        figure = result.plot_emcd()
        try:
            figure.savefig(figure_path, dpi=200)
        finally:
            plt.close(figure)
        columns = [result.axes_manager[-1].axis, result.data]
        columns += [results.stored_curve(result, curve) for curve in ("noise", "nonmagnetic")]
        label = "no_signal_detected" if summary.is_undetected(result) else "emcd"
        header = ("energy_eV", label, "noise_std", "nonmagnetic")
        write_csv(table_path, header, np.column_stack(columns).tolist(), "utf-8")


def _write_regions(result: Any, origin: str, emcd: Path, ratio: Path, table: Path) -> None:
    """Write the signed map and the ratio map, each with its variance, and a row for each region."""
    for image, path in ((result.get_emcd_map("place"), emcd), (result.get_ratio_map()[0], ratio)):
        image.metadata.set_item(MAP_OF, origin)
        image.save(path)
    columns = stack_results.region_table(result)
    rows = np.column_stack(list(columns.values())).tolist()
    cells = ([None if np.isnan(value) else value for value in row] for row in rows)
    write_csv(table, list(map(as_cell, columns)), cells, "utf-8-sig")


def summary_row(source: str, result: Any) -> dict[str, Any]:
    """Return a result's row of the summary table. Without a detection it has no ratio."""
    node = result.metadata.EMCD
    rules, detected = node.Sum_rules, not summary.is_undetected(result)
    row = {
        "source": source,
        "title": title_of(result),
        "status": "ok" if detected else "no signal detected",
        "method": node.method,
        "edge": f"{node.Edge.element} {node.Edge.lines}",
        "detected": detected,
        "p_value": node.Detection.p_value,
        "messages": " ".join([*summary.doubts(result), summary.thickness_caveat(result)]).strip(),
        "low_loss": node.get_item("Command.low_loss"),
        **dict(zip(("start_eV", "split_eV", "end_eV"), rules.limits, strict=True)),
    }
    if detected:
        row |= {key: rules.get_item(key) for key in ("ml_ms", "ml_ms_std", "ml_ms_systematic")}
        interval = rules.get_item("ml_ms_interval", ())
        row |= {
            k: v
            for k, v in zip(("ml_ms_low", "ml_ms_high"), interval, strict=False)
            if np.isfinite(v)
        }
    return row


def write_summary(rows: Sequence[dict[str, Any]], path: Path) -> None:
    with staged_files([path]) as (staged,):
        # The byte-order mark is what makes spreadsheets read accents as UTF-8.
        write_csv(staged, SUMMARY_COLUMNS, map(_summary_cells, rows), "utf-8-sig")


def supersede(rows: Sequence[dict[str, Any]], path: Path) -> bool:
    """Return whether these rows repeat each row of a summary, or try its failed data sets again."""
    try:
        with path.open(newline="", encoding="utf-8-sig") as stream:
            header, *earlier = csv.reader(stream)
    except (ValueError, OSError, csv.Error):
        return False
    later = [["" if v is None else str(as_cell(v)) for v in _summary_cells(row)] for row in rows]
    failures = [[row[0], "", "failed"] for row in later]
    return tuple(header) == SUMMARY_COLUMNS and all(
        row in later or row[:3] in failures for row in earlier
    )


def _summary_cells(row: dict[str, Any]) -> list[Any]:
    return [row.get(column) for column in SUMMARY_COLUMNS]
