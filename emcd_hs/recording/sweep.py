"""The sweep: one pass over an array of any size, which feeds its strips to accumulators.

The array is a cube (rows, columns, channels) or a recording (rows, columns, q, channels), in any
memory layout. Only a cube may be chunked beyond its first two axes. This file alone knows how a
sweep differs between NumPy and Dask, and it never holds more than a few blocks of a lazy array.
"""

import itertools
import math
import os
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from typing import Any

import numpy as np

from .accumulator import Accumulator, Region, Strip
from .arrays import float_type
from .progress import progress

STRIP_BYTES = 2**22  # a strip stays in the processor's cache while it is read several times
TASK_BYTES = 2**26  # small chunks are grouped up to this size, so that results stay few
WAVE_BYTES = 2**28  # of a lazy array in flight at once, under a local scheduler
STRIPS_PER_THREAD = 4  # with fewer, a thread costs more than it saves
MOST_THREADS = 4  # more would only wait for the memory, and for each other

# Turns the raw values of a strip, given the flat index of each pixel, into those to accumulate.
Reader = Callable[[np.ndarray, np.ndarray], np.ndarray]


def as_floats(raw: np.ndarray, places: np.ndarray) -> np.ndarray:
    """Read a strip as it is. Only strips are converted, so integers cost no copy of the cube."""
    return raw.astype(float_type(raw.dtype), copy=False)


def sweep(array: Any, accumulators: Sequence[Accumulator], read: Reader = as_floats) -> list[Any]:
    """Pass over the array once, and return the result of each accumulator."""
    # The accumulators themselves fill up during the sweep, so the workers get empty copies.
    task = (read, [each.empty() for each in accumulators], array.shape[1])
    run = _in_memory if isinstance(array, np.ndarray) else _lazily
    for gathered in run(array, task):
        for accumulator, part in zip(accumulators, gathered, strict=True):
            accumulator.merge(part)
    return [accumulator.result() for accumulator in accumulators]


def _gather(block: np.ndarray, region: Region, task: Any) -> list[Accumulator]:
    """Feed a block, which lies at `region` of the whole array, to fresh accumulators."""
    read, empty, columns = task
    accumulators = [each.empty() for each in empty]
    for part in _strip_slices(block):
        rows, across = (
            slice(whole.start + own.start, whole.start + own.stop)
            for whole, own in zip(region, part, strict=False)
        )
        places = np.add.outer(np.r_[rows] * columns, np.r_[across]).ravel()
        strip = Strip(read(block[part], places), (rows, across, region[2]), places)
        for accumulator in accumulators:
            accumulator.update(strip)
    return [accumulator.gathered() for accumulator in accumulators]


def _strip_slices(block: np.ndarray) -> list[tuple[slice, slice]]:
    """Cut a block into whole rows, or into parts of a row if one row is too large."""
    rows, columns = block.shape[:2]
    pixels = max(1, STRIP_BYTES // (4 * math.prod(block.shape[2:])))
    height, width = max(1, pixels // columns), min(pixels, columns)
    return [
        (slice(y, min(y + height, rows)), slice(x, min(x + width, columns)))
        for y, x in itertools.product(range(0, rows, height), range(0, columns, width))
    ]


def _in_memory(array: np.ndarray, task: Any) -> Iterator[list[Accumulator]]:
    """Share the strips among threads. They are merged in order, so the result is repeatable."""

    def gather(part: tuple[slice, slice]) -> list[Accumulator]:
        return _gather(array[part], (*part, slice(0, array.shape[-1])), task)

    parts = _strip_slices(array)
    threads = min(len(parts) // STRIPS_PER_THREAD, _usable_cores(), MOST_THREADS)
    if threads <= 1:
        yield from map(gather, parts)
        return
    with ThreadPoolExecutor(threads) as pool:
        yield from pool.map(gather, parts)


def _usable_cores() -> int:
    if hasattr(os, "sched_getaffinity"):  # a job on a cluster may own only some of the cores
        return len(os.sched_getaffinity(0))
    return os.cpu_count() or 1


def _lazily(array: Any, task: Any) -> Iterator[list[Accumulator]]:
    """Compute the blocks in waves, and merge each wave before the next is read."""
    import dask

    array, run = _grouped(array)
    chunks = (*array.chunks[:2], array.chunks[-1])
    borders = [np.cumsum((0, *sizes)).tolist() for sizes in chunks]
    borders[2] = [*borders[2][:-1:run], borders[2][-1]]
    regions = list(itertools.product(*(map(slice, each[:-1], each[1:]) for each in borders)))
    columns = array.to_delayed().reshape(-1, array.numblocks[-1])
    blocks = [list(column[i : i + run]) for column in columns for i in range(0, len(column), run)]
    shared = dask.delayed(task, traverse=False)
    wave = _wave_length(array.nbytes / len(regions))
    with progress(None, "block", total=len(regions)) as bar:
        for first in range(0, len(regions), wave):
            part = slice(first, first + wave)
            tasks = [
                dask.delayed(_gather_chunks)(block, region, shared)
                for block, region in zip(blocks[part], regions[part], strict=True)
            ]
            yield from dask.compute(*tasks)
            bar.update(len(tasks))


def _gather_chunks(chunks: list[Any], region: Region, task: Any) -> list[Accumulator]:
    if len(chunks) == 1:
        return _gather(np.asarray(chunks[0]), region, task)
    # Joined image by image. Dask would interleave them, which is ten times slower.
    images = np.concatenate([np.moveaxis(chunk, 2, 0) for chunk in chunks])
    return _gather(np.moveaxis(images, 0, 2), region, task)


def _grouped(array: Any) -> tuple[Any, int]:
    """Join small chunks over the pixels, and say how many to join along energy. None is split."""
    chunks = list(array.chunks)

    def room() -> int:
        largest = array.dtype.itemsize * math.prod(max(sizes) for sizes in chunks)
        return max(1, TASK_BYTES // largest)

    run = min(room(), len(chunks[-1]))
    for axis in (1, 0):
        count, sizes = max(1, room() // run), chunks[axis]
        chunks[axis] = tuple(sum(sizes[i : i + count]) for i in range(0, len(sizes), count))
    return array.rechunk(tuple(chunks)), run


def _wave_length(block_bytes: float) -> int:
    """Return how many blocks to compute at once: a cluster brings its own memory."""
    from dask.base import get_scheduler

    client = getattr(get_scheduler(), "__self__", None)
    if client is not None and hasattr(client, "nthreads"):
        return 4 * max(1, sum(client.nthreads().values()))
    return max(2, int(WAVE_BYTES // block_bytes))
