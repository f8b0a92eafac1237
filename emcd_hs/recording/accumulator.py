"""One sum over the data, built up strip by strip.

An accumulator declares its buffers in `__init__`, adds a strip to them in `update`, and reads them
in `result`. It never learns whether the data are in memory, on disk or on a cluster.
"""

import copy
from dataclasses import dataclass
from typing import Any, Self

import numpy as np

Region = tuple[slice, ...]


@dataclass(frozen=True)
class Strip:
    """A part of the data that is small enough to stay in the processor's cache.

    Attributes
    ----------
    values
        Floats as (rows, columns, channels) for a cube, and as (s, q, channels) for a recording
        over s. They may be the user's own, so an accumulator must not write to them.
    region
        The rows, columns and channels of the whole array that the strip holds.
    places
        The flat index of each of its pixels, which for a recording is each spectrum's s.
    """

    values: np.ndarray
    region: Region
    places: np.ndarray

    @property
    def rows(self) -> slice | np.ndarray:
        """Where the strip lies in an array over s: as a slice if possible, which is faster."""
        first, last = int(self.places[0]), int(self.places[-1])
        return slice(first, last + 1) if last - first < self.places.size else self.places


class Buffer:
    """An array to which strips add, or in which they keep the larger value, and so on.

    A worker only lists what it adds. The whole array exists once, where the lists are merged.
    """

    def __init__(
        self,
        shape: tuple[int, ...],
        dtype: type = float,
        combine: np.ufunc = np.add,
        start: float = 0,
    ) -> None:
        self.shape, self.dtype, self.combine, self.start = shape, dtype, combine, start
        self._parts: list[tuple[Any, np.ndarray]] = []
        self._array: np.ndarray | None = None

    def add(self, where: Any, values: np.ndarray) -> None:
        """Add values at ``array[where]``. An index must not name an entry twice."""
        self._parts.append((where, values))

    def merge(self, other: "Buffer") -> None:
        self._parts += other._parts
        self.array()

    def empty(self) -> "Buffer":
        return Buffer(self.shape, self.dtype, self.combine, self.start)

    def array(self) -> np.ndarray:
        if self._array is None:
            self._array = np.zeros(self.shape, self.dtype)
            if self.start:
                self._array[...] = self.start
        for where, values in self._parts:
            target = self._array[where]
            self.combine(target, values, out=target, casting="unsafe")
            if not np.may_share_memory(target, self._array):  # a list of indices picks a copy
                self._array[where] = target
        self._parts = []
        return self._array


class Rows:
    """A table to which strips append rows, as many as they find."""

    def __init__(self) -> None:
        self._parts: list[np.ndarray] = []

    def add(self, rows: np.ndarray) -> None:
        self._parts.append(rows)

    def merge(self, other: "Rows") -> None:
        self._parts += other._parts

    def empty(self) -> "Rows":
        return Rows()

    def array(self) -> np.ndarray:
        """Return the rows in the order of the strips, which for lazy data is not that of s."""
        return np.concatenate(self._parts)


class Accumulator:
    """The base of every sum over the data. Its `Buffer` and `Rows` attributes hold the sums."""

    def update(self, strip: Strip) -> None:
        """Add one strip to the buffers. Other attributes are shared between threads."""
        raise NotImplementedError

    def result(self) -> Any:
        raise NotImplementedError

    def merge(self, other: "Accumulator") -> None:
        """Add what a copy of this accumulator has gathered from other strips."""
        for name, buffer in self._buffers().items():
            buffer.merge(getattr(other, name))

    def empty(self) -> Self:
        """Return a copy that has seen no data."""
        fresh = copy.copy(self)
        for name, buffer in self._buffers().items():
            setattr(fresh, name, buffer.empty())
        return fresh

    def gathered(self) -> "Accumulator":
        """Return the buffers alone, so that a worker sends back none of its inputs."""
        bare = Accumulator()
        vars(bare).update(self._buffers())
        return bare

    def _buffers(self) -> dict[str, Any]:
        return {name: each for name, each in vars(self).items() if isinstance(each, Buffer | Rows)}
