import ast
import re

import hyperspy.api as hs
import numpy as np
import pytest

import emcd_hs
from emcd_hs.signals.regions import choose_regions
from emcd_hs.signals.roles import read_roles
from emcd_hs.simulation.experiments import Matter
from tests.stacks import deviation, experiment, places, two_passes
from tests.support import energy_of, plain_ratio, rules, spectra


def axes(text):
    """Return axes in array order from words like name:units:size."""
    words = (word.split(":") for word in text.split())
    return [{"name": n, "units": u, "values": np.arange(int(size))} for n, u, size in words]


@pytest.mark.parametrize(
    ("given", "expected"),
    [
        ("qy:1/nm:9 qx:1/nm:9", None),
        ("::9 ::9", None),
        ("y:nm:9 x:nm:9", None),
        ("aperture::2 q:1/nm:9", None),
        ("aperture::2 ::9", "angle place"),
        ("::2 ::9 ::9", "angle place place"),
        (":nm:2 :nm:9 :nm:9", "angle place place"),
        ("frame::50 aperture::2", "repeat angle"),
        (":s:3 ::2", "repeat angle"),
        ("y:nm:3 x:nm:9 q:1/nm:29", "place place angle"),
        ("x:µm:9 :mrad:29", "place angle"),
        (":mT:9 stack_element::2", "condition angle"),
        ("Temperature::5 frame::4 qy::9 qx:nm:9", "condition repeat angle angle"),
    ],
)
def test_roles_follow_from_names_and_units(given, expected):
    assert read_roles(axes(given)) == (expected and tuple(expected.split()))


@pytest.mark.parametrize(
    "given",
    ["::9 ::9 ::9", "::3 x:nm:9 q:1/nm:9", "aperture::2 ::5 y:nm:9 x:nm:9", "z:nm:9 y:nm:9 x:nm:9"],
)
def test_unclear_axes_are_refused_with_roles_that_work(given):
    signal = spectra(np.zeros((*(len(axis["values"]) for axis in axes(given)), 20)), [700, 701])
    for axis, wanted in zip(signal.axes_manager.navigation_axes[::-1], axes(given), strict=True):
        axis.name, axis.units = wanted["name"], wanted["units"]
    with pytest.raises(ValueError, match="roles=") as refusal:
        emcd_hs.as_emcd(signal).extract_emcd()
    roles = ast.literal_eval(re.search(r"roles=(\{.*\})", str(refusal.value))[1])
    with pytest.raises(ValueError, match="all zero"):
        emcd_hs.as_emcd(signal, roles=roles).extract_emcd()


def test_wrong_roles_and_arguments_are_named():
    core, _ = experiment("frames", 4)
    with pytest.raises(ValueError, match=r"0: frame \(4 points\), 1: aperture"):
        emcd_hs.as_emcd(core, roles={"time": "repeat"})
    with pytest.raises(ValueError, match="'frames' is not a role"):
        emcd_hs.as_emcd(core, roles={0: "frames"})
    with pytest.raises(TypeError, match="edge='Fe'"):
        core.extract_emcd("Fe")
    with pytest.raises(ValueError, match="are for scans"):
        core.extract_emcd(bins=2)


def test_roles_and_a_low_loss_are_read_from_files(tmp_path):
    core, low = experiment("frames", 4)
    spectra(core.data, energy_of(core)).save(tmp_path / "core.hspy")
    low.save(tmp_path / "low.hspy")
    loaded = emcd_hs.load(tmp_path / "core.hspy", roles={0: "condition", 1: "angle"})
    result = loaded.extract_emcd(tmp_path / "low.hspy")
    assert "Axes: condition 0 (4) as conditions; angle 1 (2) as angles." in str(result)
    assert result.metadata.EMCD.Corrections.plural_scattering


@pytest.fixture(scope="module")
def scans():
    return experiment("two scans", (24, 24), 1e5)


def test_oblong_bins_follow_the_limits_also_after_saving(scans, tmp_path):
    scans[0].extract_emcd(scans[1], bins=(12, 8)).save(tmp_path / "result.hspy")
    result = hs.load(tmp_path / "result.hspy")
    regions = result.get_region_spectra()
    assert regions.axes_manager.navigation_shape == (2, 3)
    for limits in (rules(result).limits, (703, 716, 728)):
        result.sum_rules(limits)
        own = [
            plain_ratio(energy_of(regions), each, limits) for each in regions.data.reshape(6, -1)
        ]
        assert result.get_ratio_map()[0].data[4::8, 6::12].ravel() == pytest.approx(own, abs=1e-3)
    assert result.plot_emcd().axes


def test_a_regions_total_error_holds_its_noise_and_its_systematic_error(scans):
    result = scans[0].extract_emcd(scans[1], bins=12)
    kinds = ("statistical", "systematic", "total")
    noise, systematic, total = (result.get_ratio_map(errors=kind)[1].data for kind in kinds)
    assert noise == pytest.approx(result.get_ratio_map()[1].data, nan_ok=True)
    assert np.nanmin(systematic) > 0
    assert total**2 == pytest.approx(noise**2 + systematic**2, nan_ok=True)
    with pytest.raises(ValueError, match="Choose 'statistical'"):
        result.get_ratio_map(errors="all")


def test_a_region_that_is_thicker_in_one_scan_is_corrected_and_named():
    ones, strip = np.ones((12, 12)), np.arange(12) < 4
    first, second = (Matter(ones, 0 * ones, ones, ones * (0.3 + more * strip)) for more in (0, 0.1))
    core, lows = two_passes(first, second, places(ones.shape), 1e6)
    with pytest.warns(emcd_hs.EMCDWarning, match="systematic errors of their own"):
        result = core.extract_emcd(lows, bins=(4, 12), drift=False)
    ratio, total = (image.data[0, ::4] for image in result.get_ratio_map(errors="total"))
    assert ratio[0] == pytest.approx(ratio[1:].mean(), abs=0.015)
    assert total[0] > total[1:].max()


def test_a_region_of_vacuum_has_no_ratio():
    film = np.repeat([np.arange(12) < 8], 12, axis=0).astype(float)
    matter = Matter(film, 0 * film, film, 0.2 * film)
    core, lows = two_passes(matter, matter, places(film.shape), 1e5)
    result = core.extract_emcd(lows, regions=film == 0)
    assert np.isnan([image.data for image in result.get_ratio_map(errors="total")]).all()


def test_steps_are_not_joined_in_silence(monkeypatch):
    monkeypatch.setattr("emcd_hs.signals.regions.MAX_REGIONS", 4)
    with pytest.warns(emcd_hs.EMCDWarning, match="joins neighbouring steps"):
        chosen = choose_regions([], [{"values": np.arange(8.0)}], None, None)
    assert chosen.members.shape == (4, 8)


def test_a_regions_spectrum_is_its_map_value_times_the_whole(scans):
    truth = scans[0].get_true_map().data
    polygon = hs.roi.PolygonROI([(3, 20), (9, 20), (3, 22.5)])
    regions = [truth > 0.9, truth < -0.9, np.abs(truth) < 1e-3, np.abs(truth) > 0.9, polygon]
    result = scans[0].extract_emcd(scans[1], regions=regions[:3])
    own = result.get_region_spectra().data @ result.data / (result.data @ result.data)
    image, (ratio, std) = result.get_emcd_map().data, result.get_ratio_map()
    assert own[:2] == pytest.approx([np.nanmean(image[r]) for r in regions[:2]], rel=0.05)
    assert own[0] > 0.9 > -0.9 > own[1]
    assert np.isnan(ratio.data[regions[2]]).all()
    assert np.nanmax(np.abs(ratio.data - 0.08) / (std.data + 0.02)) < 2
    both = scans[0].extract_emcd(scans[1], regions=regions[3:]).get_region_spectra().data
    assert np.abs(both @ result.data / (result.data @ result.data)) == pytest.approx(1, abs=0.15)


def test_a_line_gives_a_profile_with_errors(scans):
    line = hs.roi.Line2DROI(6, 2, 6, 21, linewidth=5)
    result = scans[0].extract_emcd(scans[1], regions=line, bins=2)
    profile, (ratio, std) = result.get_emcd_map(), result.get_ratio_map()
    truth = scans[0].get_true_map().data[2:22, 4:9].reshape(10, -1)
    inside = np.abs(truth).min(axis=1) > 0.95
    assert profile.axes_manager[0].axis == pytest.approx(0.5 + 2 * np.arange(10))
    assert set(np.sign(truth[inside, 0])) == {-1, 1}
    assert profile.data[inside] == pytest.approx(truth[inside].mean(axis=1), abs=0.12)
    assert ratio.data.shape == std.data.shape == deviation(profile).shape == (10,)
    assert any(panel.get_xlabel() == "Distance (nm)" for panel in result.plot_emcd().axes)


def test_vacuum_in_a_region_does_not_weaken_its_magnetisation():
    film = np.repeat([np.arange(12) < 8], 12, axis=0).astype(float)
    matter = Matter(film, 0 * film, film, 0.2 * film)
    core, lows = two_passes(matter, matter, places(film.shape), 1e5)
    across = hs.roi.RectangularROI(4, 0, 12, 12)  # half of it is film
    assert core.extract_emcd(lows, regions=across).get_emcd_map().data[5, 5] == pytest.approx(
        1, abs=0.07
    )


def test_a_line_that_leaves_the_scan_says_so(scans):
    with pytest.warns(emcd_hs.EMCDWarning, match="Only 22 of the line's 38 nm"):
        scans[0].extract_emcd(scans[1], regions=hs.roi.Line2DROI(6, 2, 6, 40, linewidth=5), bins=8)


def test_steps_of_unequal_thickness_need_a_low_loss_each():
    ones, loop = np.ones(6), np.array([1.0, 1, 1, -1, -1, -1])
    passes = (Matter(ones, 0 * ones, loop, thickness * ones) for thickness in (0.2, 0.23))
    core, lows = two_passes(*passes, [("field", "mT", np.arange(6))], 1e6)
    ratio, std = core.extract_emcd(lows).get_ratio_map()
    assert np.all(np.abs(ratio.data - 0.08) < 0.01 + 3 * std.data)
    result = core.extract_emcd(lows.sum("aperture"))
    with pytest.warns(emcd_hs.EMCDWarning, match="opposite magnetisation give different ratios"):
        result.get_ratio_map()
    assert "opposite magnetisation" in str(result)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"bins": 0}, "whole number"),
        ({"bins": (2, 2, 2)}, "along x and y"),
        ({"regions": [hs.roi.CircleROI(90, 90, 2)]}, "holds no pixel"),
        ({"regions": hs.roi.Point2DROI(3, 3)}, "no area"),
        ({"regions": [np.ones((3, 3), bool)]}, r"shape \(24, 24\)"),
    ],
)
def test_unfit_regions_are_refused(scans, options, message):
    with pytest.raises(ValueError, match=message):
        scans[0].extract_emcd(**options)


def test_preprocess_takes_an_roi_as_its_mask(counts):
    cleaned = counts.preprocess(mask=hs.roi.CircleROI(0, 0, 1)).data
    y, x = (counts.axes_manager[index].axis for index in (1, 0))
    assert np.isnan(cleaned[np.hypot(x, y[:, None]) <= 1]).all()
    assert np.isfinite(cleaned[np.hypot(x - 3, y[:, None]) <= 1]).all()


def test_a_word_in_place_of_the_low_loss_is_explained():
    core, _ = experiment("frames", 4)
    with pytest.raises(FileNotFoundError, match=r"first argument is the low loss.*edge=.*mcr\(\)"):
        core.extract_emcd("mcr")
    with pytest.raises(FileNotFoundError, match="no such file"):
        core.extract_emcd("missing.dm4")


@pytest.mark.parametrize("lazy", [False, True])
def test_a_low_loss_that_is_clipped_at_its_brightest_angles_is_refused(lazy, rng):
    core, _ = experiment("single pass", (4, 4))
    loss, q = np.arange(-20, 100, 0.2), np.linspace(-1, 1, 24)[:, None]
    counts = np.exp(-((loss - q) ** 2)) + 0.02 * np.exp(-(((loss - 23) / 8) ** 2))
    low = rng.poisson(1e5 * counts * np.exp(-9 * q**2)).clip(max=5e4)
    low = emcd_hs.as_emcd(low, energy=loss)
    with pytest.raises(ValueError, match="low loss is saturated"):
        core.extract_emcd(low.as_lazy() if lazy else low)
