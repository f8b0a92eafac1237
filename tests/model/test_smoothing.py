import numpy as np
import pytest
from scipy.fft import dctn
from scipy.ndimage import gaussian_filter

from emcd_hs.model.field import Field
from emcd_hs.model.priors import PRIORS
from emcd_hs.model.smoothing import Smoother, low_modes

SHAPE = (24, 40)
Y, X = np.indices(SHAPE)
LOBES = (np.sin(np.pi * (Y - 11.5) / 16) * np.exp(-(((X - 22) / 9) ** 2))).ravel()


def smoother_for(noise, separate=False):
    return Smoother.for_noise(SHAPE, separate, noise.reshape(Y.size, -1), PRIORS.angles.smoothing)


@pytest.fixture
def smoother(rng):
    return smoother_for(rng.normal(size=(*SHAPE, 50)))


def test_the_modes_are_those_of_the_cosine_transform(smoother, rng):
    maps = rng.normal(size=(*SHAPE, 3))
    expected = dctn(maps, axes=(0, 1), norm="ortho").reshape(-1, 3)
    assert smoother.transform(maps.reshape(-1, 3)) == pytest.approx(expected)
    assert smoother.transform(maps[..., 0].ravel()) == pytest.approx(expected[:, 0])
    assert smoother.apply(np.ones(Y.size), LOBES) == pytest.approx(LOBES)


def test_white_noise_has_its_variance_in_every_mode(rng):
    measured = smoother_for(3 * rng.normal(size=(*SHAPE, 400))).measured
    assert measured == pytest.approx(9, rel=0.35)


@pytest.mark.parametrize("blur", [0, 1])
def test_the_filter_is_nearly_as_good_as_one_that_knows_the_map(blur, rng):
    noise = gaussian_filter(rng.normal(size=(*SHAPE, 70)), blur, axes=(0, 1)).reshape(-1, 70)
    smoother = smoother_for(noise[:, :50])
    power = dctn(LOBES.reshape(SHAPE), norm="ortho").ravel() ** 2
    least_error = np.sum(power * smoother.measured / (power + smoother.measured))
    noisy = LOBES + noise[:, 50:].T
    errors = [np.sum((smoother.apply(smoother.gains(one), one) - LOBES) ** 2) for one in noisy]
    assert np.mean(errors) < 4 * least_error


def test_a_map_far_above_its_noise_is_kept(smoother, rng):
    noisy = 1e4 * LOBES + rng.normal(size=Y.size)
    assert smoother.apply(smoother.gains(noisy), noisy) / 1e4 == pytest.approx(LOBES, abs=0.01)


def test_separate_spectra_are_not_mixed(rng):
    smoother, image = smoother_for(rng.normal(size=(*SHAPE, 50)), True), rng.normal(size=Y.size)
    assert np.array_equal(smoother.apply(smoother.gains(image), image), image)


@pytest.mark.parametrize("shape", [SHAPE, (1, 6000), (2, 3)])
def test_low_modes_are_orthonormal_and_sum_to_zero(shape):
    modes = low_modes(shape, 12)
    assert modes @ modes.T == pytest.approx(np.eye(min(12, shape[0] * shape[1] - 1)))
    assert modes.sum(axis=1) == pytest.approx(0, abs=1e-9)


def test_the_laplacian_of_a_gaussian_pattern_has_its_closed_form():
    aspect, width = 1.5, 10
    squares = (aspect * (Y - 12)) ** 2 + (X - 20) ** 2
    field = Field(np.exp(-squares / (2 * width**2)), aspect, PRIORS.angles)
    expected = squares / width**4 - 2 / width**2
    inner = np.s_[4:-4, 4:-4]
    assert field.laplacian.reshape(SHAPE)[inner] == pytest.approx(expected[inner], abs=6e-4)
