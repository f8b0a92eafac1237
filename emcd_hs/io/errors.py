"""A reader's failure as an error that names the file and the real reason."""

import logging
import re
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

LONGEST_REASON = 200  # characters of a reader's own message
# What tifffile logs when it loses pixels. Its other complaints are about optional tags.
_LOST_PAGES = re.compile(
    r"invalid (page offset|offset to (first )?page)|corrupted (tag list of|file)|failed to reshape|"
    r"data are zeroed|missing (data )?(offset|bytecounts|files|required tags)|incompletely written",
    re.I,
)
_LOGGERS = (
    "tifffile",
    "rsciio.utils._tools",
    "rsciio.msa._api",
    "rsciio.pantarhei._api",
    "hyperspy.io",
    "hyperspy._signals.lazy",
)
# Failures that say nothing against the file, by the words in the reader's message.
_SOUND = (
    (
        r"unable to lock|already open",
        "it is open for writing in another program or notebook ({}). Close it there.",
    ),
    (
        r"requires the .* package|imagecodecs",
        "its compression needs a package that is not installed ({}). Install imagecodecs.",
    ),
    (
        r"plugin|required filter",
        "its compression needs a filter that is not installed ({}). Install hdf5plugin.",
    ),
    (
        r"allow_pickle|Python objects",
        "it holds Python objects, which could run code when read. If you trust it, open it with "
        "allow_pickle=True in hs.load or np.load, and pass the data to emcd_hs.as_emcd.",
    ),
)


class UnreadableError(ValueError):
    """A file cannot be read, and the message already gives the real reason."""


@contextmanager
def naming(path: Path | str) -> Iterator[None]:
    """Put the file's name in front of any error about its content."""
    try:
        yield
    except ValueError as error:
        raise ValueError(f"{path}: {error}") from error


class _LogCatcher(logging.Filter):
    """Takes the readers' log records while a file is read. All threads share the loggers."""

    def __init__(self) -> None:
        super().__init__()
        self.reading: dict[int, list[str]] = {}  # the records of each thread that reads a file

    def filter(self, record: logging.LogRecord) -> bool:
        reading = dict(self.reading)
        own = reading.get(threading.get_ident())
        # A thread that reads no file itself is a reader's helper, and nothing says whose.
        for records in reading.values() if own is None else [own]:
            if record.name == "tifffile":
                records.append(record.getMessage())
        return not reading


_CATCHER = _LogCatcher()
for _name in _LOGGERS:
    logging.getLogger(_name).addFilter(_CATCHER)


@contextmanager
def complaints() -> Iterator[list[str]]:
    """Keep the readers' logs from the user, and collect those of tifffile."""
    thread = threading.get_ident()
    if thread in _CATCHER.reading:
        yield _CATCHER.reading[thread]
        return
    _CATCHER.reading[thread] = []
    try:
        yield _CATCHER.reading[thread]
    finally:
        del _CATCHER.reading[thread]


@contextmanager
def reading() -> Iterator[None]:
    """Turn whatever a reader raises into an `UnreadableError`."""
    try:
        with complaints() as records:
            yield
        # tifffile returns the pages that it could reach, and only logs the loss of the rest.
        for record in filter(_LOST_PAGES.search, records):
            raise OSError(record)
    except (MemoryError, PermissionError, UnreadableError, Warning):
        raise
    except Exception as error:
        raise UnreadableError(_explain(error)) from error


def reason(error: BaseException) -> str:
    return f"{type(error).__name__}: {' '.join(str(error).split())[:LONGEST_REASON]}"


def _explain(error: Exception) -> str:
    if isinstance(error, ImportError):
        return f"reading it needs a package that is not installed ({error})."
    if isinstance(error, NotImplementedError):
        return (
            f"RosettaSciIO does not support this variant of the format ({reason(error)}). Export "
            "the data as DM4, TIFF or MSA."
        )
    if isinstance(error, FileNotFoundError) or "does not exist" in str(error):
        return f"a file that belongs to it is missing ({reason(error)}). Copy that beside it."
    for words, message in _SOUND:
        if re.search(words, str(error), re.I):
            return message.format(reason(error))
    return (
        f"it is truncated, damaged or not in the format that its name says ({reason(error)}). "
        "Copy or export it again."
    )
