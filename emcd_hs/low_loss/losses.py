"""The split of a low loss into its zero-loss peak and its losses.

With the counts L less the dark level, and E measured from the peak's centre, the losses are

    S(E) = L(E) − L(−E)   beyond the peak, and 0 on it,

since the peak's foot is hidden on the loss side but not on the gain side. The rest is the peak, of
area I₀. What is kept is the cumulative ∫ S dE / I₀, which ends at exp(t/λ) − 1.

The dark level is read before the peak. But a camera is not even, and the peak's foot reaches far.
So if the counts sink below that level, their lowest is the dark level, and the losses end there.
"""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from ..findings import Findings
from ..model.priors import Priors
from ..recording.reading import channel_width
from ..scatter import KINK_NOISE, robust_std
from .peak import highest_near_zero, peak_core, peaks_at, require_unclipped

ROUNDING = 1e-6  # of the peak's height, in sums of float32


@dataclass(frozen=True)
class Losses:
    """Cumulative inelastic intensity against energy loss, in units of the zero-loss peak.

    Attributes
    ----------
    dark_level
        What was subtracted from every channel, relative to the peak's height.
    dark_error, dark_excess
        The noise of the level before the peak, and how far that lay above the dark level. Both are
        in units of the peak's area for each eV.
    end
        The loss in eV at which the counts have sunk to the dark level, if they do.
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
    dark_error: float = 0.0
    dark_excess: float = 0.0
    end: float = np.inf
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
    tuned, before = priors.low_loss, _before_peak(loss, peak_width, priors)
    (level,) = _levels(spectra[:, before])
    foot, level_noise = _foot(spectrum[before])
    shortfall, end = _shortfall(loss, spectrum - level + foot, priors)
    excess = foot + shortfall
    area = (spectrum - level) @ _under_peak(loss, peak_width, priors)
    like = Losses(
        energy=loss + widths / 2,
        cumulative=np.zeros(loss.size),
        dark_level=float((level - excess) / (peak.height[0] - level + excess)),
        dark_error=level_noise / area,
        dark_excess=excess / area,
        end=end,
        centre=centre,
        peak_width=peak_width,
    )
    (cumulative,) = cumulative_losses(energy, spectra, like, priors)
    if not cumulative[-1] > -1:
        raise ValueError(
            "The low loss has no clear zero-loss peak, or the sample is over 3 mean free paths "
            "thick. Pass the spectrum as recorded, with its peak."
        )
    unreadable = not before.any() and end < tuned.faint_from_ev
    if unreadable and like.dark_excess * end > tuned.largest_fall:
        raise ValueError(
            "The low loss is negative over a wide range, so its dark level is wrong, and it starts "
            "too near its peak to show the right one. Subtract the camera's dark reference, or "
            "record from −10 eV."
        )
    return replace(like, cumulative=cumulative)


def cumulative_losses(
    energy: np.ndarray, spectra: np.ndarray, like: Losses, priors: Priors
) -> np.ndarray:
    """Return the cumulative losses of spectra (n, channels) whose peaks lie in `like`'s channel.

    They are at `like.energy`, each from its own peak's centre. Nothing is checked, but a spectrum
    without a peak gives NaN.
    """
    tuned, dtype = priors.low_loss, np.result_type(spectra.dtype, np.float32)
    loss, peak_width = energy - like.centre, like.peak_width
    widths = np.gradient(loss).astype(dtype)
    under_peak = _under_peak(loss, peak_width, priors).astype(dtype)
    level = _levels(spectra[:, _before_peak(loss, peak_width, priors)])
    counts = np.subtract(spectra, level[:, None], dtype=dtype)
    if like.dark_excess:
        counts += like.dark_excess * (counts @ under_peak)[:, None]
        counts[:, loss > like.end] = 0
    total, near_peak = counts @ widths, counts @ under_peak

    # The counts become the losses in place. Only those that have a mirror image lose a foot.
    start = tuned.losses_from_widths * peak_width + tuned.margin_channels * channel_width(loss)
    first = np.searchsorted(loss, start, side="right")
    mirrored = slice(first, max(first, np.searchsorted(loss, -loss[0], side="right")))
    aside = _peaks_aside(energy, spectra, like, priors)
    image = np.interp(2 * aside - loss[mirrored], loss, np.arange(loss.size))
    left, share = image.astype(int), (image % 1).astype(dtype)
    rows = np.arange(len(counts))[:, None]
    counts[:, mirrored] -= (1 - share) * counts[rows, left] + share * counts[rows, left + 1]
    counts[:, :first] = 0

    elastic = near_peak - counts @ under_peak
    elastic[~(elastic > np.maximum(tuned.least_elastic_share * total, 0))] = np.nan
    counts /= elastic[:, None]
    # Where a peak lies higher, its losses do too. To first order, the density brings them back.
    return np.cumsum(counts * widths, axis=1) + aside.astype(dtype) * counts


def _peaks_aside(
    energy: np.ndarray, spectra: np.ndarray, like: Losses, priors: Priors
) -> np.ndarray:
    """Return by how many eV each peak lies above `like`'s, as (n, 1). That is up to a channel."""
    tops = highest_near_zero(energy, spectra, priors)
    aside = peaks_at(energy, spectra, tops, priors).centre - like.centre
    most = channel_width(energy)
    return np.nan_to_num(aside).clip(-most, most)[:, None]


def _under_peak(loss: np.ndarray, peak_width: float, priors: Priors) -> np.ndarray:
    """Return the weights that integrate over the peak and its tails."""
    return np.gradient(loss) * (np.abs(loss) < priors.low_loss.peak_area_widths * peak_width)


def _before_peak(loss: np.ndarray, peak_width: float, priors: Priors) -> np.ndarray:
    """Return the channels where no electron arrives, or none if they are too few to go by."""
    before = loss < -priors.low_loss.dark_from_widths * peak_width
    return before & (before.sum() >= priors.low_loss.fewest_dark_channels)


def _levels(before: np.ndarray) -> np.ndarray:
    """Return the level of each row of the channels before the peak, or 0 if there are none."""
    return np.median(before, axis=1) if before.shape[1] else np.zeros(len(before))


def _foot(before: np.ndarray) -> tuple[float, float]:
    """Return how much of the level before the peak is the peak's own foot, and the level's noise.

    A foot shows in a level that still falls away from the peak, by more than its noise.
    """
    if not before.size:
        return 0.0, 0.0
    noise = _noise(before) * np.sqrt(np.pi / 2 / before.size)  # that of a median
    far, near = (np.median(half) for half in np.array_split(before, 2))
    fall, fall_noise = near - far, 2 * noise
    if fall <= fall_noise:
        return 0.0, noise
    dark = far if far < 0 else max(far - fall, 0)
    real_share = 1 - (fall_noise / fall) ** 2  # a Wiener filter
    return float(real_share * (np.median(before) - dark)), noise


def _shortfall(loss: np.ndarray, counts: np.ndarray, priors: Priors) -> tuple[float, float]:
    """Return how far beyond their noise the counts sink below zero after the plasmon, and where."""
    tuned = priors.low_loss
    beyond = np.flatnonzero(loss > tuned.shortest_ev)
    length = max(round(tuned.level_ev / channel_width(loss)), tuned.fewest_dark_channels)
    if beyond.size < length:
        return 0.0, np.inf
    runs = sliding_window_view(counts[beyond], length)
    lowest = int(runs.mean(axis=1).argmin())
    noise = _noise(runs[lowest]) / np.sqrt(length)
    shortfall = -runs[lowest].mean() - tuned.shortfall_significance * noise
    if not shortfall > ROUNDING * counts.max():
        return 0.0, np.inf
    return float(shortfall), float(loss[beyond[lowest] + length - 1])


def _noise(counts: np.ndarray) -> float:
    return float(robust_std(np.diff(counts, 2)) / KINK_NOISE)
