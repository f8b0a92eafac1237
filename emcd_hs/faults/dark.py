"""Spectra in which the camera saw no electrons.

The dark level may be anything, so they are known by their shape. Electrons make a core loss fall
with energy or rise at an edge, and give a low loss its peak. Without them a spectrum is flat.
"""

import numpy as np

from ..model.priors.pixels import PixelPriors
from ..recording.survey import Outlines


def dark_core_losses(
    outlines: Outlines, usable: np.ndarray, is_scan: bool, priors: PixelPriors
) -> np.ndarray:
    """Return which of the `usable` recordings (s, passes) hold no electrons."""
    dark = np.zeros(usable.shape, bool)
    for index, own in enumerate(usable.T):
        blocks = outlines.blocks[:, index].compress(own, axis=1)
        summed = blocks.sum(axis=1, dtype=float)
        subtracted = abs(summed[0]) < priors.subtracted_share * np.ptp(summed)
        if not (is_scan and subtracted):
            dark[own, index] = _flat(blocks, outlines.noise[index, own], priors)
    return dark


def _flat(blocks: np.ndarray, noise: np.ndarray, priors: PixelPriors) -> np.ndarray:
    """Return which spectra are flat, from their means over `blocks` (blocks, n) and their noise.

    A thin support at a low dose also looks flat, one spectrum at a time. So each is pooled with all
    flat ones of the same level, which together would show the fall of the background.
    """
    dark = np.zeros(noise.size, bool)
    relief, chance = _relief(blocks), priors.dark_significance * noise
    bright = _bright(relief, priors)
    faintest = priors.dark_share * bright
    flat = np.flatnonzero(relief < np.maximum(chance, faintest))
    if not flat.size:
        return dark

    # The highest block is cut down to the next, since it may hold a spike.
    own = blocks[:, flat].astype(float)
    own = np.minimum(own, np.sort(own, axis=0)[-2])
    level, chance = own.mean(axis=0), chance[flat]
    level_chance = chance / np.sqrt(len(blocks))
    pooled, count = _pooled(own, level, level_chance)
    least = np.maximum(chance / np.sqrt(count), faintest)

    # To be flat proves nothing unless electrons would have shown, as many as the level says.
    mean = blocks.mean(axis=1, dtype=float)
    expected = np.abs(level) * mean.std() / (np.abs(mean).mean() + 1e-300)
    no_level = (level <= level_chance) | (expected < faintest)
    telling = (bright > least) & (no_level | (expected > least) | (least == faintest))
    dark[flat] = telling & (pooled.std(axis=0) < least)
    return dark


def _relief(blocks: np.ndarray) -> np.ndarray:
    """Return each spectrum's RMS over its blocks (blocks, n), without the highest one."""
    depth = blocks - blocks.min(axis=0)
    highest, count = depth.max(axis=0), len(blocks) - 1
    depth[depth == highest] = 0
    mean = depth.sum(axis=0) / count
    return np.sqrt(np.maximum(np.einsum("bn,bn->n", depth, depth) / count - mean**2, 0))


def _pooled(
    blocks: np.ndarray, level: np.ndarray, reach: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Return for each spectrum the mean of all within `reach` of its level, and their number."""
    order = np.argsort(level)
    first = np.searchsorted(level[order], level - reach)
    end = np.searchsorted(level[order], level + reach, side="right")
    running = np.pad(blocks[:, order].cumsum(axis=1), ((0, 0), (1, 0)))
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
