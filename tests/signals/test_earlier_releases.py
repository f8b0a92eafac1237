"""Results that release 0.1.0 saved open whole. What it showed of them is kept beside them."""

import json
from pathlib import Path

import hyperspy.api as hs
import numpy as np
import pytest

import emcd_hs
from tests.support import rules

FILES = Path(__file__).parents[1] / "files"
SHOWN = json.loads((FILES / "shown_by_0.1.0.json").read_text(encoding="utf-8"))
NEW_LIMITS = (700, 717, 735)


@pytest.fixture(params=["scan", "series"])
def kind(request):
    return request.param


@pytest.fixture
def result(kind):
    return hs.load(FILES / f"{kind}_0.1.0.hspy")


def by_region(image):
    """Return one value for each step, or for each of the scan's bins of 8 × 4 pixels."""
    return image.data[2::4, 4::8].ravel() if image.data.ndim == 2 else image.data


def numbers(listed):
    return np.array(listed, float)  # JSON's null becomes NaN


@pytest.mark.parametrize("reader", [hs.load, emcd_hs.load])
def test_a_saved_result_prints_as_it_did(kind, reader):
    result = reader(FILES / f"{kind}_0.1.0.hspy")
    assert str(result).split("\n") == SHOWN[kind]["printed"]
    assert result.describe_methods().split("\n") == SHOWN[kind]["methods"]


def test_a_saved_result_keeps_its_maps(kind, result):
    image = result.get_emcd_map()
    assert by_region(image) == pytest.approx(numbers(SHOWN[kind]["map"]), nan_ok=True)
    assert result.get_emcd_map("angle").data == pytest.approx(SHOWN[kind]["angle_map"])
    assert image.metadata.Signal.Noise_properties.variance.data.shape == image.data.shape
    assert result.get_residual_map().data.shape == image.data.shape
    assert result.get_nonmagnetic_spectrum().data.shape == result.data.shape


def test_a_saved_result_keeps_the_spectra_of_its_regions(kind, result):
    first_lines = result.get_region_spectra().isig[705.0:713.0].data.sum(axis=-1).ravel()
    shown = numbers(SHOWN[kind]["first_lines"])
    with_ratio = np.isfinite(numbers(SHOWN[kind]["as_saved"]["ratios"]))
    assert first_lines[with_ratio] == pytest.approx(
        shown[with_ratio], abs=0.12 * np.nanmax(np.abs(shown))
    )


@pytest.mark.parametrize("limits", ["as_saved", "with_new_limits"])
def test_a_saved_result_gives_the_ratios_that_it_gave(kind, result, limits):
    shown = SHOWN[kind][limits]
    if limits == "with_new_limits":
        result.sum_rules(NEW_LIMITS)
    for name in ("ml_ms", "ml_ms_std", "ml_ms_systematic"):
        assert rules(result)[name] == pytest.approx(shown[name])
    ratios, errors = map(by_region, result.get_ratio_map())
    earlier, earlier_errors = numbers(shown["ratios"]), numbers(shown["errors"])
    known = np.isfinite(earlier)
    assert known.sum() >= 4
    # The regions are evaluated anew. They agree with the earlier ones, and scatter no more.
    assert np.all(np.abs(ratios - earlier)[known] < 2 * np.hypot(errors, earlier_errors)[known])
    assert np.std(ratios[known]) < 1.1 * np.std(earlier[known])


def test_a_saved_result_can_be_plotted(result):
    assert result.plot_emcd().axes
    assert result.plot_diagnostics().axes


def test_a_saved_result_can_be_saved_again_with_new_limits(result, tmp_path):
    result.sum_rules(NEW_LIMITS)
    ratios = result.get_ratio_map()[0].data
    result.save(tmp_path / "again.hspy")
    again = hs.load(tmp_path / "again.hspy")
    assert str(again) == str(result)
    assert np.array_equal(again.get_ratio_map()[0].data, ratios, equal_nan=True)


def test_a_scan_saved_without_its_regions_keeps_its_ratio_map():
    """The first results of scans held that map itself, and neither the regions nor b(q)."""
    result = hs.load(FILES / "scan_0.1.0.hspy")
    node, (ratio, error) = result.metadata.EMCD, result.get_ratio_map()
    node["_maps"].add_dictionary({"ratio": ratio.data, "ratio_error": error.data})
    for name in ("_regions", "_angle_maps"):
        delattr(node, name)
    assert np.array_equal(result.get_ratio_map()[0].data, ratio.data, equal_nan=True)
    assert result.plot_emcd().axes
    result.sum_rules(NEW_LIMITS)
    with pytest.warns(emcd_hs.EMCDWarning, match="keeps the default limits"):
        result.get_ratio_map()
