"""Summing each region of a scan, or each step of a series, into a pair of spectra."""

from dataclasses import dataclass, replace

import numpy as np
from scipy import sparse

from ...faults.low_losses import LowLoss
from ...findings import Findings
from ...recording.accumulator import Strip
from ...recording.reading import channel_width
from ...recording.sums import WeightedSums
from ..fold.sums import EvenedSums, Evening, add_domains, over_repeats, shares_of
from ..places.alignment import Places
from ..places.contrast import Contrast
from ..places.reversal import Reversal
from ..region_sums import SIDES, RegionSums
from ..result import Result
from .pattern import Pattern
from .steady import check_steady_regions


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
    beside
        For separate scans: the weights of the first pass's s on each side of every region.
    """

    places: Places
    pattern: Pattern
    evening: Evening
    members: sparse.csr_array
    mixed: np.ndarray
    turned: sparse.csr_array
    matrices: list[sparse.csr_array]
    beside: sparse.csr_array | None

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
        members.eliminate_zeros()
        members.sort_indices()
        larger = np.where(members @ contrast.amplitude(pattern.binned)[0].ravel() < 0, -1, 1)
        entries = members.tocoo()
        opposite = domains.ravel()[entries.col] * larger[entries.row] < 0
        mixed, row = np.unique(entries.row[opposite], return_inverse=True)
        turned = sparse.csr_array(
            (entries.data[opposite], (row, entries.col[opposite])), (mixed.size, domains.size)
        )
        weights = _over_s(sparse.vstack([members, turned]).T, places)
        matrices, beside = evening.matrices(weights, places), None
        if places.recording.passes > 1 and places.recording.is_scan:
            beside = _over_s(_beside(entries, np.where(opposite, -1, 1), contrast.valid), places)
            if places.registration.paths[:, 0].any() or places.recording.has_repeats:
                beside = sparse.csr_array(places.registration.resampling[0].T @ beside)
        return cls(places, pattern, evening, members, mixed, turned, matrices, beside)

    def accumulators(self) -> list[WeightedSums]:
        """A single pattern is summed into the two apertures at once, which keeps the sums small."""
        recording, channels = self.places.recording, self.places.shifts.energy.size
        apertures = self.pattern.apertures if recording.passes == 1 else None
        regions = EvenedSums(self.evening, self.matrices, recording.width, channels, apertures)
        if self.beside is None:
            return [regions]
        return [regions, _FirstPassSums(self.beside, recording.width // recording.passes, channels)]

    def finished(
        self,
        all_sums: list[np.ndarray],
        found: Result,
        contrast: Contrast,
        *,
        edge_filter: np.ndarray,
        noise: np.ndarray,
        unit: float,
        whole_balance: float,
        reversal: Reversal,
        low_losses: list[LowLoss],
    ) -> tuple[RegionSums, Findings]:
        """Join the domains of the accumulators' sums, and give each region its c.

        `noise` is the variance of M's amount in each spectrum, and `unit` the amplitude per
        intensity at which c is 1.
        """
        places, energy, count = self.places, self.places.shifts.energy, self.members.shape[0]
        sums, *of_sides = all_sums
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
        tuned = places.shapes.priors.readout
        least = tuned.region_significance * np.sqrt(summed_variance + model_variance)
        clear = np.abs(self._added(amplitude)) > least
        steps = places.recording.grid[0] if reversal.applies and amplitude[0].size > 1 else 1
        if steps > 1:
            clear &= self._reversing(contrast, reversal, least)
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
        surroundings = self._surroundings(of_sides[0], whole[0], low_losses) if of_sides else {}
        regions = RegionSums(
            pairs=pairs,
            energy=energy,
            contrast=self.pattern.contrast,
            detected=clear & detected,
            emcd=self.members @ amplitude.ravel() * to_c,
            variance=summed_variance * to_c**2,
            low_loss=tuple(low_sums),
            reference=reference if detected else None,
            balance=balance,
            whole_balance=whole_balance,
            energy_offset=self._energy_offset(whole),
            reverses=reversal.applies and detected,
            steps=steps,
            **surroundings,
        )
        presence, priors = np.abs(intensity) * to_c * unit, places.shapes.priors
        return regions, check_steady_regions(regions, presence, model_variance * to_c**2, priors)

    def _added(self, amplitude: np.ndarray) -> np.ndarray:
        """Return each region's sum of an image, in which its two domains add."""
        added = self.members @ amplitude.ravel()
        added[self.mixed] -= 2 * (self.turned @ amplitude.ravel())
        return added

    def _reversing(self, contrast: Contrast, reversal: Reversal, least: np.ndarray) -> np.ndarray:
        """Return whether a region's signal changes with the field, at any of its steps.

        `least` is the amplitude that is significant before the steady part is taken out.
        """
        changing = replace(contrast, scores=reversal.changing(contrast.scores))
        amplitude, variance = changing.amplitude(self.pattern.binned)
        kept = self.members @ (variance * reversal.noise_kept).ravel()
        kept /= np.maximum(self.members @ variance.ravel(), 1e-300)
        # A region that only one step shows keeps nothing but rounding.
        clear = (np.abs(self._added(amplitude)) > least * np.sqrt(kept.clip(0))) & (kept > 1e-9)
        return np.tile(clear.reshape(len(amplitude), -1).any(axis=0), len(amplitude))

    def _surroundings(
        self, sums: np.ndarray, weights: sparse.csr_array, low_losses: list[LowLoss]
    ) -> dict[str, np.ndarray]:
        """Return what `RegionSums` keeps of the sides, given the first pass's `weights`."""
        places, count = self.places, self.members.shape[0]
        edge, own_lines = places.edge[0], places.edge[0] @ weights
        own_lines = np.where(own_lines > 0, own_lines, np.inf)[:, None]
        beside = sums.reshape(count, len(SIDES), -1)
        beside /= own_lines[..., None].astype(np.float32)
        errors = self.members @ places.registration.errors(places.recording.grid).reshape(-1, 4)
        errors /= np.maximum(self.members.sum(axis=1), 1)[:, None]
        found = {"beside": beside, "offset_covariance": errors.reshape(-1, 2, 2)}
        if len(low_losses) == 2 and low_losses[0].recording.size > 1:
            first = low_losses[0]
            known = np.isfinite(first.peaks) & (first.total > 0)
            paths = np.log(
                np.divide(first.total, first.elastic, where=known, out=np.ones(edge.size))
            )
            moments = np.array([edge * known, edge * paths])
            lines, own_paths = moments @ weights
            lines_beside, paths_beside = (moments @ self.beside).reshape(2, count, -1)
            mean_paths = own_paths / np.where(lines > 0, lines, np.inf)
            found["thicker_beside"] = (
                paths_beside - mean_paths[:, None] * lines_beside
            ) / own_lines
        return found

    def _energy_offset(self, matrices: list[sparse.csr_array]) -> np.ndarray | None:
        places, shifts = self.places, self.places.shifts
        if len(matrices) != 2 or "edge" in shifts.sources or shifts.reading.moves is None:
            return None
        left = shifts.wander - shifts.reading.moves * channel_width(places.recording.energy)
        first, second = (
            (edge * own) @ matrix / np.where((lines := edge @ matrix) > 0, lines, np.inf)
            for edge, own, matrix in zip(places.edge, left.T, matrices, strict=True)
        )
        return (first - second) * np.sign(self.pattern.binned[0])

    def _summed_variance(self, noise: np.ndarray, matrices: list[sparse.csr_array]) -> np.ndarray:
        """Return the variance of each region's summed amplitude, from each pass's own pixels.

        Those of the registered map would not do, since neighbours there share their noise.
        """
        by_pass = (
            (noise * self.pattern.gains**2).T.reshape(len(matrices), -1, len(noise)).sum(axis=1)
        )
        each = [own @ matrix.power(2) for matrix, own in zip(matrices, by_pass, strict=True)]
        return np.sum(each, axis=0)


class _FirstPassSums(WeightedSums):
    """Weighted sums of the first pass over all its `angles`, as (sums, 1, channels)."""

    def __init__(self, matrix: sparse.csr_array, angles: int, channels: int) -> None:
        super().__init__([matrix], 1, channels)
        self.angles = angles

    def update(self, strip: Strip) -> None:
        own = strip.values[:, : self.angles]
        self.add(own if self.angles == 1 else own.sum(axis=1, keepdims=True), strip)


def _over_s(weights: sparse.sparray, places: Places) -> sparse.csr_array:
    """Return weights (conditions × places, sums) for every repeat, as (s, sums)."""
    weights, grid = sparse.csr_array(weights), places.recording.grid
    if not places.recording.has_repeats:
        return weights
    return weights[over_repeats(np.arange(weights.shape[0]).reshape(-1, *grid[2:]), grid)]


def _beside(members: sparse.coo_array, signs: np.ndarray, valid: np.ndarray) -> sparse.coo_array:
    """Return the matrix (conditions × places, regions × sides) of the places next to each region.

    Each has the sign of the member that it touches. `valid` is (conditions, rows, columns).
    """
    # In a frame of one pixel, a step to any side is the same step in the flattened images.
    framed = np.pad(
        np.where(valid, np.arange(valid.size).reshape(valid.shape), -1),
        ((0,), (1,), (1,)),
        constant_values=-1,
    )
    own = np.flatnonzero(np.pad(np.ones(valid.shape, bool), ((0,), (1,), (1,))))[members.col]
    keys = members.row.astype(np.int64) * framed.size + own  # they ascend
    steps = SIDES @ (framed.shape[2], 1)
    places = framed.ravel()[own + steps[:, None]]
    wanted = keys + steps[:, None]
    inside = keys.take(np.searchsorted(keys, wanted), mode="clip") == wanted
    side, member = np.nonzero((places >= 0) & ~inside)
    at = places[side, member], len(SIDES) * members.row[member] + side
    shape = (valid.size, len(SIDES) * members.shape[0])
    return sparse.coo_array((signs[member].astype(float), at), shape=shape)
