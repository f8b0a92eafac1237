"""`resolve_sites`, from raw recordings to each site's spectrum and moments."""

from dataclasses import replace
from functools import cache

import hyperspy.api as hs
import matplotlib.pyplot as plt
import numpy as np
import pytest

import emcd_hs
from emcd_hs import EMCDWarning
from emcd_hs.edges.table import EDGES
from emcd_hs.simulation.lines import line_parts
from tests import ferrimagnets
from tests.ferrimagnets import APERTURES, model, ratio_score, spin_of

IRON = {"Fe_tet": 5, "Fe_oct": 5}
pairs, cube = cache(ferrimagnets.pairs), cache(ferrimagnets.cube)


@cache
def resolved():
    return pairs("NiFe2O4", 42).resolve(thickness_error=1)


def spins(results):
    return np.array([spin_of(result)[0] for result in results.values()])


@pytest.mark.parametrize("record", [pairs, cube])
@pytest.mark.parametrize("crystal", ["magnetite", "NiFe2O4"])
def test_each_site_has_its_own_spin_shape_and_ratio(crystal, record):
    sample = record(crystal, 42)
    results = sample.resolve(thickness_error=1)
    assert list(results) == list(sample.ions)
    for label, ion in sample.ions.items():
        assert spin_of(results[label])[0] == pytest.approx(ion.m_spin, rel=0.15)
        assert sample.correlation(label, results[label]) > 0.97
        assert abs(ratio_score(results[label], ion.ml_ms)) < 2.5
    assert results.relative_sign("Fe_tet", "Fe_oct") == -1


@pytest.mark.parametrize("kind", ["cube", "pairs"])
def test_the_ferrite_of_an_independent_code_is_resolved(kind, reference):
    folder = reference / "ferrite"
    answer, low_loss = np.load(folder / "answer.npz"), hs.load(folder / "low_loss.hspy")
    recordings, apertures = [hs.load(folder / "cube.hspy")], None
    if kind == "pairs":
        recordings = [[hs.load(folder / f"{p}_{s}.hspy") for s in ("plus", "minus")] for p in "ab"]
        apertures = [[(x, 4.71, 2.83), (x, -4.71, 2.83)] for x in (4.71, -4.71)]
    results = emcd_hs.resolve_sites(
        recordings,
        model(folder / "CoFe2O4.cif", 43),
        holes=IRON | {"Co_oct": 3},
        apertures=apertures,
        low_loss=low_loss,
    )
    assert spins(results) == pytest.approx([-3.6, 3.9, 2.2], rel=0.2)
    for label, sign in (("Fe_tet", -1), ("Fe_oct", 1)):
        found = results[label].isig[695.0:745.0]
        truth = np.interp(found.axes_manager[-1].axis, answer["energy"], sign * answer[label])
        assert np.corrcoef(found.data, truth)[0, 1] > 0.97
    assert abs(ratio_score(results["Co_oct"], 0.361)) < 2.5
    assert [results.relative_sign("Co_oct", site) for site in IRON] == [-1, 1]


@pytest.mark.filterwarnings("ignore:.*L3 has lobes of both signs")
def test_the_order_comes_from_the_data_and_not_from_the_crystal():
    sample = ferrimagnets.pairs("magnetite", 42, spins={"Fe_tet": -1})
    results = sample.resolve(thickness_error=1)
    assert spins(results) == pytest.approx([3.4, 3.5], rel=0.15)
    assert results.relative_sign("Fe_tet", "Fe_oct") == 1
    other = emcd_hs.Crystal.built_in("magnetite").with_spins({"Fe_tet": 0, "Fe_oct": -2})
    again = replace(sample, crystal=other).resolve(thickness_error=1)
    assert spins(again) == pytest.approx(spins(results))


@pytest.mark.filterwarnings("ignore:.*(No moment is established|spin poorly)")
def test_a_pair_whose_sites_cancel_still_counts():
    """In the second pair the sites' coefficients are −0.26 and 0.11, so these spins cancel."""
    ions = ferrimagnets.IONS["NiFe2O4"]
    alike = {"Fe_tet": replace(ions["Fe_oct"], m_spin=1.55), "Fe_oct": ions["Fe_oct"]}
    sample = ferrimagnets.pairs("NiFe2O4", 42, 1e5, ions=alike)
    with pytest.warns(EMCDWarning, match="No EMCD signal"):
        sample.recordings[1].extract_emcd(sample.low_loss[1])
    assert spins(sample.resolve(thickness_error=1)) == pytest.approx([1.55, 3.9], rel=0.2)


@pytest.mark.parametrize("by", ["extract_emcd", "extract_edges"])
def test_extracted_pairs_give_the_same_as_their_counts(by):
    sample = pairs("NiFe2O4", 42)
    options = {"edge": "Fe"} if by == "extract_emcd" else {}
    done = [
        getattr(r, by)(low, **options)
        for r, low in zip(sample.recordings, sample.low_loss, strict=True)
    ]
    again = replace(sample, recordings=done).resolve(holes=5, low_loss=None, thickness_error=1)
    assert spins(again) == pytest.approx(spins(resolved())[:2], rel=0.01)


def test_apertures_in_the_other_order_give_the_same():
    sample = pairs("NiFe2O4", 42)
    first, second = sample.recordings
    turned = replace(
        sample,
        recordings=[first, [second.inav[1], second.inav[0]]],
        low_loss=[sample.low_loss[0], [sample.low_loss[1].inav[i] for i in (1, 0)]],
        apertures=[APERTURES[0], APERTURES[1][::-1]],
    )
    assert spins(turned.resolve(thickness_error=1)) == pytest.approx(spins(resolved()), rel=0.01)


def test_pairs_may_differ_in_their_energy_scale_and_channels():
    sample = pairs("magnetite", 42)
    second = sample.recordings[1].rebin(scale=(1, 2))
    second.axes_manager[-1].offset += 2.3
    results = replace(sample, recordings=[sample.recordings[0], second]).resolve(thickness_error=1)
    assert spins(results) == pytest.approx([-3.4, 3.5], rel=0.15)
    assert min(sample.correlation(*each) for each in results.items()) > 0.97


def test_a_cube_and_a_pair_are_solved_together():
    one, other = cube("magnetite", 42), pairs("magnetite", 42)
    both = replace(
        one,
        recordings=one.recordings + other.recordings[:1],
        low_loss=one.low_loss + other.low_loss[:1],
        apertures=[None, APERTURES[0]],
    )
    assert spins(both.resolve(thickness_error=1)) == pytest.approx([-3.4, 3.5], rel=0.1)


def test_a_cube_may_reach_beyond_its_model():
    sample, small = cube("magnetite", 42), model("magnetite", 42, extent=(1.0, 0.55))
    results = emcd_hs.resolve_sites(
        sample.recordings[0],
        small,
        holes={"Fe_tet": 5, "Fe_oct": 4.5},
        low_loss=sample.low_loss[0],
        thickness_error=1,
    )
    assert spins(results) == pytest.approx([-3.4, 3.5], rel=0.1)


@pytest.mark.parametrize("off", [-2, 2])
def test_the_errors_cover_a_thickness_that_is_off_by_its_error(off):
    sample = cube("NiFe2O4", 42)
    for label, result in sample.resolve(42 + off, thickness_error=2).items():
        spin, error = spin_of(result)
        assert abs(spin - sample.ions[label].m_spin) < 2 * error
        assert result.metadata.EMCD.Sum_rules.Spin_errors.thickness > 0.2


@pytest.mark.parametrize(("record", "counts"), [(pairs, 2e4), (pairs, 2e7), (cube, 3e5)])
def test_a_twin_without_magnetism_has_no_moments(record, counts):
    for result in record("magnetite", 42, counts, spins=0.0).resolve().values():
        assert not result.metadata.EMCD.Detection.detected
        assert "m_spin" not in result.metadata.EMCD.Sum_rules


@pytest.mark.filterwarnings("ignore:.*(Recording 1|is undefined)")
def test_a_site_without_a_spin_is_given_none_by_a_wrong_thickness():
    sample = ferrimagnets.cube("magnetite", 42, spins={"Fe_oct": 0})
    with pytest.warns(EMCDWarning, match="may be that of the other sites"):
        results = sample.resolve(45, thickness_error=3)
    assert results.relative_sign("Fe_tet", "Fe_oct") == 0


def test_sites_that_are_hard_to_separate_have_errors_that_show_it():
    with pytest.warns(EMCDWarning, match=r"poorly.*plan\(\)"):
        results = pairs("NiFe2O4", 25).resolve(holes=5)
    assert all(error > 0.4 * abs(spin) for spin, error in map(spin_of, results.values()))
    assert any(error > 0.5 * abs(spin) for spin, error in map(spin_of, results.values()))
    assert results.relative_sign("Fe_tet", "Fe_oct") == 0


@pytest.mark.filterwarnings("ignore:.*spin poorly")
def test_a_cube_of_another_thickness_than_its_model_is_noticed():
    with pytest.warns(EMCDWarning, match="pattern differs from the model"):
        cube("magnetite", 42).resolve(47)


def test_a_third_pair_in_the_wrong_order_is_noticed():
    sample = pairs("magnetite", 42, apertures=(*APERTURES, APERTURES[1]))
    assert spins(sample.resolve(thickness_error=1)) == pytest.approx([-3.4, 3.5], rel=0.15)
    with pytest.warns(EMCDWarning) as issued:
        sample.resolve(apertures=[*APERTURES, APERTURES[1][::-1]], thickness_error=1)
    assert any("No spins of the sites fit all" in str(each.message) for each in issued)


def test_the_errors_cover_the_lack_of_a_low_loss():
    sample = pairs("magnetite", 42)
    with pytest.warns(EMCDWarning, match="low.loss"):
        results = sample.resolve(low_loss=[sample.low_loss[0], None], thickness_error=1)
    for label, result in results.items():
        assert abs(spin_of(result)[0] - sample.ions[label].m_spin) < 2 * spin_of(result)[1]


def test_the_stated_error_is_what_a_change_of_the_lines_shares_does():
    """In each pair in turn, one aperture's L3 gains 2 % of its area from L2."""
    sample, changes = pairs("NiFe2O4", 42), []
    first, second, _ = line_parts(sample.energy - 0.9, EDGES["Fe"])
    moved = 0.02 * (first - second * first.sum() / second.sum())
    for index in range(2):
        recordings = [each.deepcopy() for each in sample.recordings]
        counts = recordings[index].data[0]
        height = np.ptp(counts[(sample.energy > 695) & (sample.energy < 715)])
        counts += (height * moved).astype(counts.dtype)
        changed = replace(sample, recordings=recordings).resolve(holes=5, thickness_error=1)
        changes.append(spins(changed) - spins(resolved())[:2])
    stated = [resolved()[label].metadata.EMCD.Sum_rules.Spin_errors.branching for label in IRON]
    assert np.hypot(*changes) == pytest.approx(stated, rel=0.25)


def test_a_cube_in_pixels_whose_spots_are_mistaken_is_refused():
    sample = cube("magnetite", 42)
    in_pixels = emcd_hs.as_emcd(sample.recordings[0].data, energy=sample.energy)
    with pytest.raises(ValueError, match="Calibrate qx and qy"):
        in_pixels.extract_emcd(sample.low_loss[0]).sum_rules(holes=5, model=model("magnetite", 42))
    with pytest.raises(ValueError, match="Calibrate qx and qy"):
        replace(sample, recordings=[in_pixels]).resolve()


def test_a_site_is_an_ordinary_result(tmp_path):
    resolved().save(tmp_path / "sites.hspy")
    results = emcd_hs.load(tmp_path / "sites.hspy")
    assert str(results) == str(resolved())
    assert "Fe_tet and Fe_oct are antiparallel" in str(results)
    site = results["Fe_tet"]
    assert str(site).startswith("Fe L2,3 of Fe_tet: m_l/m_s")
    assert "Fe_tet and Fe_oct were separated by least squares" in site.describe_methods()
    assert site.isig[705.0:714.0].data.sum() < 0
    # Its map is its coefficient times the sign of its spin, and both are negative in this aperture.
    assert site.get_emcd_map().data[2] > 0.2
    for figure in (site.plot_emcd(), site.plot_diagnostics(), results.plot_emcd()):
        plt.close(figure)
    before, rules = spin_of(site)[0], site.sum_rules(limits=(700, 718, 740), spin_correction=0.7)
    assert (rules.site, rules.m_spin) == ("Fe_tet", pytest.approx(before / 0.7, rel=0.1))
    with pytest.raises(ValueError, match=r"resolve_sites\(\) again"):
        site.sum_rules(holes=5, model=model("NiFe2O4", 42))


def test_an_element_out_of_range_is_a_row_that_says_so():
    results = cube("NiFe2O4", 42).resolve(holes=IRON | {"Ni_oct": 2}, thickness_error=1)
    assert [each.metadata.EMCD.Detection.detected for each in results.values()] == [1, 1, 0]
    assert "edge not found" in str(results)
