"""An uneven amorphous layer on the crystal."""

import numpy as np
import pytest

from tests.support import error, ideal, quiet, raw, total_error


def errors_and_stated(seeds, **instrument):
    cube = ideal(thickness=14, ml_ms=0.05)
    found = []
    for seed in seeds:
        counts = raw(cube, seed, noise="poisson", peak_counts=1e4, dispersion=1.0, **instrument)
        with quiet():
            result = counts.extract_emcd()
        found.append((error(result, counts), total_error(result)))
    return np.transpose(found)


def test_an_uneven_oxide_leaves_the_ratio_within_its_errors():
    errors, stated = errors_and_stated(range(3, 15, 2), oxide=2.0)
    assert np.abs(errors / stated).max() < 2.5
    assert np.sqrt(np.mean(errors**2)) < 0.025


@pytest.mark.parametrize("exponent_spread", [0.0, 0.3])
def test_a_bare_crystal_is_not_given_the_errors_of_a_layer(exponent_spread):
    _, bare = errors_and_stated(range(2), exponent_spread=exponent_spread)
    _, covered = errors_and_stated(range(2), exponent_spread=exponent_spread, oxide=2.0)
    assert bare.max() < 0.75 * covered.min()
