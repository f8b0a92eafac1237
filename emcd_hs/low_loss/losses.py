"""A low-loss spectrum: its checks, and its split into the zero-loss peak and the losses."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from ..exceptions import warn
from ..faults.spikes.lone import SIGNIFICANCE, WIDEST
from ..faults.spikes.low_loss import one_electron, spikes_in
from ..findings import Findings
from ..model.priors import Priors

SHORTEST = 35.0  # eV, to take in the first plasmon
WIDEST_PEAK = 7.0  # eV at half height; a plasmon is wider, and no zero-loss peak is
LARGEST_OFFSET = 10.0  # eV from zero, within which the peak is sought
FLAT_TOP = 0.005  # relative; three channels this alike at the top of a narrow peak were clipped
SECOND_PEAK = 0.02  # of the zero-loss peak; a lower one is under 0.01 mean free paths


@dataclass(frozen=True)
class Losses:
    """Cumulative inelastic intensity against energy loss, in units of the zero-loss peak.

    `dark_level` is what was subtracted from every channel, relative to the peak's height.
    If these are the mean losses of several recordings, which were all brought to that thickness,
    `mismatch` is the standard error of the difference left between two, in mean free paths.
    `spikes` is how many were taken out.
    """

    energy: np.ndarray
    cumulative: np.ndarray
    dark_level: float = 0.0
    mismatch: float | None = None
    spikes: int = 0
    findings: Findings = ()

    @property
    def mean_free_paths(self) -> float:
        return float(np.log1p(self.cumulative[-1]))

    @property
    def record(self) -> dict[str, Any]:
        return {
            "mean_free_paths": self.mean_free_paths,
            "low_loss_dark_level": self.dark_level,
            "low_loss_spikes_removed": self.spikes,
        }


def inelastic_losses(energy: np.ndarray, low_loss: np.ndarray, priors: Priors) -> Losses:
    """Check a low-loss spectrum, take off spikes and dark level, and split it at its peak."""
    spikes = _spikes(energy, low_loss)
    low_loss = low_loss - spikes
    top = _highest(low_loss, energy < LARGEST_OFFSET)
    core = _peak_core(energy, low_loss, top)
    require_unclipped(low_loss[None, core[0] - 1 : core[-1] + 2], priors)
    widths = np.gradient(energy)
    width = float(widths[core].sum())
    loss = energy - np.average(energy[core], weights=(low_loss * widths)[core])
    if loss[-1] < SHORTEST:
        raise ValueError(
            f"The low loss ends at {loss[-1]:.0f} eV, inside the plasmon. Record it to 80 eV "
            "or more."
        )
    _warn_of_second_peak(loss, low_loss, top)
    dark = _dark_level(loss, low_loss, width)
    counts = low_loss - dark
    # The peak's foot on the loss side is hidden under the plasmon: mirror it from the gain side.
    inelastic = np.where(loss > 1.5 * width, counts - np.interp(-loss, loss, counts, left=0), 0)
    zero_loss = np.sum(((counts - inelastic) * widths)[np.abs(loss) < 10 * width])
    if not zero_loss > 0.03 * counts @ widths:
        raise ValueError(
            "The low loss has no clear zero-loss peak, or the sample is over 3 mean free paths "
            "thick. Pass the spectrum as recorded, with its peak."
        )
    cumulative = np.cumsum(inelastic * widths) / zero_loss
    if np.max(np.maximum.accumulate(cumulative) - cumulative) > 0.02:
        raise ValueError(
            "The low loss is negative over a wide range, so its dark level is wrong, and it starts "
            "too near its peak to show the right one. Subtract the camera's dark reference, or "
            "record from −10 eV."
        )
    removed = int(np.count_nonzero(np.diff(np.sign(spikes), prepend=0) > 0))
    return Losses(loss + widths / 2, cumulative, float(dark / counts[top]), spikes=removed)


def require_unclipped(spectra: np.ndarray, priors: Priors) -> None:
    """Refuse low-loss spectra (n, channels) whose zero-loss peak met the camera's ceiling."""
    top = spectra.max(axis=1, keepdims=True)
    flat = np.count_nonzero(spectra >= top * (1 - FLAT_TOP), axis=1)
    half = np.count_nonzero(spectra >= top / 2, axis=1)
    # A sound peak is that flat over a twelfth of its width.
    plateau = (flat >= 3) & (flat > half / 4) & (top[:, 0] > 0)
    highest = float(top.max())
    if plateau.mean() > 0.05 or (highest >= 4095 and np.log2(highest + 1) % 1 == 0):
        raise ValueError(
            f"The low loss is saturated: its zero-loss peak is cut off at {highest:g} counts, "
            "which makes the sample look thicker. Record it with a shorter exposure."
        )


def _highest(low_loss: np.ndarray, among: np.ndarray) -> int:
    return int(np.argmax(np.where(among, low_loss, -np.inf)))


def _spikes(energy: np.ndarray, low_loss: np.ndarray) -> np.ndarray:
    """Return the counts of the spikes in every channel, even of one above the zero-loss peak."""
    near = energy < LARGEST_OFFSET
    top = _highest(low_loss, near)
    if near.all() or not near.any() or energy.size <= 2 * WIDEST:
        return np.zeros(energy.size)  # no low loss, as the checks will say
    step = float(np.gradient(energy)[top])
    spikes = spikes_in(low_loss[None], np.array([top]), step)[0]
    rivals = near & (low_loss > (low_loss - spikes)[~near].max())
    rivals[1:-1] &= low_loss[1:-1] >= np.maximum(low_loss[:-2], low_loss[2:])
    rivals &= np.abs(np.arange(energy.size) - top) > WIDEST // 2
    if not rivals.any():
        return spikes
    rival = _highest(low_loss, rivals)
    others = spikes_in(low_loss[None], np.array([rival]), step)[0]
    if not others[top]:
        return spikes
    # The highest may be a spike. The zero-loss peak should have tails, and be the nearer to 0 eV.
    nearer, tailed = abs(energy[rival]) < abs(energy[top]), not spikes[rival]
    if nearer != tailed:
        warn(
            f"The low loss has sharp peaks at {energy[top]:.1f} and {energy[rival]:.1f} eV. The "
            "one nearer to 0 eV was taken for the zero-loss peak. If that is a spike, remove it."
        )
    return others if nearer else spikes


def _warn_of_second_peak(loss: np.ndarray, low_loss: np.ndarray, top: int) -> None:
    """A spike on the flank of the zero-loss peak cannot be bridged, but a dip shows it."""
    plasmon = np.ptp(low_loss[loss > LARGEST_OFFSET])
    for side in (np.s_[top::-1], np.s_[top : np.searchsorted(loss, LARGEST_OFFSET)]):
        rise = low_loss[side] - np.minimum.accumulate(low_loss[side])
        at = rise.argmax()
        if rise[at] > max(2 * plasmon, SECOND_PEAK * low_loss[top]) and (
            rise[at] ** 2 > SIGNIFICANCE**2 * one_electron(low_loss[None])[0] * low_loss[side][at]
        ):
            warn(
                f"The low loss has a second peak {loss[side][at]:+.1f} eV from its "
                "zero-loss peak. If either is a spike, remove it, since it shifts the ratio."
            )


def _peak_core(energy: np.ndarray, low_loss: np.ndarray, top: int) -> np.ndarray:
    """Return the channels of the zero-loss peak above half its height."""
    below = np.flatnonzero(low_loss <= low_loss[top] / 2)
    before, after = below[below < top], below[below > top]
    if energy[0] < LARGEST_OFFSET and low_loss[top] > 0 and before.size and after.size:
        core = np.arange(before[-1] + 1, after[0])
        if np.ptp(energy[core]) < WIDEST_PEAK:
            return core
    raise ValueError(
        f"The low loss runs from {energy[0]:g} to {energy[-1]:g} eV and has no zero-loss peak. "
        "Pass a spectrum that includes the whole peak, near 0 eV."
    )


def _dark_level(loss: np.ndarray, low_loss: np.ndarray, width: float) -> float:
    """Return the level on the gain side, where no electron arrives, or 0 if that is too short."""
    gain = np.flatnonzero(loss < -3 * width)
    if gain.size < 4:
        return 0.0
    far, near = (float(np.median(low_loss[part])) for part in np.array_split(gain, 2))
    # A level that still falls away from the peak is partly the peak's own foot.
    return far if far < 0 else max(far - max(near - far, 0), 0.0)
