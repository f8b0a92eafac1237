"""Several elements, moments in Bohr magnetons, and sites."""

from pathlib import Path

import hyperspy.api as hs
import numpy as np
import pytest
from matplotlib.figure import Figure

import emcd_hs
from emcd_hs.cli import main
from tests.cli.output import summary, written

IRON_ROW = {"zone_axis": (1, -1, 8), "reflection": (1, 1, 0), "laue_centre": (0.5, 0)}
FERRITE_ROW = {"zone_axis": (0, 1, 6), "reflection": (4, 0, 0), "laue_centre": (0.5, 0)}
IRON_MOMENTS = "--model Fe.hspy --holes 3.39 --apertures 4.9 4.9 2.4 4.9 -4.9 2.4"


@pytest.fixture(autouse=True)
def _without_drawing(monkeypatch):
    for owner in (emcd_hs.EMCDSignal, emcd_hs.Results):
        monkeypatch.setattr(owner, "plot_emcd", lambda *_, **__: Figure((1, 1)))


@pytest.fixture(scope="module")
def made():
    model = emcd_hs.data.simulate("Fe", **IRON_ROW, thickness=14, dispersion=1)
    return model, *emcd_hs.data.experiment("multilayer", seed=0)


@pytest.fixture
def multilayer(made):
    model, scans, low_loss = made
    model.save("Fe.hspy")
    for index, name in enumerate(("plus", "minus")):
        scans.inav[:, :, index, 0].save(f"{name}.hspy")
        low_loss.inav[:, :, index, 0].save(f"{name}_low.hspy")
    return "analyze plus.hspy minus.hspy --together -o out --low-loss plus_low.hspy minus_low.hspy"


def test_each_element_gets_a_row_and_files_and_is_kept_in_the_next_run(multilayer, capsys):
    words = f"{multilayer} --elements Fe Co Ni".split()
    assert main(words) == 0
    assert "Fe and Co has opposite sign" in capsys.readouterr().out
    rows = [(row["name"], row["status"]) for row in summary()]
    assert rows == [("Fe", "ok"), ("Co", "ok"), ("Ni", "edge not found")]
    assert list(emcd_hs.load("out/plus_minus_emcd.hspy")) == ["Fe", "Co", "Ni"]
    before = written()
    Path("out/plus_minus_Co_emcd_map.hspy").unlink()
    assert main(words) == 0
    assert "kept from an earlier run" in capsys.readouterr().out
    assert written() == before
    assert main(["analyze", "out", "-o", "other"]) == 1
    assert "holds only results" in capsys.readouterr().err


def test_a_scan_gets_a_map_of_the_spin_which_does_not_outlive_its_result(multilayer):
    assert main(f"{multilayer} --edge Fe {IRON_MOMENTS} --mean-free-path 100".split()) == 0
    spin, error = (hs.load(f"out/plus_minus_emcd_moment{x}.hspy").data for x in ("", "_error"))
    # One iron layer has 2 Bohr magnetons, and the other 1.
    assert 1 < float(summary()[0]["m_spin"]) < 2
    assert np.quantile(spin[error < 0.6], [0.25, 0.75]) == pytest.approx([1, 2], abs=0.4)
    assert main(f"{multilayer} --edge Fe --overwrite".split()) == 0
    assert not [name for name in written() if "moment" in name]


def test_a_model_of_another_element_is_named(multilayer, capsys):
    assert main(f"{multilayer} --edge Co {IRON_MOMENTS}".split()) == 1
    assert "--model has one of Fe, but the edges analysed are of Co" in capsys.readouterr().err


def test_a_model_beside_the_data_is_not_analysed(made, counts):
    made[0].save("day/model.hspy")
    for name in "ab":
        counts.save(f"day/{name}.hspy")
    main(["analyze", "day", "-o", "out", "--model", "day/model.hspy", "--holes", "3.39"])
    assert [row["source"] for row in summary()] == ["day/a.hspy", "day/b.hspy"]


def test_two_pairs_give_the_spins_of_a_ferrites_sites(capsys):
    pairs, low_losses = emcd_hs.data.experiment("ferrite", seed=0)
    truth = pairs[0].metadata.EMCD.Simulation
    options = {"element": "Fe", "thickness": truth.thickness, "dispersion": 1}
    emcd_hs.data.simulate("NiFe2O4", **FERRITE_ROW, **options).save("model.hspy")
    names = [f"{pair}_{side}.hspy" for pair in "ab" for side in ("plus", "minus")]
    for index, name in enumerate(names):
        pairs[index // 2].inav[index % 2].save(name)
        low_losses[index // 2].inav[index % 2].save(f"low_{name}")
    apertures = [each.metadata.EMCD.Simulation.apertures for each in pairs]
    words = ["analyze", *names, "--sites", "--model", "model.hspy", "--holes", "5", "-o", "out"]
    words += ["--apertures", *map(str, np.ravel(apertures))]
    assert main([*words, "--low-loss", *(f"low_{name}" for name in names)]) == 0
    assert "Recording 2: b_plus.hspy + b_minus.hspy" in capsys.readouterr().out
    spins = {row["name"]: float(row["m_spin"]) for row in summary()}
    assert spins == pytest.approx({k: truth.Sites[k].m_spin for k in ("Fe_tet", "Fe_oct")}, rel=0.2)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ("--holes 3.39", "--holes needs --model"),
        ("--sites", "--sites needs --model"),
        ("--model m.hspy", "--model needs --holes"),
        ("--model m.hspy --holes three", "--holes takes a number"),
        ("--model m.hspy --holes 3 --apertures 1 2", "three numbers for each"),
        ("--model m.hspy --holes 3 --sites --thickness 9", "--thickness does not go with --sites"),
        ("--elements --edge Fe", "--edge does not go with --elements"),
        ("--elements --method mcr", "default method only"),
    ],
)
def test_options_that_cannot_work_exit_with_2(options, message, capsys):
    try:
        status = main(["analyze", "data.hspy", *options.split()])
    except SystemExit as stop:
        status = stop.code
    assert status == 2
    assert message in capsys.readouterr().err
