"""The time of a Bloch-wave simulation, in seconds of one core.

python -m tests.benchmarks.simulation [study ...]
"""

import time

import hyperspy.api as hs
import numpy as np

import emcd_hs
from emcd_hs.edges.table import EDGES
from emcd_hs.signals.simulated import simulation_inputs, true_maps
from emcd_hs.simulation.bloch import site_maps
from emcd_hs.simulation.cubes import beams_for
from tests.benchmarks.tables import run, table
from tests.ferrimagnets import garnet

CASES = {
    "Iron, (110) row": ("Fe", (1, -1, 8), (1, 1, 0), 0.5),
    "Magnetite, (400) row": ("magnetite", (0, 1, 6), (4, 0, 0), 0.5),
    "Magnetite, [001] zone axis": ("magnetite", (0, 0, 1), (4, 0, 0), 0.0),
    "Y₃Fe₅O₁₂, (8 −8 8) in [341]": (garnet(), (3, 4, 1), (8, -8, 8), 0.5),
}


def timed(function, *arguments, **options):
    start = time.process_time()
    return function(*arguments, **options), time.process_time() - start


def crystals():
    """Each default cube at 30 nm. Single directions are solved in full, which gives the error."""
    rows = []
    for name, (crystal, zone_axis, reflection, tilt) in CASES.items():
        row = {"zone_axis": zone_axis, "reflection": reflection, "laue_centre": (tilt, 0)}
        cube, seconds = timed(emcd_hs.data.simulate, crystal, **row, thickness=30, dispersion=0.5)
        setup, grid, _, _ = simulation_inputs(cube)
        beams, some = beams_for(setup, grid, 30.0), np.arange(0, len(grid.vectors), 173)
        loss = EDGES["Fe"].first
        full = site_maps(setup, beams, grid.vectors[some], [30], loss)
        maps = true_maps(cube)
        fast = (maps.magnetic / maps.nonmagnetic.sum(axis=0)).reshape(len(maps.magnetic), -1)
        error = fast[:, some] - full.magnetic[0] / full.nonmagnetic[0].sum(axis=0)
        counted = f"{len(beams.incoming)}, {len(beams.outgoing)}"
        rows.append([name, counted, f"{seconds:.1f}", f"{np.sqrt(np.mean(error**2)):.4f}"])
    table("Simulation", ["Crystal", "Beams in, out", "Seconds", "RMS error of b/a"], rows)


def thickness_series():
    row = {"zone_axis": (0, 1, 6), "reflection": (4, 0, 0), "laue_centre": (0.5, 0)}
    cube = emcd_hs.data.simulate("magnetite", **row, thickness=60, shape=(29, 49), dispersion=1)
    setup, grid, _, _ = simulation_inputs(cube)
    inputs = setup, beams_for(setup, grid, 60.0), grid.vectors
    rows = [
        [count, f"{timed(site_maps, *inputs, np.linspace(60, 2, count), 708)[1]:.2f}"]
        for count in (1, 30)
    ]
    table("Magnetite's (400) row, up to 60 nm", ["Thicknesses", "Seconds"], rows)


if __name__ == "__main__":
    hs.preferences.General.show_progressbar = False
    run(crystals, thickness_series)
