"""What an amorphous layer, such as oxide or carbon, can leave in the sum over a pattern.

A layer has its own ratio of edge to background, and a diffuse map. The weights are blind to that
map, but not to the layer's unevenness, whose broadest part can follow the dichroic map. The blind
weights then miss it. It leaves a step under the lines that is lost in the noise beside them, and
still moves the ratio by several errors. The diffuse map is far stronger, and shows its likely size.
"""

import numpy as np

from ...model.priors.baseline import LayerPriors
from ...model.significance import chance_power
from ..angles.projection import Projection


def sizes_from_a_layer(projection: Projection, factor: float, priors: LayerPriors) -> np.ndarray:
    """Return the size of each smooth term in a sum whose weights have the norm `factor`."""
    terms = projection.smooth_terms
    level, exponent = terms.of("background"), terms.of("background exponent")
    if not (projection.is_image and level.any()):
        return np.zeros(terms.sizes.size)
    diffuse, noise = _diffuse_background(projection, priors)
    layer = np.sqrt(max((factor * diffuse) ** 2 - priors.bare_crystal**2, 0))
    size = min(priors.unevenness * layer, priors.plain_step * factor * noise)
    return np.minimum(size * (level + priors.exponent_per_level * exponent), terms.sizes)


def _diffuse_background(projection: Projection, priors: LayerPriors) -> tuple[float, float]:
    """Return the norm of the diffuse part of the background's map, and the noise of one mode.

    A bare crystal's background can have less contrast than its edge, another width and a dark
    level. What those maps describe does not count.
    """
    field, probe = projection.field, projection.probe("background", priors.model_error)
    of_crystal = np.hstack([field.logarithm ** np.arange(3), field.laplacian, field.flat()])
    maps = np.hstack([of_crystal, field.diffuse]) * projection.bins.intensity[:, None]
    diffuse = np.linalg.qr(maps).Q.T[of_crystal.shape[1] :]
    power = np.sum((diffuse @ projection.maps @ probe) ** 2)
    variance = np.mean([projection.noise_of(mode) for mode in diffuse]) * (probe @ probe)
    by_chance = variance * len(diffuse) * chance_power(len(diffuse), priors.significance)
    return float(np.sqrt(max(power - by_chance, 0))), float(np.sqrt(variance))
