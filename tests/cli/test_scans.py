import hyperspy.api as hs
import numpy as np
import pytest

import emcd_hs
from emcd_hs.cli import main
from tests.cli.output import summary, written
from tests.results import experiment
from tests.support import correlation, energy_of, spectra


@pytest.fixture
def truth():
    scans, low_loss = emcd_hs.data.experiment("two scans", (16, 24), 2e4, seed=0)
    for index, name in enumerate(("plus", "minus")):
        scans.inav[..., index].save(f"{name}.hspy")
        low_loss.inav[..., index].save(f"{name}_low.hspy")
    return scans.get_true_map().data


def test_two_scans_give_maps_and_a_table_of_regions(truth, capsys):
    command = "analyze plus.hspy minus.hspy --together -o out --bins 12 8 --low-loss"
    assert main([*command.split(), "plus_low.hspy", "minus_low.hspy"]) == 0
    assert "x (24), y (16) as places" in capsys.readouterr().out
    image = hs.load("out/plus_minus_emcd_map.hspy")
    assert correlation(image.data, truth) > 0.95
    assert image.metadata.Signal.Noise_properties.variance.data.shape == truth.shape
    rows = summary("out/plus_minus_emcd_regions.csv")
    assert [(row["x_nm"], row["y_nm"]) for row in rows[:2]] == [("5.5", "3.5"), ("17.5", "3.5")]
    ratios = hs.load("out/plus_minus_emcd_ratio.hspy").data[4::8, 6::12].ravel()
    assert [float(row["ml_ms"] or "nan") for row in rows] == pytest.approx(ratios, nan_ok=True)
    corrections = hs.load("out/plus_minus_emcd.hspy").metadata.EMCD.Corrections
    assert corrections.energy_aligned_by == ("low loss", "low loss")
    before = written()
    assert main([*command.split(), "plus_low.hspy", "minus_low.hspy"]) == 0
    assert "kept from an earlier run" in capsys.readouterr().out
    assert written() == before


def test_two_scans_given_apart_get_a_hint(truth, capsys):
    main(["analyze", "plus.hspy", "minus.hspy", "-o", "out"])
    assert "pass --together" in capsys.readouterr().err
    assert "ok" not in [row["status"] for row in summary()]


def test_one_low_loss_may_come_before_the_files(truth):
    assert (
        main(["analyze", "--together", "--low-loss", "plus_low.hspy", "plus.hspy", "minus.hspy"])
        == 0
    )
    assert summary("emcd_results/summary.csv")[0]["low_loss"] == "plus_low.hspy"


def test_an_unclear_axis_gets_the_flag_that_settles_it(capsys):
    scan, _ = emcd_hs.data.experiment("single pass", (6, 8), 2e4, seed=0)
    spectra(scan.data, energy_of(scan)).save("scan.hspy")
    assert main(["analyze", "scan.hspy", "-o", "out"]) == 1
    assert "--roles 0=angle 1=place 2=place," in capsys.readouterr().err
    assert (
        main(["analyze", "scan.hspy", "-o", "out", "--roles", "0=angle", "1=place", "2=place"]) == 0
    )
    assert np.shape(hs.load("out/scan_emcd_map.hspy").data) == (6, 8)


def test_a_line_gives_a_table_along_it(truth, capsys):
    command = "analyze plus.hspy minus.hspy --together -o out --bins 4 --line"
    assert main([*command.split(), "4", "8", "19", "8", "6"]) == 0
    rows = summary("out/plus_minus_emcd_regions.csv")
    assert [float(row["distance_nm"]) for row in rows] == [1.5, 5.5, 9.5, 13.5]
    assert "t/λ can move the ratio" in capsys.readouterr().out
    assert "t/λ can move the ratio" in summary()[0]["messages"]
    assert main([*command.split(), "4", "8", "19", "8", "5"]) == 1
    assert "made with other options" in capsys.readouterr().err


def test_a_series_takes_its_conditions_from_a_file_or_from_the_command(capsys):
    core, _ = experiment("field series")
    spectra(core.data, energy_of(core)).save("series.hspy")
    fields = [90, 30, -30, -90, -60, 0, 60, 120]
    np.savetxt("fields.txt", fields, header="mT")
    command = "analyze series.hspy -o out --roles 0=condition 1=angle --conditions B[mT]"
    assert main([*command.split(), "fields.txt"]) == 0
    assert [float(row["B_mT"]) for row in summary("out/series_emcd_regions.csv")] == fields
    assert main([*command.split(), *map(str, fields)]) == 0
    assert "kept from an earlier run" in capsys.readouterr().out
    assert main([*command.split(), "1", "2", "--overwrite"]) == 1
    assert "--conditions must hold 8 numbers" in capsys.readouterr().err


@pytest.mark.parametrize(
    "options",
    [
        "--line 1 1 1 1 2",
        "--line 1 1 5 1 2 --bins 2 2",
        "--line 1 1 5 1 2 --method mcr",
        "--conditions B",
        "--conditions B missing.txt",
        "--conditions B 1 two",
        "--background linear",
    ],
)
def test_wrong_options_exit_with_2_and_are_named(options, capsys):
    with pytest.raises(SystemExit) as stopped:
        raise SystemExit(main(["analyze", "any.hspy", *options.split()]))
    assert stopped.value.code == 2
    assert options.split()[0] in capsys.readouterr().err.splitlines()[-1]


@pytest.mark.parametrize(
    "words",
    [
        "plus.hspy --lattice",
        "plus.hspy minus.hspy --together --lattice plus_adf.hspy minus_adf.hspy",
    ],
)
def test_one_or_two_scans_of_planes_give_the_profile_of_a_cell(words):
    scans, _ = emcd_hs.data.experiment("planes", seed=0)
    for index, name in enumerate(("plus", "minus")):
        scans.inav[..., index].save(f"{name}.hspy")
        hs.signals.Signal2D(scans.data[index].sum(axis=-1)).save(f"{name}_adf.hspy")
    assert main(["analyze", "-o", "out", *words.split()]) == 0
    (name,) = (name for name in written() if name.endswith("_cell.csv"))
    profile = [float(row["emcd"]) for row in summary(f"out/{name}")]
    phase = 2 * np.pi * np.arange(len(profile)) / len(profile)
    assert abs(correlation(np.array(profile), np.sin(phase))) > 0.9
    assert main(["analyze", "plus.hspy", "minus.hspy", "--lattice", "plus_adf.hspy"]) == 1
