"""The maps of the estimator, over the original pixels."""

import numpy as np

from ...recording.arrays import batches
from .alignment import Aligned
from .weights import Weights


def pixel_maps(
    aligned: Aligned, weights: Weights, magnetic: np.ndarray
) -> tuple[dict[str, np.ndarray], float]:
    """Return the maps by name, and the RMS that was divided out of the dichroism."""
    working, projection = aligned.data.working, weights.projection
    bins, gains = projection.bins, weights.gains / weights.gains.max()
    share = np.where(bins.lit, projection.edge_share, np.nan)
    # Bins at the rim can hold fewer pixels, which would be a step for the smoothing to blur.
    size = np.sqrt(np.maximum(working.members.ravel(), 1))
    noisy = _refined(weights, magnetic) if projection.smoother.separate else weights.noisy
    smooth = size * projection.smoother.apply(gains, noisy / size)
    emcd, unsmoothed = (image / (bins.inverse_root * share) for image in (smooth, noisy))
    rms = float(np.sqrt(np.average(emcd[bins.lit] ** 2, weights=share[bins.lit])))
    plain, whitened = _residuals(weights)
    binned = {
        "emcd": emcd / rms,
        "unsmoothed": unsmoothed / rms,
        "residual": size * plain / (share * aligned.shapes.step),
        "misfit": np.where(bins.lit, whitened * bins.inverse_root / channel_noise(weights), np.nan),
        "intensity": share / np.where(bins.lit, bins.share, np.nan),
    }
    shape = working.members.shape
    maps = {name: working.to_pixels(image.reshape(shape)) for name, image in binned.items()}
    maps["intensity"] *= working.totals / np.nanmax(working.totals)
    return maps | {name: np.abs(maps[name]) for name in ("residual", "misfit")}, rms


def _refined(weights: Weights, magnetic: np.ndarray) -> np.ndarray:
    """Return the map with less noise, for bins that have no neighbours to smooth it with.

    It was learned beside every nuisance spectrum, and so lost what the magnetic spectrum shares
    with those. That is used again, as far as the bins show that an effect does not vary.
    """
    projection, count = weights.projection, weights.projection.nuisance_count
    lit, own = projection.bins.lit, (magnetic * projection.whiten) @ projection.basis
    if lit.sum() < 3 * count or not (on_lines := own[count:] @ weights.direction):
        return weights.noisy
    shared, noise = own[:count] / on_lines, np.mean(projection.noise_maps[lit] ** 2, dtype=float)
    left = projection.maps[:, :count] - np.outer(weights.noisy, shared)
    # The scatter of what is left, in units of its noise, which it cannot really be below.
    whiten = np.linalg.inv(np.linalg.cholesky(np.eye(count) + np.outer(shared, shared)))
    powers, axes = np.linalg.eigh(np.cov(whiten @ left[lit].T))
    gains = (
        whiten.T @ axes @ ((whiten @ shared) @ axes * noise / np.maximum(powers, noise + 1e-300))
    )
    return weights.noisy + left @ gains


def channel_noise(weights: Weights) -> float:
    """Return the noise of one channel in a typical bin, once the noise is made even."""
    projection = weights.projection
    power = np.mean(projection.noise_maps[projection.bins.lit] ** 2, axis=1)
    return float(np.sqrt(np.median(power) / projection.noise.inflation)) + 1e-30


def _residuals(weights: Weights) -> tuple[np.ndarray, np.ndarray]:
    """Return each bin's √Σ(data − model)², and the RMS of the same with even noise."""
    projection, count = weights.projection, weights.projection.nuisance_count
    used = np.flatnonzero(projection.whiten)
    channels = slice(used[0], used[-1] + 1)
    whiten = projection.whiten[channels]
    keep = np.eye(projection.basis.shape[1])[:, : count + 1]
    keep[count:, -1] = weights.direction
    unit = projection.bins.unit
    spectra = ((projection.basis @ keep).T[:, channels] / whiten).astype(np.float32)
    amounts = (projection.products @ keep).astype(np.float32)
    sums = np.column_stack([whiten**0, whiten**2 / max(used.size - count - 1, 1)]).astype(
        np.float32
    )
    squares = np.empty((len(amounts), 2))
    for part in batches(len(amounts), whiten.size):
        residual = projection.bins.counts[part, channels] * np.float32(1 / unit)
        residual -= amounts[part] @ spectra
        squares[part] = np.square(residual, out=residual) @ sums
    return np.sqrt(squares[:, 0]), np.sqrt(squares[:, 1])
