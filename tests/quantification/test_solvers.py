"""The parts of the sum rules and the moments, each against a closed form."""

from dataclasses import replace

import numpy as np
import pytest

from emcd_hs.edges.table import EDGES, LIFETIMES
from emcd_hs.model.errors import Ratio
from emcd_hs.model.priors import PRIORS
from emcd_hs.quantification import moments, sum_rules
from emcd_hs.quantification.dichroism import local_parabolas, two_sides
from emcd_hs.quantification.line_area import white_line_area
from emcd_hs.quantification.model_fit import Optics, check_map, check_model, fit_map
from emcd_hs.quantification.registration import Pattern, place
from emcd_hs.quantification.thickness import fit_thickness
from emcd_hs.report.wording import in_words
from emcd_hs.signals.simulated import simulation_inputs, true_maps
from tests import support

IRON, LIMITS = EDGES["Fe"], (695.0, 718.0, 745.0)
ENERGY = np.arange(690, 800, 0.1)


def line(centre, width=1.0):
    """Return a Gaussian of unit area."""
    return np.exp(-(((ENERGY - centre) / width) ** 2) / 2) / width / np.sqrt(2 * np.pi)


def codes(findings):
    assert all(in_words(finding) for finding in findings)
    return [finding.code for finding in findings]


@pytest.fixture(scope="module")
def model():
    cube = support.ideal(dispersion=2.0)
    setup, grid, _, _ = simulation_inputs(cube)
    maps = true_maps(cube)
    a, b = maps.nonmagnetic.sum(axis=0), maps.magnetic.sum(axis=0)
    return setup, grid, maps, Pattern(a, b / a, grid.qx, grid.qy, calibrated=True)


def test_local_parabolas_return_a_parabola_exactly():
    centres = np.array([690.0, 707.33, 749.9])
    heights = local_parabolas(ENERGY, centres, 0.7) @ (3 - (ENERGY - 710) ** 2)
    assert heights == pytest.approx(3 - (centres - 710) ** 2)


def test_the_dichroism_is_the_difference_over_the_mean():
    white = line(IRON.first)
    sides = two_sides(ENERGY, -0.05 * white, white, IRON, (1.0, -1.0), PRIORS)
    assert sides.percent == pytest.approx(10)


def edge_with(height, exponent=0.0):
    """Return lines with an area of 9, on steps of this height that fall with a power of E."""
    white = 6 * line(IRON.first) + 3 * line(IRON.second)
    onsets = np.array([[IRON.first], [IRON.second]]) - 1.0  # about where each line has half risen
    steps = [2 / 3, 1 / 3] @ (0.5 + np.arctan((ENERGY - onsets) / np.c_[list(LIFETIMES)]) / np.pi)
    return white + height * steps * (ENERGY / IRON.first) ** -exponent


@pytest.mark.parametrize("height", [0, 0.3])
def test_the_white_lines_area_does_not_depend_on_the_step_under_them(height):
    area = white_line_area(ENERGY, edge_with(height), IRON, LIMITS, PRIORS)
    assert area.value == pytest.approx(9, rel=0.02)


def test_the_white_lines_area_does_not_depend_on_the_fall_of_the_continuum():
    flat, falling = (
        white_line_area(ENERGY, edge_with(1, exponent), IRON, LIMITS, PRIORS, (735, 800)).value
        for exponent in (0, 4)
    )
    assert falling == pytest.approx(flat, rel=0.01)


def test_the_areas_error_grows_with_the_step_and_covers_a_fall_that_is_not_seen():
    low, high = (white_line_area(ENERGY, edge_with(h, 4), IRON, LIMITS, PRIORS) for h in (0.2, 1))
    assert high.error > 3 * low.error
    assert abs(high.value - 9) < 1.5 * high.error


def test_the_moments_follow_the_sum_rules():
    p, q, holes, area = -3.0, -0.5, 3.39, 20.0
    ratio = Ratio(2 * q / (9 * p - 6 * q), p, q, covariance=np.diag([0.0, 0.01]))
    spin, orbital, _ = moments.spin_and_orbital(
        ratio, IRON, holes=holes, area=area, scale=1.0, errors={}
    )
    # At unit dichroism they are the sum rules of XMCD.
    assert spin.value == pytest.approx(-(6 * p - 4 * q) * holes / area)
    assert orbital.value == pytest.approx(-4 * q / 3 * holes / area)
    assert orbital.std / orbital.value == pytest.approx(0.1 / abs(q))


def test_a_scaled_and_lifted_map_gives_its_slope_and_offset(model):
    setup, grid, maps, pattern = model
    measured = replace(pattern, dichroism=-4 * pattern.dichroism + 0.2)
    fit, _ = fit_map(measured, grid, maps, setup.g_length, PRIORS)
    assert (fit.slope, fit.offset, fit.correlation) == pytest.approx((-4, 0.2, 1), abs=1e-3)
    assert check_model(setup, IRON, Optics(300), [], PRIORS) + check_map(fit, PRIORS) == ()


def test_a_model_of_something_else_is_found(model):
    setup, grid, maps, pattern = model
    other = replace(pattern, dichroism=pattern.dichroism * np.sign(grid.qx))
    fit, _ = fit_map(other, grid, maps, setup.g_length, PRIORS)
    found = check_model(setup, EDGES["Co"], Optics(200, convergence=4), [], PRIORS)
    assert codes(found + check_map(fit, PRIORS)) == [
        "model_of_other_element",
        "model_of_other_voltage",
        "model_of_other_convergence",
        "model_of_other_map",
    ]


def test_a_pattern_in_other_units_is_placed_on_the_model(model):
    setup, grid, _, pattern = model
    in_pixels = replace(pattern, x=7 * grid.qx + 3, y=7 * grid.qy - 2, calibrated=False)
    placement, _ = place(in_pixels, grid, pattern.intensity, setup.g_length, PRIORS)
    assert placement(np.array([3 - 2j, 17 + 5j])) == pytest.approx([0, 2 + 1j], abs=0.05)


@pytest.mark.parametrize(("span", "found"), [((8, 18), []), ((14, 18), ["poor_thickness_fit"])])
def test_the_thickness_is_found_or_its_range_is_blamed(model, span, found):
    setup, grid, _, pattern = model
    fit = fit_thickness(pattern, setup, grid, span, PRIORS)
    assert codes(fit.findings) == found
    assert found or fit.thickness == pytest.approx(12, abs=0.3)


@pytest.mark.parametrize(
    ("limits", "found"),
    [
        (LIMITS, []),
        ((IRON.first, 718, 745), ["limits_miss_the_lines"]),
        ((695, IRON.second + 1, 745), ["limits_miss_the_lines"]),
        ((695, 718, IRON.second), ["limits_miss_the_lines"]),
        ((680, 718, 745), ["limits_beyond_baseline"]),
        ((695, 718, 760), ["limits_beyond_baseline"]),
    ],
)
def test_limits_must_hold_both_lines_and_stay_on_the_baseline(limits, found):
    assert codes(sum_rules.check_limits(IRON, limits, (690, 750), PRIORS)) == found


def test_only_gaps_between_the_limits_are_reported():
    for energy, found in ((692, []), (700, ["gaps_in_integrals"])):
        gapped = np.where(np.abs(ENERGY - energy) < 0.3, np.nan, ENERGY)
        bridged, findings = sum_rules.without_gaps(ENERGY, gapped, LIMITS)
        assert bridged == pytest.approx(ENERGY)
        assert codes(findings) == found
