"""Writing tables, and writing several files so that all of them appear, whole, or none does."""

import csv
import errno
import os
import platform
import re
import shutil
import tempfile
import time
import zlib
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any, Literal

import psutil

STAGING_PREFIX = ".emcd-hs-"
# Files are staged for seconds. This leaves room for a network drive whose clock is in another zone.
ABANDONED_AFTER_S = 24 * 3600
_NO_WRITING = {errno.ENOSPC, errno.EDQUOT, errno.EFBIG, errno.EROFS, errno.EACCES, errno.EPERM}

Existing = Literal["replace", "keep", "refuse"]


class UnwritableError(OSError):
    """A folder is full or protected, so that any further file would fail too."""

    def __init__(self, folder: Path, cause: OSError) -> None:
        super().__init__(
            f"cannot write to the folder {folder.absolute()} ({cause.strerror}). Choose another."
        )
        self.cause = cause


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
def staged_files(targets: Sequence[Path], existing: Existing = "replace") -> Iterator[list[Path]]:
    """Yield paths to write to, and move them onto the targets once all are complete.

    Targets that are there by then are replaced or kept. Or all are refused with a
    `FileExistsError`, so that of two runs that want the same names, exactly one gets them.
    """
    for target in filter(Path.is_dir, targets):
        raise IsADirectoryError(f"{target} is a folder, so it cannot be replaced. Move it away.")
    if not targets[0].parent.is_dir():
        raise FileNotFoundError(f"There is no folder {targets[0].parent} to write to. Create it.")
    with staging_folder(targets[0].parent) as folder:
        staged = [folder / f"{index}{target.suffix}" for index, target in enumerate(targets)]
        yield staged
        if existing == "refuse":
            _claim(targets)
        for source, target in zip(staged, targets, strict=True):
            if not (existing == "keep" and target.exists()):
                os.replace(source, target)


@contextmanager
def staging_folder(parent: Path) -> Iterator[Path]:
    """Yield a hidden folder for unfinished files. Its name says which process it belongs to."""
    try:
        _remove_abandoned(parent)
        prefix = f"{STAGING_PREFIX}{_machine()}-{os.getpid()}-"
        with tempfile.TemporaryDirectory(prefix=prefix, dir=parent) as folder:
            yield Path(folder)
    except UnwritableError as error:  # from a writer that stages its file once more
        raise UnwritableError(parent, error.cause) from error
    except OSError as error:
        if error.errno in _NO_WRITING:
            raise UnwritableError(parent, error) from error
        raise


def _claim(targets: Sequence[Path]) -> None:
    """Create all the files, empty, or none if one exists. Testing and creating are one step."""
    claimed = []
    try:
        for target in targets:
            target.touch(exist_ok=False)
            claimed.append(target)
    except BaseException:
        for target in claimed:
            target.unlink()
        raise


def _remove_abandoned(parent: Path) -> None:
    """Remove the staging folders of processes that were killed."""
    for folder in parent.glob(f"{STAGING_PREFIX}*"):
        ours = re.match(rf"{re.escape(STAGING_PREFIX)}{_machine()}-(\d+)-", folder.name)
        with suppress(OSError):  # another run may be removing it too
            age = time.time() - folder.stat().st_mtime
            if age > ABANDONED_AFTER_S or (ours and not psutil.pid_exists(int(ours[1]))):
                shutil.rmtree(folder)


def _machine() -> str:
    """A folder on a network drive may be in use by a process of another machine."""
    return f"{zlib.crc32(platform.node().encode()):08x}"
