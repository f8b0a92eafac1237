"""What makes the simulation fast must not change it. Each is held against the plain formula."""

from dataclasses import replace

import numpy as np
import pytest
from scipy.linalg import expm

import emcd_hs
from emcd_hs.simulation.beams import Beams, excitation_errors, zone_reflections
from emcd_hs.simulation.bloch import site_maps
from emcd_hs.simulation.crystal import Crystal, Site
from emcd_hs.simulation.cubes import Grid, beams_for, grid_maps
from emcd_hs.simulation.setup import Setup, longitudinal_transfer
from tests.ferrimagnets import garnet

MAGNETITE = Crystal.built_in("magnetite")
ROW = Setup(MAGNETITE, "Fe", (0, 1, 6), (4, 0, 0), (0.5, 0))
NO_CENTRE = replace(
    MAGNETITE, sites=(*MAGNETITE.sites, Site("Ga", "Ga", ((0.1, 0.3, 0.2), (0.6, 0.8, 0.2))))
)


def first_beams(setup, incoming, outgoing):
    hkl = zone_reflections(setup)
    return Beams(hkl[:incoming], hkl[:outgoing])


def by_the_formula(setup, beams, q, thickness, slices):
    """Return b/a of each site, with matrix exponentials and a sum over every atom."""

    def wave(hkl, transverse, transposed):
        potential = setup.coupling(hkl[:, None] - hkl)
        errors = excitation_errors(hkl @ setup.reciprocal_basis, transverse[None], setup.k)[0]
        matrix = (potential.T if transposed else potential) + np.diag(errors)
        half = expm(1j * np.pi * matrix * thickness / slices)
        waves = [half[:, 0]]
        for _ in range(slices - 1):
            waves.append(half @ (half @ waves[-1]))
        return np.array(waves)

    psi = wave(beams.incoming, setup.incoming, False)
    phi = wave(beams.outgoing, setup.incoming + q, True)[::-1]
    steps = beams.outgoing - beams.incoming[:, None]
    x, y = np.moveaxis(q + (steps @ setup.reciprocal_basis)[..., :2], -1, 0)
    q_z = longitudinal_transfer(setup.voltage, 708)
    kernel = np.array([x, y, 0 * x - q_z / setup.gamma**2])
    kernel /= x**2 + y**2 + (q_z / setup.gamma) ** 2
    a, b = 0, []
    for site in setup.absorbers:
        phases = np.exp(-2j * np.pi * steps @ np.array(site.positions).T)
        v = np.einsum("zg,agh,ghr,zh->arz", psi, kernel, phases, phi, optimize=True)
        a += np.sum(np.abs(v) ** 2)
        b.append(site.spin * 2 * np.sum((v[0].conj() * v[1]).imag))
    return np.array(b) / a


def dichroism(maps):
    return maps.magnetic / maps.nonmagnetic.sum(axis=-2, keepdims=True)


@pytest.mark.parametrize(
    "setup",
    [
        Setup(MAGNETITE, "Fe", (0, 0, 1), (4, 0, 0)),
        Setup(NO_CENTRE, "Fe", (0, 0, 1), (4, 0, 0), (0.3, 0.1)),
        Setup(garnet(), "Fe", (3, 4, 1), (8, -8, 8), (0.5, 0)),
    ],
    ids=["magnetite", "no centre of symmetry", "garnet"],
)
def test_directions_that_share_a_solution_follow_the_formula(setup):
    beams, q = first_beams(setup, 21, 101), np.random.default_rng(0).uniform(1, 2.6, (8, 2))
    found = dichroism(site_maps(setup, beams, q, [30], 708))[0]
    for index in (0, 5):
        assert found[:, index] == pytest.approx(
            by_the_formula(setup, beams, q[index], 30, 60), abs=2e-3
        )


def test_a_loose_tolerance_leaves_no_steps_between_shared_solutions():
    setup = Setup(Crystal.built_in("Fe"), "Fe", (0, 0, 1), (1, 1, 0), (0.31, 0.17), tolerance=0.1)
    beams, grid = first_beams(setup, 21, 69), Grid((9, 25), (0.4, 0.4))
    shared = site_maps(setup, beams, grid.vectors, [18], 708).nonmagnetic.ravel()
    alone = [site_maps(setup, beams, q[None], [18], 708).nonmagnetic for q in grid.vectors[::7]]
    assert shared[::7] == pytest.approx(np.ravel(alone), rel=0.01)


def test_absorption_is_the_same_in_a_shared_solution():
    setup = Setup(MAGNETITE, "Fe", (0, 0, 1), (4, 0, 0), absorption=0.08)
    beams, q = first_beams(setup, 21, 101), np.random.default_rng(0).uniform(1, 2.6, (8, 2))
    together, alone = (site_maps(setup, beams, each, [40], 708) for each in (q, q[:2]))
    assert together.nonmagnetic[..., :2] == pytest.approx(alone.nonmagnetic, rel=5e-3)


def test_a_thickness_series_follows_the_formula_between_its_slices():
    beams, q, thicknesses = first_beams(ROW, 9, 19), np.array([2.4, 2.4]), [43.3, 2.2, 60, 17.77]
    series = dichroism(site_maps(ROW, beams, q[None], thicknesses, 708))[..., 0]
    for found, thickness in zip(series, thicknesses, strict=True):
        assert found == pytest.approx(by_the_formula(ROW, beams, q, thickness, 150), abs=1e-3)


@pytest.mark.parametrize("shape", [(4, 5), (5, 4)])
@pytest.mark.parametrize(
    "change",
    [{}, {"laue_centre": (0.5, 0)}, {"magnetisation": (1, 0, 1)}, {"zone_axis": (0, 1, 6)}],
)
def test_a_mirrored_field_equals_one_computed_in_full(shape, change):
    setup = replace(Setup(MAGNETITE, "Fe", (0, 0, 1), (4, 0, 0), tolerance=0.2), **change)
    grid = Grid(shape, (2.0, 2.0))
    full = site_maps(setup, beams_for(setup, grid, 12), grid.vectors, [12], 708)
    found = grid_maps(setup, grid, 12, 708)
    assert found.magnetic.ravel() == pytest.approx(full.magnetic.ravel(), abs=1e-4)
    assert found.nonmagnetic.ravel() == pytest.approx(full.nonmagnetic.ravel(), rel=1e-4)


@pytest.mark.parametrize("wanted", [True, False])
def test_a_simulation_counts_its_directions_on_a_bar(wanted, monkeypatch):
    from tqdm import auto

    bars, usual = [], auto.tqdm
    monkeypatch.setattr(auto, "tqdm", lambda *a, **k: bars.append(k) or usual(*a, **k))
    row = {"zone_axis": (0, 1, 6), "reflection": (2, 0, 0)}
    emcd_hs.data.simulate("Ni", **row, thickness=9 + wanted, shape=(5, 7), show_progressbar=wanted)
    assert (bars[-1]["desc"], bars[-1]["disable"]) == ("Bloch waves", not wanted)
