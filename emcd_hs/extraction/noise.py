"""Noise measured from the data, where the spectra have no features.

Cameras have gain and blur, so neither √counts nor the scatter between pixels gives the error of a
weighted sum. The same sum's scatter away from the white lines does.
"""

from dataclasses import dataclass

import numpy as np

from ..edges.windows import Windows, within
from .terms import Terms, lorentzian_tails, post_edge_level

BLOCKS = 64  # of off-edge channels; enough to measure a standard deviation to a tenth
FEWEST_PROBES = 6
BROAD = 7.0  # eV; structure this wide after the edge may be a plasmon echo, not noise
LONGEST_BLUR = 10  # channels over which a spectrometer's camera may correlate the noise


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


def noise_probes(
    energy: np.ndarray, samples: np.ndarray, terms: Terms, windows: Windows
) -> NoiseProbes:
    """Return probes for data whose noise is like that of `samples`, a few difference spectra."""
    variance = _variance_shape(energy, samples, terms, windows)
    off = np.flatnonzero(windows.off_edge(energy))
    edge = windows.edge
    after = np.maximum(energy - windows.post_edge[0], 0)
    tails = [
        *lorentzian_tails(energy, [edge.first, edge.second]),
        *(np.exp(-after / length) * (energy > edge.second) for length in (3, 10)),
    ]
    width = -(-off.size // BLOCKS)
    count = off.size // width
    post = within(energy, windows.post_edge)
    phase = np.pi * after / np.ptp(windows.post_edge)
    waves = min(int(np.ptp(windows.post_edge) / BROAD), max(count - 30, 0))
    echoes = [np.cos(order * phase) * post for order in range(2, waves + 1)]
    features = np.array([*terms.smooth[:3], *tails[:2], *terms.smooth[3:], *tails[2:], *echoes])
    features = (features / np.sqrt(variance))[: max(1, count - FEWEST_PROBES), off]
    blocks = (np.arange(off.size)[:, None] // width == np.arange(count)) / np.sqrt(width)
    free = np.linalg.qr((features @ blocks).T, "complete")[0][:, len(features) :]

    basis = np.linalg.qr(features.T)[0]
    white = samples[:, off] / np.sqrt(variance[off])
    correlation = _correlation(white - white @ basis @ basis.T, len(features))
    lags = np.arange(1, correlation.size + 1)
    long_run = 1 + 2 * correlation.sum()
    in_block = 1 + 2 * correlation @ np.maximum(1 - lags / width, 0)
    probes = np.zeros((energy.size, free.shape[1]))
    probes[off] = blocks @ free * np.sqrt(long_run / in_block / variance[off, None])
    return NoiseProbes(variance, probes, float(long_run))


def _variance_shape(
    energy: np.ndarray, samples: np.ndarray, terms: Terms, windows: Windows
) -> np.ndarray:
    """Return the summed spectrum, plus the noise of a background that was subtracted from it."""
    spectrum = terms.smooth[0]
    if terms.raw:
        return np.maximum(spectrum, 0.1 * terms.background) / spectrum.max()
    level = max(post_edge_level(energy, terms, windows), 0.02 * spectrum.max())
    before, after = (within(energy, window) for window in (windows.pre_edge, windows.post_edge))
    low, high = (np.mean(np.diff(samples[:, part], 2) ** 2) for part in (before, after))
    tail = max(spectrum[before].mean(), 0)
    offset = (low * level - high * tail) / (high - low) if high > low else np.inf
    return (np.maximum(spectrum, 0) + np.clip(offset, 1e-3 * level, 10 * level)) / spectrum.max()


def _correlation(residuals: np.ndarray, fitted: int) -> np.ndarray:
    """Return the correlation between channels 1, 2, ... apart, as far as it is significant."""
    size = residuals.shape[1]
    power = np.sum(residuals**2, axis=1, keepdims=True)
    unit = residuals / np.sqrt(np.where(power > 0, power, 1))
    # Fitting smooth terms lowers every lag by this share of the correlation's sum.
    taken, error = min(fitted / size, 0.25), 1 / np.sqrt(residuals.size)
    found: list[float] = []
    for lag in range(1, min(LONGEST_BLUR, size // 6) + 1):
        value = float(np.sum(unit[:, lag:] * unit[:, :-lag]) / len(unit))
        if value + taken < (1.5 if found else 2.5) * error or (lag > 1 and 2 * lag * taken > 0.6):
            break
        found.append(value)
    measured = np.array(found)
    total = (1 + 2 * measured.sum()) / (1 - 2 * taken * np.sum(1 - measured))
    return measured + taken * total * (1 - measured)
