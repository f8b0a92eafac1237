"""The weights of the scans' pixels. The opposite aperture and a reversed field turn them."""

from dataclasses import dataclass

import numpy as np
from scipy import sparse

from ...model.priors import Priors
from ..places.alignment import Places
from .cells import Cells
from .order import Order, learn_order
from .phases import Scan


@dataclass(frozen=True)
class Flanks:
    """The weights of every scan's pixels.

    Attributes
    ----------
    weights
        For each scan, positive on the flank that goes into the pair's first spectrum.
    fields
        For each scan, the part of its sign that comes from the field.
    doubt
        The false dichroism that the weights may gather from abrupt changes of the chemistry.
    """

    places: Places
    cells: list[Cells]
    order: Order
    weights: list[np.ndarray]
    fields: np.ndarray
    doubt: float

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
        weights, doubt = [], 0.0
        for each, signs in zip(cells, order.signs, strict=True):
            odd = (order.shape * signs) @ each.weights
            weights.append(each.trends.blind(odd))
            # What the blinding adds in the neighbouring cells is even there, and gathers nothing.
            doubt += np.abs(odd) @ each.trends.doubt
        # With this scale the sum's variance equals its counts.
        joined = np.concatenate(weights)
        scale = np.abs(joined).sum() / (joined @ joined)
        return cls(places, cells, order, [scale * each for each in weights], fields, scale * doubt)

    @classmethod
    def with_most_signal(
        cls, places: Places, sets: list[list[Scan]], field_signs: np.ndarray | None, priors: Priors
    ) -> "Flanks":
        """Return those of the strongest planes, unless another set clearly has more signal."""
        best, *others = (cls.of(places, scans, field_signs, priors) for scans in sets)
        for other in others:
            if other.order.significance > max(
                best.order.significance, priors.lattice.harmonic_significance
            ):
                best = other
        return best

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


def _balanced(signs: np.ndarray, cells: list[Cells]) -> np.ndarray:
    """Return factors for the scans with which both signs of the field count alike."""
    sizes = np.array([np.abs(each.weights[0]) @ each.intensity for each in cells])
    up, down = (sizes[sign * signs > 0].sum() for sign in (1, -1))
    if not min(up, down) > 0:
        raise ValueError("There are no usable scans at both signs of the field. Check them.")
    return signs * np.sqrt(up * down) / np.where(signs > 0, up, down)
