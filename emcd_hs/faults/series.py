"""Accidents in an energy-filtered series: bad images, and jumps in current or energy.

A spectrum is smooth on the scale of its resolution, so each shows as a break in the summed one.
"""

from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
from scipy.ndimage import convolve1d, grey_closing

from ..edges.windows import Windows
from ..findings import Finding, Findings
from ..recording.working import WorkingCube
from ..scatter import robust_std
from .background_jumps import coarse_images, jump_in_background
from .channel_widths import HARMLESS, without_gaps
from .faint_jumps import COARSEST_EV, SIDE
from .jumps import DARK, SIGNIFICANCE, Jump, find_jump

DIMMEST = 0.75  # of both neighbours; no white line has a gap so deep and narrow
WORST_FLICKER = 0.1  # of the dose; an image that is further off is left out
MOST_JUMPS = 3
CLEARLY = 5.0


@dataclass(frozen=True)
class Series:
    """A mended series.

    Attributes
    ----------
    spectrum
        Its sum over all bins.
    kept, exposure
        Which of the channels remain, and the dose of each of those relative to the first.
    record
        The energies in eV of what was found, by kind.
    doubted
        By the energy of each jump, even a suspected one, the relative error of the later dose.
    """

    working: WorkingCube
    spectrum: np.ndarray
    kept: np.ndarray
    exposure: np.ndarray
    record: dict[str, Any]
    doubted: dict[float, float] = field(default_factory=dict)

    def doubts(self, windows: Windows) -> tuple[np.ndarray, Findings]:
        """Return factors, less 1, for what the mending may have missed, and warn if it matters."""
        energy = self.working.energy
        start, end = windows.pre_edge[1], windows.post_edge[0]
        steps = np.diff(energy)
        # A straight line across a missing image cuts this much from the top of a Gaussian line.
        usual = np.median(steps) if "energy_jumps" in self.record else without_gaps(steps)
        gaps = np.flatnonzero(steps > 1.4 * usual)
        modes = [
            np.isin(np.arange(energy.size), [at, at + 1]) * (steps[at] / windows.width) ** 2 / 2
            for at in gaps
            if start < energy[at] < end
        ]
        findings = []
        mended = jumps_among_lines(self.record, windows)
        for at, doubt in self.doubted.items():
            if not windows.peaks[0] - windows.width < at < end:  # it scales both lines alike
                continue
            modes.append(doubt * (energy >= at))
            if doubt > HARMLESS and at not in (where for _, where, _ in mended):
                findings.append(Finding("suspected_jump", doubt, HARMLESS, {"energy": at}))
        for kind, at, size in mended:
            later, near = energy >= at, np.abs(energy - at) < windows.width / 2
            modes.append(size / 4 * (later if kind == "current" else near / windows.width))
            findings.append(Finding(f"{kind}_jump", size, details={"energy": at}))
        return np.array(modes).reshape(-1, energy.size), tuple(findings)


def jumps_among_lines(record: dict[str, Any], windows: Windows) -> list[tuple[str, float, float]]:
    """Return the kind, energy and size of each jump in a series' record that is that near."""
    return [
        (kind, at, size)
        for kind in ("current", "energy")
        for at, size in record.get(f"{kind}_jumps", ())
        if windows.pre_edge[1] < at < windows.post_edge[0]
    ]


def hidden_jump(energy: np.ndarray, windows: Windows) -> float:
    """Return a third of the largest jump in current that can pass for a white line's own shape."""
    return float(np.median(np.diff(energy[windows.on_edge(energy)])) / windows.width / 6)


def mend_series(working: WorkingCube) -> Series:
    """Leave out bad images, and undo jumps. The counts may be changed in place."""
    energy, total = working.energy.copy(), working.spectrum()
    kept, exposure = np.ones(energy.size, bool), np.ones(energy.size)
    record: dict[str, Any] = {"blank_images": working.blank} if working.blank else {}
    if working.separate or energy.size < 4 * SIDE:
        return Series(working, total, kept, exposure, record)
    doubted: dict[float, float] = {}
    bad = {"repeated": _repeated(working), **_wrongly_exposed(energy, total)}
    kept &= ~bad["repeated"]
    for _ in range(MOST_JUMPS):
        odd = bad["dim"] | bad["bright"]
        index, jump = _next_jump(energy, total / exposure, working, kept, odd)
        if jump is None:
            break
        at = index[jump.after]
        kind, where = "energy_jumps" if jump.shift else "current_jumps", float(working.energy[at])
        doubted[where] = float(np.hypot(jump.doubt, doubted.get(where, 0)))
        if not jump.certain:
            break
        record[kind] = (*record.get(kind, ()), (where, jump.shift or jump.factor - 1))
        exposure[at:] *= jump.factor
        energy[at:] -= jump.shift
        # Energies that were recorded twice are taken from before the jump.
        kept[at:] &= energy[at:] > energy[index[jump.after - 1]] + np.median(np.diff(energy)) / 2
        for name, found in _wrongly_exposed(energy[kept], (total / exposure)[kept]).items():
            bad[name] = np.isin(np.arange(kept.size), np.flatnonzero(kept)[found])
    for kind, found in bad.items():
        if found.any():
            record[f"{kind}_images"] = tuple(working.energy[found].tolist())
            kept &= ~found
    if np.ptp(exposure):
        working.counts[:] /= exposure.astype(np.float32)
    if not kept.all() or "energy_jumps" in record:
        channels = working.channels.copy()
        channels[channels] = kept
        counts = np.ascontiguousarray(working.counts[..., kept])
        working = replace(working, counts=counts, energy=energy[kept], channels=channels)
    return Series(working, (total / exposure)[kept], kept, exposure[kept], record, doubted)


def _next_jump(
    energy: np.ndarray, total: np.ndarray, working: WorkingCube, kept: np.ndarray, odd: np.ndarray
) -> tuple[np.ndarray, Jump | None]:
    """Return the channels that were searched, and the clearest jump among them."""
    if odd.any():  # a jump back down a line's flank looks like a dim image
        index = np.flatnonzero(kept)
        jump = find_jump(energy[index], total[index], working.matrix, index)
        if jump is not None and jump.certain and odd[index[jump.after - 1 : jump.after + 1]].any():
            return index, jump
    index = np.flatnonzero(kept & ~odd)
    jump = find_jump(energy[index], total[index], working.matrix, index)
    if (jump and jump.certain) or total[index].min() < DARK * total.max():  # or no background
        return index, jump
    under = jump_in_background(energy[index], total[index], coarse_images(working)[:, index])
    found = filter(None, (jump, under))
    return index, max(found, key=lambda each: (each.certain, each.doubt), default=None)


def _wrongly_exposed(energy: np.ndarray, total: np.ndarray) -> dict[str, np.ndarray]:
    lone = _lone(energy, total)
    return {"dim": _dim(energy, total) | (lone < 0), "bright": lone > 0}


def _repeated(working: WorkingCube) -> np.ndarray:
    """Return which images are copies of the one before, noise included."""
    some = working.matrix[:: 1 + working.members.size // 64]
    filled = np.count_nonzero(some[:, 1:], axis=0)
    equal = np.count_nonzero((some[:, 1:] == some[:, :-1]) & (some[:, 1:] != 0), axis=0)
    found = np.append(False, (equal > 0.9 * filled) & (filled > len(some) / 2))
    return found & (found.mean() < 0.05)  # many are a flat stretch of data without noise


def _dim(energy: np.ndarray, total: np.ndarray) -> np.ndarray:
    """Return which images have far fewer counts than those on both sides."""
    # Up to two in a row, where the steps are too fine for that to be the gap between two lines.
    around = grey_closing(total, 3 if np.median(np.diff(energy)) < 0.75 else 2, mode="reflect")
    noise = robust_std(np.diff(total, 2)) / np.sqrt(6)
    lit = around > max(2 * SIGNIFICANCE * noise, DARK * total.max())
    return lit & (total < DIMMEST * around) & (around - total > SIGNIFICANCE * noise)


def excess_of(spectrum: np.ndarray) -> np.ndarray:
    """Return how far each value lies above the polynomial through its six neighbours."""
    level = spectrum - np.median(np.diff(spectrum)) * np.arange(spectrum.size)
    return convolve1d(level, np.array([-1, 6, -15, 20, -15, 6, -1]) / 20, mode="mirror")


def _lone(energy: np.ndarray, total: np.ndarray) -> np.ndarray:
    """Return the excess of single images over a spectrum that is smooth without them, or 0."""
    found, excess = np.zeros(energy.size), excess_of(total)
    if np.median(np.diff(energy)) > COARSEST_EV:
        return found
    size = np.abs(excess)
    least = SIGNIFICANCE * robust_std(excess) + DARK * total.max()
    for at in np.flatnonzero(size > np.maximum(WORST_FLICKER * (total - excess), least)):
        left = excess_of(total - excess[at] * (np.arange(energy.size) == at))
        found[at] = excess[at] * (np.abs(left[max(at - 3, 0) : at + 4]).max() < size[at] / CLEARLY)
    return found
