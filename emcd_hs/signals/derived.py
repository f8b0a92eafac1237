"""What HyperSpy's own operations make of a result."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import numpy as np

from . import stored


def _operator(name: str) -> Callable[[Any, Any], Any]:
    def operate(self: Any, other: Any) -> Any:
        outcome = getattr(super(DerivedSignals, self), name)(other)
        stored.drop_after_arithmetic(outcome, mixed=_is_several_values(other))
        return outcome

    return operate


def _is_several_values(operand: Any) -> bool:
    return bool(np.size(operand.data if hasattr(operand, "axes_manager") else operand) > 1)


class DerivedSignals:
    """Part of `EMCDSignal` and `EMCDImages`.

    HyperSpy gives the outcome of any arithmetic the metadata of the first operand. A result that
    was only scaled is still that measurement. One that was mixed with other values is not.
    """

    __add__, __iadd__ = _operator("__add__"), _operator("__iadd__")
    __sub__, __isub__ = _operator("__sub__"), _operator("__isub__")
    __mul__, __imul__ = _operator("__mul__"), _operator("__imul__")
    __truediv__, __itruediv__ = _operator("__truediv__"), _operator("__itruediv__")

    def __init__(self: Any, *args: Any, **kwargs: Any) -> None:
        super().__init__(*args, **kwargs)
        # exSpy takes every spectrum for counts in bins, whose integral is their plain sum.
        if stored.is_relative_spectrum(self._metadata):
            for axis in self.axes_manager.signal_axes:
                axis.is_binned = False

    def __array_wrap__(self, array: Any, context: Any = None, *args: Any) -> Any:
        """Wrap the outcome of a NumPy function, such as ``np.add(a, b)``."""
        outcome = super().__array_wrap__(array, context, *args)  # type: ignore[misc]
        operands = () if context is None else context[1]
        stored.drop_after_arithmetic(outcome, mixed=sum(map(_is_several_values, operands)) > 1)
        return outcome

    def split(self, *args: Any, **kwargs: Any) -> Any:
        """Split the data into several signals, with the arguments of ``BaseSignal.split``.

        HyperSpy hands the parts the metadata of a stack's members in their first order, even if the
        stack was sliced since. A part keeps those only if they are its own.

        Examples
        --------
        >>> import emcd_hs
        >>> scans, _ = emcd_hs.data.experiment("two scans", (16, 16), seed=0)
        >>> first, second = scans.split(axis=2)
        """
        parts = super().split(*args, **kwargs)  # type: ignore[misc]
        for part in parts:
            stored.drop_unless_own(part)
        return parts
