"""Passes over a stack of recordings, in memory or lazy, that hold a few strips of it at a time.

A stack has a recording over the angles q at every s: at each condition, repeat and place. Spectra
are moved in energy by whole channels only. That is a plain copy, and it leaves the noise as it was.
"""

import itertools
import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from .blocks import TASK_BYTES, Region, map_blocks

# More than a cube's: each strip sets up several small matrices, and this still fits the last cache.
STRIP_BYTES = 2**23

# What a strip adds to one output: the rows and their values. Without rows, it is appended.
Part = tuple[np.ndarray | None, np.ndarray]
Shape = tuple[int, ...] | None


@dataclass(frozen=True)
class Recording:
    """Spectra over s and q.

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
        return math.prod(self.grid)

    @property
    def width(self) -> int:
        """The number of angles."""
        return math.prod(self.angles)

    @property
    def separate(self) -> bool:
        """Whether every angle is a recording of its own."""
        return self.passes == self.width

    def arranged(self) -> "Recording":
        """Return the stack with data as (rows of s, columns of s, q, channels), fit for `sweep`.

        Lazy data are chunked along s alone. If they fit in one task they are read now, once.
        """
        data = self.data
        if not isinstance(data, np.ndarray) and data.nbytes <= TASK_BYTES:
            data = np.asarray(data)
        own = next(n for n in range(data.ndim) if math.prod(data.shape[:n]) == self.size)
        if not isinstance(data, np.ndarray):
            whole = dict.fromkeys(range(own, data.ndim), -1)
            place_bytes = data.nbytes // self.size
            if math.prod(data.chunksize[:own]) * place_bytes > 2 * TASK_BYTES:
                whole |= dict.fromkeys(range(own), "auto")  # type: ignore[arg-type]
            data = data.rechunk(whole, block_size_limit=TASK_BYTES)
        columns = data.shape[own - 1] if own else 1
        shaped = data.reshape(self.size // columns, columns, self.width, self.energy.size)
        return Recording(shaped, self.energy, self.grid, self.angles, self.passes)


@dataclass(frozen=True)
class Reading:
    """How to take the spectra from a stack.

    Attributes
    ----------
    channels
        The run of channels to keep, where a spectrum is not moved.
    moves, bend
        Steps of the median channel width by which each spectrum lies too high, as (s, passes),
        and what adds to that at each q.
    gaps
        Whether there are values that are not finite. They are read as zero.
    dead
        Channels to bridge from their neighbours.
    spikes
        Rows of s, q, kept channel and the counts to take away, sorted by s.
    """

    channels: np.ndarray
    moves: np.ndarray | None = None
    bend: np.ndarray | None = None
    gaps: bool = False
    dead: tuple[int, ...] = ()
    spikes: np.ndarray = field(default_factory=lambda: np.zeros((0, 4)))


def sweep(
    function: Callable[..., Sequence[Part]],
    stack: Recording,
    reading: Reading,
    shapes: Sequence[Shape],
    *arguments: Any,
) -> list[np.ndarray]:
    """Add up ``function(strip, s, *arguments)`` over an arranged stack, in outputs of these shapes.

    A strip is float32 (s, q, channels), with s or q first in memory. It is the function's to
    overwrite if the reading moves the spectra, and otherwise may be a view of the user's data.
    """
    data = stack.data
    task = (function, stack.energy, data.shape[1], reading, arguments)
    if isinstance(data, np.ndarray):
        return _add_up(_strips(data, np.s_[: len(data), : data.shape[1]], *task), shapes)[0]
    blocks = map_blocks(_sweep_block, data.reshape(*data.shape[:2], -1), shapes, *task)
    return _add_up((parts for _, parts in blocks), shapes)[0]


def is_even(energy: np.ndarray) -> bool:
    """Whether every channel is within half a channel of where equal steps would put it."""
    step = channel_width(energy)
    return bool(np.ptp(energy - step * np.arange(energy.size)) < step / 2)


def channel_width(energy: np.ndarray) -> float:
    return float(np.sort(np.diff(energy))[(energy.size - 1) // 2])


def _add_up(
    results: Iterator[Sequence[Part]], shapes: Sequence[Shape]
) -> tuple[list[np.ndarray], list[np.ndarray]]:
    """Return the outputs, and which of their rows got anything."""
    outputs = [np.zeros(shape or (0,)) for shape in shapes]
    touched = [np.zeros(len(output), bool) for output in outputs]
    listed: list[list[np.ndarray]] = [[] for _ in shapes]
    for parts in results:
        for index, (rows, values) in enumerate(parts):
            if rows is None:
                listed[index].append(values)
            elif rows.size:
                # Rows ascend. A run of them is added in place, without a copy.
                at = np.s_[rows[0] : rows[-1] + 1] if rows[-1] - rows[0] < rows.size else rows
                outputs[index][at] += values
                touched[index][at] = True
    return [np.concatenate(a) if a else b for a, b in zip(listed, outputs, strict=True)], touched


def _sweep_block(
    block: np.ndarray, region: Region, shapes: Sequence[Shape], *task: Any
) -> list[Part]:
    outputs, touched = _add_up(_strips(block, region, *task), shapes)
    return [
        (None, output) if shape is None else (np.flatnonzero(rows), output[rows])
        for output, rows, shape in zip(outputs, touched, shapes, strict=True)
    ]


def _strips(
    block: np.ndarray,
    region: Region,
    function: Callable[..., Sequence[Part]],
    energy: np.ndarray,
    columns: int,
    reading: Reading,
    arguments: tuple[Any, ...],
) -> Iterator[Sequence[Part]]:
    block = block.reshape(*block.shape[:2], -1, energy.size)
    index = np.add.outer(np.r_[region[0]] * columns, np.r_[region[1]])
    # Twice a cube's strip, since every strip costs many small calls here.
    length = max(1, 2 * STRIP_BYTES // (4 * block[0, 0].size))
    height, even = max(1, length // block.shape[1]), is_even(energy)
    for y, x in itertools.product(range(0, len(block), height), range(0, index.shape[1], length)):
        part = np.s_[y : y + height, x : x + length]
        places = index[part].ravel()
        yield function(_read(block[part], places, energy, even, reading), places, *arguments)


def _read(
    raw: np.ndarray, places: np.ndarray, energy: np.ndarray, even: bool, reading: Reading
) -> np.ndarray:
    channels = reading.channels
    first, count = channels[0], channels.size
    if reading.dead:
        alive = np.setdiff1d(np.arange(energy.size), reading.dead)
        position = np.interp(reading.dead, alive, np.arange(alive.size))
        left, share = position.astype(int), position % 1
        raw = raw.astype(np.float32)
        raw[..., reading.dead] = (
            raw[..., alive[left]] * (1 - share) + raw[..., alive[left + 1]] * share
        )
    if reading.moves is None:
        picked = raw[..., first : first + count]
    else:
        moves = reading.moves.take(places, axis=0).repeat(raw.shape[2] // reading.moves.shape[1], 1)
        moves = (moves if reading.bend is None else moves + reading.bend).reshape(raw.shape[:3])
        if even:
            # Separate recordings lie one after the other, and are read faster in that order.
            order = (2, 0, 1) if raw.strides[2] > max(raw.strides[:2]) else (0, 1, 2)
            moves, runs = moves.transpose(order), sliding_window_view(raw, count, axis=3)
            at = (*np.indices(moves.shape, sparse=True), np.ascontiguousarray(first + moves))
            picked = runs.transpose(*order, 3, 4)[at].transpose(*np.argsort(order), 3)
        else:
            wanted = energy[channels] + channel_width(energy) * moves[..., None]
            nearest = np.searchsorted((energy[1:] + energy[:-1]) / 2, wanted)
            picked = np.take_along_axis(raw, nearest, axis=3)
    shared = reading.moves is None and not (reading.gaps or reading.spikes.size)
    if shared and picked.dtype == np.float32 and picked.strides[3] == picked.itemsize:
        strip = picked.reshape(places.size, -1, count)
        strip.flags.writeable = False
        return strip
    layout: Any = "K" if picked.strides[3] == picked.itemsize else "C"
    strip = picked.astype(np.float32, order=layout, copy=reading.moves is None)
    strip = strip.reshape(places.size, -1, count)
    if reading.gaps:
        strip[~np.isfinite(strip)] = 0
    if reading.spikes.size:
        low, high = np.searchsorted(reading.spikes[:, 0], [places[0], places[-1] + 1])
        near = reading.spikes[low:high]
        near = near[np.isin(near[:, 0], places)]
        s, q, channel = near[:, :3].astype(int).T
        np.subtract.at(strip, (np.searchsorted(places, s), q, channel), near[:, 3])
    return strip
