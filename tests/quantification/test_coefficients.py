"""The dichroism that an aperture collects."""

import hyperspy.api as hs
import numpy as np
import pytest

import emcd_hs
from emcd_hs.model.priors import PRIORS
from emcd_hs.quantification.coefficients import aperture_coefficients
from emcd_hs.signals.apertures import read_apertures
from emcd_hs.signals.simulated import simulation_inputs, true_maps
from emcd_hs.simulation.cubes import beams_for

ROW = {"zone_axis": (1, -1, 8), "reflection": (1, 1, 0), "laue_centre": (0.5, 0), "dispersion": 2}
PER_MRAD = 0.508  # 1/nm, for a wavelength of 1.969 pm
PAIR = [(4.86, 4.86, 2.43), (4.86, -4.86, 2.43)]


def iron(thickness=15, **options):
    return emcd_hs.data.simulate("Fe", thickness=thickness, **{"shape": (5, 9), **ROW, **options})


def coefficients(model, entries, thinnest, thickest):
    setup, grid, thickness, _ = simulation_inputs(model)
    apertures = read_apertures(entries, setup, grid)
    beams = beams_for(setup, grid, thickness)
    return aperture_coefficients(setup, beams, apertures, (thinnest, thickest), PRIORS)


def test_coefficient_is_the_sum_over_a_fine_pattern_between_its_thicknesses_too():
    fine = iron(14.4, shape=(61, 61), extent=(0.8, 0.8))
    grid, maps = simulation_inputs(fine)[1], true_maps(fine)
    inside = np.hypot(grid.qx / PER_MRAD - 4.86, grid.qy[:, None] / PER_MRAD - 4.86) < 2.43
    expected = maps.magnetic[0][inside].sum() / maps.nonmagnetic[0][inside].sum()
    found = coefficients(iron(), PAIR, 12, 17).at(14.4)
    assert found.values[:, 0] == pytest.approx([expected, -expected], rel=0.03)


def test_an_roi_is_the_same_aperture_as_its_angles():
    roi = hs.roi.CircleROI(*(PER_MRAD * np.array(PAIR[0])))
    values = coefficients(iron(), [PAIR[0], roi], 15, 15).at(15).values
    assert values[1] == pytest.approx(values[0], rel=0.01)


def test_changes_are_those_of_a_tilted_crystal_and_a_moved_aperture():
    tuned, found = PRIORS.quantification.apertures, coefficients(iron(), PAIR, 15, 15).at(15)
    tilted = iron(laue_centre=(0.5 + tuned.tilt_error_mrad / 9.71, 0))
    moved = [(4.86 + tuned.placing_error_mrad, 4.86, 2.43), PAIR[1]]
    for changes, model, entries in ((found.tilt, tilted, PAIR), (found.placing, iron(), moved)):
        change = coefficients(model, entries, 15, 15).at(15).values - found.values
        assert np.sqrt(2) * changes[0] == pytest.approx(change, abs=2e-3)


def test_sites_of_a_ferrite_have_the_coefficients_of_an_independent_code(reference):
    row = {"zone_axis": (0, 1, 6), "reflection": (4, 0, 0), "laue_centre": (0.5, 0)}
    crystal = emcd_hs.Crystal.from_cif(reference / "ferrite/CoFe2O4.cif").with_spins({"Fe_tet": -1})
    model = emcd_hs.data.simulate(
        crystal, element="Fe", thickness=43, shape=(5, 9), dispersion=2, **row
    )
    found = coefficients(model, [(4.71, 4.71, 2.83), (-4.71, 4.71, 2.83)], 43, 43).at(43)
    assert found.values == pytest.approx(np.array([[-0.043, 0.174], [-0.264, 0.107]]), abs=0.01)


@pytest.mark.parametrize(
    ("entries", "cause"),
    [
        ([(40, 5, 2)], "outside the model"),
        ([hs.roi.CircleROI(30, 5, 2)], "outside the model"),
        ([(5, 5, 0)], "positive radius"),
        ((5, 5, 2), "x, y, radius"),
        ([], "Give a list"),
    ],
)
def test_bad_apertures_are_refused_with_their_cause(entries, cause):
    with pytest.raises(ValueError, match=cause):
        coefficients(iron(), entries, 15, 15)
