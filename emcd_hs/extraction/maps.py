"""The maps of the weighted extraction."""

import numpy as np

from .survey import Survey
from .terms import post_edge_level

BATCH = 256  # bins, so that the residuals stay in the cache


def weighted_maps(survey: Survey) -> tuple[dict[str, np.ndarray], float]:
    """Return the maps over the original pixels, and the RMS divided out of the dichroism."""
    projection, learned, working = survey.projection, survey.learned, survey.working
    lit = projection.lit
    share = np.where(lit, projection.edge_share, np.nan)
    noisy = learned.noisy
    if projection.excluded.shape[1] > 1:  # put back what was kept out of the weights for drift
        lines = projection.products[:, projection.nuisance :] @ learned.direction
        noisy = lines * projection.inverse_root
    # Bins at the rim can hold fewer pixels, which would be a step for the smoothing to blur.
    size = np.sqrt(np.maximum(working.members.ravel(), 1))
    smooth = size * projection.smoother.apply(learned.gains / learned.gains.max(), noisy / size)
    emcd, unsmoothed = (image * projection.root / share for image in (smooth, noisy))
    rms = float(np.sqrt(np.average(emcd[lit] ** 2, weights=share[lit])))
    level = abs(post_edge_level(working.energy, survey.terms, survey.windows)) / projection.unit
    binned = {
        "emcd": emcd / rms,
        "unsmoothed": unsmoothed / rms,
        "residual": size * _residuals(survey) / (share * level),
        "intensity": share / np.where(lit, projection.share, np.nan),
    }
    maps = {
        name: working.to_pixels(image.reshape(projection.shape)) for name, image in binned.items()
    }
    maps["intensity"] *= working.totals / np.nanmax(working.totals)
    maps["residual"] = np.abs(maps["residual"])
    return maps, rms


def _residuals(survey: Survey) -> np.ndarray:
    """Return √Σ(data − model)² of each bin, over the analysed channels."""
    projection = survey.projection
    used = np.flatnonzero(projection.used)
    channels = slice(used[0], used[-1] + 1)
    keep = np.eye(projection.basis.shape[1])[:, : projection.nuisance + 1]
    keep[projection.nuisance :, -1] = survey.learned.direction
    spectra = ((projection.basis @ keep).T[:, channels] / projection.whiten[channels]).astype(
        np.float32
    )
    amounts = (projection.products @ keep).astype(np.float32)
    squares = np.empty(len(amounts))
    for first in range(0, len(amounts), BATCH):
        part = slice(first, first + BATCH)
        residual = projection.counts[part, channels] * np.float32(1 / projection.unit)
        residual -= amounts[part] @ spectra
        squares[part] = np.vecdot(residual, residual)
    return np.sqrt(squares)
