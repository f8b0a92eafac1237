"""Writing tables, and writing several files so that all of them appear, whole, or none does."""

import csv
import os
import tempfile
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any

STAGING_PREFIX = ".emcd-hs-"


def write_csv(
    path: Path, header: Sequence[str], rows: Iterable[Sequence[Any]], encoding: str
) -> None:
    with path.open("w", newline="", encoding=encoding, errors="backslashreplace") as stream:
        writer = csv.writer(stream)
        writer.writerow(header)
        writer.writerows([as_cell(value) for value in row] for row in rows)


def as_cell(value: Any) -> Any:
    """Keep text from being run as a formula: a leading apostrophe tells spreadsheets it is text."""
    if isinstance(value, str) and (
        value.lstrip().startswith(tuple("=+-@")) or value[:1] in ("\t", "\r")
    ):
        return f"'{value}"
    return f"{value:.8g}" if isinstance(value, float) else value


@contextmanager
def staged_files(targets: Sequence[Path], keep_existing: bool = False) -> Iterator[list[Path]]:
    """Yield paths to write to, and move them onto the targets once all are complete."""
    for target in filter(Path.is_dir, targets):
        raise IsADirectoryError(f"{target} is a folder, so it cannot be replaced. Move it away.")
    with tempfile.TemporaryDirectory(prefix=STAGING_PREFIX, dir=targets[0].parent) as folder:
        staged = [Path(folder) / f"{index}{target.suffix}" for index, target in enumerate(targets)]
        yield staged
        for source, target in zip(staged, targets, strict=True):
            if not (keep_existing and target.exists()):
                os.replace(source, target)
