import numpy as np
import pytest
from scipy.special import softmax
from scipy.stats import multivariate_normal

from emcd_hs.model.priors import PRIORS
from emcd_hs.model.sizes import measure_sizes

X = np.linspace(-1, 1, 20)
DESIGN = 1e3 * np.array([np.exp(-X), X, X**2, np.sin(5 * X)])
OWNER = np.array([0, 1, 1, 2])
PLAUSIBLE = np.array([2.0, 1.0, 0.5, 1.0])


def samples(rng, sizes, count):
    return rng.normal(0, sizes, (count, len(sizes))) @ DESIGN + rng.normal(size=(count, X.size))


def test_the_sizes_of_overlapping_effects_are_recovered(rng):
    sizes = PLAUSIBLE * [1, 0.01, 0.01, 0.1]
    likeliest, rms = measure_sizes(DESIGN, samples(rng, sizes, 200), OWNER, PLAUSIBLE, PRIORS)
    np.testing.assert_allclose([likeliest, rms], [sizes, sizes], rtol=0.2)


def test_one_effect_gets_the_moments_of_its_gaussian_posterior(rng):
    design, plausible = DESIGN[1:3] / 1e3, PLAUSIBLE[1:3]
    drawn = rng.normal(0, 0.3 * plausible, (4, 2)) @ design + rng.normal(size=(4, X.size))
    factors = np.logspace(-3, 1, 13)
    unit = design.T * plausible**2 @ design
    likelihoods = [
        multivariate_normal.logpdf(drawn, cov=np.eye(X.size) + factor**2 * unit).sum()
        for factor in factors
    ]
    weights = softmax(likelihoods + np.log(np.where(factors > 1.1, 0.01, 1)))
    likeliest, rms = measure_sizes(design, drawn, np.array([0, 0]), plausible, PRIORS)
    assert likeliest == pytest.approx(np.exp(weights @ np.log(factors)) * plausible)
    assert rms == pytest.approx(np.sqrt(weights @ factors**2) * plausible)


def test_without_samples_the_sizes_stay_plausible():
    sizes = measure_sizes(DESIGN, np.zeros((0, X.size)), OWNER, PLAUSIBLE, PRIORS)
    np.testing.assert_array_equal(sizes, [PLAUSIBLE, PLAUSIBLE])
