"""The data of any experiment, with the role of each axis.

There is a spectrum at every angle q and at every s, which runs over conditions, repeats and places.
"""

import math
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from . import sweep as sweeping
from .accumulator import Accumulator
from .reading import Reading


@dataclass(frozen=True)
class Recording:
    """Counts over s, q and energy. A cube or a pair is a recording with one s.

    Attributes
    ----------
    data
        A NumPy or Dask array whose axes are those of s, those of q, and the channels. Axes of
        length one may be missing, and several may stand for one of the sizes below.
    grid
        The sizes of s: conditions, repeats, and the places' rows and columns.
    angles
        The sizes of q, as rows and columns.
    passes
        How many equal parts of q were recorded separately, each with its own drift: one for each
        aperture, and one for a whole pattern.
    """

    data: Any
    energy: np.ndarray
    grid: tuple[int, int, int, int]
    angles: tuple[int, int]
    passes: int

    @property
    def size(self) -> int:
        """The number of s."""
        return math.prod(self.grid)

    @property
    def width(self) -> int:
        """The number of angles."""
        return math.prod(self.angles)

    @property
    def has_repeats(self) -> bool:
        return self.grid[1] > 1

    @property
    def is_scan(self) -> bool:
        """Whether it has more than one place."""
        return self.grid[2:] != (1, 1)

    @property
    def separate(self) -> bool:
        """Whether every angle is a recording of its own."""
        return self.passes == self.width

    def arranged(self) -> "Recording":
        """Return it with data as (rows of s, columns of s, q, channels), as `sweep` needs.

        Lazy data are chunked along s alone. If they fit in one task they are read now, once.
        """
        data = self.data
        if not isinstance(data, np.ndarray) and data.nbytes <= sweeping.TASK_BYTES:
            data = np.asarray(data)
        own = next(n for n in range(data.ndim) if math.prod(data.shape[:n]) == self.size)
        if not isinstance(data, np.ndarray):
            whole = dict.fromkeys(range(own, data.ndim), -1)
            place_bytes = data.nbytes // self.size
            if math.prod(data.chunksize[:own]) * place_bytes > 2 * sweeping.TASK_BYTES:
                whole |= dict.fromkeys(range(own), "auto")  # type: ignore[arg-type]
            data = data.rechunk(whole, block_size_limit=sweeping.TASK_BYTES)
        columns = data.shape[own - 1] if own else 1
        shaped = data.reshape(self.size // columns, columns, self.width, self.energy.size)
        return replace(self, data=shaped)

    def sweep(self, reading: Reading, *accumulators: Accumulator) -> list[Any]:
        """Pass over an arranged recording once, and return the result of each accumulator."""
        return sweeping.sweep(self.data, accumulators, reading)
