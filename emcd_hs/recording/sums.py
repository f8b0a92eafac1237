"""Weighted sums of a recording's spectra over s."""

from dataclasses import replace

import numpy as np
from scipy import sparse

from .accumulator import Accumulator, Buffer, Strip
from .reading import Reading
from .recording import Recording

# Adding first and moving afterwards pays while it leaves this many spectra in each partial sum.
FEWEST_PER_PARTIAL_SUM = 8


def scaled_rows(matrix: sparse.csr_array, factors: np.ndarray) -> sparse.csr_array:
    values = matrix.data * np.repeat(factors, np.diff(matrix.indptr))
    return sparse.csr_array((values, matrix.indices, matrix.indptr), shape=matrix.shape)


class WeightedSums(Accumulator):
    """Sums as (sums, q, channels). Each pass has a matrix (its own s, sums) of weights."""

    def __init__(self, matrices: list[sparse.csr_array], width: int, channels: int) -> None:
        self.matrices = matrices
        self.sums = Buffer((matrices[0].shape[1], width, channels), np.float32)

    def update(self, strip: Strip) -> None:
        self.add(strip.values, strip)

    def add(self, spectra: np.ndarray, strip: Strip) -> None:
        """Add spectra (s, q, channels) that were made from those of the strip."""
        by_pass = spectra.reshape(len(spectra), len(self.matrices), -1)
        angles = spectra.shape[1] // len(self.matrices)
        for index, matrix in enumerate(self.matrices):
            starts, columns, weights = _entries(matrix, strip.rows)
            if not columns.size:
                continue
            # A strip reaches only some of the sums, and those mostly lie side by side.
            first, count = columns.min(), np.ptp(columns) + 1
            entries = (weights.astype(np.float32), columns - first, starts)
            sums = sparse.csc_array(entries, shape=(count, len(spectra))) @ by_pass[:, index]
            where = np.s_[first : first + count, index * angles : (index + 1) * angles]
            self.sums.add(where, sums.reshape(count, angles, -1))

    def result(self) -> np.ndarray:
        return self.sums.array()


def weighted_sums(
    recording: Recording, reading: Reading, matrices: list[sparse.csr_array]
) -> np.ndarray:
    """Return the `WeightedSums` of a recording, in one sweep."""
    count, moves = matrices[0].shape[1], reading.moves
    if moves is not None and reading.even and not np.any(reading.bend):
        partial_sums = count * (np.ptp(moves) + 1)
        if FEWEST_PER_PARTIAL_SUM * partial_sums <= recording.size:
            return _added_then_moved(recording, reading, moves, matrices)
    sums = WeightedSums(matrices, recording.width, reading.channels.size)
    return recording.sweep(reading, sums)[0].astype(float)


def _added_then_moved(
    recording: Recording, reading: Reading, moves: np.ndarray, matrices: list[sparse.csr_array]
) -> np.ndarray:
    """Add the spectra that move alike, and move only their sums. That saves copying each one."""
    count, kinds, size = matrices[0].shape[1], np.ptp(moves) + 1, reading.channels.size
    by_move = []
    for matrix, own in zip(matrices, moves.T - moves.min(), strict=True):
        columns = matrix.indices * kinds + np.repeat(own, np.diff(matrix.indptr))
        entries = (matrix.data, columns, matrix.indptr)
        by_move.append(sparse.csr_array(entries, shape=(recording.size, count * kinds)))
    unmoved = replace(Reading.as_recorded(recording.energy), gaps=reading.gaps, dead=reading.dead)
    parts = weighted_sums(recording, unmoved, by_move).reshape(count, kinds, recording.width, -1)
    sums = np.zeros((count, recording.width, size))
    for kind in range(kinds):
        first = reading.channels[0] + moves.min() + kind
        sums += parts[:, kind, :, first : first + size]

    s, q, channel = reading.spikes[:, :3].astype(int).T
    for index, matrix in enumerate(matrices):
        own = np.flatnonzero(q * recording.passes // recording.width == index)
        starts, columns, weights = _entries(matrix, s[own])
        hit = np.repeat(own, np.diff(starts))
        np.subtract.at(sums, (columns, q[hit], channel[hit]), weights * reading.spikes[hit, 3])
    return sums


def _entries(matrix: sparse.csr_array, rows: slice | np.ndarray) -> tuple[np.ndarray, ...]:
    """Return where each row of ``matrix[rows]`` starts, and its columns and values.

    This is SciPy's own indexing, without the overhead that would be paid for every strip.
    """
    picked: slice | np.ndarray
    if isinstance(rows, slice):
        bounds = matrix.indptr[rows.start : rows.stop + 1]
        starts, picked = bounds - bounds[0], slice(bounds[0], bounds[-1])
    else:
        first, ends = matrix.indptr[rows], matrix.indptr[rows + 1]
        starts = np.concatenate([[0], np.cumsum(ends - first)])
        picked = np.arange(starts[-1]) + np.repeat(first - starts[:-1], ends - first)
    return starts, matrix.indices[picked], matrix.data[picked]
