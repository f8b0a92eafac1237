import numpy as np
import pytest

from emcd_hs.align.mirror import find_mirror
from emcd_hs.align.row import find_row
from emcd_hs.model.priors import PRIORS

Y, X = np.indices((45, 61))
EVERYWHERE = np.ones(Y.shape, bool)
G = 14  # pixels


def row_coordinates(degrees, aspect=1.0):
    z = (X - 30.4 + 1j * aspect * (Y - 21.7)) * np.exp(-1j * np.radians(degrees))
    return z.real, z.imag


def spots_at(along, across, places):
    spots = (
        height / (1 + ((along - x) ** 2 + (across - y) ** 2) / 16) ** 2 for x, y, height in places
    )
    return sum(spots) + 1e-3


def three_beams(along, across, heights=(0.3, 1, 0.5)):
    return spots_at(along, across, zip((-G, 0, G), (0, 0, 0), heights, strict=True))


@pytest.mark.parametrize(("degrees", "aspect"), [(0, 1), (17, 1), (-25, 1.3)])
def test_the_odd_part_keeps_an_odd_map_and_cancels_an_even_one(degrees, aspect):
    along, across = row_coordinates(degrees, aspect)
    mirror = find_mirror(three_beams(along, across), EVERYWHERE, aspect, PRIORS.angles.mirror)
    paired = mirror.paired > 0.999
    odd, even = (np.sin(across / 8) * np.cos(along / 15)).ravel(), np.cos(across / 8).ravel()
    assert paired.mean() > 0.6
    assert mirror.odd(odd)[paired] == pytest.approx(odd[paired], abs=0.01)
    assert mirror.odd(even)[paired] == pytest.approx(0, abs=0.01)


def test_two_equal_spots_are_not_mirrored_into_each_other():
    along, across = row_coordinates(10)
    pattern = spots_at(along, across, [(-G / 2, 0, 1), (G / 2, 0, 1)])
    mirror = find_mirror(pattern, EVERYWHERE, 1.0, PRIORS.angles.mirror)
    assert abs(np.corrcoef(mirror.along, along.ravel())[0, 1]) > 0.999


def test_a_masked_bin_and_its_image_get_no_weight():
    along, across = X - 30, Y - 22
    usable = EVERYWHERE.copy()
    usable[12, 40] = False
    mirror = find_mirror(three_beams(along, across), usable, 1.0, PRIORS.angles.mirror)
    assert mirror.paired.reshape(Y.shape)[[12, 32], 40] == pytest.approx(0, abs=0.02)


@pytest.mark.parametrize(
    "places", [[], [(0, 0, 1)], [(0, 0, 1), (G, 3, 0.6), (-5, 12, 0.3)]], ids=len
)
def test_a_flat_a_round_and_a_lopsided_pattern_have_no_mirror(places):
    pattern = spots_at(*row_coordinates(0), places) + np.zeros(Y.shape)
    assert find_mirror(pattern, EVERYWHERE, 1.0, PRIORS.angles.mirror) is None


def test_the_row_runs_from_the_middle_spot_to_its_brighter_neighbour():
    row = find_row(three_beams(*row_coordinates(12)), X[0] + 100, Y[:, 0] + 100, PRIORS)
    assert row.centre == pytest.approx((130.4, 121.7), abs=0.2)
    assert complex(*row.g) == pytest.approx(G * np.exp(1j * np.radians(12)), abs=0.3)
    assert not row.findings


def test_an_uncalibrated_pattern_with_a_dim_middle_spot_leaves_the_beam_in_doubt():
    pattern = three_beams(*row_coordinates(0), heights=(0.5, 0.6, 1))
    row = find_row(pattern, X[0] + 100, Y[:, 0] + 100, PRIORS)
    assert [finding.code for finding in row.findings] == ["transmitted_beam_guessed"]
