import numpy as np
import pytest
from scipy import ndimage

import emcd_hs
from tests.instrument_faults import FAULTS, ORDINARY, SERIES_FAULTS
from tests.support import (
    detected,
    energy_of,
    error,
    ideal,
    poisson,
    quiet,
    raw,
    rules,
    total_error,
    with_data,
)


def analyse(cube, faults):
    instrument = emcd_hs.Instrument(peak_counts=4e6, **faults)
    counts = emcd_hs.data.record(cube, instrument, seed=1)
    low_loss = emcd_hs.data.low_loss(instrument) if instrument.mean_free_paths else None
    with quiet():
        return counts, counts.extract_emcd(low_loss)


@pytest.mark.parametrize("name", [*FAULTS, "ten together"])
def test_a_fault_neither_moves_the_ratio_nor_fakes_a_signal(name):
    faults = FAULTS.get(name, ORDINARY)
    counts, result = analyse(ideal("Fe", "three-beam", 18), faults)
    assert detected(result)
    assert abs(error(result, counts)) < min(0.02, 3 * total_error(result))
    assert not detected(analyse(ideal("Fe", "three-beam", 18, magnetisation=(0, 0, 0)), faults)[1])


@pytest.mark.parametrize("name", SERIES_FAULTS)
def test_an_accident_is_mended_and_named(name):
    counts, result = analyse(ideal(), SERIES_FAULTS[name])
    assert abs(error(result, counts)) < min(0.02, 3 * total_error(result))
    ((option, value),) = SERIES_FAULTS[name].items()
    key = {"half_exposed_images": "dim_images", "cut_images": "dim_images"}.get(option, option)
    found = result.metadata.EMCD.Corrections[key.removesuffix("s") + "s"]
    assert np.ravel(found) == pytest.approx(value, abs=0.15)


@pytest.mark.parametrize("energy", [709, 711, 722, 724])
@pytest.mark.parametrize(
    ("kind", "size"), [("current", -0.3), ("current", 0.3), ("energy", -1), ("energy", 2)]
)
def test_a_jump_on_a_white_line_is_taken_for_what_it_is(kind, size, energy):
    jump = {f"{kind}_jump": (energy, size)}
    cube = raw(ideal("Fe", "three-beam", 18), noise="poisson", peak_counts=2e4, **jump)
    with pytest.warns(emcd_hs.EMCDWarning, match=f"The {kind} jumped"):
        result = cube.extract_emcd()
    (found,) = result.metadata.EMCD.Corrections[f"{kind}_jumps"]
    assert found == pytest.approx((energy, size), abs=abs(size) / 5)
    assert abs(error(result, cube)) < 3 * total_error(result)


@pytest.mark.parametrize(("dispersion", "flicker", "size"), [(1, 0, 0.1), (0.5, 0.01, -0.1)])
def test_a_faint_jump_between_the_lines_is_undone(dispersion, flicker, size):
    faults = {"dispersion": dispersion, "flicker": flicker, "current_jump": (717, size)}
    cube = raw(noise="poisson", peak_counts=1e6, **faults)
    with pytest.warns(emcd_hs.EMCDWarning, match="The current jumped"):
        result = cube.extract_emcd()
    (found,) = result.metadata.EMCD.Corrections.current_jumps
    assert found == pytest.approx((717, size), abs=0.04)
    assert abs(error(result, cube)) < 0.012


@pytest.mark.parametrize("energy", [709, 711, 713, 722])
@pytest.mark.parametrize("size", [-0.1, 0.1])
def test_a_jump_on_a_line_in_coarse_steps_shows_in_the_background(energy, size):
    cube = raw(noise="poisson", peak_counts=1e6, dispersion=1.0, current_jump=(energy, size))
    with pytest.warns(emcd_hs.EMCDWarning, match="The current jumped"):
        result = cube.extract_emcd()
    (found,) = result.metadata.EMCD.Corrections.current_jumps
    assert found == pytest.approx((energy, size), abs=0.025)
    assert abs(error(result, cube)) < 0.008


def test_a_jump_that_is_only_suspected_is_named_and_counts_in_the_error():
    faults = {"dispersion": 1.0, "flicker": 0.012, "current_jump": (716, -0.1)}
    suspected = 0
    for seed in range(8):  # the flicker decides whether such a jump is certain
        cube = raw(seed=seed, noise="poisson", peak_counts=1e6, **faults)
        with pytest.warns(emcd_hs.EMCDWarning, match="at 716 eV") as caught:
            result = cube.extract_emcd()
        suspected += "step at 716 eV, which may be a jump" in str(caught[0].message)
        assert abs(error(result, cube)) < 2 * total_error(result)
    assert suspected


def test_a_hidden_jump_and_a_tilted_energy_scale_fake_no_signal(rng):
    energy, (y, x) = np.arange(663.0, 788), np.mgrid[-1:1:24j, -1:1:36j][..., None]
    shifted = energy - 0.4 * x**2 - 0.2 * y
    lines = 4 * np.exp(-((shifted - 708.5) ** 2) / 3) + 1.3 * np.exp(
        -((shifted - 721.6) ** 2) / 4.5
    )
    spectra = lines + (1 + np.tanh(shifted - 709)) / 2 + 2 * (shifted / 709) ** -3
    pattern = sum(1 / (1 + 28 * (x - spot) ** 2 + 12 * y**2) for spot in (-0.65, 0, 0.65))
    for _ in range(12):
        dose = 1e4 * rng.normal(1, 0.01, energy.size) * np.where(energy > 707.5, 1.1, 1)
        cube = emcd_hs.as_emcd(rng.poisson(dose * pattern * spectra), energy=energy)
        with quiet():
            assert not detected(cube.extract_emcd())


@pytest.mark.parametrize("energy", [709, 710, 722])
def test_an_image_missing_from_a_line_widens_no_channel(energy):
    cube = raw(noise="poisson", peak_counts=1e6, dispersion=1.0)
    kept = energy_of(cube) != energy
    left_out = emcd_hs.as_emcd(cube.data[..., kept], energy=energy_of(cube)[kept]).extract_emcd()
    cube.data[..., ~kept] = 0
    blank = cube.extract_emcd()
    assert "channel_widths" not in blank.metadata.EMCD.Corrections
    assert abs(error(blank, cube)) < min(0.025, 2 * total_error(blank))
    assert left_out.ml_ms == pytest.approx(blank.ml_ms, abs=0.003)
    assert total_error(left_out) == pytest.approx(total_error(blank), rel=0.2)


@pytest.mark.parametrize("energy", [690, 709, 722])
@pytest.mark.parametrize("images", [1, 1000])
def test_a_pattern_that_jumps_is_moved_back(energy, images, rng):
    cube = raw()
    part = np.s_[..., (first := np.searchsorted(energy_of(cube), energy)) : first + images]
    cube.data[part] = np.exp(ndimage.shift(np.log(cube.data[part]), (0.8, 0.6, 0), mode="nearest"))
    with pytest.warns(emcd_hs.EMCDWarning) as caught:
        result = poisson(cube, 1e6, rng).extract_emcd()
    assert any("The pattern jumped" in str(each.message) for each in caught)
    assert result.metadata.EMCD.Corrections.pattern_jumps[0] == pytest.approx((energy, 1), abs=0.05)
    assert detected(result)
    assert abs(error(result, cube)) < 0.015


@pytest.mark.parametrize("noise", [0.01, 0.03])
def test_noise_at_the_foot_of_a_bare_edge_is_no_jump(noise):
    cube = ideal()
    for seed in range(12, 26):
        data = np.random.default_rng(seed).normal(cube.data, noise * cube.data.max())
        with quiet():
            result = with_data(cube, data).extract_emcd()
        assert not [kind for kind, _ in result.metadata.EMCD.Corrections if "jumps" in kind]


@pytest.mark.parametrize(
    ("name", "low_loss"), [("fe_flicker", None), ("fe_ordinary", "fe_ordinary_low_loss.hspy")]
)
def test_faulty_cubes_of_an_independent_code(reference, name, low_loss):
    folder = reference / "faults"
    result = emcd_hs.load(folder / f"{name}.hspy").extract_emcd(low_loss and folder / low_loss)
    miss = error(result, np.load(folder / f"{name}_answer.npz"))
    assert abs(miss) < min(0.02, 2 * total_error(result))


def test_a_change_of_valence_of_an_independent_code_is_not_detected(reference):
    with quiet():
        assert not detected(emcd_hs.load(reference / "faults" / "fe_valence.hspy").extract_emcd())


def test_a_map_that_is_even_across_the_row_fails_its_check():
    result = analyse(ideal(magnetisation=(0, 0, 0)), {"branching_spread": 0.1})[1]
    assert result.metadata.EMCD.Checks.symmetry.passed is False
    assert not detected(result)


def test_checks_pass_near_a_row_and_a_zone_axis_says_what_it_cannot_test():
    row, zone = (
        analyse(ideal("Fe", geometry, 23), {})[1].metadata.EMCD.Checks
        for geometry in ("two-beam", "zone-axis")
    )
    assert [row.symmetry.passed, row.blind_weights.passed, row.parts.passed] == [True] * 3
    assert "passed" not in zone.symmetry
    assert "cannot be tested" in zone.symmetry.note


def test_parts_with_different_ratios_enlarge_the_error():
    cube, other = (raw(ideal(ml_ms=r), noise="poisson", peak_counts=1e6) for r in (0.02, 0.2))
    before = total_error(cube.extract_emcd())
    cube.data[:, 36:] = other.data[:, 36:]
    with quiet():
        result = cube.extract_emcd()
    checks = result.metadata.EMCD.Checks
    assert not (checks.parts.passed and checks.blind_weights.passed)
    assert "A check failed" in str(result)
    assert total_error(result) > 3 * before


def test_precision_near_a_row(rng):
    cube = raw(ideal("Fe", "three-beam", 18))
    results = [poisson(cube, 8e4, rng).extract_emcd() for _ in range(15)]
    assert np.sqrt(np.mean([error(result, cube) ** 2 for result in results])) < 0.009
    assert np.mean([total_error(result) for result in results]) < 0.014


def test_the_residual_over_the_noise_is_flat_and_shows_a_bad_patch():
    cube = raw(noise="poisson")
    assert cube.extract_emcd().get_residual_map("noise").data == pytest.approx(1, abs=0.25)
    cube.data[3:6, 8:12, 150:170] *= 1.3
    with quiet():
        residual = cube.extract_emcd().get_residual_map("noise").data
    assert residual[3:6, 8:12].min() > 1.5 * np.median(residual)


@pytest.mark.parametrize("geometry", ["two-beam", "three-beam"])
def test_preprocess_makes_a_raw_cube_fit_for_the_papers_methods(geometry):
    cube = raw(ideal("Fe", geometry, 18), noise="poisson", peak_counts=4e6)
    prepared = cube.preprocess()
    assert prepared.metadata.EMCD.Preprocessing.energy_shift_range == pytest.approx(0.6, abs=0.15)
    for result in (prepared.mcr(), prepared.double_difference()):
        assert abs(error(result, cube)) < 0.04


@pytest.mark.parametrize("energy", [690, 707.5, 709, 722])
@pytest.mark.parametrize(("dose", "kind"), [(2, "bright"), (0.8, "dim")])
def test_a_wrongly_exposed_image_is_left_out(energy, dose, kind):
    cube = raw(noise="poisson", peak_counts=1e6)
    cube.data[..., np.searchsorted(energy_of(cube), energy)] *= dose
    result = cube.extract_emcd()
    assert result.metadata.EMCD.Corrections[f"{kind}_images"] == (energy,)
    assert abs(error(result, cube)) < 2 * total_error(result) < 0.02


def test_any_number_of_dim_images_and_three_in_a_row_are_left_out():
    cube = raw(noise="poisson", peak_counts=1e6)
    dim = (*np.arange(662.0, 700, 2), 730, 730.5, 731)
    cube.data[..., np.isin(energy_of(cube), dim)] /= 2
    assert cube.extract_emcd().metadata.EMCD.Corrections.dim_images == dim


def test_more_accidents_than_are_searched_for_are_named():
    cube = raw(noise="poisson", peak_counts=1e6)
    cube.data[..., 5::16] *= 2
    with pytest.warns(emcd_hs.EMCDWarning) as caught:
        cube.extract_emcd()
    assert any("more may be left" in str(each.message) for each in caught)


@pytest.mark.parametrize(
    ("fault", "words"),
    [({"flicker": 0.01}, "flickers by"), ({"energy_jump": (712, 1.0)}, "jumps at 712")],
)
def test_preprocess_names_an_unsteady_beam(fault, words):
    with pytest.warns(emcd_hs.EMCDWarning, match=words):
        raw(noise="poisson", peak_counts=2e4, **fault).preprocess()


@pytest.mark.parametrize(
    ("fault", "words"),
    [
        ({"current_jump": (690, 0.3)}, "jump in beam current at 690 eV"),
        ({"current_jump": (770, -0.3)}, "jump in beam current at 770 eV"),
        ({"half_exposed_images": (722,)}, "left out 1 dim image."),
    ],
)
def test_preprocess_mends_an_accident_and_the_methods_text_names_it(fault, words):
    cube = raw(noise="poisson", peak_counts=4e6, **fault)
    result = cube.preprocess().mcr()
    assert abs(error(result, cube)) < 0.02
    assert words in result.describe_methods()


@pytest.mark.parametrize(("geometry", "thickness"), [("three-beam", 18), ("two-beam", 12)])
def test_preprocess_gives_back_the_tail_that_each_background_fit_took(geometry, thickness):
    cube = raw(ideal("Fe", geometry, thickness), non_isochromaticity=0)
    assert abs(error(cube.preprocess().double_difference(), cube)) < 0.003


def test_preprocess_moves_the_magnetic_lines_with_the_others():
    cubes = (raw(ideal("Fe", "two-beam", 18), non_isochromaticity=span) for span in (0, 0.6))
    level, shifted = (rules(cube.preprocess().double_difference()).ml_ms for cube in cubes)
    assert shifted == pytest.approx(level, abs=0.005)


def test_a_cube_that_hyperspy_denoised_is_named():
    cube = raw(noise="poisson", dispersion=1.0)
    cube.change_dtype(float)
    cube.decomposition(print_info=False)
    with quiet():
        assert "denoised by a decomposition" in str(cube.get_decomposition_model(6).extract_emcd())


@pytest.mark.parametrize("window", [(660.0, 703.0), (665.0, 700.0), (685.0, 700.0)])
def test_a_background_that_hyperspy_removed_is_named_and_covered(window):
    cube = raw(noise="poisson", peak_counts=1e6, dispersion=1.0)
    with pytest.warns(emcd_hs.EMCDWarning, match="background was subtracted"):
        result = cube.remove_background(window, show_progressbar=False).extract_emcd()
    assert abs(error(result, cube)) < 3 * total_error(result)
    assert rules(result).ml_ms_std > rules(cube.extract_emcd()).ml_ms_std
