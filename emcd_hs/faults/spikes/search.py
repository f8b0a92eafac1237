"""The search for X-ray spikes, which is the same for every kind of data.

A predictor says what each channel should hold, and the search looks at the residual. A spike is a
run of a few channels in it that stands far above the channels beside it, and has no tails:

    height > √((significance · σ)² + doubt²) + a few electrons
    wall   > steepest fall · foot, and over a share of that least height

Here σ is the noise, and the doubt is how far the prediction itself may be off. The height is the
run's highest value above a bridge across the run. The wall is the lower of its two ends, and the
foot is the mean size of the two values next to it, with an allowance for noise. Both are measured
from a bridge across the run and its feet. Real lines have tails, which limit how steeply they fall.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cache

import numpy as np

from ...model.priors.spikes import SpikePriors
from ...scatter import KINK_NOISE, QUARTILE

FEW_SPECTRA = 16  # so few are all searched again in every round, which costs nothing


@dataclass(frozen=True)
class Prediction:
    """What n spectra should hold, apart from their spikes.

    Attributes
    ----------
    counts, doubt
        (n, channels): the expected counts, and how far off they may be.
    level
        (n, channels): the counts that the variance of the noise is proportional to.
    electron
        (n, 1): the counts of one electron, or a lower bound. The search raises it to fit the noise.
    steepest_fall
        (n): the largest factor by which anything real falls from one channel to the next.
    """

    counts: np.ndarray
    doubt: np.ndarray
    level: np.ndarray
    electron: np.ndarray
    steepest_fall: np.ndarray


@dataclass(frozen=True)
class Runs:
    """Runs of one width that may be spikes, each in a window with the channels beside it.

    Attributes
    ----------
    rows
        (runs): which of the predicted spectra each lies in.
    channels, residual
        (runs, window). Beyond an end of the spectrum, a channel near that end stands in.
    inside
        Where the run lies in the window.
    noise, doubt
        (runs): the standard deviation there, and how far off the prediction may be.
    """

    rows: np.ndarray
    channels: np.ndarray
    residual: np.ndarray
    inside: slice
    noise: np.ndarray
    doubt: np.ndarray

    @property
    def width(self) -> int:
        return self.inside.stop - self.inside.start


class Predictor:
    """What is known of one kind of data."""

    # A bridge is the polynomial through this many channels on either side: a line, or a cubic.
    piers = 1

    def predict(self, spectra: np.ndarray, rows: np.ndarray) -> Prediction:
        """Predict ``spectra[rows]``. The spikes that were found so far are out of `spectra`."""
        raise NotImplementedError

    def reconsider(self, runs: Runs, rows: np.ndarray) -> Runs:
        """Return the runs, which lie in these rows, with a better residual and doubt.

        This is the place for what depends on the run, or would cost too much for every channel.
        """
        return runs

    def foot(self, feet: np.ndarray, noise: np.ndarray, lacking: np.ndarray) -> np.ndarray:
        """Return the size of each run's tails, given its two feet (runs, 2) above the bridge.

        A real line's tails may be lost in the `noise`, or be `lacking` a few counts by chance.
        """
        return np.maximum(np.abs(feet).mean(axis=1), noise) + lacking


def find_spikes(spectra: np.ndarray, predictor: Predictor, priors: SpikePriors) -> np.ndarray:
    """Return the counts of the spikes in spectra (n, channels), and 0 in all other channels."""
    clean, rows = spectra.astype(float), np.arange(len(spectra))
    if not rows.size or spectra.shape[1] <= 2 * priors.widest_channels:
        return np.zeros(spectra.shape)
    # A spike distorts the prediction, so each round takes only the clearest from a spectrum.
    for _ in range(priors.most_in_a_spectrum):
        spikes = _clearest_spikes(clean, rows, predictor, priors)
        hit = spikes.any(axis=1)
        if not hit.any():
            break
        clean[rows] -= spikes
        # Among a few spectra, a spike in one can have hidden those in the others.
        if rows.size > FEW_SPECTRA:
            rows = rows[hit]
    return spectra - clean


def least_height(
    noise: np.ndarray, doubt: np.ndarray, electron: np.ndarray | float, priors: SpikePriors
) -> np.ndarray:
    """Return the height that a spike must exceed."""
    return np.sqrt((priors.significance * noise) ** 2 + doubt**2) + priors.few_electrons * electron


def above_bridge(windows: np.ndarray, span: slice, piers: int) -> np.ndarray:
    """Return the values in `span` of windows (..., channels), less the bridge across them."""
    before, after = slice(span.start - piers, span.start), slice(span.stop, span.stop + piers)
    supports = np.concatenate([windows[..., before], windows[..., after]], axis=-1)
    return windows[..., span] - supports @ _bridge(span.stop - span.start, piers)


def noise_of(
    residual: np.ndarray, level: np.ndarray, least_electron: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Return the standard deviation (n, channels), and the counts of one electron (n, 1).

    Both are measured in each spectrum, since it may have been normalised or corrected for a gain.
    """
    kinks = np.abs(np.diff(residual, 2)) / (QUARTILE * KINK_NOISE)
    # The counts of an electron are the variance over the level, in the brighter channels.
    inner = level[:, 1:-1]
    bright = inner > row_quantiles(inner, 0.5)
    gains = np.sort(np.where(bright, kinks**2 / (inner + 1e-30), 0))
    median = gains[np.arange(len(gains)), -1 - np.count_nonzero(bright, axis=1) // 2, None]
    electron = np.maximum(median, least_electron)
    # Where a background was subtracted, the noise is no less for the counts being few.
    return np.maximum(np.sqrt(electron * level), row_quantiles(kinks, 0.5)), electron


def one_electron(spectra: np.ndarray, priors: SpikePriors) -> np.ndarray:
    """Return the counts (n, 1) of one electron where most channels are empty, and else 0.

    The median noise is zero in such spectra, but their smallest kinks are single electrons.
    """
    kinks = np.sort(np.abs(np.diff(spectra, 2)))
    higher = (np.count_nonzero(kinks, axis=1) * (1 - priors.electron_quantile)).astype(int)
    smallest, median = kinks[np.arange(len(kinks)), -1 - higher], kinks[:, kinks.shape[1] // 2]
    return np.maximum(smallest - median / 2, 0)[:, None]


def row_quantiles(rows: np.ndarray, share: float) -> np.ndarray:
    """Return a quantile (n, 1) of each row, without the overhead of NumPy's."""
    rank = min(int(share * rows.shape[1]), rows.shape[1] - 1)
    return np.partition(rows, rank, axis=1)[:, rank, None]


def count_runs(rows: np.ndarray, channels: np.ndarray) -> int:
    """Return the number of spikes in a sorted list of channels, where adjacent ones are one."""
    return int(rows.size - np.count_nonzero((np.diff(rows) == 0) & (np.diff(channels) == 1)))


def _clearest_spikes(
    spectra: np.ndarray, rows: np.ndarray, predictor: Predictor, priors: SpikePriors
) -> np.ndarray:
    """Return the counts (rows, channels) of at most one spike in each of these spectra."""
    prediction = predictor.predict(spectra, rows)
    residual = spectra[rows] - prediction.counts
    noise, electron = noise_of(residual, prediction.level, prediction.electron)
    spikes, best = np.zeros(residual.shape), np.zeros(rows.size)
    for seen in _abrupt_runs(residual, noise, prediction.doubt, electron, predictor, priors):
        runs = predictor.reconsider(seen, rows[seen.rows])
        own_electron = electron[runs.rows, 0]
        wall, feet = _wall_and_feet(runs, predictor.piers)
        foot = predictor.foot(feet, runs.noise, priors.foot_electrons * own_electron)
        steep = wall > prediction.steepest_fall[runs.rows] * foot
        if not steep.any():
            continue
        heights = above_bridge(runs.residual, runs.inside, predictor.piers)
        least = least_height(runs.noise, runs.doubt, own_electron, priors)
        high = (heights.max(axis=1) > least) & (wall > priors.wall_share * least)
        # The clearest is the one whose removal lowers the sum of squares most.
        merit = np.vecdot(heights, above_bridge(seen.residual, seen.inside, predictor.piers))
        for index in np.flatnonzero(high & steep):
            row = runs.rows[index]
            if merit[index] > best[row]:
                best[row], spikes[row] = merit[index], 0
                spikes[row, runs.channels[index, runs.inside]] = heights[index]
    return spikes


def _abrupt_runs(
    residual: np.ndarray,
    noise: np.ndarray,
    doubt: np.ndarray,
    electron: np.ndarray,
    predictor: Predictor,
    priors: SpikePriors,
) -> Iterator[Runs]:
    """Yield, width by width, the runs that stand well above the channels next to them."""
    size, widest, flank = residual.shape[1], priors.widest_channels, predictor.piers + 1
    # A spike may lie at an end, so the spectrum is continued with the nearest channel clear of it.
    channels = np.concatenate([[widest] * flank, np.arange(size), [size - 1 - widest] * flank])
    padded = residual[:, channels]
    least = priors.step_share * least_height(noise, doubt, electron, priors)
    rise = residual - padded[:, flank - 1 : flank - 1 + size]
    fall = residual - padded[:, flank + 1 : flank + 1 + size]
    steps = np.maximum(rise, fall) > least
    abrupt = np.flatnonzero(steps.any(axis=1))
    if not abrupt.size:
        return
    rise, fall, steps = rise[abrupt], fall[abrupt], steps[abrupt]
    has_step = steps  # whether the run that starts at a channel holds a step
    for width in range(1, widest + 1):
        starts = size - width + 1
        has_step = has_step[:, :starts] | steps[:, width - 1 :]
        # The two ends are added, since a fit may have followed a spike on one side.
        raised = rise[:, :starts] + fall[:, width - 1 :] > least[abrupt, :starts]
        among, first = np.nonzero(has_step & raised)
        if first.size:
            rows, first = abrupt[among, None], first[:, None]
            window, run = first + np.arange(width + 2 * flank), first + np.arange(width)
            yield Runs(
                rows=abrupt[among],
                channels=channels[window],
                residual=padded[rows, window],
                inside=slice(flank, flank + width),
                noise=noise[rows, run].max(axis=1),
                doubt=doubt[rows, run].max(axis=1),
            )


def _wall_and_feet(runs: Runs, piers: int) -> tuple[np.ndarray, np.ndarray]:
    """Return the lower of each run's two ends, and the values (runs, 2) just outside it."""
    start, stop = runs.inside.start, runs.inside.stop
    profile = above_bridge(runs.residual, slice(start - 1, stop + 1), piers)
    # The side of a gap stands above the bridge too, but no higher than its other neighbour.
    higher_foot = np.maximum(runs.residual[:, start - 1], runs.residual[:, stop])
    clearance = runs.residual[:, runs.inside].max(axis=1) - higher_foot
    return np.minimum.reduce([profile[:, 1], profile[:, -2], clearance]), profile[:, [0, -1]]


@cache
def _bridge(width: int, piers: int) -> np.ndarray:
    """Return the matrix from the channels on both sides of a span to their polynomial in it."""
    supports = np.r_[-piers:0, width : width + piers]
    return np.linalg.solve(np.vander(supports).T, np.vander(np.arange(width), supports.size).T)
