"""The data sets in a folder or a pattern, and notes on the files that belong to none."""

from argparse import Namespace
from collections import defaultdict
from contextlib import suppress
from pathlib import Path

from ..exceptions import silenced_warnings
from ..io import formats
from ..io.loading import find_files, is_folder
from ..recording.working import MAX_APERTURES
from ..signals.loading import load
from .contents import Content, content_of, is_bystander, shows_an_edge
from .messages import complain

_LEFT_OUT_AS = {Content.UNKNOWN: "unreadable", Content.WHOLE: "taken for the log of the series"}


def split(source: str, arguments: Namespace) -> list[list[str]]:
    """Return the data sets in a folder or pattern, or the source itself if it is just one."""
    try:
        paths = find_files(source, mixed=True)
    except OSError:  # it reports its error as a data set
        return [[source]]
    folders = list(filter(is_folder, paths))
    if len(paths) == 1 and not folders:
        return [[source]]
    contents = _contents([path for path in paths if path not in folders], arguments)
    if set(contents.values()) == {Content.RESULT} and not folders:
        complain(f"{source} is left out: it holds only results.")
        return []
    sets = _sets(contents, arguments)
    if not (sets or folders):
        return [[source]]
    used = {path for members in sets for path in members}
    _note({path: content for path, content in contents.items() if path not in used}, arguments)
    nested = [
        group
        for folder in folders
        if folder.resolve() != arguments.output.resolve()
        for group in split(str(folder), arguments)
    ]
    return [_as_given(source, members) for members in sets] + nested


def _contents(paths: list[Path], arguments: Namespace) -> dict[Path, Content]:
    by_suffix = defaultdict(list)
    for path in paths:
        by_suffix[path.suffix.lower()].append(path)
    found: dict[Path, Content] = {}
    for group in by_suffix.values():
        # Three images are enough to tell a series, which can have thousands.
        sample = (group[0], group[len(group) // 2], group[-1])
        series = len(group) > MAX_APERTURES and all(
            content_of(path, arguments) is Content.IMAGE for path in sample
        )
        contents = {p: Content.IMAGE if series else content_of(p, arguments) for p in group}
        if len(by_suffix) > 1 and _are_notes(contents, arguments):
            contents |= {p: Content.OTHER for p in group if contents[p] is not Content.RESULT}
        found |= contents
    return {path: found[path] for path in paths}


def _are_notes(contents: dict[Path, Content], arguments: Namespace) -> bool:
    """Return whether these files of one format are logs or previews, rather than damaged data."""
    first = next(iter(contents))
    if not formats.is_table(first):
        return first.suffix.lower() in (".png", *formats.LOSSY) and all(
            content is Content.UNKNOWN for content in contents.values()
        )
    options = {"columns": arguments.columns, "decimal": arguments.decimal}
    return not any(
        content is Content.LOW_LOSS or shows_an_edge(path, **options)
        for path, content in contents.items()
    )


def _sets(contents: dict[Path, Content], arguments: Namespace) -> list[list[Path]]:
    def having(*kinds: Content) -> list[Path]:
        return [path for path, content in contents.items() if content in kinds]

    images, spectra = having(Content.IMAGE), having(Content.SPECTRUM)
    if not having(Content.WHOLE, Content.SCAN):
        parts = images if len(images) > MAX_APERTURES or len(spectra) < 2 else spectra
        suffixes = {path.suffix.lower() for path in parts}
        if len(parts) < 2 or len(suffixes) > 1:
            return []  # load takes the main format, or asks for a choice between two
        # A damaged part must fail its data set, not shorten it.
        parts += [path for path in having(Content.UNKNOWN) if path.suffix.lower() in suffixes]
        return [sorted(parts, key=list(contents).index)]
    members = having(Content.WHOLE, Content.SCAN, Content.UNKNOWN)
    if not having(Content.WHOLE) and len(having(Content.SCAN)) in (2, MAX_APERTURES):
        return [members]
    if _is_series(images, arguments):  # a table beside it is its log, and may well show the edge
        return [*([path] for path in members if not formats.is_table(path)), images]
    return [[member] for member in members]


def _is_series(images: list[Path], arguments: Namespace) -> bool:
    """Beside cubes, images are surveys unless each has an energy."""
    if len(images) <= MAX_APERTURES:
        return False
    with suppress(ValueError, OSError), silenced_warnings():
        return arguments.energy is not None or load(images, lazy=True).data.ndim == 3
    return False


def _note(unused: dict[Path, Content], arguments: Namespace) -> None:
    for content in dict.fromkeys(unused.values()):
        paths = [
            path
            for path in unused
            if unused[path] is content and not is_bystander(path, content, arguments)
        ]
        if content is Content.RESULT:
            continue
        words = _LEFT_OUT_AS.get(content, content.value)
        if len(paths) > MAX_APERTURES:
            complain(f"{paths[0]} and {len(paths) - 1} more are left out: each is {words}.")
        else:
            for path in paths:
                complain(f"{path} is left out: it is {words}.")


def _as_given(source: str, members: list[Path]) -> list[str]:
    """Keep the user's name for the parts of one data set, where it stands for just those."""
    with suppress(ValueError, OSError):
        if len(members) > 1 and find_files(source) == members:
            return [source]
    return list(map(str, members))
