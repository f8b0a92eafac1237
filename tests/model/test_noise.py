import numpy as np
import pytest
from scipy.ndimage import gaussian_filter1d

from emcd_hs.model.noise import fit_gain, noise_probes
from emcd_hs.model.options import Options
from emcd_hs.model.priors import PRIORS
from tests.edge_model import BACKGROUND, EDGE, ENERGY, shapes_of

MEAN = 1e3 * (EDGE + BACKGROUND)


def probes_for(shapes, samples):
    return noise_probes(shapes, samples, Options())


@pytest.mark.parametrize("blur", [0, 1.0])
def test_the_probes_give_the_variance_of_a_long_sum_whatever_the_gain_and_blur(blur, rng):
    noise = 7.0 * (rng.poisson(MEAN, (400, ENERGY.size)) - MEAN)
    noise = gaussian_filter1d(noise, blur) if blur else noise
    probes = probes_for(shapes_of(), noise[:16])
    level = np.mean([probes.level(each) for each in noise])
    lines = (ENERGY > 700) & (ENERGY < 730)
    deviation = np.sqrt(level * probes.variance[lines].sum())
    assert deviation == pytest.approx(7 * np.sqrt(MEAN[lines].sum()), rel=0.1)


def test_the_noise_of_a_subtracted_background_is_found_in_the_pre_edge(rng):
    counts = 1e3 * (EDGE + 1.5)
    noise = rng.poisson(counts, (64, ENERGY.size)) - counts
    variance = probes_for(shapes_of(EDGE), noise).variance
    assert variance / variance.max() == pytest.approx(counts / counts.max(), rel=0.15)


@pytest.mark.parametrize(("gain", "floor"), [(1, 0), (5, 0), (5, 4e3)])
def test_gain_and_camera_noise_are_read_from_places_of_unequal_brightness(gain, floor, rng):
    mean = np.geomspace(0.05, 1, 500)[:, None, None] * MEAN * np.ones((2, 1))
    spectra = gain * rng.poisson(mean) + rng.normal(0, np.sqrt(floor), mean.shape)
    residuals = spectra - gain * mean
    probes, misfit = probes_for(shapes_of(), residuals[-16:, 0]), np.mean(residuals**2, axis=2)
    found = fit_gain(probes, spectra, np.zeros(ENERGY.size), misfit, PRIORS)
    counts = gain * mean.mean(axis=2)
    assert found(counts, misfit) == pytest.approx(gain * counts + floor, rel=0.12)
