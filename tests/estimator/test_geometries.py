import hyperspy.api as hs
import numpy as np
import pytest
from scipy.ndimage import gaussian_filter1d

import emcd_hs
from tests.support import (
    apertures,
    detected,
    energy_of,
    error,
    ideal,
    raw,
    rules,
    spectra,
    total_error,
)


@pytest.fixture
def cube():
    return raw(ideal("Fe", "three-beam", 12), non_isochromaticity=0)


@pytest.mark.parametrize("count", [2, 4])
def test_raw_spectra_of_separate_apertures(cube, count):
    recorded = apertures(cube)[:count] * np.array([1, 1.3, 0.8, 2])[:count, None]
    result = emcd_hs.as_emcd(list(recorded), energy=energy_of(cube)).extract_emcd()
    assert abs(error(result, cube)) < min(0.01, 2 * total_error(result))


def test_a_shift_between_two_spectra_is_removed(cube):
    shifted = raw(ideal("Fe", "three-beam", 12), non_isochromaticity=0, energy_offset=0.5)
    result = emcd_hs.as_emcd(
        [apertures(cube)[0], apertures(shifted)[1]], energy=energy_of(cube)
    ).extract_emcd()
    assert result.metadata.EMCD.Corrections.energy_shift_range == pytest.approx(0.5, abs=0.05)
    assert abs(error(result, cube)) < 0.02


def test_stated_error_of_a_pair_allows_for_correlated_channels(cube, rng):
    mean = apertures(cube)[:2] * [[5], [6]]
    noisy = (mean + 3 * gaussian_filter1d(rng.poisson(mean) - mean, 0.8) for _ in range(80))
    draws = [
        rules(emcd_hs.as_emcd(list(pair), energy=energy_of(cube)).extract_emcd()) for pair in noisy
    ]
    assert np.mean([d.ml_ms_std for d in draws]) == pytest.approx(
        np.std([d.ml_ms for d in draws]), rel=0.25
    )


def test_a_q_e_image(cube):
    result = cube.inav[30:37].sum(0).extract_emcd()
    assert detected(result)
    assert abs(error(result, cube)) < 0.01
    assert result.get_emcd_map().data.shape == (29,)


@pytest.fixture
def scans(rng):
    """Two spectrum images: m_l/m_s is 0.02 on the left and 0.15 on the right, and nothing below."""
    left, right, none = (
        apertures(raw(ideal(**options), non_isochromaticity=0))[:2]
        for options in ({"ml_ms": 0.02}, {"ml_ms": 0.15}, {"magnetisation": (0, 0, 0)})
    )
    mean = np.empty((2, 12, 8, 261))
    mean[:, :8, :4], mean[:, :8, 4:], mean[:, 8:] = (
        part[:, None, None] for part in (left, right, none)
    )
    return emcd_hs.as_emcd(
        [spectra(side, 660 + 0.5 * np.arange(261)) for side in rng.poisson(3 * mean)]
    )


@pytest.mark.parametrize("lazy", [False, True])
def test_two_spectrum_images_give_maps_over_bins(scans, lazy):
    result = (scans.as_lazy() if lazy else scans).extract_emcd(bins=4)
    ratio, std = (image.data for image in result.get_ratio_map())
    assert np.all(np.abs(ratio[:8] - np.repeat([0.02, 0.15], 4)) < 4 * std[:8])
    assert np.isnan(ratio[8:]).all()
    signal = result.get_emcd_map().data
    assert np.abs(signal[8:]).max() < 0.1 * signal[:8].min()


def test_two_spectrum_images_give_maps_over_regions(scans):
    mask = np.zeros((12, 8), bool)
    mask[:8, 4:] = True
    ratio = (
        scans.extract_emcd(regions=[hs.roi.RectangularROI(0, 0, 4, 8), mask])
        .get_ratio_map()[0]
        .data
    )
    assert (ratio[0, 0], ratio[0, 7]) == pytest.approx((0.02, 0.15), abs=0.02)
    assert np.isnan(ratio[8:]).all()


def test_opposite_domains_do_not_cancel(scans):
    scans.data[:, :8, 4:] = scans.data[::-1, :8, :4]
    result = scans.extract_emcd(bins=4)
    assert rules(result).ml_ms == pytest.approx(0.02, abs=0.02)
    assert np.prod(result.get_emcd_map().data[0, [0, 7]]) < 0
