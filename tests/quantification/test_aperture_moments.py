"""Moments from spectra through apertures: pairs, four apertures, frames and series."""

from functools import cache

import hyperspy.api as hs
import numpy as np
import pytest

import emcd_hs
from tests import support
from tests.apertured import PAIR, PER_MRAD, model, recorded, through, total_error

SPIN = 2.26
FOUR = [(7, 7, 4), (7, -7, 4), (-7, 7, 4), (-7, -7, 4)]
mean_pair = cache(lambda thickness=12, **options: through(PAIR, thickness=thickness, **options))


@cache
def _pair(thickness, **options):
    return recorded(*mean_pair(thickness, **options)).extract_emcd(edge="Fe")


def pair(thickness=12, **options):
    return _pair(thickness, **options).deepcopy()


def moments(result, **given):
    return result.sum_rules(**{"holes": 3.39, "model": model(), "apertures": PAIR, **given})


@pytest.mark.parametrize("thickness", [7, 12, 16])
def test_a_pairs_spin_is_found_at_the_given_thickness(thickness):
    rules = moments(pair(thickness), thickness=thickness)
    assert rules.m_spin == pytest.approx(SPIN, rel=0.06)
    assert rules.m_orbital == pytest.approx(rules.ml_ms * rules.m_spin)


def test_the_spin_is_a_size_and_its_direction_follows_the_apertures():
    along, against = (moments(pair(), apertures=order) for order in (PAIR, PAIR[::-1]))
    assert (along.spin_direction, against.spin_direction) == (1, -1)
    assert against.m_spin == pytest.approx(along.m_spin, rel=0.01)
    assert moments(pair(magnetisation=(0, 0, -1))).spin_direction == -1


def test_rois_on_the_model_serve_as_apertures():
    rois = [hs.roi.CircleROI(*(PER_MRAD[300] * np.array(each))) for each in PAIR]
    rules = moments(pair(), apertures=rois)
    assert rules.m_spin == pytest.approx(SPIN, rel=0.06)
    assert np.array(rules.Model.apertures) == pytest.approx(np.array(PAIR), abs=0.02)


def test_four_apertures_give_the_spin_and_show_a_wrong_order():
    result = recorded(*through(FOUR, geometry="three-beam")).extract_emcd()
    simulated = model(geometry="three-beam")
    assert moments(result, model=simulated, apertures=FOUR).m_spin == pytest.approx(SPIN, rel=0.06)
    with pytest.warns(emcd_hs.EMCDWarning) as caught:
        moments(result, model=simulated, apertures=[*FOUR[:2], *FOUR[:1:-1]])
    assert any("order of the spectra" in str(each.message) for each in caught)


def test_frames_give_the_spin():
    spectra, energy = mean_pair()
    counts = np.random.default_rng(0).poisson(1e5 * spectra[:, None] * np.ones((12, 1)))
    frames = [support.spectra(each, energy, name="frame") for each in counts]
    result = emcd_hs.as_emcd(frames).extract_emcd()
    assert result.metadata.EMCD.Settings.repeats == 12
    assert moments(result).m_spin == pytest.approx(SPIN, rel=0.06)


def test_a_reversed_field_takes_out_what_the_apertures_differ_by():
    (plus, minus), energy = mean_pair()
    other = 1 + 0.04 * np.exp(-(((energy - 709) / 3) ** 2))  # it would add a quarter to the spin
    counts = np.random.default_rng(0).poisson(
        1e6 * np.array([[plus, minus * other], [minus, plus * other]])
    )
    series = emcd_hs.as_emcd([list(each) for each in counts], energy=energy)
    with support.quiet():
        result = series.extract_emcd(conditions=[2, -2])
    rules = moments(result)
    assert rules.m_spin == pytest.approx(SPIN, rel=0.06)
    assert rules.spin_direction == 0
    assert rules.Spin_errors.branching < 0.02
    assert result.get_moment_map()[0].data == pytest.approx([SPIN, -SPIN], rel=0.06)


def test_each_cause_of_error_is_shown_and_they_add_up():
    result = pair()
    rules = moments(result, thickness_error=1)
    parts = rules.Spin_errors.as_dictionary()
    assert np.linalg.norm(list(parts.values())) == pytest.approx(rules.m_spin_systematic)
    assert min(parts[cause] for cause in ("thickness", "tilt", "placing")) > 0
    for text in (str(result), result.describe_methods()):
        for words in ("from the thickness", "from the tilt", "placing", "12 ± 1 nm"):
            assert words in text
    assert moments(result, thickness_error=0).Spin_errors.thickness == 0


@pytest.mark.parametrize("true", [8, 16, 19])
@pytest.mark.parametrize("off", [-1.5, 1.5])
def test_the_error_covers_a_thickness_that_is_off_by_its_own(true, off):
    with support.quiet():
        rules = moments(pair(true), thickness=true + off, thickness_error=1.5)
    assert abs(rules.m_spin - SPIN) < 2 * total_error(rules)


def test_a_coefficient_near_zero_is_warned_of():
    with pytest.warns(emcd_hs.EMCDWarning, match="coefficient is near zero|No moment") as caught:
        rules = moments(pair(19), thickness=21)
    assert "near zero" in str(caught[0].message)
    assert rules.m_spin_systematic > rules.m_spin


def test_plural_scattering_is_removed_or_else_is_in_the_error():
    instrument = {"mean_free_paths": 0.36}
    data = recorded(*through(PAIR, thickness=36, instrument=instrument), 1e7)
    low_loss = emcd_hs.data.low_loss(emcd_hs.Instrument(**instrument))
    rules = moments(data.extract_emcd(low_loss), thickness=36)
    assert rules.m_spin == pytest.approx(SPIN, rel=0.06)
    assert "plural" not in rules.Spin_errors
    with support.quiet():
        result = data.extract_emcd()
    with pytest.warns(emcd_hs.EMCDWarning, match="No low loss was given"):
        rules = moments(result, thickness=36)
    assert rules.Spin_errors.plural == pytest.approx(rules.m_spin - SPIN, rel=0.3)


def test_a_non_magnetic_twin_has_no_moment():
    with support.quiet():
        assert "m_spin" not in moments(pair(magnetisation=(0, 0, 0)))


def test_the_correction_divides_the_spin_alone_and_is_kept():
    result = pair()
    plain = moments(result).as_dictionary()
    result.sum_rules(spin_correction=0.5)
    rules = result.sum_rules(plain["limits"])
    assert rules.m_spin == pytest.approx(2 * plain["m_spin"])
    assert (rules.m_orbital, rules.ml_ms) == pytest.approx((plain["m_orbital"], plain["ml_ms"]))
    assert "divided by 0.5" in str(result)
    assert "divided by 0.5" in result.describe_methods()


@pytest.mark.parametrize("lazy", [False, True])
def test_moments_survive_saving_and_new_limits(tmp_path, lazy):
    result = pair()
    moments(result)
    result.save(tmp_path / "pair.hspy")
    loaded = hs.load(tmp_path / "pair.hspy", lazy=lazy)
    assert loaded.describe_methods() == result.describe_methods()
    expected = result.sum_rules((700, 718, 735))
    found = loaded.sum_rules((700, 718, 735))
    assert (found.m_spin, total_error(found)) == pytest.approx(
        (expected.m_spin, total_error(expected))
    )
    assert moments(loaded).m_spin == pytest.approx(SPIN, rel=0.06)


@pytest.mark.parametrize(
    ("key", "value", "words"),
    [
        ("beam_energy", 200, "200 kV"),
        ("convergence_angle", 4, "convergence=4"),
        ("Detector.EELS.collection_angle", 5, "collection angle of 5"),
    ],
)
def test_metadata_that_contradict_the_model_are_warned_of(key, value, words):
    data = recorded(*mean_pair())
    data.metadata.set_item(f"Acquisition_instrument.TEM.{key}", value)
    with pytest.warns(emcd_hs.EMCDWarning, match=words):
        moments(data.extract_emcd())


@pytest.mark.parametrize(
    ("given", "words"),
    [
        ({"apertures": None}, "apertures="),
        ({"apertures": PAIR[:1]}, "lists 1, but the result is from 2"),
        ({"apertures": PAIR[:1] * 2}, "coefficient is zero"),
        ({"apertures": [(50, 5, 2), (50, -5, 2)]}, "outside the model"),
        ({"thickness": np.full((4, 4), 12)}, "one number"),
        ({"thickness": 0.12}, "mean free path"),
        ({"thickness": np.nan}, "Give it in nm"),
        ({"thickness": "thin"}, "Give a number"),
        ({"thickness_error": -1}, "thickness_error"),
        ({"spin_correction": 0}, "spin_correction"),
        ({"spin_correction": 70}, "not in per cent"),
        ({"model": None}, "model="),
    ],
)
def test_bad_input_is_refused_with_its_cause(given, words):
    with pytest.raises(ValueError, match=words):
        moments(pair(), **given)


def test_a_model_of_another_element_is_warned_of():
    with pytest.warns(emcd_hs.EMCDWarning, match="model is of Ni"):
        moments(pair(), model=model("Ni", thickness=8))


def test_a_cube_takes_a_thickness_and_its_error(ideal):
    result = ideal.extract_emcd()
    rules = result.sum_rules(holes=3.39, model=support.ideal(thickness=15), thickness=12)
    assert rules.m_spin == pytest.approx(SPIN, rel=0.03)
    assert "thickness" not in rules.Spin_errors
    assert result.sum_rules(model=ideal, thickness_error=1).Spin_errors.thickness > 0.05
