"""The maps of the moment, the thickness and the intensity."""

from functools import cache

import hyperspy.api as hs
import numpy as np
import pytest

import emcd_hs
from tests import support
from tests.apertured import HOLES, PAIR, model, shared_multilayer, through

SPIN, SHAPE = 2.26, (12, 16)
THICKNESS = np.broadcast_to(np.linspace(10, 25, SHAPE[1]), SHAPE)  # K changes sign near 21.5 nm
# Rows of vacuum, of a domain, of one with half the moment, and of the opposite one.
CONTENT, MOMENT = np.repeat([[0, 1, 1, 1], [0, 1, 0.5, -1]], 3, axis=1)[..., None]


@cache
def _wedge(strength=1.0, steady=0.0, thickness_matters=True, bins=None):
    """Return the result of two scans, whose spectra are cubic in the thickness between a few."""
    nodes = np.array([10, 14, 18, 21.5, 25]) if thickness_matters else np.array([12])
    pairs, energies = zip(*(through(PAIR, thickness=t) for t in nodes), strict=True)
    energy, pairs = energies[0], np.array(pairs)
    pairs /= pairs.mean(axis=(1, 2), keepdims=True)
    powers = np.linalg.solve(np.vander(nodes), pairs.reshape(len(nodes), -1))
    columns = (np.vander(THICKNESS[0], len(nodes)) @ powers).reshape(SHAPE[1], 2, 1, -1)
    plus, minus = columns.transpose(1, 2, 0, 3)
    half = strength * MOMENT[..., None] * (plus - minus) / 2
    scans = CONTENT[..., None] * ((plus + minus) / 2 + np.array([half, -half]))
    scans[1] *= 1 + steady * np.exp(-(((energy - 709) / 3) ** 2))
    rng, loss = np.random.default_rng(0), np.arange(-10, 100, 0.5)
    counts = rng.poisson(1e5 * scans + 100)
    peak, plasmon = (np.exp(-(((loss - at) / w) ** 2)) / w for at, w in ((0, 0.7), (23, 6)))
    # Losses this weak leave the edge as it is, as the scans have it.
    paths = THICKNESS[..., None] / 400 * CONTENT[..., None]
    low = rng.poisson(
        1e7 * (np.exp(-paths) * peak + (1 - np.exp(-paths)) * plasmon), (2, *SHAPE, loss.size)
    )
    signals = (emcd_hs.as_emcd(list(c), energy=e) for c, e in ((counts, energy), (low, loss)))
    with support.quiet():
        return next(signals).extract_emcd(next(signals), edge="Fe", bins=bins, offset=[(0, 0)])


def wedge(thickness=THICKNESS, **options):
    result = _wedge(**options).deepcopy()
    result.sum_rules(
        holes=3.39, model=model(), apertures=PAIR, thickness=thickness, thickness_error=0.2
    )
    return result


def test_the_map_has_each_domains_moment_on_both_sides_of_a_zero_of_the_coefficient():
    result = wedge()
    spin, error = (each.data for each in result.get_moment_map())
    assert spin[3:, :8] == pytest.approx(SPIN * MOMENT[3:] * np.ones(8), rel=0.15)
    assert np.isnan(spin[:3]).all()
    assert np.isnan(spin[:, np.abs(THICKNESS[0] - 21.5) < 0.6]).all()
    assert np.nanmax(np.abs(spin - SPIN * MOMENT) / error) < 3
    assert np.array_equal(np.sign(spin[3:, -1]), np.sign(MOMENT[3:, 0]))
    assert np.all(error[3:, 9] > 3 * error[3:, 2])


def test_the_usual_error_of_the_thickness_is_the_same_share_at_every_place():
    def error_at_18_nm(thickness_error):
        result = _wedge().deepcopy()
        given = {"thickness": THICKNESS, "thickness_error": thickness_error}
        result.sum_rules(holes=3.39, model=model(), apertures=PAIR, **given)
        spin, error = result.get_moment_map()
        return (error.data / spin.data)[3:6, 8]

    assert error_at_18_nm(None) == pytest.approx(error_at_18_nm(0.05 * 18), rel=0.03)


def test_the_whole_has_the_mean_size_of_its_moments_and_no_direction():
    rules = support.rules(wedge())
    assert SPIN * 2.5 / 3 < rules.m_spin < SPIN * 1.05
    assert rules.spin_direction == 0


def test_a_steady_difference_is_learned_where_the_coefficient_vanishes():
    clean, steady = (wedge(steady=each).get_moment_map()[0].data[3:, 6] for each in (0.0, 0.03))
    contrasts = [wedge(steady=each).get_emcd_map().data[3:, 6] for each in (0.0, 0.03)]
    shift = np.mean(contrasts[1] / np.ptp(contrasts[1]) - contrasts[0] / np.ptp(contrasts[0]))
    assert abs(shift) > 0.05
    assert abs(np.mean(steady - clean)) < 0.5 * abs(shift) * np.ptp(clean)


def test_bins_have_their_mean_moment():
    spin, _ = wedge(bins=3).get_moment_map()
    assert spin.data[3::3, :6:3] == pytest.approx(SPIN * MOMENT[3::3] * np.ones(2), rel=0.1)
    assert np.ptp(spin.data[3:6, :3]) == 0


def test_thickness_and_intensity_are_those_of_the_sample():
    result = _wedge()
    assert result.get_thickness_map().data == pytest.approx(THICKNESS * CONTENT / 400, abs=0.002)
    assert support.correlation(result.get_intensity_map().data, CONTENT + 0 * THICKNESS) > 0.99


def test_only_a_contrast_that_follows_the_thickness_is_warned_of():
    assert "not one of the magnetisation" in str(_wedge())
    assert "not one of the magnetisation" not in str(_wedge(thickness_matters=False))
    assert "not one of the magnetisation" not in str(wedge())


def test_one_thickness_for_a_wedge_is_warned_of():
    with pytest.warns(emcd_hs.EMCDWarning, match="single thickness"):
        wedge(thickness=14)


@pytest.mark.parametrize("lazy", [False, True])
def test_the_maps_survive_saving_and_follow_new_limits(tmp_path, lazy):
    result = wedge(thickness=_wedge().get_thickness_map() * 400)
    before, whole = result.get_moment_map()[0].data, support.rules(result).m_spin
    result.save(tmp_path / "scan.hspy")
    loaded = hs.load(tmp_path / "scan.hspy", lazy=lazy)
    factor = loaded.sum_rules((700, 718, 735)).m_spin / whole
    assert loaded.get_moment_map()[0].data == pytest.approx(factor * before, nan_ok=True, rel=1e-4)
    assert np.array_equal(loaded.get_thickness_map().data, result.get_thickness_map().data)


def test_a_non_magnetic_twin_has_no_moments():
    with support.quiet():
        result = wedge(strength=0)
    with pytest.warns(emcd_hs.EMCDWarning, match="No EMCD signal"):
        assert np.isnan(result.get_moment_map()[0].data).all()


def test_a_wild_pixel_of_the_thickness_spoils_no_other():
    wild = THICKNESS.copy()
    wild[4, 2] = 900
    spin, usual = (wedge(thickness=each).get_moment_map()[0].data for each in (wild, THICKNESS))
    assert np.isnan(spin[4, 2])
    assert spin[5:] == pytest.approx(usual[5:], rel=0.01, nan_ok=True)


def test_a_twin_whose_apertures_differ_in_chemistry_has_no_moment(reference):
    with support.quiet():
        result = shared_multilayer(reference / "multilayer", ["up"], "Fe", "nonmagnetic_")
        thickness = result.get_thickness_map() * 100
        rules = result.sum_rules(holes=3.39, model=model(), apertures=PAIR, thickness=thickness)
    assert "m_spin" not in rules or "No moment is established" in str(result)
    assert rules.get_item("m_spin", 0) < 0.2
    assert emcd_hs.Results({"one": result, "same": result}).relative_sign("one", "same") == 0


@pytest.mark.parametrize("signs", [(1, -1, -1), (-1, 1, 1)])
def test_a_series_of_cubes_has_each_steps_sign(signs):
    cubes = [support.ideal(magnetisation=(0, 0, sign), dispersion=1.0) for sign in signs]
    series = support.poisson(
        hs.stack(cubes, new_axis_name="step", show_progressbar=False), 1e5, np.random.default_rng(0)
    )
    result = emcd_hs.as_emcd(series, roles={"step": "condition"}).extract_emcd()
    result.sum_rules(holes=3.39, model=support.ideal())
    assert result.get_moment_map()[0].data == pytest.approx(SPIN * np.array(signs), rel=0.06)


def test_what_a_map_lacks_is_named(ideal):
    with pytest.raises(ValueError, match=r"shape \(16, 12\), but .* \(12, 16\)"):
        wedge(thickness=THICKNESS.T)
    with pytest.raises(ValueError, match="multiply t/λ by the mean free path"):
        wedge(thickness=_wedge().get_thickness_map())
    with pytest.raises(ValueError, match="needs a model"):
        _wedge().get_moment_map()
    with pytest.raises(ValueError, match="Only scans and series"):
        ideal.mcr().get_moment_map()
    with pytest.raises(ValueError, match="low loss at every place"):
        ideal.mcr().get_thickness_map()


@pytest.mark.parametrize("fields", [["up"], ["up", "down"]])
@pytest.mark.parametrize("element", ["Fe", "Co"])
def test_the_layers_of_an_independent_code_have_their_moments(reference, element, fields):
    answer = np.load(reference / "multilayer/answer.npz")
    truth, thickness = answer[f"{element}_m_spin"], answer["thickness"]
    with support.quiet():
        result = shared_multilayer(reference / "multilayer", fields, element)
        result.sum_rules(
            holes=HOLES[element],
            model=model(),
            apertures=PAIR,
            thickness=thickness,
            thickness_error=0,
        )
    spin, error = (each.data.reshape(-1, *truth.shape)[0] for each in result.get_moment_map())
    precise = (error < 0.2 * np.abs(truth)) & (answer[f"{element}_content"] > 0.9)
    for layer in np.unique(truth[precise].round(2)):
        inside = precise & (truth.round(2) == layer)
        assert np.median(spin[inside]) == pytest.approx(layer, rel=0.15)
    faded = np.isfinite(spin) & (thickness > 18)
    assert np.mean(np.abs(spin - truth)[faded] > 3 * error[faded]) < 0.1
    measured = result.get_thickness_map().data.reshape(-1, *truth.shape)[0]
    assert np.nanmedian(100 * measured / thickness) == pytest.approx(1, abs=0.04)
