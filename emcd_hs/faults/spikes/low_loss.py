"""Spikes in low losses, which would pass for thickness or for the zero-loss peak itself.

A low loss is predicted by its own smoothness alone. Every loss is at least as wide as the zero-loss
peak and has the Lorentzian tails of its lifetime, which limits how steeply it can fall.
"""

from dataclasses import dataclass, replace

import numpy as np
from scipy.ndimage import grey_opening
from scipy.special import voigt_profile

from ...model.priors import Priors
from ...model.priors.spikes import SpikePriors
from ...recording.reading import channel_width
from .search import Prediction, Predictor, Runs, above_bridge, find_spikes, noise_of, one_electron

SUBCHANNELS = 8  # a loss's profile is sampled at this many points in a channel


@dataclass(frozen=True)
class Despiked:
    """What the search made of n low losses.

    Attributes
    ----------
    spikes
        Their counts, as (n, channels).
    top
        The highest channel of each zero-loss peak.
    ambiguous
        Where that peak was as sharp as a higher one, and was chosen by its place alone.
    """

    spikes: np.ndarray
    top: np.ndarray
    ambiguous: np.ndarray


def despike_low_losses(
    energy: np.ndarray, spectra: np.ndarray, highest: np.ndarray, expected_ev: float, priors: Priors
) -> Despiked:
    """Find the spikes in low losses (n, channels), and tell them from the zero-loss peaks.

    The `highest` channel of each is its zero-loss peak, unless another peak lies nearer to where
    that is expected, and the highest is a spike beside that one.
    """
    tuned, rows = priors.spikes, np.arange(len(spectra))

    def search(among: np.ndarray, top: np.ndarray) -> np.ndarray:
        fall = _steepest_fall(spectra[among], top, channel_width(energy), tuned)
        predictor = _SmoothPredictor(
            top=top,
            height=np.abs(spectra[among, top]),
            steepest_fall=np.maximum(tuned.loss_fall_margin * fall, tuned.steepest_line_fall),
            priors=tuned,
        )
        return find_spikes(spectra[among], predictor, tuned)

    spikes, top, ambiguous = search(rows, highest), highest.copy(), np.zeros(rows.size, bool)

    distance = np.abs(energy - expected_ev)
    rivals = distance < distance[highest, None]
    rivals &= np.abs(np.arange(energy.size) - highest[:, None]) > tuned.widest_channels // 2
    rivals[:, 1:-1] &= spectra[:, 1:-1] >= np.maximum(spectra[:, :-2], spectra[:, 2:])
    rivals &= spectra > _plasmon_heights(energy, spectra - spikes, highest, priors)[:, None]
    contested = np.flatnonzero(rivals.any(axis=1))
    if contested.size:
        rival = np.where(rivals, spectra, -np.inf)[contested].argmax(axis=1)
        beside_rival = search(contested, rival)
        won = beside_rival[np.arange(contested.size), highest[contested]] > 0
        changed = contested[won]
        ambiguous[changed] = spikes[changed, rival[won]] > 0
        spikes[changed], top[changed] = beside_rival[won], rival[won]
    return Despiked(spikes, top, ambiguous)


def second_peaks(
    energy: np.ndarray, spectra: np.ndarray, top: np.ndarray, priors: Priors
) -> np.ndarray:
    """Return how many eV from each zero-loss peak a second peak stands, or NaN if none does.

    A spike that is too wide, or lies on the peak's flank, cannot be bridged. But a dip shows it.
    """
    tuned, rows = priors.spikes, np.arange(len(spectra))
    loss = energy - energy[top, None]
    # The lowest value between each channel and the top.
    upwards = np.minimum.accumulate(np.where(loss >= 0, spectra, np.inf), axis=1)
    downwards = np.minimum.accumulate(np.where(loss <= 0, spectra, np.inf)[:, ::-1], axis=1)
    dip = np.minimum(upwards, downwards[:, ::-1])
    rise = np.where(loss < priors.low_loss.largest_offset_ev, spectra - dip, 0)
    at = rise.argmax(axis=1)
    noise, _ = noise_of(spectra, np.abs(spectra), one_electron(spectra, tuned))
    plasmon = _plasmon_heights(energy, spectra - spectra.min(axis=1, keepdims=True), top, priors)
    least = np.maximum.reduce(
        [
            tuned.significance * noise[rows, at],
            tuned.second_peak_plasmons * plasmon,
            tuned.second_peak_share * spectra[rows, top],
        ]
    )
    return np.where(rise[rows, at] > least, loss[rows, at], np.nan)


def _plasmon_heights(
    energy: np.ndarray, spectra: np.ndarray, top: np.ndarray, priors: Priors
) -> np.ndarray:
    """Return each spectrum's highest value, far from both 0 eV and its `top`."""
    far = priors.low_loss.largest_offset_ev
    beyond = (energy > far) & (np.abs(energy - energy[top, None]) > far)
    return np.max(spectra, axis=1, where=beyond, initial=0)


@dataclass(frozen=True)
class _SmoothPredictor(Predictor):
    """Predicts low losses whose peaks have their `top` at that channel, and that `height`."""

    top: np.ndarray
    height: np.ndarray
    steepest_fall: np.ndarray
    priors: SpikePriors

    def predict(self, spectra: np.ndarray, rows: np.ndarray) -> Prediction:
        own, priors = spectra[rows], self.priors
        # An opening cuts off all that is as narrow as a spike. Its lowest value is the dark level.
        smooth = grey_opening(own, (1, priors.widest_channels + 1))
        return Prediction(
            counts=np.zeros(own.shape),  # so a run is held against the bridge alone
            doubt=np.broadcast_to(priors.low_loss_doubt * self.height[rows, None], own.shape),
            level=smooth - smooth.min(axis=1, keepdims=True),
            electron=one_electron(own, priors),
            steepest_fall=self.steepest_fall[rows],
        )

    def reconsider(self, runs: Runs, rows: np.ndarray) -> Runs:
        """Spare the zero-loss peak, which may be as steep as a spike, but not what sits on it."""
        on_top = (runs.channels[:, runs.inside] == self.top[rows, None]).any(axis=1)
        above = above_bridge(runs.residual, runs.inside, self.piers).max(axis=1)
        is_peak = on_top & (above > self.height[rows] / 2)
        return replace(runs, doubt=np.where(is_peak, np.inf, runs.doubt))

    def foot(self, feet: np.ndarray, noise: np.ndarray, lacking: np.ndarray) -> np.ndarray:
        """Beside the zero-loss peak the feet sag below the bridge, which is no sign of a tail."""
        return super().foot(np.maximum(feet, 0), noise, lacking)


def _steepest_fall(
    spectra: np.ndarray, top: np.ndarray, step: float, priors: SpikePriors
) -> np.ndarray:
    """Return the largest factor between adjacent channels of each spectrum's narrowest loss."""
    reach = priors.widest_channels
    around = np.clip(top[:, None] + np.arange(-reach, reach + 1), 0, spectra.shape[1] - 1)
    peak = np.take_along_axis(spectra, around, axis=1)
    # The peak's area over its height is √(2π) σ, apart from the two channels that even a line
    # without width can fill.
    width = np.clip(peak.sum(axis=1) / np.maximum(peak[:, reach], 1e-30), 2, peak.shape[1])
    sigma = np.sqrt((width[:, None] ** 2 - 2**2) / (2 * np.pi))
    points = (np.arange(-SUBCHANNELS // 2, SUBCHANNELS * reach) + 0.5) / SUBCHANNELS
    area = voigt_profile(points, sigma, priors.narrowest_loss_ev / 2 / step).cumsum(axis=1)
    channels = area[:, SUBCHANNELS:] - area[:, :-SUBCHANNELS]
    return np.max(channels[:, :-SUBCHANNELS] / channels[:, SUBCHANNELS:], axis=1)
