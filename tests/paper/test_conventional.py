import numpy as np
import pytest

import emcd_hs
from tests import support
from tests.results import WINDOWS, raw_cube, raw_pair, result_of
from tests.support import energy_of, plain_ratio, rules


def by_hand(edges, energy):
    after = (energy >= 750) & (energy <= 780)
    first, second = edges / edges[:, after].mean(axis=1, keepdims=True)
    return first - second


def test_it_repeats_hyperspys_own_recipe():
    energy, result = energy_of(raw_pair()), result_of("conventional")
    edges = [
        support.spectra(counts.astype(float), energy)
        .remove_background((665.0, 698.0), fast=False, show_progressbar=False)
        .data
        for counts in raw_pair().data
    ]
    expected = by_hand(np.array(edges), energy)
    assert result.data == pytest.approx(expected, abs=0.003 * np.abs(expected).max())
    assert result.ml_ms == pytest.approx(plain_ratio(energy, expected, (695, 718, 745)), abs=2e-3)


@pytest.mark.parametrize(("background", "degree"), [("linear", 1), ("constant", 0)])
def test_a_polynomial_background_is_fitted_in_the_window(background, degree):
    pair = raw_pair()
    energy = energy_of(pair)
    before = (energy >= 665) & (energy <= 698)
    flat = pair.data * (energy > 700) + [[3e3], [5e3]] + degree * (energy - 700) * [[4], [-9]]
    flat = flat + np.random.default_rng(0).normal(0, 30, flat.shape)
    fits = [np.polyval(np.polyfit(energy[before], y[before], degree), energy) for y in flat]
    with support.quiet():
        result = emcd_hs.as_emcd(list(flat), energy=energy).single_difference(
            **WINDOWS, background=background
        )
    assert result.data == pytest.approx(by_hand(flat - fits, energy), abs=2e-3)


def test_the_stated_error_includes_the_noise_of_the_backgrounds(rng):
    clean = support.raw(dispersion=1.0)
    pair = emcd_hs.as_emcd(list(support.apertures(clean)[:2]), energy=energy_of(clean))
    found = [rules(support.poisson(pair, 1e6, rng).single_difference(**WINDOWS)) for _ in range(50)]
    scatter = np.std([each.ml_ms for each in found])
    assert np.mean([each.ml_ms_std for each in found]) == pytest.approx(scatter, rel=0.25)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"pre_edge": (600, 690)}, "inside the energy axis"),
        ({"pre_edge": (690, 690.5)}, "holds 2 channels"),
        ({"pre_edge": (740, 760)}, "does not end clear of the first white line"),
        ({"background": "linear"}, "needs its window"),
        ({"pre_edge": (665, 698), "background": "spline"}, "Choose from 'power law'"),
    ],
)
def test_bad_windows_are_named(options, message):
    with pytest.raises(ValueError, match=message):
        raw_pair().single_difference(**options)


def test_a_cube_or_a_pair_without_a_background_gets_the_remedy():
    with pytest.raises(ValueError, match=r"for a pair.*preprocess"):
        raw_cube().single_difference(**WINDOWS)
    with pytest.raises(ValueError, match="background='constant'"):
        raw_pair().preprocess().single_difference(**WINDOWS)


def test_a_window_on_the_foot_of_the_line_draws_a_warning():
    with pytest.warns(emcd_hs.EMCDWarning) as caught:
        raw_pair().single_difference(pre_edge=(665, 706), post_edge=(750, 780))
    assert any("does not end clear" in str(each.message) for each in caught)
