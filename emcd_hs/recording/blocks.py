"""Passes over a cube, in memory or lazy, that never hold more than a few blocks of it.

A cube is an array (rows, columns, channels) with any memory layout or chunking. Each pass hands
its blocks to a plain NumPy function, and the caller adds up the small results.
"""

import itertools
from collections.abc import Callable, Iterator
from typing import Any, TypeVar

import numpy as np

from .progress import progress

Region = tuple[slice, ...]
Result = TypeVar("Result")

STRIP_BYTES = 2**21  # a strip stays in the processor's cache while it is read several times
BATCH_VALUES = 2**16  # of spectra whose temporaries all stay in the fastest cache
TASK_BYTES = 2**26  # small chunks are grouped up to this size, so that results stay few
WAVE_BYTES = 2**28  # of the cube in flight at once, under a local scheduler


def map_blocks(
    function: Callable[..., Result], cube: Any, *arguments: Any
) -> Iterator[tuple[Region, Result]]:
    """Yield each block's region with ``function(block, region, *arguments)``."""
    if isinstance(cube, np.ndarray):
        region = tuple(slice(0, size) for size in cube.shape)
        yield region, function(cube, region, *arguments)
        return
    import dask

    cube, run = _grouped(cube)
    borders = [np.cumsum((0, *sizes)).tolist() for sizes in cube.chunks]
    borders[2] = [*borders[2][:-1:run], borders[2][-1]]
    regions = list(itertools.product(*(map(slice, b[:-1], b[1:]) for b in borders)))
    columns = cube.to_delayed().reshape(-1, cube.numblocks[2])
    blocks = [list(column[i : i + run]) for column in columns for i in range(0, len(column), run)]
    shared = dask.delayed(arguments, traverse=False)
    wave = _wave_length(cube.nbytes / len(regions))
    with progress(None, "block", total=len(regions)) as bar:
        for first in range(0, len(regions), wave):
            part = slice(first, first + wave)
            tasks = [
                dask.delayed(_call)(function, block, region, shared)
                for block, region in zip(blocks[part], regions[part], strict=True)
            ]
            yield from zip(regions[part], dask.compute(*tasks), strict=True)
            bar.update(len(tasks))


def strips(block: np.ndarray, rows: int = 0, skip: int = 0) -> Iterator[tuple[slice, np.ndarray]]:
    """Yield strips of a block as floats, with borders wherever ``skip + row`` is a multiple of
    `rows`. Only a strip is ever converted, so integers cost no copy of the cube."""
    rows = rows or max(1, STRIP_BYTES // (4 * block.shape[1] * block.shape[2]))
    for first in range(-(skip % rows), len(block), rows):
        part = slice(max(first, 0), min(first + rows, len(block)))
        yield part, block[part].astype(float_type(block.dtype), copy=False)


def batches(count: int, channels: int) -> Iterator[slice]:
    """Yield slices of `count` spectra, for work that passes over each several times."""
    size = max(BATCH_VALUES // channels, 1)
    return (slice(first, first + size) for first in range(0, count, size))


def float_type(dtype: np.dtype) -> type:
    """Return the float type in which a cube of this type is worked on."""
    return np.float64 if dtype.kind == "f" and dtype.itemsize >= 8 else np.float32


def along_energy(strip: np.ndarray, matrix: np.ndarray) -> np.ndarray:
    """Return ``strip @ matrix`` by BLAS, whether the channels or the columns are adjacent."""
    matrix = matrix.astype(strip.dtype, copy=False)
    if strip.strides[2] < 0:
        strip, matrix = strip[..., ::-1], matrix[::-1].copy()
    if strip.flags.c_contiguous:
        return (strip.reshape(-1, strip.shape[2]) @ matrix).reshape(*strip.shape[:2], -1)
    return strip @ matrix


def sum_rows(strip: np.ndarray) -> np.ndarray:
    """Return the sum over a strip's rows, by BLAS where the layout allows."""
    if not strip.flags.c_contiguous:
        return strip.sum(axis=0)
    return (np.ones(len(strip), strip.dtype) @ strip.reshape(len(strip), -1)).reshape(
        strip.shape[1:]
    )


def pixel_products(cube: Any, matrix: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return ``cube @ matrix`` and each pixel's sum of squares, over the matrix's non-zero rows."""
    products = np.zeros((*cube.shape[:2], matrix.shape[1]))
    squares = np.zeros(cube.shape[:2])
    for region, (product, square) in map_blocks(_block_products, cube, matrix):
        products[region[:2]] += product
        squares[region[:2]] += square
    return products, squares


def gather(cube: Any, *indices: np.ndarray) -> np.ndarray:
    """Return the values at a list of pixels or voxels."""
    picked = cube[indices] if isinstance(cube, np.ndarray) else cube.vindex[indices]
    return np.asarray(picked, float)


def sum_by_label(block: np.ndarray, region: Region, labels: np.ndarray, count: int) -> np.ndarray:
    """Return a block's summed spectrum for each label. Pixels labelled −1 go into an extra row."""
    sums = np.zeros((count + 1, block.shape[2]))
    for row, own in zip(block, labels[region[:2]], strict=True):
        np.add.at(sums, own, np.nan_to_num(row))
    return sums


def _block_products(
    block: np.ndarray, region: Region, matrix: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    matrix = matrix[region[2]]
    used = matrix.any(axis=1)
    product = np.empty((*block.shape[:2], matrix.shape[1]), float_type(block.dtype))
    square = np.empty(block.shape[:2], product.dtype)
    for rows, strip in strips(block):
        values = strip if used.all() else strip[..., used]
        product[rows] = along_energy(values, matrix[used]) if used.any() else 0
        square[rows] = (
            np.vecdot(values, values)
            if values.flags.c_contiguous
            else np.einsum("yxe,yxe->yx", values, values)
        )
    return product, square


def _call(
    function: Callable[..., Result], parts: list[Any], region: Region, arguments: Any
) -> Result:
    if len(parts) == 1:
        return function(np.asarray(parts[0]), region, *arguments)
    # Joined image by image. Dask would interleave them, which is ten times slower.
    images = np.concatenate([np.moveaxis(part, 2, 0) for part in parts])
    return function(np.moveaxis(images, 0, 2), region, *arguments)


def _grouped(cube: Any) -> tuple[Any, int]:
    """Join small chunks over q, and say how many to join along energy. None is ever split."""
    chunks = list(cube.chunks)

    def room() -> int:
        return max(1, int(TASK_BYTES // (cube.dtype.itemsize * np.prod([max(c) for c in chunks]))))

    run = min(room(), len(chunks[2]))
    for axis in (1, 0):
        count, sizes = max(1, room() // run), chunks[axis]
        chunks[axis] = tuple(sum(sizes[i : i + count]) for i in range(0, len(sizes), count))
    return cube.rechunk(tuple(chunks)), run


def _wave_length(block_bytes: float) -> int:
    """Return how many blocks to compute at once: a cluster brings its own memory."""
    from dask.base import get_scheduler

    client = getattr(get_scheduler(), "__self__", None)
    if client is not None and hasattr(client, "nthreads"):
        return 4 * max(1, sum(client.nthreads().values()))
    return max(2, int(WAVE_BYTES // block_bytes))
