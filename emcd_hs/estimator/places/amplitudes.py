"""The sweep that fits every spectrum: how much of each edge it holds, of its M, its noise."""

from collections.abc import Mapping, Sequence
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
    edges: Mapping[str, tuple[Shapes, LinearFit]],
    bins: np.ndarray,
    sample: Sample,
    despike: bool,
) -> dict[str, Fitted]:
    """Fit every spectrum at all `edges`, in one sweep. The noise is learned from the `sample`.

    Spikes are sought anew, since those of the given reading were measured against another fit.
    """
    reading = replace(reading, spikes=np.zeros((0, 4)))
    fitting = _Fitting(recording.size, list(edges.values()), bins, despike)
    ((values, spikes),) = recording.sweep(reading, fitting)
    reading = replace(reading, spikes=spikes[np.argsort(spikes[:, 0], kind="stable")])
    spectra = bin_angles(sample.read(reading), bins)
    return {
        element: Fitted(_with_noise(own, spectra, sample.places, *edges[element]), reading)
        for element, own in zip(edges, values, strict=True)
    }


def _with_noise(
    values: np.ndarray, sampled: np.ndarray, places: np.ndarray, shapes: Shapes, fit: LinearFit
) -> Amplitudes:
    """Return one edge's `COLUMNS` with their variances, given the spectra `sampled` at `places`."""
    misfit = values[MISFIT]
    gain, hidden = _measure_noise(sampled, misfit[places], shapes, fit)

    def variance(weights: np.ndarray, counts: np.ndarray) -> np.ndarray:
        power = weights @ weights
        return power * gain(counts + weights**2 @ hidden / power, misfit)

    return Amplitudes(
        edge=values[EDGE],
        magnetic=values[MAGNETIC],
        edge_variance=variance(fit.edge_filter, values[UNDER_EDGE]),
        variance=variance(fit.magnetic_filter, values[UNDER_MAGNETIC]),
        counts=values[COUNTS],
        misfit=misfit,
    )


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


class _EdgeFit:
    """The fit of one edge, in the `span` of channels that it can describe.

    That is the whole spectrum but for the lines of the `others`, which would look like spikes at
    every place that has more of their element than the mean. Between two edges, the lower one goes
    on until the higher takes over.
    """

    def __init__(self, fit: LinearFit, others: Sequence[LinearFit]) -> None:
        own = fit.channels
        higher = [other.channels.start for other in others if other.channels.stop > own.stop]
        has_lower = any(other.channels.start < own.start for other in others)
        end = max(own.stop, min(higher)) if higher else fit.whiten.size
        self.span = slice(own.start if has_lower else 0, end)
        self.fit = fit = fit.over(self.span)
        squares = np.array([fit.edge_filter, fit.magnetic_filter, fit.whiten > 0]) ** 2
        means = squares / squares.sum(axis=1, keepdims=True)
        self.filters = np.vstack([fit.filters, means]).T.astype(np.float32)
        self.terms = fit.terms.astype(np.float32)

    def __call__(self, spectra: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Return the `COLUMNS` of spectra (n, channels), and the highest residual of each."""
        spectra, count, channels = spectra[:, self.span], len(self.terms), self.fit.channels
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


class _Fitting(Accumulator):
    """Gathers the `COLUMNS` as (edges, columns, s, bins of q), and the spikes for a `Reading`."""

    def __init__(
        self, size: int, edges: Sequence[tuple[Shapes, LinearFit]], bins: np.ndarray, despike: bool
    ) -> None:
        fits = [fit for _, fit in edges]
        self.edges = [_EdgeFit(fit, fits) for fit in fits]
        self.bins, self.despike, self.priors = bins, despike, edges[0][0].priors
        self.values, self.spikes = Buffer((len(edges), len(COLUMNS), size, len(bins))), Rows()

    def update(self, strip: Strip) -> None:
        # The spectra of one bin follow each other, as the search for spikes expects.
        spectra = bin_angles(strip.values, self.bins).swapaxes(0, 1)
        spectra = spectra.reshape(-1, spectra.shape[2])
        fitted = [edge(spectra) for edge in self.edges]
        self.spikes.add(np.zeros((0, 4)))
        searched = zip(self.edges, fitted, strict=True) if self.despike else ()
        for edge, (values, highest) in searched:
            rows, found = spikes_in_fitted(
                spectra[:, edge.span],
                highest,
                values[COUNTS],
                values[MISFIT],
                edge.fit,
                self.priors,
            )
            if rows.size:
                excess = np.zeros((rows.size, spectra.shape[1]))
                excess[:, edge.span] = found
                self.spikes.add(self._located(strip, rows, excess))
                spectra = self._without(spectra, rows, excess, fitted)
        by_bin = np.reshape(
            [values for values, _ in fitted], (*self.values.shape[:2], len(self.bins), -1)
        )
        self.values.add((slice(None), slice(None), strip.rows), by_bin.swapaxes(2, 3))

    def _without(
        self,
        spectra: np.ndarray,
        rows: np.ndarray,
        excess: np.ndarray,
        fitted: list[tuple[np.ndarray, np.ndarray]],
    ) -> np.ndarray:
        """Return the spectra less the spikes in these rows, and mend every edge's fit in place.

        Neighbouring edges share channels, and a spike in those must be taken away only once.
        """
        clean = spectra[rows] - excess.astype(np.float32)
        for edge, (values, highest) in zip(self.edges, fitted, strict=True):
            values[:, rows], highest[rows] = edge(clean)
        if len(self.edges) > 1:
            spectra = spectra.copy()  # they may be the user's own
            spectra[rows] = clean
        return spectra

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
