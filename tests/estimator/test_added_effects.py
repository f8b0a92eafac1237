"""A new row of the effects table is fitted with no other change, in a pair and in a cube."""

import numpy as np
import pytest

from emcd_hs.estimator.recording_fit import fit_mended
from emcd_hs.faults.mending import mend
from emcd_hs.faults.pixels import reduce_cube
from emcd_hs.model.effects import EFFECTS, Effect
from emcd_hs.model.options import Options
from emcd_hs.model.priors import Priors
from tests.iron_edge import ENERGY, IRON, WINDOWS, dichroism, edge, gaussian
from tests.support import plain_ratio


def stray_light(energy):
    """A broad hump over the start of the post-edge, which no smooth term follows."""
    return 10 * gaussian(energy, 738, 4)


def satellite(energy):
    """A line between the white lines, which ends before the gap between them starts."""
    return 2 * gaussian(energy, IRON.first + 3, 0.6)


def counts(shape, nuisance, rng):
    """Return a pattern whose dichroism changes sign along y, and a nuisance that partly does."""
    y, x = np.meshgrid(*(np.linspace(-1, 1, size) for size in shape), indexing="ij")
    if shape[0] == 1:
        y, x = x, np.zeros(shape)
    pattern, magnetic = np.exp(-(x**2) - y**2), y * np.cos(x)
    lopsided = y * (1 + x + np.sin(4 * x) + np.cos(5 * y) / 2)
    spectra = (
        edge()
        + (ENERGY / IRON.first) ** -3
        + np.multiply.outer(magnetic, 0.15 * dichroism())
        + np.multiply.outer(lopsided, 0.005 * nuisance(ENERGY))
    )
    return rng.poisson(1e8 / y.size * pattern[..., None] * spectra).astype(np.float32)


@pytest.mark.parametrize("mistake", [{"size": 0.0}, {"fitted": "on lines"}])
def test_a_row_that_would_do_nothing_is_refused(mistake):
    with pytest.raises(ValueError, match="'new'"):
        Effect(**{"name": "new", "size": 0.01, "spectra": lambda s: [s.total]} | mistake)


@pytest.mark.parametrize("shape", [(1, 2), (21, 25)], ids=["pair", "cube"])
@pytest.mark.parametrize(
    ("nuisance", "fitted"), [(stray_light, "off the lines"), (satellite, "on the lines")]
)
def test_a_new_effect_is_removed_once_it_is_in_the_table(shape, nuisance, fitted, rng):
    data, truth = counts(shape, nuisance, rng), plain_ratio(ENERGY, dichroism(), WINDOWS.limits)

    def error(priors):
        working = reduce_cube(data.copy(), ENERGY, priors)
        options = Options(spikes=False)
        result = fit_mended(mend(working, options, priors), options, priors)
        return abs(plain_ratio(result.energy, result.magnetic, WINDOWS.limits) - truth)

    new = Effect(name="new", size=0.01, spectra=lambda s: [nuisance(s.energy)], fitted=fitted)
    without, fitted_too = error(Priors()), error(Priors(effects=(*EFFECTS, new)))
    assert without > 0.01
    assert fitted_too < without / 3
