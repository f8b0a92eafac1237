"""Every scan onto the first, by the images of the sample that both hold.

Scan k shows at pixel p + d_k(t) what the first shows at p, at the time t within that scan. Its
values are interpolated there.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy import sparse

from ..findings import Finding, Findings
from ..model.priors import Priors
from ..model.priors.registration import RegistrationPriors
from ..model.spectrum_fit import Amplitudes
from ..recording.recording import Recording
from ..recording.sums import scaled_rows
from .images import COUNTS, ScanImages
from .matching import find_offset
from .resampling import shift_matrix
from .scan_drift import TERMS, displacements, lines_of, polynomials


@dataclass(frozen=True)
class Registration:
    """Where the first scan's places are in each scan.

    Attributes
    ----------
    paths, covariances
        Each scan's offset over time as (conditions × repeats, passes, terms, y and x), and the
        covariance of each flattened path. That is zero for any scan that was not fitted.
    resampling
        For each pass, the matrix (s, s) from its own places to those of the first scan.
    valid
        The s at which every pass has usable data.
    """

    paths: np.ndarray
    covariances: np.ndarray
    resampling: list[sparse.csr_array]
    valid: np.ndarray
    findings: Findings = ()

    @property
    def offsets(self) -> np.ndarray:
        """Each scan's mean offset in pixels, as (conditions × repeats, passes, y and x)."""
        return self.paths[:, :, 0]

    @property
    def largest_drift(self) -> float:
        """The most pixels by which any scan's offset changes between its start and its end."""
        over_time = polynomials(4 * TERMS**2) @ self.paths
        return float(np.linalg.norm(np.ptp(over_time, axis=-2), axis=-1).max())

    def errors(self, grid: tuple[int, ...]) -> np.ndarray:
        """Return the covariance of the offset between the passes, as (conditions × places, 2, 2).

        Repeats count as one, which errs on the large side.
        """
        conditions, repeats, rows, columns = grid
        summed = self.covariances.sum(axis=1).reshape(conditions, repeats, TERMS, 2, TERMS, 2)
        times = polynomials(lines_of((rows, columns)))
        by_line = np.einsum("tj,tk,cjakb->ctab", times, times, summed.mean(axis=1))
        return by_line.repeat(rows * columns // len(times), axis=1).reshape(-1, 2, 2)

    @cached_property
    def _squared(self) -> list[sparse.csr_array]:
        return [
            sparse.csr_array((each.data**2, each.indices, each.indptr), shape=each.shape)
            for each in self.resampling
        ]

    @cached_property
    def _not_valid(self) -> np.ndarray:
        return np.flatnonzero(~self.valid)

    def resample(self, values: np.ndarray, variances: bool = False) -> np.ndarray:
        """Move (s, bins of q) onto the first scan. Places that are not valid become zero."""
        matrices = self._squared if variances else self.resampling
        by_pass = values.reshape(len(values), len(matrices), -1)
        moved = np.empty(by_pass.shape)
        for index, matrix in enumerate(matrices):
            own = by_pass[:, index]
            moved[:, index] = matrix @ own if self.paths[:, index].any() else own
        moved[self._not_valid] = 0
        return moved.reshape(values.shape)

    def total(
        self, values: np.ndarray, grid: tuple[int, ...], variances: bool = False
    ) -> np.ndarray:
        """Resample, and sum the repeats, giving (conditions, rows, columns, bins of q)."""
        return self.resample(values, variances).reshape(*grid, -1).sum(axis=1)


def register_scans(
    recording: Recording,
    amplitudes: Amplitudes,
    usable: np.ndarray,
    wanted: bool,
    priors: Priors,
    given: np.ndarray | None = None,
) -> Registration:
    """Register the scans by their images, if that is `wanted`.

    `usable` marks their spectra, as (s, passes). `given` are the mean offsets, where the user knows
    them, as in `Registration.offsets`. They are applied in any case.
    """
    conditions, repeats, rows, columns = recording.grid
    paths = np.zeros((conditions * repeats, recording.passes, TERMS, 2))
    covariances = np.zeros((*paths.shape[:2], 2 * TERMS, 2 * TERMS))
    findings: dict[str, Finding] = {}  # one of each kind is enough
    if given is not None:
        paths[:, :, 0] = given
    if wanted and rows * columns > 1 and conditions * repeats * recording.passes > 1:
        scans = _scans_with_contrast(recording, amplitudes, usable, priors)
        first = next(iter(scans), None)
        for at, scan in scans.items():
            if first is not None and at != first:
                known = None if given is None else given[at] - given[first]
                found = find_offset(scans[first], scan, priors.registration, known)
                paths[at], covariances[at] = paths[first] + found.path, found.path_covariance
                findings = {each.code: each for each in found.findings} | findings

    resampling, valid, shape = [], np.ones(recording.size, bool), (rows, columns)
    for own, good in zip(paths.swapaxes(0, 1), usable.T, strict=True):
        matrix = sparse.eye_array(recording.size, format="csr")
        if own.any():
            blocks = [shift_matrix(shape, displacements(path, shape)) for path in own]
            matrix = sparse.block_diag(blocks, format="csr") if len(blocks) > 1 else blocks[0]
        valid &= np.diff(matrix.indptr) > 0  # the rows of places outside a scan are empty
        if not good.all():
            matrix, complete = _around_gaps(matrix, good, shape, priors.registration)
            valid &= complete
        resampling.append(matrix)
    return Registration(paths, covariances, resampling, valid, tuple(findings.values()))


def _around_gaps(
    matrix: sparse.csr_array, good: np.ndarray, shape: tuple[int, int], priors: RegistrationPriors
) -> tuple[sparse.csr_array, np.ndarray]:
    """Hand the weights of spectra that are not `good` to their neighbours in the scan.

    Also return the places that have enough of their own. Otherwise one missing spectrum would cost
    the 16 places that are interpolated from it.
    """
    numbers = np.where(good, np.arange(good.size), -1).reshape(-1, *shape)
    framed = np.pad(numbers, ((0,), (1,), (1,)), constant_values=-1)
    around = sliding_window_view(framed, (3, 3), axis=(1, 2))[numbers < 0].reshape(-1, 9)
    gaps, count = np.flatnonzero(~good), np.count_nonzero(around >= 0, axis=1)
    gap, neighbour = np.nonzero(around >= 0)
    stand_ins = sparse.csr_array(
        (1 / count[gap], (gaps[gap], around[gap, neighbour])), matrix.shape
    )
    alone = np.zeros(good.size, bool)
    alone[gaps] = count == 0
    filled, missing = (abs(matrix) @ np.column_stack([~good, alone])).T
    complete = (filled < priors.largest_filled_weight) & (missing < priors.largest_missing_weight)
    mended = scaled_rows(matrix, complete) @ (sparse.diags_array(good * 1.0) + stand_ins)
    mended.eliminate_zeros()
    return sparse.csr_array(mended), complete


def _scans_with_contrast(
    recording: Recording, amplitudes: Amplitudes, usable: np.ndarray, priors: Priors
) -> dict[tuple[int, int], ScanImages]:
    """Return the images of each scan that shows anything, by its condition or repeat and pass."""
    shape = (-1, *recording.grid[2:], recording.passes)
    present = usable.reshape(shape)
    edge, variance, counts = (
        np.einsum("...q->...", values.reshape(*present.shape, -1))  # faster than a sum over few q
        for values in (amplitudes.edge, amplitudes.edge_variance, amplitudes.counts)
    )
    scans = {}
    for step, index in np.ndindex(len(present), recording.passes):
        own = np.s_[step, :, :, index]
        if present[own].any():
            scan = ScanImages.of(
                edge=edge[own],
                edge_variance=variance[own],
                counts=counts[own],
                present=present[own],
                priors=priors.registration,
            )
            if np.ptp(scan.images[COUNTS]) > 0:
                scans[step, index] = scan
    return scans
