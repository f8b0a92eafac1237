"""`extract_edges`: every element of a recording in one call."""

import warnings
from functools import cache

import numpy as np
import pytest

import emcd_hs
from tests import support
from tests.multilayers import Drift, multilayer

DRIFTS = [Drift(), Drift(offset=(0.6, 1.3))]


@cache
def layers(**options):
    return multilayer(**{"seed": 1, "shape": (20, 24), "peak_counts": 3e4} | options)


@cache
def scans():
    return multilayer(seed=1, shape=(20, 24), peak_counts=3e4, drifts=DRIFTS).signals()


@cache
def both():
    core, low_loss = scans()
    return core.extract_edges(low_loss)


def summed_pair():
    """Return the pair of a thin stack in which both elements lie in the beam."""
    sample = layers(wedge=(0.01, 0.01), wander=0.0)
    return emcd_hs.as_emcd(list(sample.counts[0].sum(axis=(1, 2))), energy=sample.energy), sample


def assert_true_ratios(results, answer):
    for element, result in results.items():
        assert abs(support.error(result, answer(element))) < 2.5 * support.total_error(result)


def test_both_elements_of_a_multilayer_are_found_antiparallel():
    assert list(both()) == ["Fe", "Co"]
    assert_true_ratios(both(), layers().answer)
    assert both().relative_sign("Fe", "Co") == -1
    assert "EMCD contrast of Fe and Co has opposite sign" in str(both())


def test_parallel_layers_with_domains_are_parallel():
    stack = (("Fe", 0.05, 0.25, 1), ("Co", 0.25, 0.45, 1), ("Co", 0.55, 0.75, -1))
    core, low_loss = layers(layers=(*stack, ("Fe", 0.75, 0.95, -1)), shape=(16, 40)).signals()
    assert core.extract_edges(low_loss).relative_sign("Co", "Fe") == 1


def test_antiparallel_layers_stay_so_under_a_reversed_field():
    sample = layers(fields=(2, -2))
    core, low_loss = sample.signals()
    results = core.extract_edges(low_loss, conditions=sample.fields)
    assert_true_ratios(results, sample.answer)
    assert results.relative_sign("Fe", "Co") == -1


def test_a_pair_gives_both_elements():
    pair, sample = summed_pair()
    results = pair.extract_edges()
    assert_true_ratios(results, sample.answer)
    assert results.relative_sign("Fe", "Co") == -1


@pytest.mark.parametrize("element", ["Fe", "Co"])
def test_an_element_has_the_same_result_whichever_others_are_asked_for(element):
    core, low_loss = scans()
    for alone in (
        core.extract_emcd(low_loss, edge=element),
        core.extract_edges(low_loss, element)[element],
    ):
        np.testing.assert_allclose(alone.data, both()[element].data, atol=1e-6)
    pair, _ = summed_pair()
    np.testing.assert_array_equal(
        pair.extract_emcd(edge=element).data, pair.extract_edges()[element].data
    )


def test_an_absent_edge_is_a_row_and_does_not_stop_the_others(tmp_path):
    core, low_loss = scans()
    results = core.extract_edges(low_loss, ["Gd", "co", "La", "Fe", "Fe_L3"])
    assert list(results) == ["Fe", "Co", "La", "Gd"]
    assert results["Co"].ml_ms == pytest.approx(both()["Co"].ml_ms, abs=1e-3)
    assert np.isnan([results["La"].ml_ms, results["Gd"].ml_ms]).all()
    assert results.relative_sign("Fe", "Gd") == 0
    for words in ("edge not found", "show no La M4,5 lines", "outside the data"):
        assert words in str(results)
    results.save(tmp_path / "all.hspy")
    assert str(emcd_hs.load(tmp_path / "all.hspy")) == str(results)
    assert "La M4,5" in results.describe_methods()
    results.plot_emcd().canvas.draw()


def test_an_edge_without_a_signal_is_a_row():
    core, low_loss = layers(layers=(("Fe", 0.1, 0.4, 1), ("Co", 0.5, 0.9, 0))).signals()
    results = core.extract_edges(low_loss)
    assert [support.detected(result) for result in results.values()] == [True, False]
    assert "no signal" in str(results).splitlines()[2]
    assert results.relative_sign("Fe", "Co") == 0


def test_an_edge_that_the_range_cuts_into_is_a_row():
    pair, _ = summed_pair()
    results = pair.isig[:798.0].extract_edges(elements=["Fe", "Co"])
    assert np.isfinite(results["Fe"].ml_ms)
    assert "cuts into the Co L2,3 lines" in str(results)


def test_a_name_does_not_take_the_lines_of_another_element():
    nickel = support.raw(support.ideal("Ni"), noise="poisson", dispersion=1.0)
    results = nickel.extract_edges(elements=["Ni", "La"])
    assert np.isfinite(results["Ni"].ml_ms)
    assert np.isnan(results["La"].ml_ms)


def test_a_warning_that_all_elements_share_comes_once():
    pair, _ = summed_pair()
    pair.metadata.General.title = "model from decomposition"
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        results = pair.extract_edges()
    assert len(caught) == 1
    assert [each.metadata.EMCD.warnings for each in results.values()] == [
        (str(caught[0].message),)
    ] * 2


def test_a_spike_between_two_edges_is_taken_away_once():
    core, low_loss = scans()
    hit = support.with_data(core, core.data.copy())
    hit.data[0, 10, 9, np.searchsorted(support.energy_of(core), 750)] += 3e5
    for element, result in hit.extract_edges(low_loss).items():
        assert result.metadata.EMCD.Corrections.spikes_removed == 1
        assert result.ml_ms == pytest.approx(both()[element].ml_ms, abs=1e-3)


def test_each_element_takes_its_own_limits():
    results = summed_pair()[0].extract_edges(limits={"Co": (770, 789, 810)})
    assert [support.rules(each).limits[0] for each in results.values()] == [695, 770]


@pytest.mark.parametrize(
    ("arguments", "error", "words"),
    [
        ({"elements": ["Fe", "O"]}, ValueError, "'O' is not a known white-line pair"),
        ({"elements": []}, ValueError, "elements is empty"),
        ({"limits": (700, 718, 735)}, ValueError, "those of each element"),
        ({"limits": {"Ni": (840, 866, 890)}}, ValueError, "the elements are"),
        ({"edge": "Fe"}, TypeError, "Give elements="),
        ({"bin": 2}, TypeError, "'bin'"),
    ],
)
def test_bad_arguments_are_refused(arguments, error, words):
    with pytest.raises(error, match=words):
        summed_pair()[0].extract_edges(**arguments)


def test_the_reference_multilayer_has_antiparallel_iron_and_cobalt(reference):
    def files(ending):
        folder, sides = reference / "multilayer", ("plus", "minus")
        return [[folder / f"{f}_{side}{ending}.hspy" for side in sides] for f in ("up", "down")]

    with support.quiet():
        results = emcd_hs.load(files("")).extract_edges(files("_low_loss"), conditions=[2, -2])
    assert list(results) == ["Fe", "Co"]
    for result, true in zip(results.values(), (0.058, 0.121), strict=True):
        assert abs(result.ml_ms - true) < 2.5 * support.total_error(result)
    assert results.relative_sign("Fe", "Co") == -1


def test_the_methods_text_says_once_what_the_elements_share():
    text = both().describe_methods()
    assert "at the Fe L2,3 and Co L2,3 edges" in text
    assert [text.count(words) for words in ("HyperSpy [", "Nature 441", "m_l/m_s =")] == [1, 1, 2]
    assert "opposite sign" in text


@pytest.mark.parametrize(("fields", "cobalt", "sign"), [((1,), 12, -1), ((2, -2), 26, 1)])
def test_with_models_the_sign_is_that_of_the_spins(fields, cobalt, sign):
    """The coefficient changes sign near 22 nm. Beyond that, opposite contrast is parallel."""
    core, low_loss = layers(fields=fields).signals()
    results = core.extract_edges(low_loss, conditions=fields if len(fields) > 1 else None)
    model = support.ideal(shape=(5, 9), dispersion=2)
    apertures = [(4.86, 4.86, 2.43), (4.86, -4.86, 2.43)]
    with support.quiet():
        for element, thickness in (("Fe", 12), ("Co", cobalt)):
            given = {"apertures": apertures, "thickness": np.full((20, 24), thickness)}
            results[element].sum_rules(holes=3, model=model, thickness_error=0.2, **given)
    assert results.relative_sign("Fe", "Co") == sign
    assert f"spins of Fe and Co are {'parallel' if sign > 0 else 'antiparallel'}" in str(results)
    assert "m_s (µB)" in str(results)
    assert "Co, Spin moment" in [panel.get_title()[:15] for panel in results.plot_emcd().axes]
    results["Fe"].plot_emcd(["moment", "moment_error"]).canvas.draw()


def test_one_edge_mentions_the_others_and_warns_unless_it_was_named():
    for data, low_loss in (scans(), (summed_pair()[0], None)):
        with pytest.warns(emcd_hs.EMCDWarning, match="Fe L2,3 was taken.*edge='Co'"):
            data.extract_emcd(low_loss)
        assert "Also in range: Co L2,3" in str(data.extract_emcd(low_loss, edge="Fe"))
    assert "Also in range" not in str(both()["Fe"])


def test_cobalt_layers_do_not_bias_irons_ratio_at_one_field():
    core, low_loss = multilayer(peak_counts=1e6, drifts=DRIFTS).signals()
    assert core.extract_emcd(low_loss, edge="Fe").ml_ms == pytest.approx(0.06, abs=0.012)
