"""The split of a low loss into its zero-loss peak and its losses.

With the counts L less the dark level, and E measured from the peak's centre, the losses are

    S(E) = L(E) − L(−E)   beyond the peak, and 0 on it,

since the peak's foot is hidden on the loss side but not on the gain side. The rest is the peak, of
area I₀. What is kept is the cumulative ∫ S dE / I₀, which ends at exp(t/λ) − 1.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np

from ..findings import Findings
from ..model.priors import Priors
from .peak import highest_near_zero, peak_core, peaks_at, require_unclipped


@dataclass(frozen=True)
class Losses:
    """Cumulative inelastic intensity against energy loss, in units of the zero-loss peak.

    Attributes
    ----------
    dark_level
        What was subtracted from every channel, relative to the peak's height.
    mismatch
        If these are the mean losses of several recordings, which were all brought to that
        thickness: the standard error of the difference left between two, in mean free paths.
    spikes
        How many were taken out.
    centre, peak_width
        The zero-loss peak's position on the recorded axis, and its width at half height, in eV.
    """

    energy: np.ndarray
    cumulative: np.ndarray
    dark_level: float = 0.0
    mismatch: float | None = None
    spikes: int = 0
    findings: Findings = ()
    centre: float = 0.0
    peak_width: float = np.nan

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


def split_low_loss(energy: np.ndarray, spectrum: np.ndarray, priors: Priors) -> Losses:
    """Return the losses of a spectrum that is free of spikes, or refuse one that is unusable."""
    spectra, widths = spectrum[None], np.gradient(energy)
    top = highest_near_zero(energy, spectra, priors)
    peak = peaks_at(energy, spectra, top, priors)
    core = peak_core(energy, spectrum, int(top[0]), priors)
    require_unclipped(spectrum[core.start - 1 : core.stop + 1], priors)
    centre, peak_width = float(peak.centre[0]), float(widths[core].sum())
    loss = energy - centre
    if loss[-1] < priors.low_loss.shortest_ev:
        raise ValueError(
            f"The low loss ends at {loss[-1]:.0f} eV, inside the plasmon. Record it to 80 eV "
            "or more."
        )
    (cumulative,), (dark,) = _split(loss, spectra, peak_width, priors)
    if np.isnan(cumulative[-1]):
        raise ValueError(
            "The low loss has no clear zero-loss peak, or the sample is over 3 mean free paths "
            "thick. Pass the spectrum as recorded, with its peak."
        )
    if np.max(np.maximum.accumulate(cumulative) - cumulative) > priors.low_loss.largest_fall:
        raise ValueError(
            "The low loss is negative over a wide range, so its dark level is wrong, and it starts "
            "too near its peak to show the right one. Subtract the camera's dark reference, or "
            "record from −10 eV."
        )
    return Losses(
        energy=loss + widths / 2,
        cumulative=cumulative,
        dark_level=float(dark / (peak.height[0] - dark)),
        centre=centre,
        peak_width=peak_width,
    )


def cumulative_losses(
    energy: np.ndarray, spectra: np.ndarray, like: Losses, priors: Priors
) -> np.ndarray:
    """Return the cumulative losses of spectra (n, channels) whose peaks lie where `like`'s does.

    They are at `like.energy`. Nothing is checked, but a spectrum without a peak gives NaN.
    """
    return _split(energy - like.centre, spectra, like.peak_width, priors)[0]


def _split(
    loss: np.ndarray, spectra: np.ndarray, peak_width: float, priors: Priors
) -> tuple[np.ndarray, np.ndarray]:
    """Return the cumulative losses (n, channels) and the dark levels (n)."""
    tuned, dtype = priors.low_loss, np.result_type(spectra.dtype, np.float32)
    widths = np.gradient(loss).astype(dtype)
    dark = _dark_levels(spectra[:, loss < -tuned.dark_from_widths * peak_width], priors)
    counts = np.subtract(spectra, dark[:, None], dtype=dtype)
    under_peak = np.abs(loss) < tuned.peak_area_widths * peak_width
    total, near_peak = counts @ widths, counts @ (widths * under_peak)

    # The counts become the losses in place. Only those that have a mirror image lose a foot.
    first = np.searchsorted(loss, tuned.losses_from_widths * peak_width, side="right")
    mirrored = slice(first, max(first, np.searchsorted(loss, -loss[0], side="right")))
    image = np.interp(-loss[mirrored], loss, np.arange(loss.size))
    left, share = image.astype(int), (image % 1).astype(dtype)
    counts[:, mirrored] -= (1 - share) * counts[:, left] + share * counts[:, left + 1]
    counts[:, :first] = 0

    elastic = near_peak - counts @ (widths * under_peak)
    elastic[~(elastic > np.maximum(tuned.least_elastic_share * total, 0))] = np.nan
    counts *= widths
    counts /= elastic[:, None]
    return np.cumsum(counts, axis=1, out=counts), dark


def _dark_levels(gain_side: np.ndarray, priors: Priors) -> np.ndarray:
    """Return the level of each row of channels where no electron arrives, or 0 if they are few."""
    if gain_side.shape[1] < priors.low_loss.fewest_dark_channels:
        return np.zeros(len(gain_side))
    far, near = (np.median(half, axis=1) for half in np.array_split(gain_side, 2, axis=1))
    # A level that still falls away from the peak is partly the peak's own foot.
    foot = np.maximum(near - far, 0)
    return np.where(far < 0, far, np.maximum(far - foot, 0))
