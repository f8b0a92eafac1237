"""The fit of every spectrum: how much of the edge it holds, how much of M, and its noise."""

from dataclasses import replace
from typing import Any

import numpy as np

from ...edges.windows import Windows
from ...faults.spikes.fitted import spikes_in_fitted
from ...model.levels import ANGLE_BINS
from ...model.noise import ripple_probes
from ...model.priors import Priors
from ...model.spectrum_fit import Amplitudes, Fitted, LinearFit
from ...model.stack_noise import fit_noise
from ...recording.accumulator import Accumulator, Buffer, Rows, Strip
from ...recording.arrays import batches
from ...recording.reading import Reading
from ...recording.recording import Recording
from ...recording.working import MAX_BINS


def angle_bins(stack: Recording, live: np.ndarray) -> np.ndarray:
    """Return the matrix (bins, q) that sums a pattern over a few bins. Apertures stay apart."""
    rows, columns = stack.angles
    if stack.separate:
        return np.eye(stack.width, dtype=np.float32)
    y = np.arange(rows) if stack.passes > 1 else np.arange(rows) * ANGLE_BINS // rows
    labels = np.add.outer(y * ANGLE_BINS, np.arange(columns) * ANGLE_BINS // columns).ravel()
    return ((np.unique(labels)[:, None] == labels) & live).astype(np.float32)


def bin_angles(strip: np.ndarray, bins: np.ndarray) -> np.ndarray:
    return strip if len(bins) == strip.shape[1] and bins.diagonal().all() else bins @ strip


def fit_stack(
    stack: Recording,
    reading: Reading,
    fit: LinearFit,
    energy: np.ndarray,
    windows: Windows,
    bins: np.ndarray,
    usable: np.ndarray,
    despike: bool,
    priors: Priors,
) -> Fitted:
    """Fit every spectrum. The reading that is returned takes out the spikes that were found.

    They are sought anew, since those of the given reading were measured against another fit.
    """
    reading = replace(reading, spikes=np.zeros((0, 4)))
    probes, after = ripple_probes(energy, windows, priors)
    probes = probes - probes @ fit.terms.T @ fit.filters  # blind to all that is fitted
    sides = np.array([~after, after])
    powers = sides @ probes**2
    levels = powers / np.maximum(powers.sum(axis=1, keepdims=True), 1e-30)
    mean = (fit.whiten > 0) / np.count_nonzero(fit.whiten)
    filters = np.vstack([fit.filters, fit.readers, mean, levels, probes]).T.astype(np.float32)
    # The noise model needs no more than a few thousand spectra.
    every = 1 + stack.size * len(bins) // MAX_BINS
    sampled = usable.all(axis=1) & (np.arange(stack.size) % every == 0)
    sampled = sampled if sampled.sum() > 1 else usable.all(axis=1)
    lines = windows.on_edge(energy) if despike else None
    ((found, samples, spikes),) = stack.sweep(
        reading, _Fitting(stack, fit, filters, bins, sampled, lines, priors)
    )
    noise = fit_noise(samples.astype(float), sides, powers.sum(axis=1))
    spikes = spikes[np.argsort(spikes[:, 0], kind="stable")]
    amplitudes = Amplitudes.of(found[..., :4], found[..., 4], found[..., 5], fit, noise)
    return Fitted(amplitudes, noise, replace(reading, spikes=spikes))


class _Fitting(Accumulator):
    def __init__(
        self,
        stack: Recording,
        fit: LinearFit,
        filters: np.ndarray,
        bins: np.ndarray,
        sampled: Any,
        lines: np.ndarray | None,
        priors: Priors,
    ) -> None:
        self.arguments = (fit, filters, bins, sampled, lines, priors)
        self.values, self.samples, self.spikes = Buffer((stack.size, len(bins), 6)), Rows(), Rows()

    def update(self, strip: Strip) -> None:
        values, samples, spikes = _fit_strip(strip.values, strip.places, *self.arguments)
        self.values.add(strip.rows, values)
        self.samples.add(samples)
        self.spikes.add(spikes)

    def result(self) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        return self.values.array(), self.samples.array(), self.spikes.array()


def _fit_strip(
    strip: np.ndarray,
    places: np.ndarray,
    fit: LinearFit,
    filters: np.ndarray,
    bins: np.ndarray,
    sampled: np.ndarray,
    lines: np.ndarray | None,
    priors: Priors,
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Return the readers' products, the mean counts and the misfit; the probes; and the spikes.

    Those are sought if `lines`, the channels of the white lines, is given.
    """
    spectra = bin_angles(strip, bins).swapaxes(0, 1).reshape(-1, strip.shape[2])
    count, used = len(fit.terms), np.flatnonzero(fit.whiten)
    channels = slice(used[0], used[-1] + 1)
    terms, readers = fit.terms.astype(np.float32), np.ascontiguousarray(filters[:, : count + 5])

    def fitted(own: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        values, residual = np.empty((len(own), 6), np.float32), np.empty(own.shape, np.float32)
        for part in batches(*own.shape):
            found = own[part] @ readers
            left = np.matmul(found[:, :count], terms, out=residual[part])
            np.subtract(own[part], left, out=left)
            values[part, :5] = found[:, count:]
            values[part, 5] = np.vecdot(left[:, channels], left[:, channels])
        return values, residual

    values, residual = fitted(spectra)
    spikes = np.zeros((0, 4))
    rows = np.zeros(0, int)
    if lines is not None:
        rows, excess = spikes_in_fitted(
            spectra, residual, values[:, 4], values[:, 5] / used.size, fit, lines, priors
        )
    if rows.size:
        hit, at = np.nonzero(excess)
        group, s = np.divmod(rows[hit], len(strip))
        # Of the angles in a bin, the one that was hit rises most above its own neighbours.
        rise = strip[s, :, at] - strip[s, :, np.abs(at - 5)]
        q = np.where(bins[group] > 0, rise, -np.inf).argmax(axis=1)
        spikes = np.column_stack([places[s], q, at, excess[hit, at]])
        spectra[rows] -= excess
        values[rows] = fitted(spectra[rows])[0]
    shape = (len(bins), len(strip), -1)
    values, chosen = values.reshape(shape).swapaxes(0, 1), sampled[places]
    values[..., 5] /= used.size
    probed = (spectra.reshape(shape)[:, chosen] @ filters[:, count + 5 :]).swapaxes(0, 1)
    samples = np.concatenate([values[chosen, :, 5:], probed], axis=2)
    return values, samples, spikes
