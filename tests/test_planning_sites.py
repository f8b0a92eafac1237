"""The plan for a crystal with several sites."""

from dataclasses import replace

import matplotlib.pyplot as plt
import pytest

import emcd_hs
from tests import ferrimagnets
from tests.ferrimagnets import ROW, model, spin_of


def test_a_plan_separates_the_sites_better_than_the_usual_apertures():
    row = {name: ROW[name] for name in ("zone_axis", "reflection")}
    scan = {"thicknesses": [15, 25, 42], "tilts": [0.2, 0.5], "shape": (15, 25)}
    plan = emcd_hs.plan("magnetite", **row, **scan, error=0.05)
    best = plan.sites
    assert "To separate Fe_tet and Fe_oct" in str(plan)
    plt.close(plan.plot())
    sample = ferrimagnets.pairs(
        "magnetite", best.thickness, apertures=best.apertures, laue_centre=best.laue_centre
    )
    simulated = model("magnetite", best.thickness, laue_centre=best.laue_centre)
    options = {"apertures": best.apertures, "low_loss": sample.low_loss}
    found = emcd_hs.resolve_sites(
        sample.recordings, simulated, holes={"Fe_tet": 5, "Fe_oct": 4.5}, **options
    )
    assert [spin_of(each)[0] for each in found.values()] == pytest.approx([-3.4, 3.5], rel=0.15)
    planned, usual = (
        max(error / abs(spin) for spin, error in map(spin_of, each.values()))
        for each in (found, ferrimagnets.pairs("magnetite", 42).resolve())
    )
    assert planned < usual
    assert planned == pytest.approx(max(best.spin_errors.values()), rel=0.4)


def test_a_plan_says_so_if_the_reflection_sees_the_sites_alike():
    iron = emcd_hs.Crystal.built_in("Fe")
    corner, centre = (
        replace(iron.sites[0], label=label, positions=(position,))
        for label, position in zip("AB", iron.sites[0].positions, strict=True)
    )
    row = {"zone_axis": (0, 1, 6), "reflection": (2, 0, 0), "shape": (15, 25)}
    crystal = replace(iron, sites=(corner, centre))
    plan = emcd_hs.plan(crystal, **row, thicknesses=[12], tilts=[0.5], error=0.05)
    assert "None of these settings separates A and B" in str(plan)
