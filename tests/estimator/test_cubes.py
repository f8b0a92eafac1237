import numpy as np
import pytest
from scipy.ndimage import gaussian_filter1d

import emcd_hs
from tests import support
from tests.support import detected, energy_of, error, ideal, poisson, quiet, raw, rules, with_data


def test_the_papers_cubes_without_and_with_its_noise():
    clean = [emcd_hs.data.bcc_iron(*cube) for cube in support.PAPER_CUBES]
    assert max(abs(error(cube.extract_emcd(), cube)) for cube in clean) <= 0.002
    noisy = (emcd_hs.data.bcc_iron(*c, 1e3, seed=n) for n, c in enumerate(support.PAPER_CUBES * 3))
    assert np.sqrt(np.mean([error(cube.extract_emcd(), cube) ** 2 for cube in noisy])) <= 0.0065


@pytest.mark.parametrize("element", support.ROWS)
@pytest.mark.parametrize("geometry", support.TILTS)
def test_raw_cubes_without_noise(element, geometry):
    for options in ({}, {"dispersion": 1.0, "spikes": 40, "beam_stop": 1.0}):
        cube = raw(ideal(element, geometry, 23), **options)
        assert abs(error(cube.extract_emcd(), cube)) <= 0.005


@pytest.mark.parametrize(
    "faults",
    [
        {"energy_offset": -10},
        {"energy_offset": 10},
        {"dispersion": 0.05},
        {"hot_pixels": 10, "dead_pixels": 10},
        {"non_isochromaticity": 1.5},
        {"drift": (1.2, -1.6)},
        {"background": 3},
    ],
    ids=str,
)
def test_faults_of_the_instrument_are_corrected(faults):
    cube = raw(**faults)
    before = cube.data.copy()
    assert abs(error(cube.extract_emcd(), cube)) <= 0.005
    assert np.array_equal(cube.data, before)


def test_corrections_are_recorded_and_can_be_forced():
    cube = raw(spikes=20, drift=(1.5, 0.5))
    chosen = cube.extract_emcd().metadata.EMCD.Corrections
    assert chosen.spikes_removed == pytest.approx(20, abs=1)
    assert chosen.drift_pixels == pytest.approx((1.5, 0.5), abs=0.1)
    assert chosen.energy_shift_range == pytest.approx(0.6, abs=0.15)
    names = ("background", "widening", "non_isochromaticity", "drift")
    with quiet():
        off = cube.extract_emcd(**dict.fromkeys(names, False)).metadata.EMCD.Corrections
        on = ideal().extract_emcd(**dict.fromkeys(names, True)).metadata.EMCD.Corrections
    assert [(off[name], chosen[name], on[name]) for name in names] == [(False, True, True)] * 4


def test_a_steady_cube_is_not_resampled(counts):
    assert rules(counts.extract_emcd()).ml_ms == rules(counts.extract_emcd(drift=False)).ml_ms


@pytest.mark.parametrize("as_cube", [False, True])
def test_plural_scattering_is_removed_with_the_low_loss(as_cube):
    cube = raw(mean_free_paths=0.35)
    low_loss = emcd_hs.data.low_loss(emcd_hs.Instrument(mean_free_paths=0.35))
    if as_cube:
        low_loss = support.spectra(np.ones((3, 4, 1)) * low_loss.data, energy_of(low_loss))
    assert abs(error(cube.extract_emcd(low_loss), cube)) <= 0.01


def test_a_thick_sample_warns_and_its_error_covers_the_bias():
    cube = raw(mean_free_paths=0.35)
    with pytest.warns(emcd_hs.EMCDWarning, match="thick sample.*low_loss="):
        result = cube.extract_emcd()
    assert abs(error(result, cube)) < 2 * rules(result).ml_ms_systematic


def test_a_short_range_enlarges_the_error_and_names_a_better_one(counts):
    with pytest.warns(emcd_hs.EMCDWarning, match=r"too short.*Record from 66\d to 78\d"):
        short = rules(counts.isig[695.0:740.0].extract_emcd())
    whole = rules(counts.extract_emcd())
    assert np.hypot(short.ml_ms_std, short.ml_ms_systematic) > 1.5 * np.hypot(
        whole.ml_ms_std, whole.ml_ms_systematic
    )


@pytest.mark.parametrize("camera", [{}, {"gain": 7, "blur": 1}], ids=str)
def test_stated_error_matches_the_scatter(camera, rng):
    cube = raw()
    exact = rules(cube.extract_emcd()).ml_ms
    draws = [rules(poisson(cube, 2e4, rng, **camera).extract_emcd()) for _ in range(80)]
    assert np.mean([d.ml_ms_std for d in draws]) == pytest.approx(
        np.std([d.ml_ms for d in draws]), rel=0.25
    )
    assert np.mean([d.ml_ms_interval[0] < exact < d.ml_ms_interval[1] for d in draws]) >= 0.9


def test_nonmagnetic_cubes_are_not_detected_and_say_so_first(rng):
    cube = raw(ideal(magnetisation=(0, 0, 0)))
    with quiet():
        assert not any(
            detected(poisson(cube, peak, rng).extract_emcd()) for peak in [3e3, 2e4, 1e5] * 10
        )
    with pytest.warns(emcd_hs.EMCDWarning, match="No EMCD signal"):
        result = cube.extract_emcd()
    for text in (str(result), repr(result)):
        assert text.startswith("No EMCD signal")
        assert "m_l/m_s =" not in text


@pytest.mark.parametrize(("geometry", "thickness"), [("three-beam", 40), ("two-beam", 30)])
def test_the_faintest_magnetic_cubes_are_detected(geometry, thickness, rng):
    cube = raw(emcd_hs.data.bcc_iron(geometry, thickness))
    assert all(detected(poisson(cube, 3e3, rng).extract_emcd()) for _ in range(4))


@pytest.mark.parametrize("units", ["nm", ""])
@pytest.mark.parametrize("change", ["shift", "first line", "branching"])
def test_an_oxide_interface_is_not_detected(change, units, rng):
    cube = raw(non_isochromaticity=0)
    energy, metal = energy_of(cube), cube.data[14, 24] * 5
    first, second = (np.exp(-(((energy - peak) / 2.5) ** 2)) for peak in (709.5, 722.7))
    oxide = {
        "shift": np.interp(energy - 1.5, energy, metal),
        "first line": metal * (1 + 0.2 * first),
        "branching": metal * (1 + 0.1 * first - 0.15 * second),
    }[change]
    share = np.clip(np.linspace(-2, 3, 60), 0, 1)[:, None]
    scan = support.spectra(rng.poisson(share * oxide + (1 - share) * metal), energy, units=units)
    with quiet():
        assert not detected(emcd_hs.as_emcd(scan).extract_emcd())


def test_a_magnetic_neighbour_does_not_bias_the_ratio():
    iron, cobalt = (raw(ideal(element), energy_range=(660, 860)) for element in ("Fe", "Co"))
    alloy = with_data(iron, iron.data + 0.5 * cobalt.data)
    with pytest.warns(emcd_hs.EMCDWarning, match="edge='Co'"):
        assert abs(error(alloy.extract_emcd(), iron)) <= 0.01
    assert abs(error(alloy.extract_emcd(edge="Co"), cobalt)) <= 0.02


def test_a_rare_earth_uses_its_own_sum_rule():
    crystal = emcd_hs.Crystal.built_in("Co")
    site = crystal.sites[0].__class__("Gd", "Gd", crystal.sites[0].positions)
    crystal = emcd_hs.Crystal("Gd", (0.3636, 0.3636, 0.5783, 90.0, 90.0, 120.0), (site,))
    cube = emcd_hs.data.simulate(
        crystal,
        zone_axis=(1, 6, 0),
        reflection=(0, 0, 2),
        thickness=10,
        laue_centre=(0.5, 0),
        shape=(29, 49),
        ml_ms=0.3,
        m_spin=6,
    )
    with pytest.warns(emcd_hs.EMCDWarning, match="spin sum rule is poor for Gd M4,5"):
        found = raw(cube).extract_emcd().sum_rules(holes=7, model=cube)
    assert found.ml_ms == pytest.approx(2 * found.q / (5 * found.p - 3 * found.q))
    assert (found.ml_ms, found.m_spin) == pytest.approx((0.3, 6), rel=0.05)


@pytest.mark.parametrize(
    ("name", "bound"),
    [
        *(
            ("fe_ideal", 0.002),
            ("fe_three_beam", 0.005),
            ("fe_zone_axis", 0.005),
            ("co_two_beam", 0.005),
        ),
        *(("fe_measured_shape", 0.005), ("fe_drift", 0.01), ("fe_thick", 0.01)),
    ],
)
def test_cubes_of_an_independent_code(reference, name, bound):
    cube, answer = support.reference_cube(name)
    result = cube.extract_emcd(
        support.reference_cube("fe_thick_low_loss")[0] if "thick" in name else None
    )
    stated = np.hypot(rules(result).ml_ms_std, rules(result).ml_ms_systematic)
    assert abs(error(result, answer)) <= min(bound, 2 * stated)
    assert support.correlation(result.get_emcd_map().data, answer["map"]) > 0.99


@pytest.mark.parametrize("name", ["fig5", "fig6", "fig7", "fig8"])
def test_measured_pairs_agree_with_their_authors(reference, name):
    pair = support.measured_pair(name)
    energy, sides = (
        pair["energy_eV"],
        [pair[f"{s}_counts"] - pair[f"bg_{s}_counts"] for s in ("plus", "minus")],
    )
    with quiet():
        result = emcd_hs.as_emcd(sides, energy=energy).extract_emcd()
    ours, theirs = (
        gaussian_filter1d(s, 2)[(energy >= 705) & (energy <= 730)]
        for s in (result.data, -pair["emcd"])
    )
    assert support.correlation(ours, theirs) >= 0.9
    assert name != "fig6" or not detected(result)


def test_a_normalised_pair_gets_no_baseline(reference):
    pair = support.measured_pair("fig7")
    energy = pair["energy_eV"]
    xmcd = np.interp(energy, *support.measured_xmcd()) / 200
    result = emcd_hs.as_emcd(
        [pair["plus_norm"] + xmcd, pair["plus_norm"] - xmcd], energy=energy
    ).extract_emcd()
    assert abs(error(result, {"energy": energy, "magnetic": xmcd})) <= 0.002


def test_drift_of_a_coarsely_sampled_pattern():
    cube = raw(ideal("Fe", "three-beam", 15, shape=(19, 33)), drift=(3, 2))
    assert abs(error(cube.extract_emcd(), cube)) <= 0.01


def test_a_narrow_strip_of_the_pattern():
    cube = raw()
    assert abs(error(cube.inav[:, 10:20].extract_emcd(), cube)) <= 0.01


def test_a_range_that_cuts_a_white_line_is_refused(counts):
    with pytest.raises(ValueError, match="too short: it cuts into the Fe L2,3 lines"):
        counts.isig[707.0:].extract_emcd()
