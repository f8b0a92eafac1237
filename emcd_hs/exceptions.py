"""The warning that casts doubt on a result."""

import sys
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar

_issued: ContextVar[list[str] | None] = ContextVar("issued", default=None)
_silent: ContextVar[bool] = ContextVar("silent", default=False)


class EMCDWarning(UserWarning):
    """A result was computed, but there is a reason to doubt it.

    A result also keeps these messages in ``metadata.EMCD.warnings``, and those about its limits
    and moments in ``metadata.EMCD.Sum_rules.warnings``.

    Examples
    --------
    Stop at the first doubt:

    >>> import warnings, emcd_hs
    >>> with warnings.catch_warnings():
    ...     warnings.simplefilter("error", emcd_hs.EMCDWarning)
    ...     result = emcd_hs.data.bcc_iron("two-beam", 10).mcr()
    """


def warn(message: str) -> None:
    """Issue an `EMCDWarning` that points at the user's own line."""
    issued = _issued.get()
    if issued is not None:
        if message in issued:
            return
        issued.append(message)
    if _silent.get():
        return
    frame = sys._getframe()
    while frame.f_back and frame.f_globals.get("__name__", "").partition(".")[0] == __package__:
        frame = frame.f_back
    # Python shows a warning once per source line. In a loop over files that would silence
    # every doubt but the first, so no registry of shown warnings is kept.
    warnings.warn_explicit(
        message,
        EMCDWarning,
        frame.f_code.co_filename,
        frame.f_lineno,
        module=frame.f_globals.get("__name__", "<unknown>"),
    )


@contextmanager
def silenced_warnings() -> Iterator[None]:
    """Hide and forget the warnings of trial runs, whose results the user never sees alone.

    This holds for the calling thread only. Python's own filters are shared by all, and stay as they
    are.
    """
    issued, silent = _issued.set([]), _silent.set(True)
    try:
        yield
    finally:
        _issued.reset(issued)
        _silent.reset(silent)


@contextmanager
def recorded_warnings() -> Iterator[list[str]]:
    """Collect the messages that `warn` issues, so that a result can keep them."""
    outer = _issued.get()
    issued: list[str] = [] if outer is None else outer
    token = _issued.set(issued)
    try:
        yield issued
    finally:
        _issued.reset(token)
