import numpy as np
import pytest

from emcd_hs.model.errors import (
    ErrorModel,
    evaluate_ratio,
    ratio_gradient,
    ratio_interval,
    ratio_slopes,
)
from tests.iron_edge import ENERGY, WINDOWS, dichroism, edge
from tests.support import plain_ratio

SPECTRUM = dichroism()
LEVEL = (ENERGY > 750) / np.count_nonzero(ENERGY > 750)
ERRORS = ErrorModel(
    variance=np.linspace(1e-5, 4e-5, ENERGY.size),
    freedom=np.array(1000),
    terms=edge()[None],
    gains=(LEVEL / (LEVEL @ edge()))[None],
    noise_modes=1e-3 * edge()[None],
    systematic_modes=np.array([0.02 * SPECTRUM * (ENERGY > 718), np.full(ENERGY.size, 2e-4)]),
    variants=np.zeros((0, ENERGY.size)),
)


def evaluate(spectrum):
    return evaluate_ratio(ENERGY, spectrum, WINDOWS.limits, "L2,3", ERRORS)


def plain(spectrum):
    return plain_ratio(ENERGY, spectrum, WINDOWS.limits)


def test_the_statistical_error_and_interval_match_monte_carlo(rng):
    noise = rng.normal(0, np.sqrt(ERRORS.variance), (1000, ENERGY.size))
    noise -= np.outer(noise @ ERRORS.gains[0], ERRORS.terms[0])
    draws = SPECTRUM + noise + rng.normal(size=(1000, 1)) * ERRORS.noise_modes
    assert evaluate(SPECTRUM).std == pytest.approx(np.std([plain(d) for d in draws]), rel=0.07)
    low, high = np.transpose([evaluate(draw).interval for draw in draws])
    truth = plain(SPECTRUM)
    assert np.mean((low < truth) & (truth < high)) == pytest.approx(0.95, abs=0.02)


def test_the_systematic_error_matches_monte_carlo(rng):
    draws = SPECTRUM + rng.normal(size=(1000, 2)) @ ERRORS.systematic_modes
    scatter = np.std([plain(draw) for draw in draws])
    assert evaluate(SPECTRUM).systematic == pytest.approx(scatter, rel=0.07)


def test_the_gradient_predicts_a_small_change_of_the_ratio():
    change = 1e-6 * edge()
    predicted = ratio_gradient(ENERGY, WINDOWS, evaluate(SPECTRUM)) @ change
    assert predicted == pytest.approx(plain(SPECTRUM + change) - plain(SPECTRUM), rel=1e-3)


def test_the_slopes_of_many_ratios_are_those_of_the_sum_rule(rng):
    p, q, step = rng.uniform(1, 2, 50), rng.uniform(-0.3, 0.3, 50), 1e-20j
    by_p, by_q = 2 * q / (9 * (p + step) - 6 * q), 2 * (q + step) / (9 * p - 6 * (q + step))
    expected = np.transpose([by_p.imag, by_q.imag]) / step.imag
    np.testing.assert_allclose(ratio_slopes(p, q, "L2,3"), expected)


@pytest.mark.filterwarnings("error")
def test_each_of_many_ratios_has_its_own_interval():
    # With p exact, the ends are the ratios at q ± 1.96 σ. The last spin may be zero.
    p, q = np.array([1.0, -2.0, 0.1]), np.array([0.1, 0.3, 0.1])
    sigma = np.array([0.01, 0.1, 0.1])
    covariance = sigma[:, None, None] ** 2 * np.diag([0, 1])
    ends = np.array(ratio_interval(p, q, covariance, "L2,3", freedom=1e9))
    far = q + 1.959964 * np.array([-sigma, sigma])
    np.testing.assert_allclose(ends[:, :2], np.sort(2 * far / (9 * p - 6 * far), 0)[:, :2], 1e-5)
    assert ends[:, 2].tolist() == [-np.inf, np.inf]
