"""The progress bar of long work."""

from collections.abc import Iterable
from contextvars import ContextVar
from typing import Any

show_progress: ContextVar[bool] = ContextVar("show_progress", default=False)


def progress(items: Iterable[Any] | None, unit: str, **options: Any) -> Any:
    """Return a bar over the items, which shows if one is wanted and they take over a second."""
    from tqdm.auto import tqdm  # the bar that HyperSpy shows

    return tqdm(items, unit=unit, disable=not show_progress.get(), delay=1, leave=False, **options)
