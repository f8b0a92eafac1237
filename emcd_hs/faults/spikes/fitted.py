"""X-ray spikes in single spectra: a few channels far above the fit, and above those beside them."""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from ...model.priors import Priors
from ...model.significance import SIGNIFICANCE, significance_among
from ...model.spectrum_fit import LinearFit
from ...scatter import robust_std
from .cube import FEW_ELECTRONS, SMALLEST_ALONE


def spikes_in_fitted(
    spectra: np.ndarray,
    residual: np.ndarray,
    counts: np.ndarray,
    misfit: np.ndarray,
    fit: LinearFit,
    lines: np.ndarray,
    priors: Priors,
) -> tuple[np.ndarray, np.ndarray]:
    """Return which of the spectra (n, channels) hold spikes, and their counts in those rows.

    The spectra are in the order of recording, and `fit` has left the `residual`. Over the fitted
    channels, `counts` is each spectrum's mean and `misfit` its mean squared residual. `lines` marks
    the channels of the white lines.
    """
    used = np.flatnonzero(fit.whiten)
    channels, terms = slice(used[0], used[-1] + 1), fit.terms.astype(np.float32)
    gain = np.median(misfit / (np.abs(counts) + 1e-30))

    def suspected(
        own: np.ndarray, left: np.ndarray, level: np.ndarray, squares: np.ndarray
    ) -> np.ndarray:
        poor = np.flatnonzero(squares > 2 * gain * np.abs(level))
        # However far the fit follows a spike, it leaves a step at its side.
        steps = np.abs(np.diff(left[poor, channels])).max(axis=1)
        poor = poor[steps > SMALLEST_ALONE / 4 * np.abs(level[poor])]
        return np.union1d(poor, find_spikes(own, left, gain)[0])

    rows = suspected(spectra, residual, counts, misfit)
    if not rows.size:
        return rows, np.zeros((0, spectra.shape[1]))
    own = spectra[rows] - shared_misfit(residual, counts, rows, lines)
    left = own - own @ fit.filters.T.astype(np.float32) @ terms
    still = suspected(
        own, left, own[:, channels].mean(axis=1), np.mean(left[:, channels] ** 2, axis=1)
    )
    return rows[still], spike_counts(own[still], terms, fit.filters, fit.whiten, gain)


def shared_misfit(
    residual: np.ndarray, counts: np.ndarray, rows: np.ndarray, lines: np.ndarray
) -> np.ndarray:
    """Return what these rows' residuals have in common with a neighbour's, on the white `lines`.

    The line of another valence can be as narrow as a spike, but is not in one spectrum alone.
    """
    # Of eight on each side, some were rounded to whole channels as this one was.
    beside = (rows[:, None] + np.r_[-8:0, 1:9]) % len(residual)
    on_lines, shared = residual[:, lines], np.zeros((rows.size, lines.size), residual.dtype)
    own, others = on_lines[rows], on_lines[beside]
    products, powers = np.vecdot(others, own[:, None]), np.vecdot(others, others) + 1e-30
    brighter = np.abs(counts[rows, None]) / np.maximum(np.abs(counts[beside]), 1e-30)
    # A mixture may hold twice its neighbour's share of the other phase.
    factors = np.clip(products / powers, 0, 2 * np.minimum(brighter, 2)) * (beside != rows[:, None])
    explained = factors * (2 * products - factors * powers)
    best = np.arange(rows.size), explained.argsort(axis=1)[:, -2]  # the likest may hold a spike too
    alike = explained[best] > np.vecdot(own, own) / 3
    shared[:, lines] = (alike * factors[best])[:, None] * others[best]
    return shared


def spike_counts(
    spectra: np.ndarray, terms: np.ndarray, filters: np.ndarray, whiten: np.ndarray, gain: float
) -> np.ndarray:
    """Return the counts of all spikes in spectra whose amounts of `terms` the `filters` give."""
    excess, rows, used = np.zeros(spectra.shape), np.arange(len(spectra)), whiten > 0
    if rows.size:
        excess[:, used] = _whole_spikes(spectra[:, used], terms[:, used], whiten[used], gain)
    # What is left lies outside the fitted channels, or among other misfit.
    for _ in range(whiten.size // 20 if rows.size else 0):
        own = spectra[rows] - excess[rows]
        residual = own - own @ filters.T @ terms
        hit, at, around = find_spikes(own, residual, gain)
        if not hit.size:
            break
        # The fit had followed the spike. This is the excess over a fit without its channels.
        rows, hat = rows[hit], terms.T[at] @ filters.T[at].swapaxes(1, 2)
        left = np.take_along_axis(residual[hit], at, axis=1) - around * ~used[at]
        free = np.linalg.pinv(np.eye(at.shape[1]) - hat, rcond=0.05)
        excess[rows[:, None], at] += (free @ left[..., None])[..., 0]
    return excess


def find_spikes(
    spectra: np.ndarray, residual: np.ndarray, gain: float
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Test the highest residual of each spectrum. `gain` is the counts per electron.

    Return which of them have a spike, the three channels that a camera spreads it over, and
    the residual around those.
    """
    last, top = residual.shape[1] - 1, residual.argmax(axis=1)
    rows = np.arange(len(spectra))
    height = residual[rows, top]
    level = np.abs(spectra[rows, top] - height)
    # Where counts are few, a Poisson tail reaches far beyond its standard deviations.
    least = SMALLEST_ALONE * level + FEW_ELECTRONS * gain
    found = np.flatnonzero(height > least)
    if not found.size:
        return found, found, found
    residual, top = residual[found], np.clip(top[found], 1, last - 1)[:, None]
    hit, beside = top + np.arange(-1, 2), top + np.array([-4, -3, -2, 2, 3, 4])
    around = np.take_along_axis(residual, last - np.abs(last - np.abs(beside)), axis=1)
    around = np.median(around, axis=1, keepdims=True)
    excess = np.take_along_axis(residual, hit, axis=1) - around
    levels = np.abs(spectra[found] - residual)
    floor = levels.mean(axis=1) / 10 + 1e-30
    scatter = robust_std(residual / np.sqrt(levels + floor[:, None]), axis=1)
    # Where a background was subtracted, the noise is no less for the counts being few.
    noise = np.maximum(scatter * np.sqrt(level[found] + floor), robust_std(residual, axis=1))
    real = excess.max(axis=1) > least[found] + significance_among(last, SIGNIFICANCE) * noise
    return found[real], hit[real], around[real]


def _whole_spikes(
    spectra: np.ndarray, terms: np.ndarray, whiten: np.ndarray, gain: float
) -> np.ndarray:
    """Return the counts of the spikes in spectra that are fitted with `terms`, and 0 elsewhere.

    On a white line the fit follows a spike, and the highest residual may lie beside it. So a spike
    is the run of channels without which the fit improves most, if the rest then fits around it.
    Its counts are the excess over a fit without any of the spectrum's spikes.
    """
    basis = np.linalg.qr((terms * whiten).T)[0]
    values, size = spectra * whiten, whiten.size
    residual = values - values @ basis @ basis.T
    hit, rows, channels = np.zeros(values.shape, bool), np.arange(len(values)), np.arange(size)
    for _ in range(size // 20):  # each round takes one from a spectrum
        known = hit[rows]
        first, width, gained = _best_runs(residual[rows] * ~known, basis)
        distance = np.maximum(first[:, None] - channels, channels - (first + width - 1)[:, None])
        run, kept = distance <= 0, (distance > 0) & ~known
        weighted = basis.T * kept[:, None]
        inverse = np.linalg.pinv(weighted @ basis, hermitian=True)
        fit = (inverse @ (weighted @ values[rows, :, None]))[..., 0] @ basis.T
        left = values[rows] - fit
        # Another valence or a shift leaves a misfit beside the run too.
        beside = kept & (distance <= 8)
        noise = np.maximum(
            np.sum(left**2 * beside, axis=1) / np.maximum(beside.sum(axis=1), 1),
            robust_std(left, axis=1) ** 2,
        )
        # That test lets the floor be half of a lone residual's. A spike's own tail needs none.
        tail = (known & (distance == 1)).any(axis=1, keepdims=True)
        least = SMALLEST_ALONE / 2 * np.abs(fit) * ~tail + FEW_ELECTRONS * gain * whiten
        real = (run & ~known & (left > least)).any(axis=1) & (np.sum(left * run, axis=1) > 0)
        real &= (
            gained > (significance_among(size, SIGNIFICANCE) ** 2 + SIGNIFICANCE * width) * noise
        )
        rows = rows[real]
        if not rows.size:
            break
        hit[rows], residual[rows] = ~kept[real], left[real]
    return residual * hit / whiten


def count_spikes(spikes: np.ndarray) -> int:
    """Return the number of runs of channels in the spikes of a `Reading`."""
    steps = np.diff(np.unique(spikes[:, :3], axis=0), axis=0, prepend=-1)
    return int(np.count_nonzero((steps != [0, 0, 1]).any(axis=1)))


def _best_runs(
    residual: np.ndarray, basis: np.ndarray, widest: int = 5
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Return the start and width of the run that explains most of each residual, and how much.

    Freeing a run lowers the sum of squares by r (1 - H)⁻¹ r, with its residuals r and its block H
    of the projection on the orthonormal `basis`. A further channel must lower it significantly.
    """
    starts, gains, widths = [], [], np.arange(1, widest + 1)
    for width in widths.tolist():
        block = sliding_window_view(basis, width, axis=0)
        free = np.linalg.inv((1 + 1e-6) * np.eye(width) - block.swapaxes(1, 2) @ block)
        runs = sliding_window_view(residual, width, axis=1).swapaxes(0, 1)
        excess = runs @ free
        gained = np.einsum("crw,crw->cr", excess, runs) * (excess @ np.ones(width) > 0)
        starts.append(gained.argmax(axis=0))
        gains.append(gained.max(axis=0))
    left = np.maximum(np.vecdot(residual, residual) - gains, 1e-300)
    best = np.argmin(len(basis) * np.log(left) + SIGNIFICANCE**2 * widths[:, None], axis=0)
    return np.choose(best, starts), widths[best], np.choose(best, gains)
