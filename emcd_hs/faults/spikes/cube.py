"""X-ray spikes: single values far above what their neighbours in energy and in q predict."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from ...model.priors import Priors
from ...recording.arrays import batches, gather
from ...recording.working import MAX_APERTURES, WorkingCube
from ...scatter import robust_std
from ..pixels import AROUND
from .lone import FEW_ELECTRONS, SIGNIFICANCE, without_lone_spikes

SMALLEST = 0.05  # of the predicted value; noise-free data have no other floor
SMALLEST_ALONE = 0.3  # the same in a scan, whose spectra may each lie at another energy
FAINTEST = 0.01  # of the pixel's white line; the same where the background was subtracted
ROUNDS = 8  # each takes at most one spike from a pixel
_BESIDE = np.array([-3, -2, -1, 1, 2, 3])


@dataclass(frozen=True)
class Spikes:
    """Flat bin indices, channels, and the counts that were taken away."""

    bins: np.ndarray
    channels: np.ndarray
    excess: np.ndarray

    @property
    def count(self) -> int:
        """How many there are, where adjacent channels of a bin are one."""
        joined = (np.diff(self.bins) == 0) & (np.diff(self.channels) == 1)
        return int(self.bins.size - joined.sum())


def remove_spikes(working: WorkingCube, priors: Priors) -> Spikes:
    """Replace the spikes in the working cube, in place, by their predicted values."""
    counts = working.matrix
    found = np.zeros((2, 0), int)
    original = np.zeros(0)
    lit = np.flatnonzero(working.members)
    if lit.size < 2 or counts.shape[1] < 8:
        return Spikes(found[0], found[1], original)
    if working.separate or len(counts) <= MAX_APERTURES:
        excess = np.zeros(counts.shape)
        excess[lit] = counts[lit] - without_lone_spikes(counts[lit])
        counts -= excess.astype(np.float32)
        bins, channels = np.nonzero(excess)
        return Spikes(bins, channels, excess[bins, channels])
    for _ in range(ROUNDS):
        model = _Model(working)
        pixel, channel, margin = model.suspects()
        value = counts[pixel, channel].astype(float)
        predicted, spread = model.predict(pixel, channel)
        real = value - predicted > margin + np.maximum(4 * spread, SMALLEST * np.abs(predicted))
        if not real.any():
            break
        counts[pixel[real], channel[real]] = predicted[real]
        found = np.concatenate([found, [pixel[real], channel[real]]], axis=1)
        original = np.concatenate([original, value[real]])
        # The spikes had distorted the model that predicted them.
        for _ in range(2):
            counts[tuple(found)] = _Model(working).predict(found[0], found[1])[0]
    found, first = np.unique(found, axis=1, return_index=True)
    return Spikes(found[0], found[1], original[first] - counts[tuple(found)])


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
    above = np.where(inside, values - clean[:, None], -np.inf)
    hit = np.where(above >= 0.3 * above.max(axis=1, keepdims=True), np.abs(above), 0)
    share = spikes.excess[:, None] * hit / hit.sum(axis=1, keepdims=True)
    return np.array([y, x, channel])[:, hit > 0], share[hit > 0]


class _Model:
    """Every pixel as a multiple of the summed spectrum."""

    def __init__(self, working: WorkingCube) -> None:
        self.counts, self.shape = working.matrix, working.members.shape
        spectrum = working.spectrum()
        self.spectrum = spectrum / np.abs(spectrum).sum()
        self.signs = np.sign(spectrum).astype(np.float32)
        self.totals = (self.counts @ self.signs).astype(float)
        self.lit = (working.members.ravel() > 0) & (self.totals > 0)

    def suspects(self) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Return the pixels with a large residual, its channel, and the margin for noise."""
        level = np.abs(self.spectrum) + 0.2 / self.spectrum.size
        whiten = (1 / np.sqrt(level * self.totals.max())).astype(np.float32)
        shape = (self.spectrum * whiten).astype(np.float32)
        totals = self.totals.astype(np.float32)

        def residual(pixels: Any) -> np.ndarray:
            values = self.counts[pixels] * whiten
            values -= totals[pixels, None] * shape
            return values

        lit = np.flatnonzero(self.lit)
        if lit.size < 2:
            return lit[:0], lit[:0], np.zeros(0)
        sample = lit[:: 1 + lit.size // 24]
        steps = np.abs(np.diff(residual(sample)[:, ::2])) / np.sqrt(self.totals[sample, None])
        # The mean, not the median, which is zero where most channels hold no count.
        noise = np.median(steps.mean(axis=1)) * np.sqrt(np.pi) / 2
        peaks = np.concatenate([residual(part).max(axis=1) for part in batches(*self.counts.shape)])
        pixel = lit[peaks[lit] > (SIGNIFICANCE - 0.5) * noise * np.sqrt(self.totals[lit])]
        channel, scatter = np.zeros(pixel.size, int), np.zeros(pixel.size)
        for part in batches(pixel.size, whiten.size):
            values = residual(pixel[part])
            kinks = np.diff(values, 2, prepend=values[:, 1:2], append=values[:, -2:-1])
            channel[part] = kinks.argmin(axis=1)
            scatter[part] = robust_std(kinks[:, ::3], axis=1) / np.sqrt(6)
        # A pixel's own scatter matters once the data were normalised or gain corrected.
        scatter = np.maximum(scatter, noise * np.sqrt(self.totals[pixel]))
        gain = noise**2 * self.totals.max()
        return (
            pixel,
            channel,
            SIGNIFICANCE * scatter / whiten[channel]
            + FEW_ELECTRONS * gain
            + FAINTEST * self.totals[pixel] * self.spectrum.max(),
        )

    def predict(self, pixel: np.ndarray, channel: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Return the values that the neighbours predict, and how much they disagree."""
        own, scale = self._from_energy(pixel, channel)
        if not pixel.size:
            return own, np.zeros(pixel.size)
        rows, columns = self.shape
        steps = AROUND.T if min(self.shape) > 1 else np.outer([rows > 1, columns > 1], _BESIDE)
        y, x = np.array(np.unravel_index(pixel, self.shape))[..., None] + steps[:, None]
        others = _reflect(y, rows) * columns + _reflect(x, columns)
        expected, other_scale = self._from_energy(others, channel[:, None])
        surprise = self.counts[others, channel[:, None]] - expected
        surprise *= np.divide(scale[:, None], other_scale, where=other_scale > 0, out=0 * surprise)
        surprise[~self.lit[others] & self.lit[others].any(axis=1, keepdims=True)] = np.nan
        shared = _median(surprise)
        return own + shared, _median(np.abs(surprise - shared[:, None]))

    def _from_energy(self, pixel: np.ndarray, channel: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Return a value as the channels beside it predict it, and the pixel's scale."""
        share = np.abs(self.spectrum[channel])
        scale = (self.totals[pixel] - self.signs[channel] * self.counts[pixel, channel]) / (
            1 - share
        )
        # The nearest six. Mirrored at an end, a wide spike's other channels would count twice.
        first = np.clip(channel + _BESIDE[0], 0, self.spectrum.size - _BESIDE.size - 1)
        beside = first[..., None] + np.arange(_BESIDE.size)
        beside += beside >= channel[..., None]
        residual = self.counts[pixel[..., None], beside] - scale[..., None] * self.spectrum[beside]
        return scale * self.spectrum[channel] + np.median(residual, axis=-1), scale


def _median(rows: np.ndarray) -> np.ndarray:
    """Return each row's median without its NaN, far faster than NumPy's nanmedian."""
    ranked, count = np.sort(rows, axis=1), np.isfinite(rows).sum(axis=1, keepdims=True)
    return np.take_along_axis(ranked, np.hstack([(count - 1) // 2, count // 2]), 1).mean(axis=1)


def _reflect(index: np.ndarray, size: int) -> np.ndarray:
    return np.clip(size - 1 - np.abs(size - 1 - np.abs(index)), 0, size - 1)
