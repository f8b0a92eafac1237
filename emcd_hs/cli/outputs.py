"""The output folder: names, and results that an earlier run left there."""

from __future__ import annotations

import json
import os
import re
import zlib
from argparse import Namespace
from collections.abc import Iterable
from contextlib import suppress
from pathlib import Path
from typing import Any

from .. import __version__
from ..io import files
from ..io.loading import find_files
from ..io.writing import UnwritableError, staging_folder
from ..report.view import StoredResult
from ..signals import stored
from ..signals.results import load_results
from . import saving
from .analysis import members

SAMPLED_BLOCKS, BLOCK_BYTES = 64, 2**14  # of each file, for its checksum
# Those that can change a result.
_OPTIONS = (
    "method",
    "limits",
    "edge",
    "energy",
    "columns",
    "decimal",
    "signal",
    "no_low_loss",
    "roles",
    "bins",
)
# These are recorded only if given, so that results from before they existed still count as done.
_LATER_OPTIONS = (
    *("pre_edge", "post_edge", "background", "line", "conditions", "offset", "elements", "sites"),
    *("holes", "apertures", "thickness", "thickness_error", "mean_free_path", "spin_correction"),
)


def require_writable(folder: Path) -> None:
    """Create the folder and write to it, since permission bits do not tell on a network drive."""
    if folder.exists() and not folder.is_dir():
        raise ValueError(f"{folder} is a file. Give --output a folder.")
    try:
        folder.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise UnwritableError(folder, error) from error
    with staging_folder(folder) as staging:
        (staging / "test").write_text("A full disk may still take an empty file.")


def output_name(sources: list[str], taken: set[str]) -> str:
    """Return a name for the files of one data set: a pair's two names, or a series' folder."""
    named = sources if len(sources) <= 4 else [str(Path(sources[0]).absolute().parent)]
    stem = re.sub(r'[*?<>:"|\\]', "", "_".join(map(_stem, named)))[:100].strip(" _.") or "data"
    name, number = f"{stem}_emcd", 1
    while name.casefold() in taken:
        number += 1
        name = f"{stem}_{number}_emcd"
    taken.add(name.casefold())
    return name


def _stem(source: str) -> str:
    path = Path(os.path.abspath(source))
    if not path.exists() and re.search(r"[*?]", path.name):
        return f"{path.parent.name}_{path.stem}"
    return path.name if path.is_dir() and path.suffix != ".zspy" else path.stem


def recipe(sources: list[str], arguments: Namespace) -> dict[str, str]:
    """Return all that a result depends on, so that a later run can tell whether it is its own."""
    options = {name: getattr(arguments, name) for name in _OPTIONS}
    later = {name: getattr(arguments, name) for name in _LATER_OPTIONS}
    options |= {name: value for name, value in later.items() if value is not None}
    for name in ("model", "lattice"):
        if (paths := getattr(arguments, name)) is not None:
            options[name] = _stamps(paths)
    options["low_loss"] = arguments.low_loss and _stamps(arguments.low_loss)
    return {
        "files": json.dumps(_stamps(sources)),
        "options": json.dumps(options),
        "version": __version__,
    }


def _stamps(sources: list[str]) -> list[tuple[str, int, int, int]]:
    """Return each file's name, size in bytes, time of change in ns and checksum."""
    stamps = []
    for path in (path for source in sources for path in find_files(source)):
        parts = [path, *sorted(path.rglob("*"))]  # .zspy is a folder
        facts = [part.stat() for part in parts]
        size, changed = sum(f.st_size for f in facts), max(f.st_mtime_ns for f in facts)
        stamps.append((path.name, size, changed, _checksum(filter(Path.is_file, parts))))
    return stamps


def _checksum(paths: Iterable[Path]) -> int:
    """Sample the content: files from one camera and one archive can agree in all else."""
    checksum = 0
    for path in paths:
        size = path.stat().st_size
        with path.open("rb") as stream:
            for start in range(0, size, max(size // SAMPLED_BLOCKS, BLOCK_BYTES)):
                stream.seek(start)
                checksum = zlib.crc32(stream.read(BLOCK_BYTES), checksum)
    return checksum


def finished_result(folder: Path, name: str, wanted: dict[str, str]) -> Any:
    """Return the result that this recipe already gave, and refuse to replace any other file."""
    paths = saving.result_paths(folder, name)
    existing = [path for path in paths if path.exists()]
    if not existing:
        return None
    earlier = StoredResult()
    with suppress(ValueError, OSError):
        result = load_results(paths[0]) or files.read_result(paths[0])
        earlier = stored.read_result(members(result)[0])
    if (made := earlier.command) is None:
        origin = ""
    elif made.files != wanted["files"]:
        origin = ", made from other or since changed files"
    elif made.options != wanted["options"]:
        origin = ", made with other options"
    elif made.version != wanted["version"]:
        origin = ", made by another version"
    else:
        saving.write_result(result, folder, name, "keep")
        return result
    raise FileExistsError(
        f"{existing[0]} exists{origin}. Pass --overwrite, or choose another --output."
    )
