"""The images that a result shows, over the original pixels."""

import numpy as np

from ...recording.arrays import batches
from .alignment import Aligned
from .weights import Weights


def pixel_maps(
    aligned: Aligned, weights: Weights, magnetic: np.ndarray
) -> tuple[dict[str, np.ndarray], float]:
    """Return the maps by name, and the RMS that was divided out of the dichroism.

    "emcd" and "unsmoothed" are b / a. "residual" is what the model leaves, relative to the edge's
    step, and "misfit" the same relative to the noise. "intensity" is the edge's pattern.
    """
    working, projection = aligned.data.working, weights.projection
    bins = projection.bins
    edge_share = np.where(bins.lit, projection.edge_share, np.nan)
    edge_map = edge_share * bins.inverse_root

    noisy = _denoised_by_nuisance_maps(weights, magnetic) if projection.separate else weights.noisy
    # Bins at the rim can hold fewer pixels, which would be a step for the smoothing to blur.
    root_pixels = np.sqrt(np.maximum(working.members.ravel(), 1))
    gains = weights.gains / weights.gains.max()
    emcd = root_pixels * projection.smoother.apply(gains, noisy / root_pixels) / edge_map
    rms = float(np.sqrt(np.average(emcd[bins.lit] ** 2, weights=edge_share[bins.lit])))

    residual, whitened = _residuals(weights)
    misfit = whitened * bins.inverse_root / channel_noise(weights)
    binned = {
        "emcd": emcd / rms,
        "unsmoothed": noisy / edge_map / rms,
        "residual": root_pixels * residual / (edge_share * aligned.shapes.step),
        "misfit": np.where(bins.lit, misfit, np.nan),
        "intensity": edge_share / np.where(bins.lit, bins.share, np.nan),
    }
    shape = working.members.shape
    maps = {name: working.to_pixels(image.reshape(shape)) for name, image in binned.items()}
    # The bins give the edge's share of the counts, and the pixels the counts in full detail.
    maps["intensity"] *= working.totals / np.nanmax(working.totals)
    for name in ("residual", "misfit"):  # the interpolation can overshoot below zero
        maps[name] = np.abs(maps[name])
    return maps, rms


def channel_noise(weights: Weights) -> float:
    """Return the noise of one channel in a typical bin, once the noise is made even."""
    projection = weights.projection
    noise_maps = projection.noise_maps
    power = np.vecdot(noise_maps, noise_maps)[projection.bins.lit] / noise_maps.shape[1]
    return float(np.sqrt(np.median(power) / projection.noise.inflation)) + 1e-30


def _denoised_by_nuisance_maps(weights: Weights, magnetic: np.ndarray) -> np.ndarray:
    """Return the dichroic map with less noise, for bins that have no neighbours to smooth it with.

    The map was learned only on the part of the magnetic spectrum that no nuisance spectrum can
    mimic. The rest of the signal lies in the nuisance maps, and can be had from those whose effect
    does not really differ between the bins. With b the true map and n the noise of `noisy`,

        noisy = b + n,    nuisance maps = shared · b + effects + their own noise.

    So ``left = nuisance maps − shared · noisy`` holds no b, but holds −shared · n. Regressing on it
    estimates −n, which is then added. The regression divides by the covariance of `left` as the
    bins show it. Where an effect does vary, that is large, and little is taken.
    """
    projection, count = weights.projection, weights.projection.nuisance_count
    lit = projection.bins.lit
    in_basis = (magnetic * projection.whiten) @ projection.basis
    in_noisy = in_basis[count:] @ weights.direction
    if np.count_nonzero(lit) < projection.priors.spectra_per_term * count or in_noisy == 0:
        return weights.noisy
    shared = in_basis[:count] / in_noisy
    left = projection.maps[:, :count] - np.outer(weights.noisy, shared)

    # Noise alone gives `left` the covariance noise · (1 + shared sharedᵀ). Make that round.
    noise = np.mean(projection.noise_maps[lit] ** 2, dtype=float)
    rounding = np.linalg.inv(np.linalg.cholesky(np.eye(count) + np.outer(shared, shared)))
    variances, axes = np.linalg.eigh(np.cov(rounding @ left[lit].T))
    to_axes = axes.T @ rounding
    # Along each axis: the share of the scatter that is noise. More than all of it is chance.
    noise_share = noise / np.maximum(variances, noise + 1e-300)
    return weights.noisy + left @ to_axes.T @ (noise_share * (to_axes @ shared))


def _residuals(weights: Weights) -> tuple[np.ndarray, np.ndarray]:
    """Return each bin's √Σ(data − model)², and the RMS of the same once divided by σ(E).

    The model of a bin is its least-squares mix of the nuisance spectra and the learned lines.
    """
    projection, count = weights.projection, weights.projection.nuisance_count
    analysed = np.flatnonzero(projection.whiten)
    channels = slice(analysed[0], analysed[-1] + 1)
    whiten = projection.whiten[channels]

    def of_model(columns: np.ndarray) -> np.ndarray:
        """Keep the nuisance columns, and mix those of the line forms into one."""
        return np.column_stack([columns[:, :count], columns[:, count:] @ weights.direction])

    spectra = (of_model(projection.basis[channels]).T / whiten).astype(np.float32, order="C")
    amounts = of_model(projection.products).astype(np.float32)
    freedom = max(analysed.size - len(spectra), 1)
    plain_sum, whitened_mean = np.ones(whiten.size, np.float32), np.float32(whiten**2 / freedom)
    plain, whitened = np.empty((2, len(amounts)))
    for part in batches(len(amounts), whiten.size):
        residual = projection.bins.counts[part, channels] * np.float32(1 / projection.bins.unit)
        residual -= amounts[part] @ spectra
        squares = np.square(residual, out=residual)
        plain[part], whitened[part] = squares @ plain_sum, squares @ whitened_mean
    return np.sqrt(plain), np.sqrt(whitened)
