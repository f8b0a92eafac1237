"""The setting in which a method runs."""

from collections.abc import Iterable, Iterator
from contextlib import AbstractContextManager, ExitStack, contextmanager, nullcontext
from functools import cache
from threading import Lock
from typing import Any

import hyperspy.api as hs
from threadpoolctl import ThreadpoolController

from ..exceptions import recorded_warnings, silenced_warnings, warn
from ..findings import Finding
from ..recording.progress import show_progress
from ..report.wording import in_words

_LIMITING = Lock()


@cache
def _blas() -> ThreadpoolController:
    return ThreadpoolController().select(user_api="blas")  # the search takes milliseconds


def _one_blas_thread() -> AbstractContextManager[Any]:
    """Limit the libraries that have several threads, and on exit give those their threads back.

    A limit can hold for the whole process. A method that starts while another runs then finds one
    thread, and must not put that back after the other has ended.
    """
    with _LIMITING:
        several = [each.filepath for each in _blas().lib_controllers if each.num_threads != 1]
        return _blas().select(filepath=several).limit(limits=1) if several else nullcontext()


@contextmanager
def running(show_progressbar: bool | None) -> Iterator[list[str]]:
    """Run one method: show progress as HyperSpy would, and collect the warnings.

    BLAS gets one thread: on thin matrices, waking more costs more than they save, and Dask has its
    own.
    """
    show = hs.preferences.General.show_progressbar if show_progressbar is None else show_progressbar
    token = show_progress.set(bool(show))
    try:
        with recorded_warnings() as issued, _one_blas_thread():
            yield issued
    finally:
        show_progress.reset(token)


def warn_of(findings: Iterable[Finding]) -> None:
    """Issue each finding as a warning. Within one method, the same words are issued only once."""
    for finding in findings:
        warn(in_words(finding))


class _WarningsApart(ExitStack):
    """With `contextmanager`, a warning would point into that and not at the user's line."""

    def __enter__(self) -> list[str]:  # type: ignore[override]
        self.enter_context(silenced_warnings())
        self.own = self.enter_context(recorded_warnings())
        return self.own

    def __exit__(self, *error: Any) -> None:
        super().__exit__(*error)
        for message in self.own:
            warn(message)


def warnings_apart() -> _WarningsApart:
    """Collect the warnings of one step apart from any before it, and issue them when it ends."""
    return _WarningsApart()
