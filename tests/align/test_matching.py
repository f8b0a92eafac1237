"""The search and the least squares, on images whose offset is known."""

import numpy as np
import pytest
from scipy.special import expit

from emcd_hs.align.images import ScanImages, gradient_noise, gradients, smoothed
from emcd_hs.align.matching import find_offset
from emcd_hs.align.offset_search import correlate
from emcd_hs.model.priors import PRIORS

OWN = PRIORS.registration
WAVES = np.random.default_rng(3).normal(0, 0.4, (30, 3))


def grains(y, x):
    return 1 + 0.05 * sum(np.cos(a * y + b * x + 20 * phase) for a, b, phase in WAVES)


def scan(sample, offset, noise, rng, shape=(32, 40)):
    """Return a scan whose share of the element is the `sample`, with counts that show nothing."""
    y, x = np.indices(shape) - np.reshape(offset, (2, 1, 1))
    edge, counts = sample(y, x) + rng.normal(0, noise, shape), rng.normal(1, 1e-4, shape)
    return ScanImages.of(edge, np.full(shape, noise**2), counts, np.ones(shape, bool), OWN)


@pytest.mark.parametrize("shape", [(200, 200), (1, 40000)])
def test_the_noise_of_the_gradients_is_as_stated(shape, rng):
    power = np.sum(gradients(smoothed(rng.standard_normal(shape), OWN)) ** 2) / np.prod(shape)
    assert power == pytest.approx(gradient_noise(shape, OWN), rel=0.06)


def test_a_multiple_of_an_image_correlates_fully_at_its_shift(rng):
    whole = rng.standard_normal((2, 2, 30, 30)).astype(np.float32)
    alike = correlate(whole[..., 3:23, :20], -2 * whole[..., :20, 5:25], OWN).alike
    assert alike[:, 19 + 3, 19 - 5] == pytest.approx(-1, abs=1e-4)


@pytest.mark.parametrize(("shape", "offset"), [((32, 40), (-4.3, 6.55)), ((1, 90), (0, 7.4))])
def test_an_offset_is_found_to_a_twentieth_of_a_pixel(shape, offset, rng):
    found = find_offset(*(scan(grains, at, 0.003, rng, shape) for at in ((0, 0), offset)), OWN)
    assert found.offset == pytest.approx(offset, abs=0.05)
    assert not found.findings


def test_the_covariance_is_about_the_scatter_of_the_offset(rng):
    found = [
        find_offset(*(scan(grains, at, 0.08, rng) for at in ((0, 0), (2.3, -1.4))), OWN)
        for _ in range(40)
    ]
    scatter = np.std([each.offset for each in found], axis=0)
    stated = np.sqrt(np.mean([np.diag(each.covariance) for each in found], axis=0))
    assert stated / scatter == pytest.approx(1.3, abs=0.6)


def test_a_straight_interface_fixes_the_offset_across_it_alone(rng):
    def interface(y, x):
        return 0.2 + expit(x - 20) + 0 * y

    found = find_offset(*(scan(interface, at, 0.01, rng) for at in ((0, 0), (3, 2.4))), OWN)
    assert found.offset == pytest.approx((0, 2.4), abs=0.05)
    along, across = np.sqrt(np.diag(found.covariance))
    assert along > 10 * across
