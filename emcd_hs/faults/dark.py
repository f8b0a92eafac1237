"""Spectra in which the camera saw no electrons.

The dark level may be anything, so they are known by their shape. Electrons make a core loss fall
with energy or rise at an edge, and give a low loss its peak. Without them a spectrum is flat.
"""

import numpy as np
from scipy.ndimage import uniform_filter1d

from ..model.priors.pixels import PixelPriors
from ..recording.recording import Recording
from ..recording.survey import Outlines

SAMPLED_SPECTRA = 256  # are enough for a median
SPIKELESS_SHARE = 0.95  # of the spectra have no spike among the few channels that give their noise
HIGHEST_NOISE = 2.0  # the relief that the brightest of many flat spectra owe to their noise alone


def dark_core_losses(
    outlines: Outlines, usable: np.ndarray, recording: Recording, priors: PixelPriors
) -> np.ndarray:
    """Return which of the `usable` recordings (s, passes) hold no electrons."""
    dark, energy = np.zeros(usable.shape, bool), recording.energy
    fall = priors.flattest_exponent * energy.std() / np.abs(energy).mean()
    for index, own in enumerate(usable.T):
        blocks = outlines.blocks[:, index].compress(own, axis=1)
        summed = blocks.sum(axis=1, dtype=float)
        subtracted = abs(summed[0]) < priors.subtracted_share * np.ptp(summed)
        noise = outlines.noise[index, own]
        # A few huge spikes must not pass for the noise of all.
        of_sum = np.sqrt(noise.size) * np.median(noise[:: 1 + noise.size // SAMPLED_SPECTRA])
        if summed.std() <= HIGHEST_NOISE * of_sum:
            dark[own, index] = True
        elif not (recording.is_scan and subtracted):
            # Less than that is seen if all spectra lie on a dark level.
            seen = min(fall, summed.std() / np.abs(summed).mean())
            dark[own, index] = _flat(blocks, noise, seen, priors)
    return dark


def _flat(blocks: np.ndarray, noise: np.ndarray, fall: float, priors: PixelPriors) -> np.ndarray:
    """Return which spectra are flat, from their means over `blocks` (blocks, n) and their noise.

    Any background has a relief of at least `fall` times its level. At a low dose, a thin support
    does not show that in one spectrum. So each is pooled with all flat ones of the same level.
    """
    dark, relief = np.zeros(noise.size, bool), relief_of(blocks)
    bright = _bright(relief - HIGHEST_NOISE * noise, priors)
    faintest = priors.dark_share * bright
    flat = np.flatnonzero(relief < np.maximum(priors.flat_significance * noise, faintest))
    if not flat.size:
        return dark

    own = blocks[:, flat].astype(float)
    own = np.minimum(own, np.sort(own, axis=0)[-2])  # the highest block may hold a spike
    variance = np.minimum(noise[flat], np.quantile(noise[flat], SPIKELESS_SHARE)) ** 2
    reach = priors.flat_significance * np.sqrt(variance / len(blocks))
    pooled, count = _pooled(np.vstack([own, variance]), own.mean(axis=0), reach)
    outline, variance = pooled[:-1], np.abs(pooled[-1])
    chance = priors.pooled_significance * np.sqrt(variance / count)

    # To be flat proves nothing unless electrons would have shown: as many as the level says, or if
    # there is no level, as many as in the bright spectra.
    level = outline.mean(axis=0)
    has_level = level > np.sqrt(variance / len(blocks))
    expected = np.where(has_level, np.minimum(fall * level, bright), bright)
    telling = (expected > priors.dark_margin * chance) | (chance < faintest)
    dark[flat] = telling & (outline.std(axis=0) < np.maximum(chance, faintest))
    return _with_stragglers(dark, blocks, priors) if dark.any() else dark


def _with_stragglers(dark: np.ndarray, blocks: np.ndarray, priors: PixelPriors) -> np.ndarray:
    """Add the spectra amid dark ones that are at their level. Their relief is the camera's."""
    amid_dark = uniform_filter1d(1.0 * dark, priors.dark_run, mode="mirror") > 0.5
    asked = np.flatnonzero(dark | amid_dark)
    level = np.median(blocks[:, asked], axis=0)
    lowest, highest = level[dark[asked]].min(), level[dark[asked]].max()
    dark[asked[np.abs(level - (lowest + highest) / 2) <= highest - lowest]] = True
    return dark


def relief_of(blocks: np.ndarray) -> np.ndarray:
    """Return each spectrum's RMS over its blocks (blocks, n), without the highest one."""
    depth = blocks - blocks.min(axis=0)
    highest, count = depth.max(axis=0), len(blocks) - 1
    depth[depth == highest] = 0
    mean = depth.sum(axis=0) / count
    return np.sqrt(np.maximum(np.einsum("bn,bn->n", depth, depth) / count - mean**2, 0))


def _pooled(
    values: np.ndarray, level: np.ndarray, reach: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Return for each spectrum the mean of all within `reach` of its level, and their number."""
    order = np.argsort(level)
    first = np.searchsorted(level[order], level - reach)
    end = np.searchsorted(level[order], level + reach, side="right")
    running = np.pad(values[:, order].cumsum(axis=1), ((0, 0), (1, 0)))
    return (running[:, end] - running[:, first]) / (end - first), end - first


def dark_low_losses(height: np.ndarray, noise: np.ndarray, priors: PixelPriors) -> np.ndarray:
    """Return which low losses have no peak, from their `height` above their own dark level."""
    bright = _bright(height, priors)
    # At a very low dose no peak stands clear of the noise, and those like the rest are kept.
    chance = np.minimum(priors.dark_peak_significance * noise, priors.dim_peak_share * bright)
    return height <= np.maximum(chance, priors.dark_share * bright)


def _bright(values: np.ndarray, priors: PixelPriors) -> float:
    """Return what the bright spectra reach, even if most are dark and one is a flash."""
    most = int(np.ceil(priors.bright_share * values.size)) + (values.size > 2)
    return float(np.partition(values, -most)[-most])
