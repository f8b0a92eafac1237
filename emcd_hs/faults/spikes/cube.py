"""Spikes in a working cube, whose bins are parts of one pattern or separate spectra.

A bin of a pattern is predicted as a multiple of the summed spectrum, and by the bins around it.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy.linalg.blas import sger

from ...model.priors import Priors
from ...model.priors.spikes import SpikePriors
from ...recording.arrays import batches, gather
from ...recording.working import MAX_APERTURES, WorkingCube
from ...scatter import KINK_NOISE
from .linear_fit import FitPredictor, doubt_of_fit
from .search import count_runs, find_spikes, least_height
from .separate import OthersPredictor

SAMPLED_BINS = 24  # enough to measure the counts of one electron


@dataclass(frozen=True)
class Spikes:
    """Flat bin indices, channels, and the counts that were taken away."""

    bins: np.ndarray
    channels: np.ndarray
    excess: np.ndarray

    @property
    def count(self) -> int:
        """How many there are, where adjacent channels of a bin are one."""
        return count_runs(self.bins, self.channels)


def remove_spikes(working: WorkingCube, priors: Priors) -> Spikes:
    """Replace the spikes in the working cube, in place, by their predicted values."""
    counts, bins = working.matrix, np.flatnonzero(working.members)
    if bins.size < 2 or counts.shape[1] <= 2 * priors.spikes.widest_channels:
        return Spikes(bins[:0], bins[:0], np.zeros(0))
    if working.separate or len(counts) <= MAX_APERTURES:
        excess = find_spikes(counts[bins], OthersPredictor(priors.spikes), priors.spikes)
    else:
        predictor = _pattern_predictor(working, priors.spikes)
        bins = predictor.suspects
        excess = find_spikes(counts[bins], predictor, priors.spikes)
    rows, channels = np.nonzero(excess)
    counts[bins[rows], channels] -= excess[rows, channels]
    return Spikes(bins[rows], channels, excess[rows, channels])


def locate_spikes(
    cube: Any, working: WorkingCube, spikes: Spikes, priors: Priors
) -> tuple[np.ndarray, np.ndarray]:
    """Return the original voxels (3, n) that hold the spikes, and the counts to take from each."""
    bins = np.array(np.unravel_index(spikes.bins, working.members.shape))
    offsets = np.indices(working.factors).reshape(2, 1, -1)
    y, x = bins[..., None] * np.reshape(working.factors, (2, 1, 1)) + offsets
    inside = (y < cube.shape[0]) & (x < cube.shape[1])
    y, x = y * inside, x * inside
    inside &= np.isfinite(working.totals[y, x])
    channel = np.broadcast_to(np.flatnonzero(working.channels)[spikes.channels, None], y.shape)
    values = gather(cube, y.ravel(), x.ravel(), channel.ravel()).reshape(y.shape)
    clean = working.matrix[spikes.bins, spikes.channels] / working.members.ravel()[spikes.bins]
    above = np.where(inside, np.maximum(values - clean[:, None], 1e-30), 0)
    hit = np.where(above >= priors.spikes.pixel_share * above.max(axis=1, keepdims=True), above, 0)
    share = spikes.excess[:, None] * hit / hit.sum(axis=1, keepdims=True)
    return np.array([y, x, channel])[:, hit > 0], share[hit > 0]


def _pattern_predictor(working: WorkingCube, priors: SpikePriors) -> FitPredictor:
    counts, spectrum = working.matrix, working.spectrum()
    shape = spectrum / max(np.abs(spectrum).mean(), 1e-30)
    # The signs let the channels add up where a background was subtracted.
    averaging = np.sign(spectrum) / spectrum.size
    brightness = counts @ averaging.astype(np.float32)
    lit = (working.members.ravel() > 0) & (brightness > 0)
    electron, suspects = 0.0, np.zeros(0, int)
    if np.count_nonzero(lit) > 1:
        electron = _electron(counts, brightness, shape, np.flatnonzero(lit), priors)
        high = np.flatnonzero(lit & _may_hold_spikes(counts, brightness, shape, electron, priors))
        suspects = high[_has_narrow_peak(counts[high], brightness[high], shape, electron, priors)]
    return FitPredictor(
        spectra=counts,
        terms=shape[None],
        filters=averaging[None],
        amounts=brightness[:, None],
        brightness=brightness,
        electron=electron,
        suspects=suspects,
        neighbours=_nearest_lit(suspects, lit.reshape(working.members.shape), priors),
        doubts=priors.cube,
        priors=priors,
    )


def _electron(
    counts: np.ndarray,
    brightness: np.ndarray,
    shape: np.ndarray,
    lit: np.ndarray,
    priors: SpikePriors,
) -> float:
    """Return the counts of one electron, which is the variance of a value over its mean."""
    sample = lit[:: 1 + lit.size // SAMPLED_BINS]
    residual = counts[sample] - brightness[sample, None] * shape
    # Every second channel, since a camera's blur ties adjacent ones together.
    kinks = np.diff(residual[:, ::2], 2) / KINK_NOISE
    return float(np.median(np.mean(kinks**2, axis=1) / brightness[sample]))


def _may_hold_spikes(
    counts: np.ndarray,
    brightness: np.ndarray,
    shape: np.ndarray,
    electron: float,
    priors: SpikePriors,
) -> np.ndarray:
    """Return which bins rise far above their fit, in one quick pass over them all."""
    unit_noise = np.sqrt(np.abs(shape) + priors.least_level)  # the mean of that shape is 1
    whiten, shape = (1 / unit_noise).astype(np.float32), shape.astype(np.float32)
    whitened_shape, channel = shape * whiten, np.empty(len(counts), int)
    for part in batches(*counts.shape):
        residual = counts[part] * whiten
        # BLAS subtracts the fit in place, which saves two passes.
        residual = sger(-1, whitened_shape, brightness[part], a=residual.T, overwrite_a=True).T
        channel[part] = residual.argmax(axis=1)
    size, fitted = np.abs(brightness), brightness * shape[channel]
    noise = np.sqrt(electron * size) * unit_noise[channel]
    doubt = size * doubt_of_fit(np.abs(shape), priors.cube)[channel]
    highest = counts[np.arange(len(counts)), channel] - fitted
    return highest > least_height(noise, doubt, electron, priors)


def _has_narrow_peak(
    counts: np.ndarray,
    brightness: np.ndarray,
    shape: np.ndarray,
    electron: float,
    priors: SpikePriors,
) -> np.ndarray:
    """Return which bins rise above their fit within a spike's width, as a broad line does not."""
    reach, narrow = priors.widest_channels, np.zeros(len(counts), bool)
    for part in batches(*counts.shape):
        fitted = (brightness[part, None] * shape).astype(np.float32)
        residual, level = counts[part] - fitted, np.abs(fitted)
        padded = np.pad(residual, ((0, 0), (reach, reach)), constant_values=np.inf)
        rise = residual - np.minimum(padded[:, : -2 * reach], padded[:, 2 * reach :])
        noise, doubt = np.sqrt(electron * level), doubt_of_fit(level, priors.cube)
        least = priors.narrow_peak_share * least_height(noise, doubt, electron, priors)
        narrow[part] = np.any(rise > least, axis=1)
    return narrow


def _nearest_lit(bins: np.ndarray, lit: np.ndarray, priors: SpikePriors) -> np.ndarray:
    """Return the flat indices (bins, k) of the nearest other bins that are lit."""
    count = priors.cube_neighbours
    reach = (count + 1) // 2  # so that a single row of bins has enough
    steps = np.indices((2 * reach + 1, 2 * reach + 1)).reshape(2, -1) - reach
    steps = steps[:, np.argsort(np.hypot(*steps), kind="stable")[1:]]
    y, x = np.array(np.unravel_index(bins, lit.shape))[..., None] + steps[:, None]
    usable = np.pad(lit, reach)[y + reach, x + reach]
    # Where too few are lit, those few are named again.
    turns = np.arange(count) % np.maximum(usable.sum(axis=1, keepdims=True), 1)
    chosen = np.take_along_axis(np.argsort(~usable, axis=1, kind="stable"), turns, axis=1)
    flat = np.ravel_multi_index((y, x), lit.shape, mode="clip")
    return np.take_along_axis(flat, chosen, axis=1)
