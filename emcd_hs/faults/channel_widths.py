"""Channels of unequal width, which hold either counts or a density.

The sum rules integrate a density, which is counts(E) / width(E). An X-ray scan with uneven steps is
one already; counts that were binned unevenly are not. The spectrum itself tells which, as only one
of the two readings is smooth.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy.ndimage import grey_opening

from ..edges.windows import Windows
from ..findings import Finding, Findings
from ..model.priors.series import SeriesPriors
from ..recording.working import WorkingCube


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


def per_unit_energy(working: WorkingCube, priors: SeriesPriors) -> Widths:
    """Divide the working cube, in place, by its channels' widths, if it holds counts in them."""
    energy = working.energy
    if _is_even(without_gaps(np.diff(energy), priors), priors):
        return Widths(energy, np.ones(energy.size))
    widths = _read_widths(energy, working.spectrum(), priors)
    working.counts[:] /= widths.exposure.astype(np.float32)
    return widths


def width_errors(
    widths: Widths, windows: Windows, priors: SeriesPriors
) -> tuple[np.ndarray, Findings]:
    """Return the other reading as an error mode, with a finding, if it is possible and matters."""
    if widths.undecided is not None:
        first, second = np.interp(windows.peaks, widths.energy, widths.undecided)
        difference = float(abs(second / first - 1))
        if difference > priors.harmless_scale:
            finding = Finding("undecided_widths", difference, priors.harmless_scale)
            return (first / widths.undecided - 1)[None], (finding,)
    return np.zeros((0, widths.energy.size)), ()


def without_gaps(steps: np.ndarray, priors: SeriesPriors) -> np.ndarray:
    """Return the steps as they would be if no channel were missing.

    A few steps that are whole multiples of those around them have skipped images. The channels
    beside them are no wider for that.
    """
    if _is_even(steps, priors):
        return steps
    around = grey_opening(steps, priors.longest_gaps + 1, mode="mirror")
    multiple = steps / around
    is_whole = np.abs(multiple - np.rint(multiple)) < priors.even_widths * multiple
    return np.where(is_whole, around, steps)


def _is_even(steps: np.ndarray, priors: SeriesPriors) -> bool:
    return bool(steps.max() - steps.min() < priors.even_widths * steps.mean())


def _possible_widths(steps: np.ndarray) -> list[np.ndarray]:
    """Return the relative widths if the energies are samples, and if they are centres of bins."""
    sampled = np.gradient(np.append(0, np.cumsum(steps)))
    # Two bins that touch are together twice as wide as the step between them. That fixes all
    # widths but for a term of alternating sign, which is chosen to come closest to `sampled`.
    signs = (-1.0) ** np.arange(sampled.size)
    touching = signs * np.append(0, np.cumsum(2 * steps * signs[1:]))
    touching += signs * np.median(signs * (sampled - touching))
    return [widths / np.median(widths) for widths in (sampled, touching) if widths.min() > 0]


def _read_widths(energy: np.ndarray, spectrum: np.ndarray, priors: SeriesPriors) -> Widths:
    """Decide whether a spectrum holds counts that must be divided by the channels' widths."""
    steps = np.diff(energy)
    candidates = _possible_widths(without_gaps(steps, priors))
    sampled = candidates[0]
    # Only the channels near a change of width can tell.
    kinks = np.abs(np.diff(np.log(sampled), 2))
    telling = kinks > priors.telling_share * kinks.max()

    def roughness(values: np.ndarray) -> float:
        slopes = np.diff(values) / steps
        bends = np.abs(np.diff(slopes)) * np.minimum(steps[1:], steps[:-1])
        level = np.abs(values[1:-1]) + priors.bend_floor * np.abs(values).max()
        return float(np.mean((bends / level)[telling]))

    best = min(candidates, key=lambda widths: roughness(spectrum / widths))
    as_counts, as_density = roughness(spectrum / best), roughness(spectrum)
    if as_counts * priors.smoother_reading < as_density:
        return Widths(energy, best)
    is_density = as_density * priors.smoother_reading < as_counts
    return Widths(energy, np.ones(energy.size), undecided=None if is_density else sampled)
