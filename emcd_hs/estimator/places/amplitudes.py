"""The sweep that fits every spectrum: how much of the edge it holds, how much of M, its noise."""

from dataclasses import replace

import numpy as np

from ...faults.spikes.fitted import spikes_in_fitted
from ...model.noise import Gain, fit_gain, noise_probes
from ...model.options import Options
from ...model.priors import Priors
from ...model.shapes import Shapes
from ...model.spectrum_fit import Amplitudes, Fitted, LinearFit
from ...recording.accumulator import Accumulator, Buffer, Rows, Strip
from ...recording.arrays import batches
from ...recording.reading import Reading
from ...recording.recording import Recording
from ...recording.survey import Sample

# What is kept of each spectrum's fit. A filter's noise goes with the counts under it.
COLUMNS = EDGE, MAGNETIC, UNDER_EDGE, UNDER_MAGNETIC, COUNTS, MISFIT = range(6)


def angle_bins(recording: Recording, live: np.ndarray, priors: Priors) -> np.ndarray:
    """Return the matrix (bins, q) that sums a pattern over a few bins. Apertures stay apart."""
    if recording.separate:
        return np.eye(recording.width, dtype=np.float32)
    (rows, columns), count = recording.angles, priors.places.angle_bins
    y = np.arange(rows) if recording.passes > 1 else np.arange(rows) * count // rows
    labels = np.add.outer(y * count, np.arange(columns) * count // columns).ravel()
    return ((np.unique(labels)[:, None] == labels) & live).astype(np.float32)


def bin_angles(spectra: np.ndarray, bins: np.ndarray) -> np.ndarray:
    """Sum spectra (s, q, channels) over the `angle_bins`."""
    unchanged = len(bins) == spectra.shape[1] and bins.diagonal().all()
    return spectra if unchanged else bins @ spectra


def fit_spectra(
    recording: Recording,
    reading: Reading,
    shapes: Shapes,
    fit: LinearFit,
    bins: np.ndarray,
    sample: Sample,
    despike: bool,
) -> Fitted:
    """Fit every spectrum, in one sweep. The noise is learned from the `sample`.

    Spikes are sought anew, since those of the given reading were measured against another fit.
    """
    reading = replace(reading, spikes=np.zeros((0, 4)))
    fitting = _Fitting(recording.size, shapes, fit, bins, despike)
    ((values, spikes),) = recording.sweep(reading, fitting)
    reading = replace(reading, spikes=spikes[np.argsort(spikes[:, 0], kind="stable")])
    misfit = values[MISFIT]

    spectra = bin_angles(sample.read(reading), bins)
    gain, hidden = _measure_noise(spectra, misfit[sample.places], shapes, fit)

    def variance(weights: np.ndarray, counts: np.ndarray) -> np.ndarray:
        power = weights @ weights
        return power * gain(counts + weights**2 @ hidden / power, misfit)

    amplitudes = Amplitudes(
        edge=values[EDGE],
        magnetic=values[MAGNETIC],
        edge_variance=variance(fit.edge_filter, values[UNDER_EDGE]),
        variance=variance(fit.magnetic_filter, values[UNDER_MAGNETIC]),
        counts=values[COUNTS],
        misfit=misfit,
    )
    return Fitted(amplitudes, reading)


def _measure_noise(
    spectra: np.ndarray, misfit: np.ndarray, shapes: Shapes, fit: LinearFit
) -> tuple[Gain, np.ndarray]:
    """Return the noise of spectra (s, bins, channels), and the hidden counts of a typical one."""
    flat = spectra.reshape(-1, shapes.energy.size)
    every = max(1, len(flat) // shapes.priors.noise.spectra_for_blur)
    some = flat[::every].astype(float)
    residuals = (some - some @ fit.filters.T @ fit.terms) * some.any(axis=0)
    noise = noise_probes(shapes, residuals, Options())
    typical = np.abs(flat @ fit.edge_filter.astype(np.float32)).mean() / shapes.height
    hidden = typical * (noise.variance - np.maximum(shapes.total, 0))
    return fit_gain(noise, spectra, hidden, misfit, shapes.priors), hidden


class _Fitting(Accumulator):
    """Gathers the `COLUMNS` as (columns, s, bins of q), and the spikes for a `Reading`."""

    def __init__(
        self, size: int, shapes: Shapes, fit: LinearFit, bins: np.ndarray, despike: bool
    ) -> None:
        self.fit, self.bins, self.priors = fit, bins, shapes.priors
        self.despike = despike
        squares = np.array([fit.edge_filter, fit.magnetic_filter, fit.whiten > 0]) ** 2
        means = squares / squares.sum(axis=1, keepdims=True)
        self.filters = np.vstack([fit.filters, means]).T.astype(np.float32)
        self.terms = fit.terms.astype(np.float32)
        self.values, self.spikes = Buffer((len(COLUMNS), size, len(bins))), Rows()

    def update(self, strip: Strip) -> None:
        # The spectra of one bin follow each other, as the search for spikes expects.
        spectra = bin_angles(strip.values, self.bins).swapaxes(0, 1)
        spectra = spectra.reshape(-1, spectra.shape[2])
        values, highest = self._fitted(spectra)
        spikes = np.zeros((0, 4))
        if self.despike:
            rows, excess = spikes_in_fitted(
                spectra, highest, values[COUNTS], values[MISFIT], self.fit, self.priors
            )
            if rows.size:
                values[:, rows] = self._fitted(spectra[rows] - excess.astype(np.float32))[0]
                spikes = self._located(strip, rows, excess)
        by_bin = values.reshape(len(COLUMNS), len(self.bins), -1)
        self.values.add((slice(None), strip.rows), by_bin.swapaxes(1, 2))
        self.spikes.add(spikes)

    def _fitted(self, spectra: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Return the `COLUMNS` of spectra (n, channels), and the highest residual of each."""
        count, channels = len(self.terms), self.fit.channels
        values = np.empty((len(COLUMNS), len(spectra)), np.float32)
        highest = np.empty(len(spectra), np.float32)
        for part in batches(*spectra.shape):
            products = spectra[part] @ self.filters
            left = products[:, :count] @ self.terms
            np.subtract(spectra[part], left, out=left)
            highest[part] = left[np.arange(len(left)), left.argmax(axis=1)]  # faster than max
            values[EDGE, part], values[MAGNETIC, part] = products[:, 0], products[:, count - 1]
            values[UNDER_EDGE : COUNTS + 1, part] = products[:, count:].T
            values[MISFIT, part] = np.vecdot(left[:, channels], left[:, channels])
        values[MISFIT] /= channels.stop - channels.start
        return values, highest

    def _located(self, strip: Strip, rows: np.ndarray, excess: np.ndarray) -> np.ndarray:
        """Trace the spikes in these rows of the binned spectra back to their s and q."""
        hit, channel = np.nonzero(excess)
        of_bin, s = np.divmod(rows[hit], len(strip.values))
        # Of the angles in a bin, the one that was hit rises most above a channel nearby.
        nearby = np.abs(channel - self.priors.places.spike_clearance_channels)
        rise = strip.values[s, :, channel] - strip.values[s, :, nearby]
        q = np.where(self.bins[of_bin] > 0, rise, -np.inf).argmax(axis=1)
        return np.column_stack([strip.places[s], q, channel, excess[hit, channel]])

    def result(self) -> tuple[np.ndarray, np.ndarray]:
        return self.values.array(), self.spikes.array()
