"""The weights that sum a cube into one spectrum, and how much nuisance they let through.

The learned map gathers the most signal. But the background and the widening have maps too, and
whatever of them overlaps the weights must be fitted as baseline, which costs precision. Those maps
largely follow the pattern or vary slowly over the field, so the weights are made blind to both, as
far as the signal can afford it.
"""

from dataclasses import dataclass

import numpy as np
from scipy.ndimage import gaussian_filter

from ..preprocessing.drift import gradients
from .projection import LearnedMap, Projection
from .smoothing import polynomials

FEWEST_BINS = 100  # with fewer, the weights cannot spare any freedom
AFFORDABLE = 0.75  # of the signal power that must remain, unless the signal is...
AMPLE = (
    1500.0  # ...this many standard deviations even so; noise then matters less than the baseline
)
LEAST = 0.03  # of the signal power, however ample
EXPOSURE = (0.4, 0.2, 0.04, 0.03, 0.02)  # with none, one, two... of the groups avoided
MARGIN = 1.2  # on the overlap that chance would give, since maps of one pattern resemble each other
NEGLIGIBLE = 1e-3  # size of a nuisance map relative to the dichroic one; rounding reaches it
CHANCE = 5.0  # standard deviations by which a nuisance map must exceed its noise


@dataclass(frozen=True)
class Weights:
    """Weights in units of even noise.

    Attributes
    ----------
    avoided
        Orthonormal maps to which they are blind, as (bins, n).
    self_noise
        The part of their product with the noisy map that is its noise meeting itself.
    exposure
        The fraction of a nuisance term's plausible size that they may still let through.
    """

    map: np.ndarray
    avoided: np.ndarray
    self_noise: float
    exposure: float


def choose_weights(projection: Projection, learned: LearnedMap, raw: bool) -> Weights:
    """Return the learned map, less as many nuisance maps as it can afford to lose."""
    smooth, avoided, exposure = learned.smooth, projection.excluded, EXPOSURE[0]
    if raw and projection.spectra_count >= FEWEST_BINS:
        groups = _nuisance_maps(projection)
        basis = np.linalg.qr(np.column_stack([avoided, *groups]))[0]
        left = 1 - np.cumsum((smooth @ basis) ** 2) / (smooth @ smooth)
        noise = _plain_noise(projection, learned)
        sizes = avoided.shape[1] + np.cumsum([group.shape[1] for group in groups])
        for size, less in zip(sizes, EXPOSURE[1:], strict=True):
            ample = left[size - 1] > LEAST and left[size - 1] * (smooth @ smooth) > AMPLE**2 * noise
            if not (left[size - 1] > AFFORDABLE or ample):
                break
            avoided, exposure = basis[:, :size], less
    extra = projection.smoother.transform(avoided[:, projection.excluded.shape[1] :])
    self_noise = projection.self_noise(learned.gains * (1 - np.sum(extra**2, axis=1)))
    return Weights(smooth - avoided @ (avoided.T @ smooth), avoided, self_noise, exposure)


def leakage(
    projection: Projection, learned: LearnedMap, weights: Weights
) -> tuple[np.ndarray, np.ndarray]:
    """Return how much of each smooth term the weighted sum may hold.

    The first array has rows whose squares sum to the terms' covariance, as the cube shows it. The
    second is the size at which each term would still hide in the noise.

    A term enters the sum only through the cosine modes that its map shares with the weights. Their
    signs are taken as random. Whatever follows the dichroic map is left out, since it cannot be
    told from the magnetic spectrum's own tails.
    """
    count = projection.off_edge_maps.shape[1]
    maps = np.column_stack([learned.noisy, projection.off_edge_maps, _some_noise(projection)])
    maps -= weights.avoided @ (weights.avoided.T @ maps)
    dichroic, maps = maps[:, 0], maps[:, 1:]
    maps -= np.outer(dichroic, weights.map @ maps) / (weights.map @ dichroic)
    modes = projection.smoother.transform(maps)
    power = projection.smoother.transform(weights.map) ** 2
    # Each mode's own pull on the regression above has shrunk its residual by this much.
    power /= (1 - np.minimum(power / power.sum(), 0.7)) ** 2
    powers, directions = np.linalg.eigh((modes[:, :count].T * power) @ modes[:, :count])
    noise = power @ modes[:, count:] ** 2
    chance = noise.mean() * (1.5 + CHANCE * np.sqrt(2 * power @ power) / power.sum())
    spread = np.sqrt(np.maximum(powers - chance, 0))
    # The weights' few modes can be large by chance. A real term shows in all the smooth ones.
    pooled = learned.gains @ modes**2
    by_chance = 1.5 + CHANCE * np.sqrt(2 * learned.gains @ learned.gains) / learned.gains.sum()
    spread *= pooled[:count].max() > by_chance * pooled[count:].mean()
    spread *= pooled[:count].max() > NEGLIGIBLE**2 * (weights.map @ dichroic)
    mix = projection.off_edge_mix
    return MARGIN * (directions * spread).T @ mix, np.sqrt(noise.mean()) * np.linalg.norm(
        mix, axis=0
    )


def _some_noise(projection: Projection) -> np.ndarray:
    return projection.noise_maps[:, :: 1 + projection.noise_maps.shape[1] // 20]


def _plain_noise(projection: Projection, learned: LearnedMap) -> float:
    """Return the noise power in the map's modes, without fine structure of the signal itself."""
    unit = learned.smooth / np.linalg.norm(learned.smooth)
    noise = _some_noise(projection)
    modes = projection.smoother.transform(noise - np.outer(unit, unit @ noise))
    return float(
        np.average(np.mean(modes**2, axis=1), weights=projection.smoother.transform(unit) ** 2)
    )


def _nuisance_maps(projection: Projection) -> list[np.ndarray]:
    """Return groups of likely nuisance maps, in the order in which they are worth avoiding."""
    smooth = gaussian_filter(projection.pattern, 0.7, mode="nearest")
    level = np.log(smooth / smooth.max()).reshape(-1, 1)
    laplacian = sum(gradients(slope)[axis] for axis, slope in enumerate(gradients(smooth)))
    of_pattern = np.column_stack([level, level**2, smooth.ravel(), (laplacian / smooth).ravel()])
    field = polynomials(projection.shape, 2)
    groups = [of_pattern, field, field * level, polynomials(projection.shape, 4, lowest=3)]
    return [group * projection.intensity[:, None] for group in groups]
