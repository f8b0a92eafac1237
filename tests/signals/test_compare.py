"""`compare`: whether two ratios differ."""

from functools import cache
from itertools import combinations

import numpy as np
import pytest
from scipy.stats import norm

import emcd_hs
from tests import support
from tests.benchmarks.elements import sample
from tests.results import result_of

cube = cache(lambda seed, ml_ms=0.05: sample("cube", 1e5, seed, ml_ms))


def test_different_ratios_are_told_apart():
    a, b = cube(0, 0.1), cube(1)
    found = emcd_hs.compare(a, b)
    assert found.difference == pytest.approx(a.ml_ms - b.ml_ms)
    assert found.p_value == pytest.approx(2 * norm.sf(found.difference / found.error))
    assert found.p_value < 1e-3
    assert "the ratios differ" in str(found)
    assert emcd_hs.compare(b, a).error == pytest.approx(found.error)


def test_equal_ratios_seldom_differ():
    results = [sample("pair", 1e4, seed) for seed in range(12)]
    p = [emcd_hs.compare(a, b).p_value for a, b in combinations(results, 2)]
    assert np.mean(np.less(p, 0.05)) <= 0.05


def test_shared_errors_cancel_and_noise_does_not():
    a, b = cube(0), cube(1)
    noise = np.hypot(*(support.rules(each).ml_ms_std for each in (a, b)))
    assert noise < emcd_hs.compare(a, b).error < np.hypot(*map(support.total_error, (a, b)))


def test_the_normalisation_window_of_the_papers_method_cancels():
    result = result_of("mcr")
    own = np.sqrt(2) * support.rules(result).get_item("ml_ms_std", 0)
    assert support.rules(result).ml_ms_systematic > 0
    assert emcd_hs.compare(result, result).error == pytest.approx(own, abs=1e-9)


def test_other_limits_are_no_difference_between_samples():
    a, b = cube(0), cube(0).deepcopy()
    b.sum_rules((705, 718, 725))
    assert abs(a.ml_ms - b.ml_ms) > 4 * support.total_error(a)
    with pytest.warns(emcd_hs.EMCDWarning, match="The limits differ"):
        assert emcd_hs.compare(a, b).p_value > 0.05


def test_other_methods_are_warned_of():
    with pytest.warns(emcd_hs.EMCDWarning, match="different methods"):
        emcd_hs.compare(cube(0), result_of("mcr"))


@pytest.mark.parametrize(
    ("other", "error", "words"),
    [
        (lambda: result_of("no signal"), ValueError, "b has no ratio, as no signal was detected"),
        (lambda: result_of("pair") * 2, ValueError, "b has no ratio with errors"),
        (lambda: support.ideal("Co").extract_emcd(), ValueError, "Fe L2,3 and b of Co L2,3"),
        (lambda: 0.05, TypeError, "b is a float"),
    ],
)
def test_what_cannot_be_compared_is_refused(other, error, words):
    with pytest.raises(error, match=words):
        emcd_hs.compare(cube(0), other())
