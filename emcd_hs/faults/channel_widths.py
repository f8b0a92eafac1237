"""Channels of unequal width, which hold either counts or a density.

The sum rules integrate a density. An X-ray scan with uneven steps is one already; counts that were
binned unevenly are not. The spectrum itself tells which, as only one of the two is smooth.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy.ndimage import grey_opening

from ..edges.windows import Windows
from ..findings import Finding, Findings
from ..recording.working import WorkingCube

EVEN = 0.01  # relative range of widths below which they count as equal
LONGEST_GAPS = 3  # long steps in a row; more are a stretch of wide channels
CLEARLY = 1.5  # times smoother, for one reading to win
HARMLESS = 0.05  # change of scale between the lines; it can move the ratio by 0.01


@dataclass(frozen=True)
class Widths:
    """What was made of the channels' widths.

    Attributes
    ----------
    exposure
        The widths by which the counts were divided, relative to the median; else ones.
    undecided
        The relative widths, if the spectrum does not show whether to divide by them.
    """

    energy: np.ndarray
    exposure: np.ndarray
    undecided: np.ndarray | None = None

    @property
    def record(self) -> dict[str, Any]:
        return {"channel_widths": True} if np.ptp(self.exposure) else {}

    def doubts(self, windows: Windows) -> tuple[np.ndarray, Findings]:
        """Return the factor, less 1, by which the spectrum may be wrong, and warn if it matters."""
        if self.undecided is not None:
            first, second = np.interp(windows.peaks, self.energy, self.undecided)
            if abs(second / first - 1) > HARMLESS:
                finding = Finding("undecided_widths", abs(second / first - 1), HARMLESS)
                return (first / self.undecided - 1)[None], (finding,)
        return np.zeros((0, self.energy.size)), ()


def without_gaps(steps: np.ndarray) -> np.ndarray:
    """Return the steps as they would be if no channel were missing.

    A few steps that are whole multiples of those around them have skipped images. The channels
    beside them are no wider for that.
    """
    around = grey_opening(steps, LONGEST_GAPS + 1, mode="mirror")
    multiple = steps / around
    return np.where(np.abs(multiple - np.rint(multiple)) < EVEN * multiple, around, steps)


def _read_widths(energy: np.ndarray, spectrum: np.ndarray) -> Widths:
    """Decide whether a spectrum holds counts that must be divided by the channels' widths."""
    steps, closed = np.diff(energy), without_gaps(np.diff(energy))
    ones, sampled = np.ones(energy.size), np.gradient(np.append(0, np.cumsum(closed)))
    # Energies are either samples, or the centres of bins that touch. Those follow from any one.
    signs = (-1.0) ** np.arange(energy.size)
    touching = signs * np.append(0, np.cumsum(2 * closed * signs[1:]))
    touching += signs * np.median(signs * (sampled - touching))
    candidates = [w / np.median(w) for w in (sampled, touching) if w.min() > 0]
    # Only the channels near a change of width can tell.
    kinks = np.abs(np.diff(np.log(candidates[0]), 2))
    telling = kinks > kinks.max() / 10

    def roughness(values: np.ndarray) -> float:
        slopes = np.diff(values) / steps
        bends = np.abs(np.diff(slopes)) * np.minimum(steps[1:], steps[:-1])
        level = np.abs(values[1:-1]) + np.abs(values).max() / 20
        return float(np.mean((bends / level)[telling]))

    best = min(candidates, key=lambda widths: roughness(spectrum / widths))
    as_counts, as_density = roughness(spectrum / best), roughness(spectrum)
    if as_counts * CLEARLY < as_density:
        return Widths(energy, best)
    return Widths(energy, ones, None if as_density * CLEARLY < as_counts else candidates[0])


def per_unit_energy(working: WorkingCube) -> Widths:
    """Divide the working cube, in place, by its channels' widths, if it holds counts in them."""
    energy, steps = working.energy, without_gaps(np.diff(working.energy))
    if np.ptp(steps) < EVEN * steps.mean():
        return Widths(energy, np.ones(energy.size))
    widths = _read_widths(energy, working.spectrum())
    working.counts[:] /= widths.exposure.astype(np.float32)
    return widths
