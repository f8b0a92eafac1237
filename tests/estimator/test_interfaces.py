"""Ratios in strips up to the edges of layers, while the sample drifts."""

import warnings

import numpy as np
import pytest

import emcd_hs
from tests.multilayers import RATIOS, Drift, multilayer, strip_scores
from tests.oxides import BALANCED
from tests.support import quiet, spectra

BINS = (2, 8)
SHIFT = Drift(offset=(0.3, 0.4))
SHEAR = Drift(offset=(-0.4, 0.6), steady=(0.5, 2.0), curved=(0.0, 0.3))


def analysed(drift, edge="Fe", **options):
    usual = {"shape": (16, 44), "peak_counts": 1e5, "drifts": [Drift(), drift]}
    sample = multilayer(**usual | options)
    core, low = sample.signals()
    conditions = {"field (T)": sample.fields} if len(sample.fields) > 1 else None
    with quiet():
        result = core.extract_emcd(low, bins=BINS, edge=edge, conditions=conditions)
        return sample, result, strip_scores(sample, result, BINS, edge)


@pytest.mark.parametrize(("edge", "truth"), [("Fe", 0.058), ("Co", 0.121)])
def test_every_strip_of_a_bright_multilayer_has_the_true_ratio(reference, edge, truth):
    core, low = (
        [reference / "multilayer" / f"bright_{side}{kind}.hspy" for side in ("plus", "minus")]
        for kind in ("", "_low_loss")
    )
    with quiet():
        warnings.simplefilter("error", RuntimeWarning)
        result = emcd_hs.load(core).extract_emcd(low, bins=BINS, edge=edge)
        ratio, stated = (image.data[4::8, ::2] for image in result.get_ratio_map())
        total = result.get_ratio_map(errors="total")[1].data[4::8, ::2]
    assert np.isfinite(ratio).sum() >= {"Fe": 24, "Co": 10}[edge]
    assert np.nanmax(np.abs(ratio - truth) / total) < 2.5
    assert np.nanmax(np.abs(ratio - np.nanmedian(ratio)) / stated) < 3.5
    assert np.nanmedian(stated) < 0.012


@pytest.mark.parametrize(
    ("drift", "options"),
    [
        (SHIFT, {}),
        (SHEAR, {}),
        (SHEAR, {"edge": "Co"}),
        (SHEAR, {"pits": 0, "roughness": 0}),
        (SHEAR, {"direction": 15, "blur": 0.15}),
        (SHIFT, {"oxide_layer": True}),
    ],
)
def test_no_strip_is_far_off_and_nearly_all_have_a_ratio(drift, options):
    error, from_whole, stated, total, content, inside = analysed(drift, **options)[2]
    assert np.nanmax(np.abs(error) / total) < 3.5
    assert np.nanmax(np.abs(from_whole) / stated) < 3.5
    assert np.isfinite(error[content > 0.25]).mean() > 0.85
    assert np.nanmedian(stated[(content > 0.6) & (inside == 0)]) < 0.025


def test_the_default_error_covers_a_drift_that_was_not_corrected():
    sample = multilayer(shape=(16, 44), peak_counts=1e5, drifts=[Drift(), Drift((0, 0.3))])
    core, low = sample.signals()
    with quiet():
        result = core.extract_emcd(low, bins=BINS, edge="Fe", drift=False)
        _, from_whole, stated, *_ = strip_scores(sample, result, BINS)
    assert np.nanmax(np.abs(from_whole) / stated) < 3.5


def test_away_from_interfaces_the_error_is_the_scatter():
    draws = np.array([analysed(SHEAR, seed=seed, layout=0)[2] for seed in range(8)])
    error, _, stated, _, _, inside = draws.transpose(1, 0, 2)
    ratios = error.var(axis=0, ddof=1) / np.mean(stated**2, axis=0)
    assert np.mean(ratios[inside[0] > 0]) ** -0.5 == pytest.approx(1, abs=0.25)


@pytest.mark.parametrize("drift", [SHIFT, SHEAR])
def test_a_larger_ratio_in_the_last_two_pixels_of_a_layer_is_seen(drift):
    same, larger = (analysed(drift, interface_ratio=ratio) for ratio in (RATIOS["Fe"], 0.2))
    sample, (_, from_whole, stated, *_) = larger[0], larger[2]
    # The truth is that of each strip's mixture, in which the two ratios count by their atoms.
    atoms = [sample.content["Fe"] * weight for weight in (1, sample.depth < 2)]
    every, outer = (each.reshape(2, 8, -1, 2).sum(axis=(1, 3)).ravel() for each in atoms)
    strips = (outer > 0.6 * every) & (every > 8)
    assert strips.any()
    expected = (0.2 - RATIOS["Fe"]) * outer[strips] / every[strips]
    assert (larger[2][0] - same[2][0])[strips] == pytest.approx(expected, rel=0.2)
    assert np.all(from_whole[strips] > 4 * stated[strips])


def test_chemistry_between_the_apertures_leaves_the_ratios_of_both_fields():
    drifts = [Drift(), SHIFT, SHEAR, Drift((1, -1))]
    scores = analysed(None, fields=(2, -2), chemistry=0.05, drifts=drifts)[2]
    error, *_, inside = scores.reshape(6, -1, 2)
    assert np.nanmean(error[inside[:, 0] > 0], axis=0) == pytest.approx([0, 0], abs=0.008)


def test_an_oxide_that_one_scan_has_in_one_strip_is_named_and_in_its_error(rng):
    usual = {"shape": (16, 44), "peak_counts": 1e5, "noise": False}
    (core, low), (oxidised, _) = (multilayer(oxidation=f, **usual).signals() for f in (0, 0.15))
    core.data[:, :, 8:10] = oxidised.data[:, :, 8:10] * core.data[0].max() / oxidised.data[0].max()
    core.data, low.data = rng.poisson(core.data), rng.poisson(low.data)
    with quiet():
        result = core.extract_emcd(low, bins=(2, 16), edge="Fe")
    assert any("In 1 of the regions" in each for each in result.metadata.EMCD.warnings)
    (clean, strip), (clean_error, error) = (each.data[8, [6, 8]] for each in result.get_ratio_map())
    assert 4 * clean_error < strip - clean < error


@pytest.mark.parametrize("oxide", BALANCED.values(), ids=BALANCED)
@pytest.mark.parametrize("bins", [None, (2, 3)])
def test_the_regions_of_a_signal_without_a_ratio_have_none(oxide, bins, rng):
    energy = oxide.energy(step=0.5)
    plain = oxide.edge(energy) + 0.5 * (energy / 708) ** -3
    pair = 1e4 * (plain + np.outer([0.15, -0.15], oxide.magnetic(energy)))
    scans = [
        [spectra(rng.poisson(each, (6, 8, energy.size)), energy) for each in pair[::sign]]
        for sign in (1, -1)
    ]
    with quiet():
        result = emcd_hs.as_emcd(scans).extract_emcd(conditions=[2, -2], bins=bins)
        assert np.isnan(result.get_ratio_map()[0].data).all()
        assert np.isfinite(result.get_region_spectra().data).all()


def test_a_saved_result_gives_the_same_ratios_for_new_limits(tmp_path):
    result = analysed(SHEAR)[1]
    result.save(tmp_path / "result.hspy")
    maps = []
    for each in (result, emcd_hs.load(tmp_path / "result.hspy")):
        with quiet():
            each.sum_rules((700, 718, 735))
            maps.append([image.data for image in each.get_ratio_map()])
    np.testing.assert_allclose(*maps, rtol=1e-4)
