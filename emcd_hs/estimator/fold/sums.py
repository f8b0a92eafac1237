"""Weighted sums of a stack's spectra over s, in which opposite domains can be made to add."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import sparse
from scipy.interpolate import make_interp_spline

from ...align.registration import Registration
from ...model.levels import ANGLE_BINS
from ...recording.recording import Part, Reading, Recording, is_even, sweep
from ..places.contrast import Contrast


@dataclass(frozen=True)
class Summing:
    """Sums of spectra: for each pass a matrix (its own s, sums) of weights.

    Within a pattern the weights vary over q too. Their logarithm is the product of the two matrices
    in `evening`, (s, bins of q) and (bins of q, q).
    """

    matrices: list[sparse.csr_array]
    evening: tuple[np.ndarray, np.ndarray] | None = None

    @classmethod
    def of(
        cls,
        weights: sparse.csr_array,
        registration: Registration,
        contrast: Contrast,
        stack: Recording,
    ) -> "Summing":
        """`weights` is (s, sums) over the first scan's places.

        A pass, or a part of a pattern, is weighed down where it is brighter than usual, so that all
        angles sum the same mixture of the sample.
        """
        passes, grid, evening = stack.passes, stack.grid, None
        if passes == 1:
            typical = np.tensordot(np.abs(contrast.intensity), contrast.shares, 3)
            typical /= np.abs(contrast.intensity).sum()
            factors = np.log((typical + 1e-30) / (contrast.shares + 1e-30))  # 0 in a dead bin
            factors = over_repeats(factors * contrast.presence[..., None], grid)
            factors = registration.resampling[0].T @ (factors * registration.valid[:, None])
            evening = factors.astype(np.float32), np.kron(*map(_between_bins, stack.angles))
        shares = contrast.shares.reshape(*contrast.valid.shape, passes, -1).sum(axis=-1)
        usual = (
            np.tensordot(np.abs(contrast.intensity), shares, 3) / np.abs(contrast.intensity).sum()
        )
        balance = over_repeats(usual / shares, grid) * registration.valid[:, None]
        return cls(
            [
                sparse.csr_array(matrix.T @ scaled_rows(weights, own))
                for matrix, own in zip(registration.resampling, balance.T, strict=True)
            ],
            evening,
        )

    def evened(self, strip: np.ndarray, places: np.ndarray) -> np.ndarray:
        """Give a strip, in place, the part of its weights that varies over q."""
        if self.evening is not None:
            strip *= np.exp(self.evening[0][places] @ self.evening[1])[..., None]
        return strip

    def read(self, stack: Recording, reading: Reading) -> np.ndarray:
        """Return the sums as (sums, q, channels)."""
        count, moves = self.matrices[0].shape[1], reading.moves
        shape = (count, stack.width, reading.channels.size)
        plain = self.evening is None and not np.any(reading.bend) and is_even(stack.energy)
        if moves is None or not plain or count * (np.ptp(moves) + 1) > stack.size / 8:
            return sweep(_sum_strip, stack, reading, [shape], self)[0]

        # Spectra that move alike are added first and moved afterwards, which saves copying them.
        kinds, apart = np.ptp(moves) + 1, []
        for matrix, own in zip(self.matrices, moves.T - moves.min(), strict=True):
            columns = matrix.indices * kinds + np.repeat(own, np.diff(matrix.indptr))
            entries = (matrix.data, columns, matrix.indptr)
            apart.append(sparse.csr_array(entries, shape=(stack.size, count * kinds)))
        unmoved = Reading(np.arange(stack.energy.size), gaps=reading.gaps, dead=reading.dead)
        parts = Summing(apart).read(stack, unmoved).reshape(count, kinds, stack.width, -1)
        sums = np.zeros(shape)
        for kind in range(kinds):
            sums += parts[:, kind, :, reading.channels[0] + moves.min() + kind :][..., : shape[2]]
        s, q, channel = reading.spikes[:, :3].astype(int).T
        for index, matrix in enumerate(self.matrices):
            own = np.flatnonzero(q * stack.passes // stack.width == index)
            starts, columns, weights = _entries(matrix, s[own])
            hit = np.repeat(own, np.diff(starts))
            np.subtract.at(sums, (columns, q[hit], channel[hit]), weights * reading.spikes[hit, 3])
        return sums


def over_repeats(values: np.ndarray, grid: tuple[int, ...]) -> np.ndarray:
    """Return values over (conditions, rows, columns, ...) for every s."""
    return np.repeat(values[:, None], grid[1], axis=1).reshape(-1, *values.shape[3:])


def scaled_rows(matrix: sparse.csr_array, factors: np.ndarray) -> sparse.csr_array:
    values = matrix.data * np.repeat(factors, np.diff(matrix.indptr))
    return sparse.csr_array((values, matrix.indices, matrix.indptr), shape=matrix.shape)


def by_sign(weights: np.ndarray, groups: np.ndarray, count: int) -> sparse.csr_array:
    """Return the matrix (s, 2·count) that sums each group's two domains apart."""
    entries = (np.abs(weights), 2 * groups + (weights < 0), np.arange(weights.size + 1))
    return sparse.csr_array(entries, shape=(weights.size, 2 * count))


def add_domains(sums: np.ndarray, shares: np.ndarray) -> np.ndarray:
    """Join the sums (2·n, q, channels) of `by_sign`, with the second domain's contrast reversed.

    That domain is mirrored about each angle's share of the sum over q. For two equal apertures this
    swaps them. It keeps the counts' noise, and a mismatch of the apertures cancels between domains.
    The shares must be those of the edge, not of the counts. Otherwise the angles get unequal parts
    of each domain, and a difference in thickness between the domains passes for dichroism.
    """
    kept, turned = sums[0::2], sums[1::2]
    return kept - turned + 2 * shares[..., None] * turned.sum(axis=1, keepdims=True)


def shares_of(intensities: np.ndarray) -> np.ndarray:
    """Return each angle's share, from intensities (..., q)."""
    sizes = np.abs(intensities)
    return sizes / np.maximum(sizes.sum(axis=-1, keepdims=True), 1e-300)


def weighted_sums(strip: np.ndarray, places: np.ndarray, weights: list[sparse.csr_array]) -> Part:
    """Return sums over s, with a matrix (s, sums) of weights for each pass."""
    entries = [_entries(matrix, places) for matrix in weights]
    reached = np.zeros(weights[0].shape[1], bool)
    for _, columns, _ in entries:
        reached[columns] = True
    rows, position = np.flatnonzero(reached), np.cumsum(reached) - 1
    by_pass = strip.reshape(len(strip), len(weights), -1)
    sums = np.empty((rows.size, *by_pass.shape[1:]), np.float32)
    for index, (starts, columns, values) in enumerate(entries):
        gather = (values.astype(np.float32), position[columns], starts)
        sums[:, index] = sparse.csc_array(gather, shape=(rows.size, len(strip))) @ by_pass[:, index]
    return rows, sums.reshape(rows.size, *strip.shape[1:])


def _entries(matrix: sparse.csr_array, places: np.ndarray) -> tuple[np.ndarray, ...]:
    """Return where each row of ``matrix[places]`` starts, and its columns and values, without
    SciPy's overhead."""
    picked: Any
    if places.size and np.all(np.diff(places) == 1):
        bounds = matrix.indptr[places[0] : places[-1] + 2]
        starts, picked = bounds - bounds[0], np.s_[bounds[0] : bounds[-1]]
    else:
        first, ends = matrix.indptr[places], matrix.indptr[places + 1]
        starts = np.concatenate([[0], np.cumsum(ends - first)])
        picked = np.arange(starts[-1]) + np.repeat(first - starts[:-1], ends - first)
    return starts, matrix.indices[picked], matrix.data[picked]


def _between_bins(size: int) -> np.ndarray:
    """Return the matrix (bins, pixels) that interpolates along one axis of a pattern."""
    pixels = np.arange(size)
    labels = np.unique(pixels * ANGLE_BINS // size, return_inverse=True)[1]
    centres = np.bincount(labels, pixels) / np.bincount(labels)
    line = make_interp_spline(centres, np.eye(centres.size), k=min(1, centres.size - 1))
    return line(pixels).T.astype(np.float32)


def _sum_strip(strip: np.ndarray, places: np.ndarray, summing: Summing) -> list[Part]:
    return [weighted_sums(summing.evened(strip, places), places, summing.matrices)]
