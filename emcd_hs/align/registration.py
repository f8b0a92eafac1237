"""Align: every scan onto the first, by the images of the sample that both hold."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import ndimage, sparse

from ..findings import Findings
from ..model.levels import ABSENT
from ..model.priors import Priors
from ..model.spectrum_fit import Amplitudes
from ..recording.recording import Recording
from .images import sampling
from .matching import find_offset


@dataclass(frozen=True)
class Registration:
    """Where the first scan's places are in each scan.

    Attributes
    ----------
    offsets
        Pixels along y and x, as (conditions × repeats, passes, 2).
    resampling
        For each pass, the matrix (s, s) from its own places to those of the first scan.
    valid
        The s at which every pass has usable data.
    """

    offsets: np.ndarray
    resampling: list[sparse.csr_array]
    valid: np.ndarray
    findings: Findings = ()

    @cached_property
    def _squared(self) -> list[sparse.csr_array]:
        return [matrix.power(2) for matrix in self.resampling]

    def resample(self, values: np.ndarray, variances: bool = False) -> np.ndarray:
        """Move (s, bins of q) onto the first scan. Places that are not valid become zero."""
        parts = np.split(values, len(self.resampling), axis=1)
        matrices = self._squared if variances else self.resampling
        moved = [matrix @ part for matrix, part in zip(matrices, parts, strict=True)]
        return np.hstack(moved) * self.valid[:, None]

    def total(
        self, values: np.ndarray, grid: tuple[int, ...], variances: bool = False
    ) -> np.ndarray:
        """Resample, and sum the repeats, giving (conditions, rows, columns, bins of q)."""
        return self.resample(values, variances).reshape(*grid, -1).sum(axis=1)


def register_scans(
    stack: Recording, amplitudes: Amplitudes, usable: np.ndarray, wanted: bool, priors: Priors
) -> Registration:
    shape = stack.grid[2:]
    offsets = np.zeros((stack.grid[0] * stack.grid[1], stack.passes, 2))
    if wanted and max(shape) > 1 and offsets.size > 2:
        images = _sample_images(amplitudes, usable, (*offsets.shape[:1], *shape, stack.passes))
        scans = [at for at in np.ndindex(offsets.shape[:2]) if np.ptp(images[at][1]) > 0]
        for at in scans[1:]:
            offsets[at] = find_offset(images[scans[0]], images[at])
    resampling, valid = [], np.ones(stack.size, bool)
    for own, good in zip(offsets.swapaxes(0, 1), usable.T, strict=True):
        matrix = sparse.eye_array(stack.size, format="csr")
        if own.any():
            blocks = [sparse.kron(*map(sampling, shape, offset), format="csr") for offset in own]
            matrix = sparse.csr_array(sparse.block_diag(blocks) if blocks[1:] else blocks[0])
        valid &= (matrix @ good > 0.5) & (abs(matrix) @ ~good < 0.01)
        resampling.append(matrix if good.all() else sparse.csr_array(matrix.multiply(good)))
    return Registration(offsets, resampling, valid)


def _sample_images(
    amplitudes: Amplitudes, usable: np.ndarray, shape: tuple[int, ...]
) -> np.ndarray:
    """Return four images of each scan: the element's share, the counts, a draw of the share's
    noise, and where there are data. The share does not change with the beam current."""
    edge, counts, variance = (
        values.reshape(*shape, -1).sum(axis=-1).transpose(0, 3, 1, 2)
        for values in (amplitudes.edge, amplitudes.counts, amplitudes.edge_variance)
    )
    good = usable.reshape(shape).transpose(0, 3, 1, 2)
    noise = np.sqrt(variance) * np.random.default_rng(0).standard_normal(variance.shape)
    images = np.zeros((*edge.shape[:2], 4, *edge.shape[2:]), np.float32)
    for at in np.ndindex(edge.shape[:2]):
        if not good[at].any():
            continue
        mean = np.abs(counts[at][good[at]]).mean()
        total = np.maximum(np.abs(counts[at]), ABSENT * mean)
        total *= np.abs(edge[at][good[at]]).mean() / mean
        images[at][:3] = edge[at] / total, counts[at] / mean, noise[at] / total
        if not good[at].all():
            nearest = ndimage.distance_transform_edt(~good[at], None, False, True)
            images[at] = images[at][:, *nearest]
        images[at][3] = good[at]
    return images
