"""Noise measured from the data, where the spectra have no features.

Cameras have gain and blur, so neither √counts nor the scatter between pixels gives the error of a
weighted sum. The same sum's scatter away from the white lines does.
"""

from dataclasses import dataclass

import numpy as np

from ..edges.plasmon import PLASMON
from ..edges.windows import Windows, within
from .magnetic import lorentzian_tails
from .priors import Priors
from .shapes import Shapes

NOISE_BLOCKS = 64  # of off-edge channels; enough to measure a standard deviation to a tenth
LONGEST_BLUR_CHANNELS = 10  # over which a spectrometer's camera may correlate the noise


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
    shapes: Shapes, smooth: np.ndarray, samples: np.ndarray, exposure: np.ndarray
) -> NoiseProbes:
    """Return probes for data whose noise is like that of `samples`, a few difference spectra.

    `smooth` are the nuisance spectra, and `exposure` is each channel's relative dose.
    """
    energy, windows = shapes.energy, shapes.windows
    # A pre-edge that was filled with zeros has lost its noise, but is no better known for that.
    measured = windows.off_edge(energy) & samples.any(axis=0)
    if np.count_nonzero(measured) < 6:
        measured = windows.off_edge(energy)
    variance = _variance_shape(shapes, samples, measured) / exposure
    off = np.flatnonzero(measured)
    after = np.maximum(energy - windows.post_edge[0], 0)
    tails = [
        *lorentzian_tails(energy, windows.peaks),
        *(np.exp(-after / length) * (energy > windows.edge.second) for length in (3, 10)),
    ]
    width = -(-off.size // NOISE_BLOCKS)
    count = off.size // width
    post = within(energy, windows.post_edge)
    phase = np.pi * after / np.ptp(windows.post_edge)
    # Structure half as wide as a plasmon may be the lines' echo, and is not counted as noise.
    waves = min(int(2 * np.ptp(windows.post_edge) / PLASMON[1]), max(count - 30, 0))
    echoes = [np.cos(order * phase) * post for order in range(2, waves + 1)]
    features = np.array([*smooth[:3], *tails[:2], *smooth[3:], *tails[2:], *echoes])
    features = (features / np.sqrt(variance))[: max(1, count - 6), off]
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


def _variance_shape(shapes: Shapes, samples: np.ndarray, measured: np.ndarray) -> np.ndarray:
    """Return the summed spectrum, plus the noise of a background that was subtracted from it."""
    spectrum, windows = shapes.total, shapes.windows
    if shapes.raw:
        return np.maximum(spectrum, 0.1 * shapes.background)
    level, offset = shapes.step, np.inf
    before, after = (
        within(shapes.energy, window) & measured for window in (windows.pre_edge, windows.post_edge)
    )
    if min(before.sum(), after.sum()) > 2:
        low, high = (np.mean(np.diff(samples[:, part], 2) ** 2) for part in (before, after))
        if high > low:
            offset = (low * level - high * max(spectrum[before].mean(), 0)) / (high - low)
    return np.maximum(spectrum, 0) + np.clip(offset, 1e-3 * level, 10 * level)


def _correlation(residuals: np.ndarray, fitted: int) -> np.ndarray:
    """Return the correlation between channels 1, 2, ... apart, as far as it is significant."""
    size = residuals.shape[1]
    power = np.sum(residuals**2, axis=1, keepdims=True)
    unit = residuals / np.sqrt(np.where(power > 0, power, 1))
    # Fitting smooth terms lowers every lag by this share of the correlation's sum.
    taken, error = min(fitted / size, 0.25), 1 / np.sqrt(residuals.size)
    found: list[float] = []
    for lag in range(1, min(LONGEST_BLUR_CHANNELS, size // 6) + 1):
        value = float(np.sum(unit[:, lag:] * unit[:, :-lag]) / len(unit))
        if value + taken < (1.5 if found else 2.5) * error or (lag > 1 and 2 * lag * taken > 0.6):
            break
        found.append(value)
    measured = np.array(found)
    total = (1 + 2 * measured.sum()) / (1 - 2 * taken * np.sum(1 - measured))
    return measured + taken * total * (1 - measured)


def ripple_probes(
    energy: np.ndarray, windows: Windows, priors: Priors
) -> tuple[np.ndarray, np.ndarray]:
    """Return orthonormal ripples before and after the edge, and which of them lie after it.

    They are about as wide as a white line, so they see the noise that it sees, even where the
    camera's blur ties neighbouring channels together.
    """
    probes, sides = [], []
    for side, window in enumerate((windows.pre_edge, windows.post_edge)):
        inside = np.flatnonzero(within(energy, window))
        x = (np.arange(inside.size) + 0.5) / inside.size
        slowest = max(3, round(np.ptp(window) / windows.width / 3))
        orders = np.arange(slowest, max(3 * slowest, 6))[: max(inside.size - 3, 0)]
        ripples = np.cos(np.pi * np.outer(x, orders))
        basis = np.linalg.qr(np.hstack([np.vander(x, 3), ripples]))[0][:, 3:]
        placed = np.zeros((basis.shape[1], energy.size))
        placed[:, inside] = basis.T
        probes.append(placed)
        sides += [bool(side)] * len(placed)
    if not sides:
        raise ValueError(
            "There are too few channels outside the white lines to measure the noise of single "
            f"spectra. Record from {windows.edge.first - 45:.0f} to "
            f"{windows.edge.second + 65:.0f} eV."
        )
    return np.concatenate(probes), np.array(sides)
