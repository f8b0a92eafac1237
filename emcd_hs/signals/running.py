"""The setting in which a method runs."""

from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from functools import cache

import hyperspy.api as hs
from threadpoolctl import ThreadpoolController

from ..exceptions import recorded_warnings, warn
from ..findings import Finding
from ..recording.progress import show_progress
from ..report.wording import in_words


@cache
def _blas() -> ThreadpoolController:
    return ThreadpoolController()


@contextmanager
def running(show_progressbar: bool | None) -> Iterator[list[str]]:
    """Run one method: show progress as HyperSpy would, and collect the warnings.

    BLAS gets one thread: on thin matrices, waking more costs more than they save, and Dask has its
    own.
    """
    show = hs.preferences.General.show_progressbar if show_progressbar is None else show_progressbar
    token = show_progress.set(bool(show))
    try:
        with recorded_warnings() as issued, _blas().limit(limits=1, user_api="blas"):
            yield issued
    finally:
        show_progress.reset(token)


def warn_of(findings: Iterable[Finding]) -> None:
    """Issue each finding as a warning. Within one method, the same words are issued only once."""
    for finding in findings:
        warn(in_words(finding))
