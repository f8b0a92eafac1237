"""Mending an energy-filtered series: bad images are left out, and jumps are undone.

    counts(q, E) → counts(q, E) / dose(E), at the energies E − shift(E)

What that may have got wrong is returned as error modes: factors, less 1, on the channels.
"""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from scipy.ndimage import grey_closing

from ..edges.windows import Windows
from ..findings import Finding, Findings
from ..model.priors import Priors
from ..model.priors.series import SeriesPriors
from ..recording.arrays import sum_rows
from ..recording.working import WorkingCube, bin_factors
from ..scatter import KINK_NOISE, robust_std
from .channel_widths import without_gaps
from .jumps import Kind, clearest_accident

SAMPLED_BINS = 64  # are enough to tell that an image is a copy


@dataclass(frozen=True)
class Jump:
    """An `Accident` that lasts, at the recorded `energy` of its first image."""

    kind: Kind
    energy: float
    size: float
    dose_error: float

    def is_among_lines(self, windows: Windows) -> bool:
        return windows.pre_edge[1] < self.energy < windows.post_edge[0]


@dataclass(frozen=True)
class Series:
    """A mended series.

    Attributes
    ----------
    spectrum
        Its sum over all bins.
    kept, exposure
        Which of the channels remain, and the dose of each of those relative to the first.
    left_out
        The energies of the other channels, by their fault.
    jumps
        Those that were undone, and at most one that is only suspected.
    """

    working: WorkingCube
    spectrum: np.ndarray
    kept: np.ndarray
    exposure: np.ndarray
    left_out: dict[str, tuple[float, ...]]
    jumps: tuple[Jump, ...] = ()
    findings: Findings = ()

    @property
    def record(self) -> dict[str, Any]:
        """Plain values that say what was done."""
        record: dict[str, Any] = {f"{fault}_images": at for fault, at in self.left_out.items()}
        for kind in ("current", "energy"):
            record[f"{kind}_jumps"] = tuple(
                (jump.energy, jump.size) for jump in self.jumps if jump.kind == kind
            )
        return {name: found for name, found in record.items() if found}


def mend_series(working: WorkingCube, priors: Priors) -> Series:
    """Leave out bad images, and undo jumps. The counts may be changed in place."""
    own, recorded = priors.series, working.energy
    energy = recorded.copy()
    kept, exposure = np.ones(energy.size, bool), np.ones(energy.size)
    if working.separate or energy.size < own.fewest_images:
        return Series(working, working.spectrum(), kept, exposure, {"blank": working.blank})

    parts = _parts_of_pattern(working, own)
    total, jumps = parts.sum(axis=0), []
    bad = {"repeated": _repeated(working, own), "dim": ~kept, "bright": ~kept}
    kept &= ~bad["repeated"]
    findings: Findings = ()
    for _ in range(own.most_accidents):
        index = np.flatnonzero(kept)
        dose = exposure[index]
        found = clearest_accident(energy[index], total[index] / dose, parts[:, index] / dose, own)
        if found is None or found.kind not in ("current", "energy"):
            # These come after the jumps, since one in energy back down a flank looks like them.
            dim = index[_dim(energy[index], total[index] / dose, own)]
            if dim.size:
                bad["dim"][dim], kept[dim] = True, False
                continue
        if found is None:
            break
        if found.images:
            run = index[found.first : found.first + found.images]
            bad[found.kind][run], kept[run] = True, False
            continue
        at = index[found.first]
        jumps.append(Jump(found.kind, float(recorded[at]), found.size, found.dose_error))
        if found.kind == "current":
            exposure[at:] *= 1 + found.size
        elif found.kind == "energy":
            energy[at:] -= found.size
            # Energies that were recorded twice are taken from before the jump.
            last = energy[index[found.first - 1]]
            kept[at:] &= energy[at:] > last + np.median(np.diff(recorded)) / 2
        else:
            break
    else:
        findings = (Finding("many_accidents", own.most_accidents),)

    if np.ptp(exposure):
        working.counts[:] /= exposure.astype(np.float32)
    if not np.array_equal(energy[kept], recorded):
        channels = working.channels.copy()
        channels[channels] = kept
        counts = np.ascontiguousarray(working.counts[..., kept])
        working = replace(working, counts=counts, energy=energy[kept], channels=channels)
    left_out = {fault: tuple(recorded[which].tolist()) for fault, which in bad.items()}
    return Series(
        working=working,
        spectrum=(total / exposure)[kept],
        kept=kept,
        exposure=exposure[kept],
        left_out={"blank": working.blank} | left_out,
        jumps=tuple(jumps),
        findings=findings,
    )


def series_errors(
    series: Series, windows: Windows, priors: SeriesPriors
) -> tuple[np.ndarray, Findings]:
    """Return the error modes (n, channels) that the mending leaves, and what to warn of."""
    energy = series.working.energy
    modes, findings = _gap_errors(series, windows, priors), list(series.findings)
    for jump in series.jumps:
        later, where = energy >= jump.energy, {"energy": jump.energy}
        # A jump before the first line, or after the second, scales both alike.
        if windows.edge.first - windows.width < jump.energy < windows.post_edge[0]:
            modes.append(jump.dose_error * later)
            if jump.kind == "suspected" and jump.dose_error > priors.harmless_scale:
                findings.append(
                    Finding("suspected_jump", jump.dose_error, priors.harmless_scale, where)
                )
        if jump.kind != "suspected" and jump.is_among_lines(windows):
            # A wrong shift stretches or squeezes the line that it falls on.
            on_line = (np.abs(energy - jump.energy) < windows.width / 2) / windows.width
            form = later if jump.kind == "current" else on_line
            modes.append(priors.left_of_jump * jump.size * form)
            findings.append(Finding(f"{jump.kind}_jump", jump.size, details=where))
    return np.reshape(modes, (-1, energy.size)), tuple(findings)


def hidden_jump(energy: np.ndarray, windows: Windows, priors: SeriesPriors) -> float:
    """Return the error from a jump in current that passes for a white line's own shape."""
    step = np.median(np.diff(energy[windows.on_edge(energy)]))
    return float(priors.hidden_jump * step / windows.width)


def _gap_errors(series: Series, windows: Windows, priors: SeriesPriors) -> list[np.ndarray]:
    """Return what a straight line across each missing image cuts from the top of a white line."""
    energy = series.working.energy
    steps = np.diff(energy)
    # The gap that a jump in energy leaves is no whole number of steps.
    shifted = any(jump.kind == "energy" for jump in series.jumps)
    usual = np.median(steps) if shifted else without_gaps(steps, priors)
    modes = []
    for at in np.flatnonzero(steps > priors.gap_steps * usual):
        if windows.pre_edge[1] < energy[at] < windows.post_edge[0]:
            modes.append(np.zeros(energy.size))
            modes[-1][at : at + 2] = (steps[at] / windows.width) ** 2 / 2
    return modes


def _parts_of_pattern(working: WorkingCube, priors: SeriesPriors) -> np.ndarray:
    """Return the spectra (parts, channels) of a few dozen parts of the pattern."""
    height, width = bin_factors(working.members.shape, priors.pattern_parts)
    rows, columns = working.members.shape
    bands = np.array([sum_rows(working.counts[y : y + height]) for y in range(0, rows, height)])
    blocks = [bands[:, x : x + width].sum(axis=1) for x in range(0, columns, width)]
    parts = np.concatenate(blocks, dtype=float)
    return parts[parts.any(axis=1)]


def _repeated(working: WorkingCube, priors: SeriesPriors) -> np.ndarray:
    """Return which images are copies of the one before, noise included."""
    some = working.matrix[:: 1 + working.members.size // SAMPLED_BINS]
    filled = some[:, 1:] != 0
    equal, count = np.sum(filled & (some[:, 1:] == some[:, :-1]), axis=0), filled.sum(axis=0)
    copies = np.append(False, (equal > priors.copied_share * count) & (count > len(some) / 2))
    return copies & (copies.mean() < priors.most_copies)


def _dim(energy: np.ndarray, total: np.ndarray, priors: SeriesPriors) -> np.ndarray:
    """Return which images have far fewer counts than those on both sides, however many they are."""
    in_a_row = 2 if np.median(np.diff(energy)) < priors.two_dim_images_ev else 1
    around = grey_closing(total, in_a_row + 1, mode="reflect")
    dim = (total < priors.dim_share * around) & (around > priors.dark_share * total.max())
    if not dim.any():
        return dim
    noise = robust_std(np.diff(total, 2)) / KINK_NOISE
    lit = around > priors.lit_significance * noise
    return dim & lit & (around - total > priors.dim_significance * noise)
