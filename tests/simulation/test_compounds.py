"""The examples with several sites or elements."""

import numpy as np
import pytest

import emcd_hs
from emcd_hs.signals.simulated import true_spectrum


@pytest.mark.parametrize(
    ("site", "ratio", "sign"), [("Fe_tet", 0.02, 1), ("Fe_oct", 0.05, -1), ("Ni_oct", 0.25, -1)]
)
def test_each_site_of_the_ferrite_has_its_own_ratio_and_sign(site, ratio, sign, tmp_path):
    (pair, _), _ = emcd_hs.data.experiment("ferrite", seed=0)
    pair.save(tmp_path / "pair.hspy")
    rules = true_spectrum(emcd_hs.load(tmp_path / "pair.hspy"), site).sum_rules()
    assert rules.ml_ms == pytest.approx(ratio, abs=2e-3)
    assert np.sign(rules.p) == sign


def test_the_multilayers_difference_reverses_with_the_field_and_between_its_elements():
    scans, _ = emcd_hs.data.experiment("multilayer", seed=0)
    energy = scans.axes_manager[-1].axis
    for element, line, sign in (("Fe", 708, 1), ("Co", 779, -1)):
        truth = scans.get_true_map(element).data
        assert truth.flat[np.abs(truth).argmax()] == pytest.approx(sign, abs=0.01)
        spectra = scans.data[:, :, sign * truth > 0.9].sum(axis=2)
        heights = spectra[..., abs(energy - line) < 2].sum(axis=-1)
        (up_plus, up_minus), (down_plus, down_minus) = heights
        assert sign * np.log(up_plus * down_minus / up_minus / down_plus) < -0.1


@pytest.mark.parametrize(
    ("kind", "options", "message"),
    [
        ("ferrite", {"shape": 4}, "Leave out shape"),
        ("multilayer", {"ml_ms": 0.1}, "Leave out ml_ms"),
        ("multilayer", {"shape": 12}, "rows and columns"),
    ],
)
def test_options_that_do_not_apply_are_refused(kind, options, message):
    with pytest.raises(ValueError, match=message):
        emcd_hs.data.experiment(kind, **options)


def test_the_truth_of_several_sites_needs_a_name():
    (pair, _), _ = emcd_hs.data.experiment("ferrite")
    with pytest.raises(ValueError, match="Fe_oct"):
        pair.get_true_spectrum()
