import numpy as np
import pytest

from emcd_hs.estimator.fold.sums import add_domains
from emcd_hs.estimator.places.contrast import Contrast
from emcd_hs.estimator.places.weights import weigh_places
from emcd_hs.model.priors import PRIORS
from tests.support import correlation

SHAPE = (1, 40, 40)
Y, X = np.indices(SHAPE)[1:]
ODD = np.array([1, -1])[:, None, None, None] / np.sqrt(2)


def contrast_of(scores):
    """Return the contrast of two equal apertures on an even film, whose m has unit noise."""
    ones = np.ones(SHAPE)
    return Contrast(
        scores=ODD * scores,
        response=np.array([ones, ones]) / 2,
        intensity=ones,
        shares=np.array([ones, ones]) / 2,
        absent=np.full((1, 1, 1), 0.01),
        valid=ones > 0,
        model_variance=0 * ones,
        mixing=np.zeros(2),
        excess=1.0,
    )


def weights_for(scores):
    return weigh_places(contrast_of(scores), np.zeros(1), PRIORS)


@pytest.mark.parametrize("signal", [0, 1])
def test_without_domains_every_place_has_the_same_weight(signal, rng):
    weights = weights_for(signal + rng.normal(size=SHAPE))
    assert weights.values == pytest.approx(np.ones(SHAPE))
    assert not weights.own_noise.any()


def test_domains_too_faint_for_one_pixel_are_found_from_the_neighbours_and_count_alike(rng):
    domains, noise = np.where(X < 28, 1, -1), rng.normal(size=SHAPE)
    weights = weights_for(0.7 * domains + noise)
    assert weights.has_both_domains
    assert correlation(np.sign(weights.values), domains) > 0.85
    assert abs(weights.values.sum()) < 1e-9 * np.abs(weights.values).sum()
    assert abs(correlation(weights.values, noise)) < 3 / np.sqrt(noise.size)


def test_weights_from_a_places_own_value_know_how_much_noise_they_gather(rng):
    board, noise = np.where((X + Y) % 2, 3, -3), rng.normal(size=SHAPE)
    weights = weights_for(board + noise)
    assert weights.source == "own value"
    gathered = np.sum(weights.values * ODD * noise, axis=(1, 2, 3))
    assert weights.own_noise == pytest.approx(gathered, rel=0.25)


def test_the_amplitude_is_blind_to_what_follows_the_intensity():
    contrast, pattern = contrast_of(0), np.array([1.0, -1.0])
    chemistry, magnetism = 5 * contrast.shares, 0.3 * contrast.shares * pattern[:, None, None, None]
    amplitude, _ = contrast.with_amplitudes(chemistry + magnetism, 1.0).amplitude(pattern)
    assert amplitude == pytest.approx(np.full(SHAPE, 0.3))


def test_adding_the_domains_of_two_equal_apertures_swaps_them_in_the_second(rng):
    sums = rng.random((2, 2, 10))
    assert add_domains(*sums, np.full(2, 0.5)) == pytest.approx(sums[0] + sums[1, ::-1])
