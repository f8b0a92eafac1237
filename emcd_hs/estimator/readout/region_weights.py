"""Summing each region of a scan, or each step of a series, into a pair of spectra."""

from dataclasses import dataclass

import numpy as np
from scipy import sparse

from ...faults.low_losses import LowLoss
from ...recording.sums import WeightedSums
from ..fold.sums import EvenedSums, Evening, add_domains, over_repeats, shares_of
from ..places.alignment import Places
from ..places.contrast import Contrast
from ..region_sums import RegionSums
from ..result import Result
from .pattern import Pattern


@dataclass(frozen=True)
class RegionWeights:
    """Which spectra go into each region.

    Attributes
    ----------
    members
        The matrix (regions, conditions × places) of the valid places in each.
    mixed, turned
        The regions that hold both domains, and the same matrix for the smaller domain of each.
    matrices
        For each pass, the weights of its own s: in every region, and then in each `turned` part.
    """

    places: Places
    pattern: Pattern
    evening: Evening
    members: sparse.csr_array
    mixed: np.ndarray
    turned: sparse.csr_array
    matrices: list[sparse.csr_array]

    @classmethod
    def of(
        cls,
        members: sparse.csr_array,
        domains: np.ndarray,
        pattern: Pattern,
        places: Places,
        contrast: Contrast,
        evening: Evening,
    ) -> "RegionWeights":
        """`domains` is the sign of c where that is significant, and 0 elsewhere."""
        members = sparse.csr_array(members.multiply(contrast.valid.ravel()))
        larger = np.where(members @ contrast.amplitude(pattern.binned)[0].ravel() < 0, -1, 1)
        entries = members.tocoo()
        opposite = domains.ravel()[entries.col] * larger[entries.row] < 0
        mixed, row = np.unique(entries.row[opposite], return_inverse=True)
        turned = sparse.csr_array(
            (entries.data[opposite], (row, entries.col[opposite])), (mixed.size, domains.size)
        )
        weights = sparse.csr_array(sparse.vstack([members, turned]).T)
        if places.recording.has_repeats:
            place_of_s = np.arange(domains.size).reshape(domains.shape)
            weights = weights[over_repeats(place_of_s, places.recording.grid)]
        matrices = evening.matrices(weights, places)
        return cls(places, pattern, evening, members, mixed, turned, matrices)

    def accumulator(self) -> WeightedSums:
        """A single pattern is summed into the two apertures at once, which keeps the sums small."""
        recording, channels = self.places.recording, self.places.shifts.energy.size
        apertures = self.pattern.apertures if recording.passes == 1 else None
        return EvenedSums(self.evening, self.matrices, recording.width, channels, apertures)

    def finished(
        self,
        sums: np.ndarray,
        found: Result,
        contrast: Contrast,
        *,
        edge_filter: np.ndarray,
        noise: np.ndarray,
        unit: float,
        whole_balance: float,
        low_losses: list[LowLoss],
    ) -> RegionSums:
        """Join the domains of the accumulator's `sums`, and give each region its c.

        `noise` is the variance of M's amount in each spectrum, and `unit` the amplitude per
        intensity at which c is 1.
        """
        places, energy, count = self.places, self.places.shifts.energy, self.members.shape[0]
        if places.recording.passes > 1 and not np.array_equal(self.pattern.apertures, np.eye(2)):
            sums = self.pattern.apertures @ sums
        pairs, turned = sums[:count], sums[count:]
        heights = pairs[self.mixed] @ edge_filter
        balance = np.ones(count)
        balance[self.mixed] -= 2 * np.clip(
            (turned @ edge_filter).sum(axis=1) / heights.sum(axis=1), 0, 1
        )
        pairs[self.mixed] = add_domains(pairs[self.mixed] - turned, turned, shares_of(heights))
        whole = [sparse.csr_array(matrix[:, :count]) for matrix in self.matrices]

        amplitude, variance = contrast.amplitude(self.pattern.binned)
        intensity, divisor = (
            self.members @ contrast.intensity.ravel(),
            contrast.divisor_of(self.members),
        )
        to_c = np.abs(intensity) / np.where(divisor > 0, divisor, np.nan) ** 2 / unit
        summed_variance = self._summed_variance(noise, whole)
        model_variance = np.maximum(self.members @ (contrast.model_variance * variance).ravel(), 0)
        total = self.members @ amplitude.ravel()
        added = total.copy()
        added[self.mixed] -= 2 * (self.turned @ amplitude.ravel())
        tuned = places.shapes.priors.readout
        least = tuned.region_significance * np.sqrt(summed_variance + model_variance)
        clear = np.abs(added) > least
        for matrix, edge in zip(whole, places.edge, strict=True):
            clear &= edge @ matrix > tuned.least_net_weight * (edge @ abs(matrix))

        # Two low losses can be compared only if each belongs to one spectrum of the pair.
        if not len(low_losses) == places.recording.width == 2:
            low_losses = low_losses[:1]
        low_sums = [
            (each.energy, each.sums(matrix, edge))
            for each, matrix, edge in zip(low_losses, whole, places.edge, strict=False)
        ]
        detected = found.detection.detected
        curves = (found.magnetic, found.curves["baseline"])
        reference = np.array([np.interp(energy, found.energy, curve) for curve in curves])
        return RegionSums(
            pairs=pairs,
            energy=energy,
            contrast=self.pattern.contrast,
            detected=clear & detected,
            emcd=total * to_c,
            variance=summed_variance * to_c**2,
            low_loss=tuple(low_sums),
            reference=reference if detected else None,
            balance=balance,
            whole_balance=whole_balance,
        )

    def _summed_variance(self, noise: np.ndarray, matrices: list[sparse.csr_array]) -> np.ndarray:
        """Return the variance of each region's summed amplitude, from each pass's own pixels.

        Those of the registered map would not do, since neighbours there share their noise.
        """
        by_pass = (
            (noise * self.pattern.gains**2).T.reshape(len(matrices), -1, len(noise)).sum(axis=1)
        )
        each = [own @ matrix.power(2) for matrix, own in zip(matrices, by_pass, strict=True)]
        return np.sum(each, axis=0)
