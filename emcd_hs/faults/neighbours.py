"""The values around a pixel or a place, for telling whether it stands apart from them."""

import itertools

import numpy as np


def ranked_neighbours(values: np.ndarray, points: tuple[np.ndarray, ...]) -> np.ndarray:
    """Return (points, neighbours, ...): the values around each point, in ascending order.

    `points` index the first axes of `values`. Diagonal neighbours count, and borders are mirrors.
    """
    sizes = values.shape[: len(points)]
    along = [(-1, 0, 1) if size > 1 else (0,) for size in sizes]
    steps = np.array([step for step in itertools.product(*along) if any(step)])
    around = []
    for index, step, size in zip(points, steps.T, sizes, strict=True):
        moved = index[:, None] + step
        around.append(np.where((moved < 0) | (moved >= size), index[:, None] - step, moved))
    return np.sort(values[tuple(around)], axis=1)
