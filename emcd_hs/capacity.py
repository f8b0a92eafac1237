"""Refusal of work that cannot fit in memory, before anything is allocated."""

import psutil

GIB = 2**30


def require_memory(n_bytes: float, what: str, remedy: str) -> None:
    """Raise `MemoryError` if `what` needs more bytes than the machine has free."""
    free = psutil.virtual_memory().available
    if n_bytes > free:
        raise MemoryError(
            f"{what} needs {n_bytes / GIB:.1f} GiB of memory, and {free / GIB:.1f} GiB is free. "
            f"{remedy}"
        )
