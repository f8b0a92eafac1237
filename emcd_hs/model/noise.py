"""The noise model, measured from the data where the spectra have no features.

Cameras have gain and blur, so neither √counts nor the scatter between pixels gives the error of a
sum over channels. Every spectrum, whether single or summed, is given the variance

    σ²(E) = gain · (counts(E) + hidden counts(E)),

raised for the correlation between channels. The hidden counts are those of a background that was
subtracted, whose noise has stayed. The gain is read from probes: combinations of channels outside
the white lines in which a spectrum holds nothing but noise.
"""

from dataclasses import dataclass

import numpy as np
from scipy.optimize import nnls

from ..edges.plasmon import PLASMON
from ..edges.windows import within
from .magnetic import lorentzian_tails
from .options import Options
from .priors import Priors
from .priors.noise import NoisePriors
from .shapes import Shapes
from .significance import significance_among
from .terms import nuisance_terms


@dataclass(frozen=True)
class NoiseProbes:
    """Directions in which a spectrum holds nothing but noise.

    Attributes
    ----------
    variance
        How the noise variance depends on the channel, up to a factor.
    probes
        (channels, n). The mean square of ``spectrum @ probes`` is that factor, for a sum over many
        channels.
    inflation
        How much of the factor comes from correlation between channels.
    """

    variance: np.ndarray
    probes: np.ndarray
    inflation: float

    def level(self, spectrum: np.ndarray) -> float:
        return float(np.mean((spectrum @ self.probes) ** 2))

    @property
    def freedom(self) -> int:
        """The degrees of freedom with which a `level` is measured."""
        return self.probes.shape[1]

    @property
    def channel_weights(self) -> np.ndarray:
        """How much each channel's variance adds to the `level`."""
        weights = np.mean(self.probes**2, axis=1)
        return weights / (weights @ self.variance)


def noise_probes(
    shapes: Shapes, samples: np.ndarray, options: Options, exposure: np.ndarray | float = 1.0
) -> NoiseProbes:
    """Return probes for data whose noise is like that of `samples`, a few difference spectra.

    No effect that the `options` allow counts as noise. `exposure` is each channel's relative dose.
    """
    energy, windows, tuned = shapes.energy, shapes.windows, shapes.priors.noise
    # A pre-edge that was filled with zeros has lost its noise, but is no better known for that.
    measured = windows.off_edge(energy) & samples.any(axis=0)
    if np.count_nonzero(measured) < tuned.fewest_probes:
        measured = windows.off_edge(energy)
    variance = _variance_shape(shapes, samples, measured) / exposure
    off = np.flatnonzero(measured)
    width = -(-off.size // tuned.blocks)
    count = off.size // width

    # The probes are the combinations of block means that none of the spectrum's features enters.
    features = _features(shapes, options, count)[: max(1, count - tuned.fewest_probes)]
    features = (features / np.sqrt(variance))[:, off]
    blocks = (np.arange(off.size)[:, None] // width == np.arange(count)) / np.sqrt(width)
    free = np.linalg.qr((features @ blocks).T, "complete")[0][:, len(features) :]

    # A camera's blur raises the variance of a block less than that of a sum over many channels.
    basis = np.linalg.qr(features.T)[0]
    white = samples[:, off] / np.sqrt(variance[off])
    correlation = _correlation(white - white @ basis @ basis.T, len(features), tuned)
    lags = np.arange(1, correlation.size + 1)
    in_long_sum = 1 + 2 * correlation.sum()
    in_block = 1 + 2 * correlation @ np.maximum(1 - lags / width, 0)
    probes = np.zeros((energy.size, free.shape[1]))
    probes[off] = blocks @ free * np.sqrt(in_long_sum / in_block / variance[off, None])
    return NoiseProbes(variance, probes, float(in_long_sum))


def _features(shapes: Shapes, options: Options, blocks: int) -> np.ndarray:
    """Return all that is not noise outside the white lines, with the most important first."""
    energy, windows, tuned = shapes.energy, shapes.windows, shapes.priors.noise
    after = np.maximum(energy - windows.post_edge[0], 0)
    beyond_lines = energy > windows.edge.second
    long_tails = [np.exp(-after / length) * beyond_lines for length in tuned.tail_lengths_ev]
    # Structure half as wide as a plasmon may be the lines' echo.
    span = np.ptp(windows.post_edge)
    waves = min(int(2 * span / PLASMON[1]), max(blocks - tuned.blocks_kept_from_echoes, 0))
    post_edge = within(energy, windows.post_edge)
    echoes = [np.cos(np.pi * order * after / span) * post_edge for order in range(2, waves + 1)]
    smooth = nuisance_terms(shapes, options, "off the lines").spectra
    # The table of effects starts with the scale, and the background's level and exponent.
    largest, others = smooth[:3], smooth[3:]
    tails = lorentzian_tails(energy, windows.peaks)
    return np.array([*largest, *tails, *others, *long_tails, *echoes])


def _variance_shape(shapes: Shapes, samples: np.ndarray, measured: np.ndarray) -> np.ndarray:
    """Return the summed spectrum, plus the hidden counts of a background that was subtracted."""
    spectrum, windows, tuned = shapes.total, shapes.windows, shapes.priors.noise
    if shapes.raw:
        return np.maximum(spectrum, tuned.least_share_of_background * shapes.background)
    before = within(shapes.energy, windows.pre_edge) & measured
    after = within(shapes.energy, windows.post_edge) & measured
    hidden = np.inf
    if min(before.sum(), after.sum()) > 2:  # a second difference takes three channels
        quiet, loud = (np.mean(np.diff(samples[:, side], 2) ** 2) for side in (before, after))
        if loud > quiet:
            # The two variances are as (pre-edge + hidden) to (step + hidden).
            pre_edge = max(spectrum[before].mean(), 0)
            hidden = (quiet * shapes.step - loud * pre_edge) / (loud - quiet)
    least, most = shapes.step * np.array(tuned.hidden_steps)
    return np.maximum(spectrum, 0) + np.clip(hidden, least, most)


def _correlation(residuals: np.ndarray, fitted: int, tuned: NoisePriors) -> np.ndarray:
    """Return the correlation between channels 1, 2, ... apart, as far as it is significant.

    The `residuals` are what is left of some spectra after `fitted` smooth terms.
    """
    size = residuals.shape[1]
    power = np.sum(residuals**2, axis=1, keepdims=True)
    unit = residuals / np.sqrt(np.where(power > 0, power, 1))
    # The fit has lowered every lag by this share of the correlation's sum.
    loss = min(fitted / size, tuned.largest_loss_of_one_lag)
    error = 1 / np.sqrt(residuals.size)
    found: list[float] = []
    for lag in range(1, min(tuned.longest_blur_channels, size // tuned.spans_per_lag) + 1):
        value = float(np.sum(unit[:, lag:] * unit[:, :-lag]) / len(unit))
        significance = tuned.further_lag_significance if found else tuned.blur_significance
        unstable = lag > 1 and 2 * lag * loss > tuned.largest_loss_of_all_lags
        if value + loss < significance * error or unstable:
            break
        found.append(value)
    measured = np.array(found)
    total = (1 + 2 * measured.sum()) / (1 - 2 * loss * np.sum(1 - measured))
    return measured + loss * total * (1 - measured)


@dataclass(frozen=True)
class Gain:
    """The variance of single spectra, whose counts differ from place to place.

    It is ``scale · (gain · counts + floor + share · misfit)``, hidden counts included. The floor is
    the camera's own noise. The share of a spectrum's misfit stands for hidden counts that vary over
    the scan. Each bin of q has a `scale` of its own.
    """

    gain: float
    floor: float
    share: float
    scale: np.ndarray

    def __call__(self, counts: np.ndarray, misfit: np.ndarray) -> np.ndarray:
        variance = self.gain * np.maximum(counts, 0) + self.floor + self.share * misfit
        return self.scale * variance


def fit_gain(
    noise: NoiseProbes, spectra: np.ndarray, hidden: np.ndarray, misfit: np.ndarray, priors: Priors
) -> Gain:
    """Fit the scatter of spectra (s, bins of q, channels) against their counts.

    `hidden` are the hidden counts of each channel, and `misfit` each one's mean squared residual.
    """
    weights, tuned = noise.channel_weights, priors.noise
    flat = spectra.reshape(-1, weights.size)
    counts = (flat @ weights.astype(flat.dtype) + hidden @ weights) / weights.sum()
    counts = counts.reshape(misfit.shape)
    probed = (flat @ noise.probes.astype(flat.dtype)).reshape(*misfit.shape, -1)
    if len(spectra) > 1:  # what all s share, such as a gain pattern, is no scatter
        size = np.abs(counts)[..., None]
        shared = np.sum(size * probed, axis=0) / np.maximum(np.sum(size**2, axis=0), 1e-300)
        probed = (probed - size * shared) * np.sqrt(len(spectra) / (len(spectra) - 1))
    observed = np.mean(np.square(probed, dtype=float), axis=2) / weights.sum()
    if not observed.any():
        return Gain(0.0, 0.0, 0.0, np.ones(misfit.shape[1]))

    freedom = probed.shape[2]
    terms = np.array([np.maximum(counts, 0), np.ones(counts.shape), misfit])
    fits = [_fit_variances(terms[:used], observed, freedom, tuned) for used in (1, 2, 3)]
    # The misfit holds the probes themselves, so by chance alone it lowers the deviance by about
    # one for each probe that it contains.
    by_chance = misfit.size * freedom**2 / np.count_nonzero(weights)
    penalties = tuned.further_term_significance**2 * np.arange(3) + [0, 0, by_chance]
    best = fits[int(np.argmin([fit.deviance for fit in fits] + penalties))]

    # A bin has a scale of its own as far as its scatter differs from the others' beyond chance.
    used = np.maximum(best.typical.sum(axis=0), 1)
    excess = np.sum((observed / best.expected - 1) * best.typical, axis=0) / used
    chance = tuned.own_scale_significance**2 * 2 / (used * freedom)
    gain, floor, share = np.pad(best.coefficients, (0, 3 - best.coefficients.size))
    return Gain(gain, floor, share, scale=1 + excess**3 / (excess**2 + chance))


@dataclass(frozen=True)
class _VarianceFit:
    """Non-negative `coefficients`, the variances that they give, and which were no outliers."""

    coefficients: np.ndarray
    expected: np.ndarray
    typical: np.ndarray
    deviance: float


def _fit_variances(
    terms: np.ndarray, observed: np.ndarray, freedom: int, tuned: NoisePriors
) -> _VarianceFit:
    """Fit variances that were each measured with `freedom` degrees of freedom.

    Their errors are proportional to themselves, so the weights follow the fit over a few rounds.
    """
    measured = observed > 0
    least = tuned.least_share_of_typical * np.median(observed[measured])
    outlier = significance_among(observed.size, tuned.outlier_significance)
    most = (1 + outlier / np.sqrt(freedom)) ** 2
    expected = np.maximum(observed, least)
    for _ in range(4):
        typical = measured & (observed < most * expected)
        matrix = (terms * typical / expected).reshape(len(terms), -1)
        sizes = np.sqrt(np.vecdot(matrix, matrix)) + 1e-300
        coefficients = nnls(matrix.T / sizes, (observed * typical / expected).ravel())[0] / sizes
        expected = np.maximum(np.tensordot(coefficients, terms, 1), least)
    ratios = observed / expected
    # An outlier counts by its logarithm, so that a few cannot decide and many cannot be ignored.
    tail = most * np.log(np.maximum(ratios / most, 1))
    deviance = freedom * np.sum(measured * (np.log(expected) + np.minimum(ratios, most) + tail))
    return _VarianceFit(coefficients, expected, typical, float(deviance))
