import dask.array as da
import numpy as np
import pytest

from emcd_hs.recording.binning import sum_cube
from emcd_hs.recording.products import pixel_products
from emcd_hs.recording.working import bin_factors

LAYOUTS = {
    "spectra": lambda cube: cube,
    "images": lambda cube: np.moveaxis(np.moveaxis(cube, 2, 0).copy(), 0, 2),
    "falling energies": lambda cube: cube[..., ::-1].copy()[..., ::-1],
    "chunks": lambda cube: da.from_array(cube, chunks=(4, 5, 6)),
}


@pytest.fixture(params=[2**22, 400], ids=["whole", "in parts of rows"], autouse=True)
def strips(request, monkeypatch):
    monkeypatch.setattr("emcd_hs.recording.sweep.STRIP_BYTES", request.param)


@pytest.mark.parametrize("layout", LAYOUTS)
@pytest.mark.parametrize("factors", [(1, 1), (3, 4), (2, 9)])
def test_each_bin_is_the_sum_of_its_usable_values(layout, factors, rng):
    cube = rng.uniform(1, 2, (11, 17, 14))
    cube[2, 3, 4], cube[9, 16, :2] = np.nan, np.inf
    left_out, channels = np.zeros((11, 17), bool), np.arange(14) != 7
    left_out[5, 6] = True
    sums = sum_cube(LAYOUTS[layout](cube), factors, left_out, channels)

    usable = np.where(np.isfinite(cube) & channels & ~left_out[..., None], cube, 0)
    expected = np.zeros((-(-11 // factors[0]), -(-17 // factors[1]), 14))
    for y, x in np.ndindex(11, 17):
        expected[y // factors[0], x // factors[1]] += usable[y, x]
    assert sums.binned == pytest.approx(expected, rel=1e-5)
    assert sums.totals == pytest.approx(usable.sum(axis=2), rel=1e-5)
    assert sums.maxima == pytest.approx(usable.max(axis=2), rel=1e-5)
    assert np.array_equal(sums.gaps, np.sum(~np.isfinite(cube), axis=2))
    assert np.array_equal(sums.channel_gaps, np.sum(~np.isfinite(cube), axis=(0, 1)))


@pytest.mark.parametrize("layout", LAYOUTS)
@pytest.mark.parametrize("first", [0, 3])
def test_products_and_squares_leave_out_the_channels_without_weight(layout, first, rng):
    cube, matrix = rng.normal(size=(11, 17, 14)), rng.normal(size=(14, 3))
    cube[..., :first], matrix[:first] = np.nan, 0
    products, squares = pixel_products(LAYOUTS[layout](cube), matrix)
    assert products == pytest.approx(cube[..., first:] @ matrix[first:])
    assert squares == pytest.approx(np.sum(cube[..., first:] ** 2, axis=2))


@pytest.mark.parametrize(
    ("shape", "factors"), [((64, 64), (1, 1)), ((65, 64), (2, 2)), ((4, 2048), (1, 8))]
)
def test_a_cube_is_binned_no_more_than_it_must_be(shape, factors):
    assert bin_factors(shape) == factors
