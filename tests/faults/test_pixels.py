import numpy as np
import pytest
from scipy.ndimage import maximum_filter

from emcd_hs.faults.channel_widths import without_gaps
from emcd_hs.faults.neighbours import ranked_neighbours
from emcd_hs.faults.pixels import find_hot_and_dead, find_saturated
from emcd_hs.model.priors import PRIORS


@pytest.mark.parametrize("shape", [(6, 7), (1, 2, 5, 4), (1, 9)])
def test_the_highest_neighbour_is_that_of_a_maximum_filter(shape, rng):
    values = rng.random(shape)
    footprint = np.ones([3 if size > 1 else 1 for size in shape], bool)
    footprint.flat[footprint.size // 2] = False
    highest = ranked_neighbours(values, np.nonzero(values))[:, -1]
    assert np.array_equal(
        highest, maximum_filter(values, footprint=footprint, mode="mirror").ravel()
    )


def test_hot_and_dead_pixels_are_found_and_a_narrow_spot_is_not(rng):
    y, x = np.mgrid[:20, :30]
    image = rng.poisson(1e4 + 1e5 * np.exp(-((y - 10) ** 2 + (x - 15) ** 2) / 2)).astype(float)
    image[0, 4] *= 2
    image[15, 25] *= 0.2
    found = find_hot_and_dead(image, np.ones(image.shape, bool), PRIORS.pixels)
    assert np.argwhere(found).tolist() == [[0, 4], [15, 25]]


def test_only_the_pixels_that_were_clipped_are_saturated(rng):
    cube = rng.poisson(np.geomspace(10, 3000, 30).reshape(5, 6, 1), (5, 6, 50)).astype(float)
    assert not find_saturated(cube, cube.max(axis=2), None, PRIORS.pixels).any()
    clipped = cube.clip(max=1900)
    found = find_saturated(clipped, clipped.max(axis=2), None, PRIORS.pixels)
    assert np.array_equal(found, (cube >= 1900).any(axis=2))


def test_a_missing_image_is_a_gap_and_a_stretch_of_wide_channels_is_not():
    steps = np.array([1.0] * 6 + [2] + [1] * 6 + [2] * 6)
    assert without_gaps(steps, PRIORS.series).tolist() == [1] * 13 + [2] * 6
