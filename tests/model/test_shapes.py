from dataclasses import replace

import numpy as np
import pytest
from scipy.special import voigt_profile

from emcd_hs.edges.finding import find_edge
from emcd_hs.edges.windows import choose_windows
from emcd_hs.model.background import power_law
from emcd_hs.model.priors import PRIORS
from emcd_hs.model.shapes import summed_shapes
from tests.iron_edge import ENERGY, IRON, SIGMA_EV, WINDOWS, edge, gaussian

# The edges of these tests have no lifetime tails.
SHARP = replace(PRIORS, lines=replace(PRIORS.lines, lead_in_ev=0.0))


def background(exponent):
    return (ENERGY / IRON.first) ** -exponent


@pytest.mark.parametrize("exponent", [-1.0, 2.0, 5.5])
def test_a_power_law_is_extrapolated_exactly(exponent):
    curve = power_law(ENERGY, 7 * background(exponent) + edge(), WINDOWS.pre_edge, IRON, SHARP)
    np.testing.assert_allclose(curve, 7 * background(exponent), rtol=1e-5)


def test_a_power_law_is_unbiased_where_some_channels_hold_no_counts(rng):
    truth = 2 * background(3)
    counts = rng.poisson(truth, (400, ENERGY.size))
    curves = [power_law(ENERGY, each, WINDOWS.pre_edge, IRON, SHARP) for each in counts]
    at_edge = np.searchsorted(ENERGY, IRON.first)
    assert np.mean(curves, axis=0)[at_edge] == pytest.approx(truth[at_edge], rel=0.02)


def test_a_pre_edge_without_counts_has_no_power_law():
    assert not power_law(ENERGY, edge() - 0.01, WINDOWS.pre_edge, IRON, PRIORS).any()


@pytest.mark.parametrize("value", [0, np.nan])
def test_a_spectrum_without_counts_is_refused(value):
    with pytest.raises(ValueError, match="empty or not finite"):
        summed_shapes(ENERGY, np.full(ENERGY.size, value), WINDOWS, PRIORS)


@pytest.mark.parametrize("dispersion", [0.05, 0.25, 1.0])
def test_the_derivatives_are_those_of_a_gaussian_line(dispersion):
    energy = np.arange(660, 790, dispersion)
    line, distance = gaussian(energy, IRON.first), (energy - IRON.first) / SIGMA_EV
    shapes = summed_shapes(energy, line, WINDOWS, PRIORS)
    slope, curvature = -distance * line / SIGMA_EV, (distance**2 - 1) * line / SIGMA_EV**2
    assert np.abs(shapes.unit * shapes.slope - slope).max() < 0.05 * slope.max()
    assert np.abs(shapes.unit * shapes.curvature - curvature).max() < 0.06 * -curvature.min()


@pytest.mark.parametrize(("half_width", "expected"), [(0.0, 0.2), (0.25, 0.25), (1.0, 0.7)])
@pytest.mark.parametrize("exponent", [0, 3])
def test_the_natural_width_is_read_from_the_foot_within_its_bounds(half_width, expected, exponent):
    energy = np.arange(690, 760, 0.2)
    first, second = voigt_profile(energy - [[709], [722]], 1.0, half_width)
    steps = (3 + 2 * np.tanh(energy - 709) + np.tanh(energy - 722)) / 40
    spectrum = 3 * first + 1.2 * second + steps + 0.3 * (energy / 700) ** -exponent
    windows = choose_windows(energy, find_edge(energy, spectrum, PRIORS.edges), PRIORS.edges)
    shapes = summed_shapes(energy, spectrum, windows, PRIORS)
    assert expected <= shapes.natural_width <= min(1.7 * expected, 0.7)
