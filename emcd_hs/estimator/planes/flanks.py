"""Fold scans of atomic planes into a pair: the flanks with a positive dichroism, and the others.

Each scan is folded by its own θ. The opposite aperture and a reversed field each swap its flanks.
"""

from dataclasses import dataclass, replace

import numpy as np
from scipy import sparse

from ...faults.low_losses import LowLoss, losses_of
from ...findings import Finding
from ...low_loss.losses import Losses
from ...low_loss.thickness import compare_losses
from ...model.priors import Priors
from ...model.priors.lattice import LatticePriors
from ...recording.sums import weighted_sums
from ..fold.folding import Folded
from ..fold.groups import Grouping, even_groups
from ..places.alignment import Places
from ..result import Check
from .cells import Cells
from .order import Order, learn_order
from .phases import Scan

ODD_CHEMISTRY = "odd chemistry"  # the cause of the error that can pass for a signal


@dataclass(frozen=True)
class Flanks:
    """The weights of every scan's pixels.

    Attributes
    ----------
    weights
        For each scan, positive on the flank that goes into the pair's first spectrum.
    fields
        For each scan, the part of its sign that comes from the field.
    """

    places: Places
    cells: list[Cells]
    order: Order
    weights: list[np.ndarray]
    fields: np.ndarray

    @classmethod
    def of(
        cls, places: Places, scans: list[Scan], field_signs: np.ndarray | None, priors: Priors
    ) -> "Flanks":
        cells = [Cells.of(scan, priors.lattice) for scan in scans]
        if not any(each.weights.any() for each in cells):
            raise ValueError("No usable pixels reach across a whole plane. Check the mask.")
        fields = np.ones(len(scans))
        if field_signs is not None:
            fields = _balanced(
                field_signs[[s.step // places.recording.grid[1] for s in scans]], cells
            )
        apertures = np.array([(-1) ** scan.aperture for scan in scans])
        order = learn_order(cells, fields * apertures, priors.lattice)
        weights = [
            (order.shape * signs) @ each.weights
            for each, signs in zip(cells, order.signs, strict=True)
        ]
        # With this scale the sum's variance equals its counts.
        joined = np.concatenate(weights)
        scale = np.abs(joined).sum() / (joined @ joined)
        return cls(places, cells, order, [scale * each for each in weights], fields)

    def matrices(self, blocks: list[sparse.csr_array | None]) -> list[sparse.csr_array]:
        """Turn each scan's matrix (its pixels, sums), if it has one, into each pass's (s, sums)."""
        recording = self.places.recording
        given = {
            (each.scan.step, each.scan.aperture): block
            for each, block in zip(self.cells, blocks, strict=True)
            if block is not None
        }
        empty = sparse.csr_array(next(iter(given.values())).shape)
        steps = range(recording.grid[0] * recording.grid[1])
        return [
            sparse.vstack([given.get((step, aperture), empty) for step in steps], format="csr")
            for aperture in range(recording.passes)
        ]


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
    doubts, checks = _odd_chemistry(flanks, by_aperture[0] - by_aperture[1], sums[-1], priors)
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
        grouping=Grouping("cells", signal, mismatch=np.zeros(signal.size)),
        domains=np.array([[up], [down[::-1]]]) if reverses else None,
    )


def for_flanks(priors: Priors) -> Priors:
    """Return the priors of a pair whose two spectra come from the same places and aperture."""
    baseline = replace(
        priors.baseline, pair_sizes=priors.lattice.flank_sizes, raw_pair_sizes=(), thicker_pairs=()
    )
    return replace(priors, baseline=baseline)


def _balanced(signs: np.ndarray, cells: list[Cells]) -> np.ndarray:
    """Return factors for the scans with which both signs of the field count alike."""
    sizes = np.array([np.abs(each.weights[0]) @ each.intensity for each in cells])
    up, down = (sizes[sign * signs > 0].sum() for sign in (1, -1))
    if not min(up, down) > 0:
        raise ValueError("There are no usable scans at both signs of the field. Check them.")
    return signs * np.sqrt(up * down) / np.where(signs > 0, up, down)


def _odd_chemistry(
    flanks: Flanks, differences: np.ndarray, even: np.ndarray, priors: Priors
) -> tuple[dict[str, np.ndarray], dict[str, Check]]:
    """Return what chemistry beside the planes may add to the flanks' difference, and a check.

    Coma or a tilt moves it off the planes, and the part of cos θ that this turns into sin θ passes
    for dichroism. `differences` of the flanks and the `even` sums are (apertures, channels).
    """
    fit, tuned = flanks.places.fit, priors.lattice

    shapes = flanks.places.shapes
    smooth = fit.only("scale", "background", "background exponent").terms[:-1]
    outside = shapes.windows.off_edge(shapes.energy)

    def on_the_lines(spectrum: np.ndarray) -> np.ndarray:
        """Take out what a baseline would, which the flanks' own has had no need to learn."""
        amounts = np.linalg.lstsq(smooth[:, outside].T, spectrum[outside])[0]
        return (spectrum - amounts @ smooth) * ~outside

    # Only the first harmonic gathers an offset, and scans of opposite sign cancel what they share.
    sizes = np.array([np.abs(each).sum() for each in flanks.weights])
    sizes /= sizes.sum()
    first = flanks.order.shape[0] / np.linalg.norm(flanks.order.shape)
    signed = first * np.sign(flanks.order.signs[:, 0]) * sizes
    shown = signed @ [each.scan.offset for each in flanks.cells]
    shared = tuned.odd_chemistry_rad * signed.sum()
    own = sizes * [_phase_error(each.scan, tuned) for each in flanks.cells]
    offset = np.linalg.norm([shown, shared, *own])
    doubts = {ODD_CHEMISTRY: offset * on_the_lines(even.sum(axis=0))}
    if len(differences) == 1 or flanks.order.ambiguous:
        return doubts, {}

    control = on_the_lines(differences[0] - differences[1])
    doubts["unequal apertures"] = tuned.unequal_apertures * control
    amounts = np.array([control, differences.sum(axis=0)]) @ fit.magnetic_filter
    noise = sum(w**2 @ each.variance for w, each in zip(flanks.weights, flanks.cells, strict=True))
    share = abs(amounts[0]) / max(abs(amounts[1]), 1e-300)
    if share > 1 and abs(amounts[0]) > tuned.harmonic_significance * np.sqrt(noise):
        return doubts, {"apertures": Check(False, Finding("apertures_agree", share, 1.0))}
    return doubts, {"apertures": Check(True, Finding("apertures_oppose", share, 1.0))}


def _phase_error(scan: Scan, priors: LatticePriors) -> float:
    """Return by how much one scan's mean phase may be wrong, apart from what all scans share."""
    rows, columns = scan.edge.shape
    error = priors.unequal_apertures * priors.odd_chemistry_rad
    if abs(scan.planes.wave.x) * columns >= priors.planes_in_a_row:
        return error
    return float(np.hypot(error, priors.hidden_jitter_rad / np.sqrt(rows)))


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
