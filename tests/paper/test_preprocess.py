import numpy as np
import pytest

import emcd_hs
from tests import support
from tests.support import energy_of, error, raw, with_data


def test_background_is_removed_and_negative_values_are_kept(counts):
    edge_only = raw(background=0, dispersion=1.0).data.sum(axis=(0, 1))
    before = counts.data.copy()
    cleaned = counts.preprocess()
    total = cleaned.data.sum(axis=(0, 1))
    assert total / total.max() == pytest.approx(edge_only / edge_only.max(), abs=0.02)
    assert cleaned.data.min() < 0
    assert np.array_equal(counts.data, before)


@pytest.mark.parametrize("shape", [(29, 49), (57, 97)])
def test_spikes_are_removed_from_their_own_pixels(shape):
    clean, hit = (raw(support.ideal(shape=shape), spikes=n) for n in (0, 30))
    assert (
        np.abs(hit.preprocess(background=False).data - clean.data).max() < 0.01 * clean.data.max()
    )


def test_drift_is_undone():
    moving = raw(drift=(2, -1))
    corrected = moving.preprocess(background=False)
    assert corrected.metadata.EMCD.Preprocessing.drift_pixels == pytest.approx((2, -1), abs=0.15)
    # The spot at G stands still once corrected: its centre of mass no longer moves.
    rows = np.arange(6, 23)
    for cube, travel in ((moving, -1), (corrected, 0)):
        profiles = cube.data[6:23, 40:46][..., [0, -1]].sum(axis=1) ** 4
        assert np.diff(rows @ profiles / profiles.sum(axis=0))[0] == pytest.approx(travel, abs=0.1)


def test_hot_and_dead_pixels_become_nan(counts):
    counts.data[5, 5] += 9000
    counts.data[20, 30] //= 10
    assert np.argwhere(np.isnan(counts.preprocess().data[..., 0])).tolist() == [[5, 5], [20, 30]]


@pytest.mark.parametrize(("ceiling", "dtype"), [(65535, np.uint16), (60000, np.float32)])
def test_saturated_pixels_are_masked_with_a_warning(ceiling, dtype):
    cube = raw()
    clipped = with_data(cube, np.minimum(cube.data, ceiling).round().astype(dtype))
    with pytest.warns(emcd_hs.EMCDWarning, match="saturated"):
        result = clipped.extract_emcd()
    assert np.array_equal(np.isnan(result.get_emcd_map().data), cube.data.max(axis=-1) >= ceiling)
    assert abs(error(result, cube)) < 0.005


@pytest.mark.parametrize("blank", [0, np.nan])
def test_a_lost_image_is_dropped(blank):
    cube = raw()
    cube.data[..., 30] = blank
    result = cube.extract_emcd()
    assert result.data.size == cube.data.shape[-1] - 1
    assert abs(error(result, cube)) < 0.005


@pytest.mark.parametrize("window", [None, (735, 740), 4])
def test_normalised_spectra_have_equal_integrals(ideal, window):
    start, end = {None: (742.5, 745), 4: (741, 745)}.get(window, window)
    inside = (energy_of(ideal) >= start) & (energy_of(ideal) <= end)
    integrals = np.trapezoid(ideal.normalize_post_edge(window).data[..., inside], dx=0.25)
    assert integrals == pytest.approx(end - start)


def test_inplace_has_its_usual_meaning(counts):
    images = counts.T
    expected = images.preprocess()
    assert images.preprocess(inplace=True) is None
    assert type(expected) is type(images) is emcd_hs.EMCDImages
    assert np.array_equal(images.data, expected.data)


@pytest.mark.parametrize("channels", [np.s_[:3], np.s_[1:4], np.s_[-4:-1], np.s_[-3:]])
def test_a_wide_spike_near_an_end_is_removed(counts, channels):
    clean, hit = counts.data, with_data(counts, counts.data.astype(float))
    hit.data[10, 20, channels] += 2.0 * clean[10, 20].max()
    assert np.abs(hit.preprocess(background=False).data - clean).max() < 0.1 * clean[10, 20].max()
