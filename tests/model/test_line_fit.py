import numpy as np
import pytest

from emcd_hs.model.line_fit import fit_on_lines
from emcd_hs.model.options import Options
from emcd_hs.model.priors import PRIORS
from emcd_hs.model.shapes import summed_shapes
from emcd_hs.model.terms import nuisance_terms
from tests.iron_edge import ENERGY, IRON, WINDOWS, dichroism, edge, gaussian

SHAPES = summed_shapes(ENERGY, edge(), WINDOWS, PRIORS)
TERMS = nuisance_terms(SHAPES, Options(), "on the lines")
SHIFT = TERMS.of("energy shift")


def ferrite():
    offsets, areas = (-1.2, 0, 1.2), (-1.0, 0.8, -1.0)
    return sum(
        area
        * (gaussian(ENERGY, IRON.first + x, 0.5) - 0.7 * gaussian(ENERGY, IRON.second + x, 0.5))
        for x, area in zip(offsets, areas, strict=True)
    )


def shift_in(spectrum, noise=1e-4, expected=0.0):
    variance = np.full(ENERGY.size, noise**2)
    fit = fit_on_lines(SHAPES, spectrum, variance, TERMS, TERMS.sizes, expected * SHIFT)
    return fit.coefficients @ SHIFT


@pytest.mark.parametrize("magnetic", [np.zeros(ENERGY.size), dichroism(), ferrite()])
@pytest.mark.parametrize("shift", [-0.3, 0, 0.1])
def test_a_shift_is_found_beside_magnetic_lines_of_any_shape(magnetic, shift):
    difference = edge(ENERGY + shift / 2) - edge(ENERGY - shift / 2) + 0.1 * magnetic
    assert shift_in(difference / SHAPES.unit) == pytest.approx(shift, abs=0.01)


def test_magnetic_lines_beside_the_white_lines_are_no_shift():
    # L3 alone looks like a shift of 0.1 × 0.6 / 3 = 0.02 eV.
    assert abs(shift_in(0.1 * dichroism(ENERGY - 0.6) / SHAPES.unit)) < 0.004


def test_data_that_show_nothing_leave_the_expected_shift():
    assert shift_in(np.zeros(ENERGY.size), noise=1e3, expected=0.4) == pytest.approx(0.4, abs=1e-4)
