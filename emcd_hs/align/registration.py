"""Every scan onto the first, by the images of the sample that both hold.

Scan k shows at pixel p + offset_k what the first shows at p. Its values are interpolated there.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import sparse

from ..findings import Finding, Findings
from ..model.priors import Priors
from ..model.spectrum_fit import Amplitudes
from ..recording.recording import Recording
from .images import COUNTS, ScanImages
from .matching import find_offset
from .resampling import shift_matrix


@dataclass(frozen=True)
class Registration:
    """Where the first scan's places are in each scan.

    Attributes
    ----------
    offsets, covariances
        Pixels along y and x as (conditions × repeats, passes, 2), and the 2 × 2 covariance that
        noise gives each. That is zero for the first scan, and for any that was not fitted.
    resampling
        For each pass, the matrix (s, s) from its own places to those of the first scan.
    valid
        The s at which every pass has usable data.
    """

    offsets: np.ndarray
    covariances: np.ndarray
    resampling: list[sparse.csr_array]
    valid: np.ndarray
    findings: Findings = ()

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
            moved[:, index] = matrix @ own if self.offsets[:, index].any() else own
        moved[self._not_valid] = 0
        return moved.reshape(values.shape)

    def total(
        self, values: np.ndarray, grid: tuple[int, ...], variances: bool = False
    ) -> np.ndarray:
        """Resample, and sum the repeats, giving (conditions, rows, columns, bins of q)."""
        return self.resample(values, variances).reshape(*grid, -1).sum(axis=1)


def register_scans(
    recording: Recording, amplitudes: Amplitudes, usable: np.ndarray, wanted: bool, priors: Priors
) -> Registration:
    """Register the scans if that is `wanted`. `usable` marks their spectra, as (s, passes)."""
    conditions, repeats, rows, columns = recording.grid
    offsets = np.zeros((conditions * repeats, recording.passes, 2))
    covariances = np.zeros((*offsets.shape, 2))
    findings: list[Finding] = []
    if wanted and rows * columns > 1 and conditions * repeats * recording.passes > 1:
        scans = _scans_with_contrast(recording, amplitudes, usable, priors)
        first = next(iter(scans), None)
        for at, scan in scans.items():
            if first is not None and at != first:
                found = find_offset(scans[first], scan, priors.registration)
                offsets[at], covariances[at] = found.offset, found.covariance
                findings += [each for each in found.findings if each not in findings]

    resampling, valid = [], np.ones(recording.size, bool)
    for own, good in zip(offsets.swapaxes(0, 1), usable.T, strict=True):
        matrix = sparse.eye_array(recording.size, format="csr")
        if own.any():
            blocks = [shift_matrix((rows, columns), offset) for offset in own]
            matrix = sparse.block_diag(blocks, format="csr") if len(blocks) > 1 else blocks[0]
        valid &= np.diff(matrix.indptr) > 0  # the rows of places outside a scan are empty
        if not good.all():
            valid &= _drop_missing(matrix, good) < priors.registration.largest_missing_weight
        resampling.append(matrix)
    return Registration(offsets, covariances, resampling, valid, tuple(findings))


def _drop_missing(matrix: sparse.csr_array, good: np.ndarray) -> np.ndarray:
    """Give no weight to places that are not `good`, in place. Return what each row has lost."""
    entries = np.flatnonzero((~good).take(matrix.indices))
    rows = np.searchsorted(matrix.indptr, entries, side="right") - 1
    lost = np.bincount(rows, np.abs(matrix.data[entries]), minlength=good.size)
    matrix.data[entries] = 0
    matrix.eliminate_zeros()
    return lost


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
