import hyperspy.api as hs
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import emcd_hs
from emcd_hs.edges.sum_rules import integration_weights
from emcd_hs.model.errors import fieller_interval
from tests import support
from tests.oxides import BALANCED

ENERGY = np.linspace(690, 750, 601)
LINES = -np.exp(-((ENERGY - 709) ** 2)) + 0.8 * np.exp(-((ENERGY - 722) ** 2))


@given(st.lists(st.floats(0.01, 3), min_size=3, max_size=30), st.floats(0, 1), st.floats(0, 1))
def test_a_straight_line_is_integrated_exactly_on_any_axis(steps, one, other):
    energy = np.cumsum(steps)
    start, end = energy[0] + np.sort([one, other]) * np.ptp(energy)
    assert integration_weights(energy, start, end) @ energy == pytest.approx(
        (end**2 - start**2) / 2, abs=1e-9
    )


@pytest.mark.parametrize("scale", [1, -40])
def test_ratio_ignores_the_sign_and_scale_of_the_spectrum(scale):
    found = emcd_hs.as_emcd(scale * LINES, energy=ENERGY).sum_rules()
    assert found.ml_ms == pytest.approx(2 * 0.2 / (9 - 6 * 0.2))
    assert "ml_ms_std" not in found


def test_limits_can_be_a_span():
    assert emcd_hs.as_emcd(LINES, energy=ENERGY).sum_rules(hs.roi.SpanROI(700, 735)).limits == (
        700,
        718,
        735,
    )


@pytest.mark.parametrize(
    ("limits", "message"),
    [((600, 718, 745), "inside the energy axis"), ((718, 700, 745), "ascending")],
)
def test_bad_limits_are_refused(limits, message):
    with pytest.raises(ValueError, match=message):
        emcd_hs.as_emcd(LINES, energy=ENERGY).sum_rules(limits)


def test_a_nonmagnetic_spectrum_is_warned_of():
    with pytest.warns(emcd_hs.EMCDWarning, match="same sign"):
        emcd_hs.as_emcd(np.abs(LINES), energy=ENERGY).sum_rules()


def test_fieller_interval_solves_its_defining_equation_or_is_unbounded():
    covariance = np.array([[0.04, 0.01], [0.01, 0.09]])
    for end in fieller_interval(1, 2, covariance, 2):
        assert (1 - 2 * end) ** 2 == pytest.approx(4 * np.array([1, -end]) @ covariance @ [1, -end])
    assert fieller_interval(1, 0.5, covariance, 2) == (-np.inf, np.inf)


@pytest.mark.parametrize(("limits", "ratio"), [((700, 716, 750), 0.046), ((700, 716, 730), 0.078)])
def test_measured_xmcd(reference, limits, ratio):
    spectrum = emcd_hs.load(reference / "xmcd" / "Fe.mf", columns=2)
    assert spectrum.sum_rules(limits).ml_ms == pytest.approx(ratio, abs=0.002)


@pytest.mark.parametrize(
    ("name", "ratio"), [("fig5", 0.0024), ("fig6", 0.5745), ("fig7", 0.0478), ("fig8", 0.1821)]
)
def test_measured_emcd(reference, name, ratio):
    spectrum = emcd_hs.load(next((reference / "iron-pairs").glob(f"{name}*")), columns="emcd")
    assert spectrum.sum_rules((705, 718, 730)).ml_ms == pytest.approx(ratio, abs=0.002)


@pytest.mark.parametrize("method", ["extract_emcd", "mcr", "double_difference"])
@pytest.mark.parametrize("element", ["Fe", "Ni"])
def test_spin_moment_of_our_own_cubes(method, element):
    cube = support.ideal(element, m_spin=1.1, holes=2.5)
    assert getattr(cube, method)().sum_rules(holes=2.5, model=cube).m_spin == pytest.approx(
        1.1, rel=0.03
    )


def test_moments_of_a_raw_uncalibrated_mirrored_cube(ideal):
    cube = support.raw(ideal)
    bare = emcd_hs.as_emcd(cube.data[2:, ::-1], energy=support.energy_of(cube))
    found = bare.extract_emcd().sum_rules(holes=3.39, model=ideal)
    assert found.m_spin == pytest.approx(2.26, rel=0.03)
    assert found.m_orbital == pytest.approx(found.ml_ms * found.m_spin)


def test_a_model_that_does_not_match_is_warned_of(ideal):
    with pytest.warns(emcd_hs.EMCDWarning, match="does not match"):
        ideal.extract_emcd().sum_rules(holes=3.39, model=support.ideal(thickness=30))


def test_a_model_needs_holes(ideal):
    with pytest.raises(ValueError, match="holes is missing"):
        ideal.extract_emcd().sum_rules(model=ideal)


def test_thickness_and_tilt_are_fitted_and_enter_the_error(rng):
    true = support.ideal(thickness=17, laue_centre=(0.38, 0))
    result = support.poisson(support.raw(true), 1e5, rng).extract_emcd()
    model = result.fit_thickness(support.ideal(thickness=40))
    assert model.metadata.EMCD.Simulation.thickness == pytest.approx(17, abs=0.5)
    assert model.metadata.EMCD.Simulation.laue_centre[0] == pytest.approx(0.38, abs=0.03)
    fitted = result.sum_rules(holes=3.39, model=model).as_dictionary()
    assert fitted["m_spin"] == pytest.approx(2.26, rel=0.05)
    del model.metadata.EMCD.Simulation.Fit
    assert fitted["m_spin_systematic"] > result.sum_rules(holes=3.39, model=model).m_spin_systematic


def test_moment_and_thickness_of_independent_cubes(reference):
    result = support.reference_cube("fe_ideal")[0].extract_emcd()
    assert result.sum_rules(
        holes=3.39, model=emcd_hs.data.bcc_iron("two-beam", 22)
    ).m_spin == pytest.approx(2.47, rel=0.15)
    model = support.reference_cube("fe_three_beam")[0].fit_thickness(
        emcd_hs.data.bcc_iron("three-beam", 40)
    )
    assert model.metadata.EMCD.Simulation.thickness == pytest.approx(18, abs=2)


def test_a_bare_spectrum_whose_lobes_balance_has_integrals_but_no_ratio():
    energy = BALANCED["first line"].energy()
    with pytest.warns(emcd_hs.EMCDWarning, match="lobes of L3 cancel"):
        found = emcd_hs.as_emcd(BALANCED["first line"].magnetic(energy), energy=energy).sum_rules()
    assert np.isnan(found.ml_ms)
    assert found.q == pytest.approx(0.4, abs=0.02)
