import re

import hyperspy.api as hs
import numpy as np
import pytest
from scipy import ndimage

import emcd_hs
from tests import support
from tests.support import correlation, energy_of, normalised_ratio, quiet, raw, rules, with_data

METHODS = ["mcr", "double_difference", "single_difference"]


def check_mcr(cube, magnetic, dichroism):
    result = cube.mcr()
    assert rules(result).ml_ms == pytest.approx(normalised_ratio(cube, magnetic), abs=0.001)
    assert cube.learning_results.factors.min() >= 0
    assert cube.learning_results.loadings.min() >= 0
    assert correlation(result.get_emcd_map().data, dichroism) > 0.99


@pytest.mark.parametrize(("geometry", "thickness"), support.PAPER_CUBES)
def test_the_papers_cubes_give_the_normalised_truth(geometry, thickness):
    cube = emcd_hs.data.bcc_iron(geometry, thickness)
    magnetic = cube.get_true_spectrum().data
    check_mcr(cube, magnetic, cube.get_true_map().data)
    assert rules(cube.double_difference()).ml_ms == pytest.approx(
        normalised_ratio(cube, magnetic), abs=0.001
    )


def test_mcr_needs_no_mirror_line_but_the_differences_do():
    cube = support.ideal("Fe", "zone-axis", 23)
    check_mcr(cube, cube.get_true_spectrum().data, cube.get_true_map().data)
    with pytest.raises(ValueError, match=r"systematic row.*extract_emcd"):
        cube.double_difference()


def test_mcr_on_an_independent_cube(reference):
    cube, answer = support.reference_cube("fe_ideal")
    check_mcr(cube, answer["magnetic"], answer["map"])


@pytest.mark.parametrize("images", [False, True])
def test_hyperspy_rebuilds_the_cube_from_the_learning_results(ideal, images, tmp_path):
    cube = ideal.T if images else ideal
    cube.mcr()
    cube.save(tmp_path / "cube.hspy")
    assert hs.load(tmp_path / "cube.hspy").get_decomposition_model().data == pytest.approx(
        cube.data, abs=1e-3
    )


@pytest.mark.parametrize(
    "window",
    [
        "quadrant",
        (0.2, 0.6, 0.1, 0.5),
        hs.roi.RectangularROI(1, 1, 3, 3),
        hs.roi.CircleROI(-2, 2, 1),
    ],
)
def test_any_window_gives_the_same_ratio_without_noise(ideal, window):
    expected = normalised_ratio(ideal, ideal.get_true_spectrum().data)
    assert rules(ideal.double_difference(window)).ml_ms == pytest.approx(expected, abs=0.001)


def test_a_pair_is_the_first_minus_the_second(ideal):
    plus, minus = support.apertures(ideal)[:2]
    one, other = (
        emcd_hs.as_emcd(p, energy=energy_of(ideal)).single_difference()
        for p in ([plus, 3 * minus], [minus, plus])
    )
    last = energy_of(ideal) >= 742.5
    assert one.data == pytest.approx(
        plus / plus[last].mean() - minus / minus[last].mean(), abs=1e-3
    )
    assert other.data == pytest.approx(-one.data, abs=1e-5)


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("blank", [np.nan, 0])
def test_a_beam_stop_is_left_out_and_nan_in_the_maps(ideal, method, blank):
    expected = rules(getattr(ideal, method)()).ml_ms
    ideal.data[12:17, 22:27] = blank
    before = ideal.data.copy()
    result = getattr(ideal, method)()
    assert rules(result).ml_ms == pytest.approx(expected, abs=1e-4)
    for image in (result.get_emcd_map(), result.get_residual_map()):
        assert np.array_equal(np.isnan(image.data), ~(before[..., 0] > 0))
    assert np.array_equal(ideal.data, before, equal_nan=True)


@pytest.mark.parametrize("method", [*METHODS, "normalize_post_edge"])
def test_a_background_is_warned_of(counts, method):
    with pytest.warns(emcd_hs.EMCDWarning) as issued:
        getattr(counts, method)()
    assert "preprocess" in str(issued[0].message)


@pytest.mark.parametrize("method", METHODS)
def test_no_signal_is_warned_of(method, rng):
    cube = support.poisson(support.ideal(magnetisation=(0, 0, 0)), 1e4, rng)
    with pytest.warns(emcd_hs.EMCDWarning, match="No EMCD signal"):
        assert not support.detected(getattr(cube, method)())


@pytest.mark.parametrize("method", ["mcr", "double_difference"])
def test_stated_error_matches_the_scatter(ideal, method, rng):
    draws = [rules(getattr(support.poisson(ideal, 2e4, rng), method)()) for _ in range(40)]
    assert np.mean([d.ml_ms_std for d in draws]) == pytest.approx(
        np.std([d.ml_ms for d in draws]), rel=0.3
    )


def test_a_rotated_cropped_and_miscalibrated_cube_gives_the_true_spectrum():
    cube = raw(
        support.ideal("Fe", "three-beam", 18, shape=(81, 101), extent=(1.5, 1.2)), noise="poisson"
    )
    turned = with_data(cube, ndimage.rotate(cube.data, 11, reshape=False, order=1)).inav[2:92, 11:]
    turned.axes_manager[0].offset, turned.axes_manager[1].offset = 131.0, -40.0
    with quiet():
        result = turned.preprocess().double_difference()
    assert correlation(result.data, cube.get_true_spectrum().data) > 0.98
    assert abs((result.metadata.EMCD.Settings.rotation + 90) % 180 - 90) == pytest.approx(11, abs=1)


def test_given_geometry_overrides_the_pattern(ideal):
    settings = ideal.double_difference(centre=(0.2, 0.0), g=4.5).metadata.EMCD.Settings
    assert (settings.centre, settings.g) == ((0.2, 0.0), (4.5, 0.0))


def test_measured_normalised_pair(reference):
    pair = support.measured_pair("fig7")
    signal = emcd_hs.as_emcd([pair["plus_norm"], pair["minus_norm"]], energy=pair["energy_eV"])
    assert rules(signal.single_difference(limits=(705, 718, 730))).ml_ms == pytest.approx(
        0.049, abs=0.003
    )


@pytest.mark.parametrize(
    ("faults", "words"),
    [
        ({"spikes": 20}, r"still have their pre-edge background and \d+ spikes"),
        ({"current_jump": (735.0, 0.1)}, "have a jump in current or energy.*Use extract_emcd"),
    ],
)
def test_a_result_keeps_the_faults_that_the_method_does_not_allow_for(faults, words):
    with quiet():
        kept = raw(**faults).double_difference().metadata.EMCD.warnings
    assert any(re.search(words, text) for text in kept)


def test_a_post_edge_window_on_the_second_line_is_warned_of(ideal):
    with pytest.warns(emcd_hs.EMCDWarning) as issued:
        ideal.double_difference(post_edge=(721, 725))
    assert "from 721 to 725 eV is not clear" in str(issued[0].message)
