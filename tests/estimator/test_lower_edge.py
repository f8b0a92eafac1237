"""An edge that has a lower one as its background, as cobalt has iron in an alloy or a ferrite."""

import numpy as np
import pytest

import emcd_hs
from tests import support
from tests.multilayers import _START, _channels, _edge, _plasmon, _response

ENERGY, LOSS = np.arange(640, 870, 0.5), np.arange(-10, 150, 0.5)


def cobalt(iron_dichroism, paths=(0.3, 0.3)):
    """Return cobalt's result from a bright pair with twice as much iron, and its true spectrum."""
    rng, spectra, low_losses = np.random.default_rng(0), [], []
    (iron, _, _, of_iron), (edge, _, _, magnetic) = _edge("Fe", 0.05), _edge("Co", 0.12)
    for sign, thickness in zip((1, -1), paths, strict=True):
        response = np.exp(thickness * (_plasmon(23.0) - 1)) * _response(1.2)
        single = 2 * (iron + sign * iron_dichroism * of_iron) + edge + sign * 0.15 * magnetic
        mean = _channels(single * response, ENERGY, _START) + 1.5 * (ENERGY / 709) ** -3
        spectra.append(rng.poisson(1e8 * mean))
        low_losses.append(
            support.spectra(rng.poisson(1e9 * _channels(response, LOSS, 0).clip(0)), LOSS)
        )
    result = emcd_hs.as_emcd(spectra, energy=ENERGY).extract_edges(low_losses)["Co"]
    return result, {
        "energy": ENERGY,
        "magnetic": _channels(magnetic * _response(1.2), ENERGY, _START),
    }


@pytest.mark.parametrize("iron_dichroism", [0.15, -0.15])
def test_the_echo_of_irons_dichroism_does_not_move_cobalts_ratio(iron_dichroism):
    assert abs(support.error(*cobalt(iron_dichroism))) < 0.02


def test_irons_echo_is_evened_between_unequal_thicknesses():
    assert abs(support.error(*cobalt(0.0, (0.3, 0.33)))) < 0.02


@pytest.mark.parametrize("names", [["cube"], ["a_plus", "a_minus"], ["b_plus", "b_minus"]])
def test_the_reference_ferrite_gives_cobalts_ratio(reference, names):
    folder = reference / "ferrite"
    data = emcd_hs.load([folder / f"{name}.hspy" for name in names])
    with support.quiet():
        results = data.extract_edges(folder / "low_loss.hspy")
    assert list(results) == ["Fe", "Co"]
    assert results["Co"].ml_ms == pytest.approx(0.361, abs=0.03)
    assert results.relative_sign("Fe", "Co") == 1
