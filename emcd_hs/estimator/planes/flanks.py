"""Fold scans of atomic planes into a pair: the flanks with a positive dichroism, and the others.

Each scan is folded by its own θ. The opposite aperture and a reversed field each swap its flanks.
"""

from dataclasses import replace

import numpy as np
from scipy import sparse

from ...faults.low_losses import LowLoss, losses_of
from ...findings import Finding
from ...low_loss.losses import Losses
from ...low_loss.thickness import compare_losses
from ...model.priors import Priors
from ...recording.sums import weighted_sums
from ..fold.folding import Folded
from ..fold.groups import Grouping, even_groups
from ..places.alignment import Places
from .chemistry import cautions, odd_chemistry
from .weights import Flanks


def fold_flanks(
    flanks: Flanks, low_losses: list[LowLoss], reverses: bool, priors: Priors
) -> Folded:
    """Sum the flanks in groups, and the planes' own chemistry, in one sweep."""
    places, count = flanks.places, priors.places.place_groups
    blocks, signal = [], np.zeros(count)
    for cells, weights, field in zip(flanks.cells, flanks.weights, flanks.fields, strict=True):
        # A group lies along a plane, so that what only one plane shows stands out in the null test.
        expected = np.bincount(cells.cell, weights**2 * cells.variance + 1e-300 * (weights != 0))
        group = even_groups(expected, count)
        signal += np.bincount(group, expected, count)
        column = 4 * group[cells.cell] + 2 * (field < 0) + (weights < 0)
        by_flank = sparse.csr_array(
            (np.abs(weights), column, np.arange(column.size + 1)), (column.size, 4 * count)
        )
        even = cells.even * np.abs(weights).sum() / max(np.abs(cells.even).sum(), 1e-300)
        blocks.append(sparse.hstack([by_flank, sparse.csr_array(even[:, None])], format="csr"))
    matrices = flanks.matrices([*blocks])
    sums = weighted_sums(places.recording, places.fitted.reading, matrices)
    # As (groups, signs of the field, flanks, apertures, channels).
    parts = sums[:-1].reshape(count, 2, 2, *sums.shape[1:])[signal > 0]

    by_aperture = parts.sum(axis=(0, 1))
    differences, chemistry = by_aperture[0] - by_aperture[1], sums[-1]
    doubts, checks = odd_chemistry(flanks, differences, chemistry, priors)
    up, down = parts.sum(axis=(0, 3))
    signal = signal[signal > 0] / signal.sum()
    offset = max(abs(each.scan.offset) for each in flanks.cells)
    beside = offset > priors.lattice.large_offset_rad
    return Folded(
        groups=parts.sum(axis=(1, 3))[:, None],
        energy=places.shifts.energy,
        losses=_losses(places, low_losses, [abs(each[:, :-1]) for each in matrices], priors),
        error_modes={cause: np.array([[mode, -mode]]) / 2 for cause, mode in doubts.items()},
        checks=checks,
        findings=(Finding("planes_beside_image", offset / (2 * np.pi)),) if beside else (),
        cautions=cautions(flanks, differences.sum(axis=0), chemistry.sum(axis=0), priors.lattice),
        grouping=Grouping("cells", signal, mismatch=np.zeros(signal.size)),
        domains=np.array([[up], [down[::-1]]]) if reverses else None,
    )


def for_flanks(priors: Priors) -> Priors:
    """Return the priors of a pair whose two spectra come from the same places and aperture."""
    baseline = replace(
        priors.baseline, pair_sizes=priors.lattice.flank_sizes, raw_pair_sizes=(), thicker_pairs=()
    )
    return replace(priors, baseline=baseline)


def _losses(
    places: Places, low_losses: list[LowLoss], matrices: list[sparse.csr_array], priors: Priors
) -> Losses | None:
    """Return the losses of all that was summed. The flanks of a plane are equally thick."""
    spectra = [
        each.sums(sparse.csr_array(matrix.sum(axis=1)[:, None]), edge)
        for each, matrix, edge in zip(low_losses, matrices, places.edge, strict=False)
    ]
    losses = losses_of(low_losses, spectra, priors)
    if len(losses) > 1:
        losses = [compare_losses(losses, places.shifts.energy, priors).mean]
    return replace(losses[0], mismatch=0.0) if losses else None
