import numpy as np
import pytest
from scipy.stats import multivariate_normal

from emcd_hs.model.mixture import Blocks, Structure, fit_mixture

CHANNELS = 12
X = np.linspace(-1, 1, CHANNELS)
DESIGN = np.array([np.ones(CHANNELS), X, X**2])
VARIANCE = np.linspace(0.01, 0.04, CHANNELS)
SINGLY = Blocks.of(np.arange(CHANNELS, dtype=float), VARIANCE)

SIZES = np.array([[1.0, 0.1, 0.05], [1.0, 1.0, 0.0], [0.5, 0.3, 0.6]])
MEANS = np.array([[0.0, 0.0, 0.0], [0.2, 0.0, 0.1], [0.0, -0.1, 0.0]])
ODDS = np.array([1.0, 0.3, 0.5])
WAVE = 0.1 * np.sin(4 * X)
STRUCTURE = Structure(
    covariances=np.array([0.002 * np.eye(CHANNELS), np.outer(WAVE, WAVE)]),
    kind=np.array([0, 1, 1]),
)


@pytest.fixture
def data(rng):
    return [0.5, 0.15, 0.1] @ DESIGN + rng.normal(0, np.sqrt(VARIANCE))


def mixture(data):
    return fit_mixture(DESIGN, data, SINGLY, SIZES, ODDS, MEANS, STRUCTURE)


def covariance_of_data(hypothesis):
    of_terms = DESIGN.T * SIZES[hypothesis] ** 2 @ DESIGN
    return of_terms + STRUCTURE.covariances[STRUCTURE.kind[hypothesis]] + np.diag(VARIANCE)


def test_blocks_average_their_channels_and_skip_those_labelled_nan():
    blocks = Blocks.of(np.array([2, np.nan, -1, 2]), np.array([1.0, 9.0, 5.0, 3.0]))
    np.testing.assert_allclose(blocks.means, [[0, 0, 1, 0], [0.5, 0, 0, 0.5]])
    np.testing.assert_allclose(blocks.variance, [5, 1])


def test_one_hypothesis_is_ridge_regression(data):
    sizes, means, ripple = SIZES[2], MEANS[2], 0.1
    weighted = DESIGN / (VARIANCE + ripple**2)
    gains = np.linalg.solve(weighted @ DESIGN.T + np.diag(sizes**-2), weighted)
    fit = fit_mixture(DESIGN, data, SINGLY, sizes[None], [1], means, ripple)
    np.testing.assert_allclose(fit.coefficients, means + gains @ (data - means @ DESIGN))
    np.testing.assert_allclose(fit.gains, gains)
    np.testing.assert_allclose(fit.response, gains, atol=1e-12)


def test_a_term_of_size_zero_stays_at_its_mean(data):
    fit = fit_mixture(DESIGN, data, SINGLY, SIZES[1:2], [1], MEANS[1])
    assert fit.coefficients[2] == MEANS[1, 2]
    np.testing.assert_allclose(fit.error_modes[:, 2], 0, atol=1e-100)


def test_hypotheses_count_by_their_odds_times_their_gaussian_evidence(data):
    evidence = [
        multivariate_normal.pdf(data, MEANS[h] @ DESIGN, covariance_of_data(h)) for h in range(3)
    ]
    expected = ODDS * evidence / (ODDS @ evidence)
    assert expected.min() > 0.01
    np.testing.assert_allclose(mixture(data).probabilities, expected)


def test_the_response_is_the_derivative_of_the_coefficients(data):
    step = 1e-6
    differences = [
        (mixture(data + change).coefficients - mixture(data - change).coefficients) / (2 * step)
        for change in step * np.eye(CHANNELS)
    ]
    fit = mixture(data)
    np.testing.assert_allclose(fit.response, np.transpose(differences), atol=1e-7)
    assert np.abs(fit.response - fit.gains).max() > 1e-3


def test_error_modes_are_the_posterior_covariance_without_the_noise(data):
    fit, expected = mixture(data), np.zeros((3, 3))
    for h, probability in enumerate(fit.probabilities):
        prior = np.diag(SIZES[h] ** 2)
        gains = prior @ DESIGN @ np.linalg.inv(covariance_of_data(h))
        apart = MEANS[h] + gains @ (data - MEANS[h] @ DESIGN) - fit.coefficients
        posterior = prior - gains @ DESIGN.T @ prior + np.outer(apart, apart)
        expected += probability * (posterior - gains * VARIANCE @ gains.T)
    np.testing.assert_allclose(fit.error_modes.T @ fit.error_modes, expected, atol=1e-12)


def test_data_without_noise_are_fitted_exactly_however_unequal_the_sizes():
    truth = np.array([3.0, -2e-3, 4e-6])
    quiet = Blocks.of(SINGLY.labels, np.full(CHANNELS, 1e-20))
    fit = fit_mixture(DESIGN, truth @ DESIGN, quiet, np.array([[1e3, 1e-2, 1e-5]]), [1])
    np.testing.assert_allclose(fit.coefficients, truth, rtol=1e-6)
