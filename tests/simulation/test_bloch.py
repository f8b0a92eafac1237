from dataclasses import replace

import numpy as np
import pytest

import emcd_hs
from emcd_hs.simulation.beams import Beams, zone_reflections
from emcd_hs.simulation.bloch import site_maps
from emcd_hs.simulation.crystal import Crystal, Site
from emcd_hs.simulation.setup import Setup, longitudinal_transfer
from emcd_hs.simulation.waves import bloch_waves, coupling_matrix
from tests.support import correlation, ideal, reference_cube

IRON = Crystal.built_in("Fe")
TWO_BEAM = Setup(IRON, "Fe", (1, -1, 8), (1, 1, 0), (0.5, 0), thermal_damping=False)
SMALL = {"shape": (15, 25), "dispersion": 1.0, "thickness": 20, "laue_centre": (0.5, 0)}
COARSE = {"shape": (7, 11), "tolerance": 0.03}


def simulate(crystal, zone_axis=(0, 1, 6), reflection=(2, 0, 0), **options):
    return emcd_hs.data.simulate(
        crystal, zone_axis=zone_axis, reflection=reflection, **SMALL | options
    )


def test_longitudinal_transfer_at_the_iron_edge():
    assert longitudinal_transfer(300, 708) == pytest.approx(0.735, abs=1e-3)


@pytest.mark.parametrize(
    ("voltage", "g", "distance"),
    [
        (200, (1, 1, 0), 35.5),
        (300, (1, 1, 0), 39.7),
        (200, (2, 0, 0), 49.8),
        (300, (2, 0, 0), 55.7),
    ],
)
def test_extinction_distances_of_iron(voltage, g, distance):
    coupling = replace(TWO_BEAM, voltage=voltage).coupling(np.array(g))
    assert 1 / (2 * abs(coupling)) == pytest.approx(distance, rel=0.02)


def test_intensity_is_conserved_only_without_absorption():
    setup = Setup(Crystal.built_in("Co"), "Co", (0, 0, 1), (1, 1, 0))  # complex structure factors
    hkl, depths, tilt = zone_reflections(setup)[:37], np.linspace(0, 60, 7), np.array([[1.0, 0.4]])
    kept, absorbed = (
        np.sum(
            np.abs(bloch_waves(each, hkl, coupling_matrix(each, hkl), tilt).amplitudes(depths)[0])
            ** 2,
            axis=0,
        )
        for each in (setup, replace(setup, absorption=0.05))
    )
    assert kept == pytest.approx(1, abs=1e-9)
    assert np.all(np.diff(absorbed) < 0)


def test_two_beam_signal_follows_sine_squared():
    beams = Beams(*[np.array([(0, 0, 0), (1, 1, 0)])] * 2)
    extinction = 1 / (2 * abs(TWO_BEAM.coupling(np.array((1, 1, 0)))))
    # With the Laue circle at G/2, the outgoing wave is at a Bragg condition too where qx = G.
    thicknesses, q = np.linspace(3, 75, 13), np.array([[1.0, 0.5]]) * TWO_BEAM.g_length
    signal = site_maps(TWO_BEAM, beams, q, thicknesses, 708).magnetic.ravel()
    assert abs(correlation(signal, np.sin(np.pi * thicknesses / extinction) ** 2)) > 0.999


def test_map_changes_sign_with_the_magnetisation_and_across_the_mirror_line():
    up, down = (
        simulate("Fe", (0, 0, 1), magnetisation=(0, 0, m), **COARSE).get_true_map().data
        for m in (1, -1)
    )
    assert np.abs(up).max() > 0.1
    assert down == pytest.approx(-up, abs=1e-5)
    assert up[::-1] == pytest.approx(-up, abs=1e-4)


def test_a_doubled_cell_gives_the_same_maps():
    positions = tuple(
        (x / 2 + half, y, z) for x, y, z in IRON.sites[0].positions for half in (0, 0.5)
    )
    doubled = Crystal(
        "doubled",
        (2 * IRON.cell[0], *IRON.cell[1:]),
        (replace(IRON.sites[0], positions=positions),),
    )
    assert simulate(doubled, reflection=(4, 0, 0)).data == pytest.approx(
        simulate(IRON).data, abs=1e-4
    )


def test_an_antiferromagnet_with_equivalent_sites_gives_no_signal():
    sites = (Site("up", "Fe", ((0, 0, 0),)), Site("down", "Fe", ((0.5, 0.5, 0.5),), spin=-1))
    cube = simulate(replace(IRON, sites=sites))
    assert np.abs(cube.get_true_map("up").data).max() > 0.05
    assert np.abs(cube.get_true_map().data).max() < 1e-6


def test_site_maps_of_magnetite_add_up():
    cube = simulate("magnetite", reflection=(4, 0, 0))
    parts = [cube.get_true_map(site).data for site in ("Fe_tet", "Fe_oct")]
    assert sum(parts) == pytest.approx(cube.get_true_map().data)


def test_a_tighter_tolerance_changes_the_map_by_less_than_the_looser_one():
    loose, tight = (
        simulate("Fe", (0, 0, 1), tolerance=t, shape=(7, 11)).get_true_map().data
        for t in (0.02, 0.003)
    )
    assert np.sqrt(np.mean((loose - tight) ** 2)) < 0.02


def test_convergence_blurs_the_spots():
    parallel, convergent = (simulate("Fe", convergence=c).data.sum(axis=-1) for c in (0, 3))
    assert convergent.max() / convergent.mean() < 0.8 * parallel.max() / parallel.mean()


def test_lines_hold_the_ratio_asked_for():
    assert ideal(ml_ms=0.07).get_true_spectrum().sum_rules().ml_ms == pytest.approx(0.07, abs=2e-4)


def test_the_papers_noise_has_a_third_of_the_poisson_variance():
    mean = 1e4 * emcd_hs.data.bcc_iron("two-beam", 10).data
    for noise, variance in (("uniform", 1 / 3), ("poisson", 1)):
        counts = emcd_hs.data.bcc_iron("two-beam", 10, 1e4, noise=noise, seed=0).data
        assert np.mean((counts - mean) ** 2 / mean) == pytest.approx(variance, rel=0.01)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"reflection": (1, 0, 0)}, "forbidden"),
        ({"reflection": (1, 1, 0)}, "not in the zone"),
        ({"element": "Co"}, "Co is not in Fe"),
        ({"thickness": -5}, "thickness is -5"),
        ({"shape": (5000, 5000)}, "outside the limits"),
    ],
)
def test_impossible_experiments_are_refused(options, message):
    with pytest.raises(ValueError, match=message):
        simulate("Fe", **options)


def test_a_cube_that_cannot_fit_in_memory_is_refused():
    with pytest.raises(MemoryError, match="GiB"):
        simulate("Fe", shape=(2048, 2048), dispersion=1e-4)


def test_an_unreadable_cif_is_named(tmp_path):
    (tmp_path / "broken.cif").write_text("not a crystal")
    with pytest.raises(ValueError, match=r"broken\.cif is not a readable CIF"):
        simulate(tmp_path / "broken.cif")


def test_map_agrees_with_an_independent_code(reference):
    ours = emcd_hs.data.bcc_iron("three-beam", 18).get_true_map().data[::2, ::2]
    assert correlation(ours, reference_cube("fe_three_beam")[1]["map"]) > 0.9
