"""A result keeps the files and the call that it was made from, so that it can be repeated."""

from __future__ import annotations

import functools
import inspect
import os
from collections.abc import Callable, Mapping
from typing import Any, TypeVar

import numpy as np

from ..io.axes import text_of
from . import stored
from .rois import is_roi

Method = TypeVar("Method", bound=Callable[..., Any])

MOST_WRITTEN = 64  # values of an array that stand in the call itself; a larger one is kept apart


def with_provenance(method: Method) -> Method:
    """Let a method that makes a result, or several, note in each how it was called."""
    signature = inspect.signature(method)

    @functools.wraps(method)
    def noted(self: Any, *args: Any, **kwargs: Any) -> Any:
        found = method(self, *args, **kwargs)
        positional = dict(zip(list(signature.parameters)[1:], args, strict=False))
        arrays: dict[str, np.ndarray] = {}
        arguments = [
            f"{name}={_as_code(value, name, arrays)}"
            for name, value in (positional | kwargs).items()
            if value is not None and name != "show_progressbar"
        ]
        call = f"{method.__name__}({', '.join(arguments)})"
        for result in found.values() if isinstance(found, Mapping) else [found]:
            stored.note_provenance(result, stored.sources_of(self), _extent(self), call, arrays)
        return found

    return noted  # type: ignore[return-value]


def _extent(signal: Any) -> str:
    """Return the axes as they were analysed, which show any cropping or binning since loading."""
    axes = (*signal.axes_manager.navigation_axes, *signal.axes_manager.signal_axes)
    return "; ".join(
        f"{axis.size} from {axis.axis[0]:g} to {axis.axis[-1]:g} {text_of(axis.units)}".strip()
        for axis in axes
    )


def _as_code(value: Any, name: str, arrays: dict[str, np.ndarray]) -> str:
    """Return an argument as Python. A large array goes into `arrays`, and gets a name there."""
    if isinstance(value, os.PathLike):
        return repr(os.fspath(value))
    if is_roi(value):
        parts = (f"{key}={_as_code(each, key, arrays)}" for key, each in value.parameters.items())
        return f"hs.roi.{type(value).__name__}({', '.join(parts)})"
    if isinstance(value, Mapping):
        parts = (f"{key!r}: {_as_code(each, name, arrays)}" for key, each in value.items())
        return f"{{{', '.join(parts)}}}"
    if isinstance(value, list | tuple):
        items = ", ".join(_as_code(each, name, arrays) for each in value)
        return f"[{items}]" if isinstance(value, list) else f"({items}{',' * (len(value) == 1)})"
    if hasattr(value, "axes_manager") and value.data.dtype != bool:  # a low loss, too large to keep
        files = stored.sources_of(value)
        return repr(files[0] if len(files) == 1 else list(files)) if files else "<a signal>"
    if hasattr(value, "__array__"):
        array = np.array(value.data if hasattr(value, "axes_manager") else value)
        if array.size <= MOST_WRITTEN:
            return repr(array.tolist())
        name = f"{name}_{len(arrays) + 1}" if name in arrays else name
        arrays[name] = array
        return name
    return repr(value)
