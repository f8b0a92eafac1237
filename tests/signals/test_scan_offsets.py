"""Offsets between scans that the user gives."""

import re

import numpy as np
import pytest

import emcd_hs
from tests.multilayers import PIXEL, Drift, multilayer
from tests.support import quiet

SMALL = {"shape": (16, 24), "dispersion": 1.0}


def corrections(result):
    return result.metadata.EMCD.Corrections


def doubts(core, **options):
    with quiet():
        result = core.extract_emcd(edge="Fe", **options)
    return result, [
        each for each in result.metadata.EMCD.get_item("warnings", ()) if "ffset" in each
    ]


@pytest.fixture(scope="module")
def shifted():
    return multilayer(drifts=[Drift(), Drift(offset=(-1.5, 2.25))], **SMALL).signals()[0]


@pytest.fixture(scope="module")
def series():
    drifts = [Drift(offset) for offset in [(0, 0), (0, 1), (-2, 0), (1, 3)]]
    return multilayer(fields=(2, -2), drifts=drifts, **SMALL).signals()[0]


def test_the_offset_that_was_found_can_be_given_back_in_the_scans_units(shifted):
    found, _ = doubts(shifted)
    assert corrections(found).scan_offset == pytest.approx((2.25, -1.5), abs=0.1)
    given, said = doubts(shifted, offset=PIXEL * np.array(corrections(found).scan_offset))
    assert not said
    np.testing.assert_allclose(given.get_emcd_map().data, found.get_emcd_map().data, atol=0.02)


@pytest.mark.parametrize("drift", [None, False])
def test_a_given_offset_is_kept_along_layers_that_cannot_show_it(drift):
    drifts = [Drift(), Drift(offset=(3, 0.5))]
    core, _ = multilayer(drifts=drifts, pits=0, roughness=0, **SMALL).signals()
    result, said = doubts(core, offset=(0.5 * PIXEL, 3 * PIXEL), drift=drift)
    assert not said
    assert corrections(result).scan_offset == pytest.approx((0.5, 3))
    assert np.isnan(result.get_emcd_map().data[-3:]).all()


def test_a_shear_is_fitted_around_a_given_offset():
    core, _ = multilayer(drifts=[Drift(), Drift((0, 1), steady=(0, 2))], **SMALL).signals()
    result, _ = doubts(core, offset=(PIXEL, 0))
    assert corrections(result).scan_drift == pytest.approx(2, abs=0.3)


@pytest.mark.parametrize("pixels", [(-2.25, 1.5), (3.25, -1.5)], ids=["wrong sign", "a pixel off"])
def test_an_offset_that_the_images_contradict_draws_a_warning(shifted, pixels):
    _, (said,) = doubts(shifted, offset=PIXEL * np.array(pixels))
    shown = re.search(r"about (\S+) pixels along x and (\S+) along y", said).groups()
    assert list(map(float, shown)) == pytest.approx([2.25, -1.5], abs=0.55)


@pytest.mark.parametrize(
    "pixels",
    [[(1, 0), (0, -2), (3, 1)], [[(0, 0), (1, 0)], [(0, -2), (3, 1)]]],
    ids=["further scans", "nested"],
)
def test_a_series_takes_an_offset_for_each_scan(series, pixels):
    result, said = doubts(series, offset=PIXEL * np.array(pixels))
    assert not said
    assert corrections(result).scan_offset == pytest.approx((3, 1))


def test_a_line_scan_takes_one_number():
    core, _ = multilayer(shape=(1, 60), drifts=[Drift(), Drift((0, 2))], dispersion=1.0).signals()
    result, _ = doubts(core.inav[:, 0], offset=2 * PIXEL)
    assert corrections(result).scan_offset == pytest.approx((2, 0))


@pytest.mark.parametrize(
    ("offset", "message"),
    [
        ((12, 0), "no overlap: they measure 12 × 8 nm"),
        ((0, -7.6), "no overlap"),
        ((1, 2, 3), r"Give \(x, y\) of the second scan"),
        ((np.nan, 0), "Give"),
        ("left", "Give"),
    ],
)
def test_an_unusable_offset_is_refused(shifted, offset, message):
    with pytest.raises(ValueError, match=message):
        shifted.extract_emcd(offset=offset)


def test_one_offset_for_a_series_is_refused_with_the_form_to_give(series):
    with pytest.raises(ValueError, match=r"each of the 3 further scans.* 2 lists of 2"):
        series.extract_emcd(offset=(1, 0))


def test_an_offset_without_scans_is_refused(shifted):
    with pytest.raises(ValueError, match="offset is for two or more scans"):
        emcd_hs.as_emcd([shifted.inav[5, 5, n] for n in (0, 1)]).extract_emcd(offset=(1, 0))
