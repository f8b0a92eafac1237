import numpy as np
import pytest

from emcd_hs.align.resampling import (
    interpolation_weights,
    shift_images,
    shift_in_energy,
    shift_matrix,
    shift_spectra,
)


def line(energy):
    return np.exp(-(((energy - 709) / 1.5) ** 2)) + energy / 700


def test_a_cubic_half_way_has_the_textbook_weights():
    assert 16 * interpolation_weights(np.arange(4), 1.5) == pytest.approx([-1, 9, 9, -1])


def test_a_whole_shift_copies_the_channels_and_repeats_the_last(rng):
    spectra = rng.random((3, 2, 50))
    moved = shift_spectra(spectra, np.array([0, 4]))
    assert moved[:, 0] == pytest.approx(spectra[:, 0])
    assert moved[:, 1] == pytest.approx(spectra[:, 1, np.minimum(np.arange(50) + 4, 49)])


@pytest.mark.parametrize(
    ("energy", "error"),
    [(np.arange(680, 740, 0.5), 1e-5), (np.r_[680:700:1.0, 700:720:0.25, 720:740:0.5], 1e-3)],
    ids=["even", "uneven"],
)
def test_each_spectrum_moves_down_by_its_offset(energy, error):
    offsets = np.array([0.3, -2.1])
    moved = shift_in_energy(energy, np.array([line(energy)] * 2), offsets)
    inside = (energy > 685) & (energy < 735)
    assert moved[:, inside] == pytest.approx(line(energy[inside] + offsets[:, None]), abs=error)


def test_moving_a_spectrum_keeps_most_of_its_noise(rng):
    assert shift_spectra(rng.standard_normal((1, 20000)), np.array([0.5])).var() > 0.86


def test_each_image_is_sampled_at_its_own_offset():
    def spot(y, x):
        return np.exp(-((y - 12) ** 2 + (x - 15) ** 2) / 8)

    y, x = np.indices((25, 30))[..., None]
    shifts = np.array([[0.5, -1.3], [-2.2, 0.4]])
    moved = shift_images(spot(y, x).repeat(2, axis=2), shifts)
    assert moved == pytest.approx(spot(y + shifts[:, 0], x + shifts[:, 1]), abs=1e-3)


@pytest.mark.parametrize("shape", [(9, 12), (3, 12), (1, 12)])
@pytest.mark.parametrize("offset", [(0.4, -2.3), (-0.3, 3.0), (0.0, 1.6)])
def test_the_matrix_moves_a_plane_exactly_up_to_the_border(shape, offset):
    y, x = np.indices(shape)
    slope = 2 if shape[0] > 1 else 0
    moved = shift_matrix(shape, np.array(offset)) @ (1 + slope * y + 3 * x).ravel()
    inside = (x + offset[1] >= -0.5) & (x + offset[1] <= shape[1] - 0.5)
    expected = np.where(inside, 1 + slope * (y + offset[0]) + 3 * (x + offset[1]), 0)
    assert moved == pytest.approx(expected.ravel())
