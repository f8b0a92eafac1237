import errno
import os
from pathlib import Path

import numpy as np
import pytest
from matplotlib.figure import Figure

import emcd_hs
from emcd_hs.cli import commands, main
from emcd_hs.cli.arguments import build_parser
from emcd_hs.cli.sources import data_sets
from tests import support
from tests.cli.output import summary, written
from tests.io.writers import dm_picture, dm_spectra, write_dm3

LOW = np.arange(-20.0, 110)


def low_loss(energy=LOW):
    """A zero-loss peak and a plasmon, of about 0.2 mean free paths."""
    return 1e6 * np.exp(-(energy**2) / 2) + 3e4 * np.exp(-((energy - 22) ** 2) / 100)


@pytest.fixture(autouse=True)
def _without_drawing(monkeypatch):
    """The figure takes most of the time, and has its own tests."""
    monkeypatch.setattr(emcd_hs.EMCDSignal, "plot_emcd", lambda *_, **__: Figure((1, 1)))


@pytest.fixture
def day(counts):
    Path("day").mkdir()
    counts.save("day/a.hspy")
    counts.save("day/b.hspy")


def sets(*words):
    return data_sets(build_parser().parse_args(["analyze", *words]))


def dual_eels(name, counts, *low):
    core = dm_spectra("core", counts.data, support.energy_of(counts))
    lows = [dm_spectra("low", low_loss(energy).astype("float32"), energy) for energy in low]
    return str(write_dm3(Path(name), *lows, core, dm_picture()))


def test_a_folder_of_cubes_is_a_batch(day, counts, capsys):
    counts.save("day/c.hdf5", file_format="HSPY")
    counts.isig[0].T.save("day/survey.tif")
    support.spectra(low_loss(), LOW).save("day/low.hspy")
    Path("day/bad.dm4").write_text("rubbish")
    Path("day/notes.txt").write_text("cold")
    assert sets("day") == [["day/a.hspy"], ["day/b.hspy"], ["day/bad.dm4"], ["day/c.hdf5"]]
    notes = capsys.readouterr().err
    assert "low.hspy is left out: it is a low loss" in notes
    assert "survey.tif is left out: it is a single image" in notes
    assert sets("day/?.hspy") == [["day/a.hspy"], ["day/b.hspy"]]
    assert sets("day", "--together") == [["day"]]


def test_a_folder_of_two_scans_two_spectra_or_images_is_one_data_set(counts):
    scan = counts.inav[:3, :3]
    for axis in scan.axes_manager.navigation_axes:
        axis.units = "nm"
    for folder, part in (
        ("scans", scan),
        ("pair", counts.inav[0, 0]),
        ("series", counts.T.inav[0]),
    ):
        Path(folder).mkdir()
        for name in ("minus", "plus"):
            part.save(f"{folder}/{name}.hspy")
        assert sets(folder) == [[folder]]
    support.spectra(low_loss(), LOW).save("scans/low.hspy")
    assert sets("scans") == [["scans/minus.hspy", "scans/plus.hspy"]]


@pytest.mark.parametrize("output", ["out", "day"])
def test_running_again_finishes_the_rest(day, monkeypatch, capsys, output):
    analysed, analyze_one = [], commands.analyze_one

    def interrupted_once(sources, *rest):
        analysed.append(Path(sources[0]).stem)
        if len(analysed) == 2:
            raise KeyboardInterrupt
        return analyze_one(sources, *rest)

    monkeypatch.setattr(commands, "analyze_one", interrupted_once)
    assert main(["analyze", "day", "-o", output]) == 130
    Path(output, "a_emcd.png").unlink()
    assert main(["analyze", *map(str, sorted(Path("day").glob("*.hspy"))), "-o", output]) == 0
    assert analysed == ["a", "b", "b"]
    assert "a.hspy (kept from an earlier run)" in capsys.readouterr().out
    first, second = summary(f"{output}/summary.csv")
    assert first["status"] == "ok"
    assert first | {"source": ""} == second | {"source": ""}
    assert {"a_emcd.png", "summary_2.csv"} & set(written(output)) == {"a_emcd.png"}


def test_a_result_of_other_options_or_data_is_not_taken_as_finished(day, counts, capsys):
    assert main(["analyze", "day/a.hspy", "-o", "out"]) == 0
    assert main(["analyze", "day/a.hspy", "-o", "out", "--limits", "700", "718", "740"]) == 1
    assert "a_emcd.hspy exists, made with other options" in capsys.readouterr().err
    counts.inav[1:].save("day/a.hspy", overwrite=True)
    assert main(["analyze", "day", "-o", "out"]) == 1
    assert "since changed files" in capsys.readouterr().err
    assert [row["status"] for row in summary()] == ["ok"]
    assert [row["status"] for row in summary("out/summary_2.csv")] == ["failed", "ok"]


def test_one_low_loss_for_several_data_sets_draws_a_warning(day, capsys):
    support.spectra(low_loss(), LOW).save("day/low.hspy")
    assert main(["analyze", "day", "--low-loss", "day/low.hspy", "-o", "out"]) == 0
    assert capsys.readouterr().err.startswith("emcd-hs: warning: One low loss was used for all 2")
    assert ["One low loss" in row["messages"] for row in summary()] == [True, True]


@pytest.mark.parametrize("command", [["demo"], ["analyze", "missing.hspy"]])
def test_an_unwritable_folder_is_named_before_the_work(command, monkeypatch, capsys):
    def refuse(*_):
        raise PermissionError(errno.EACCES, "Permission denied")

    Path("locked").mkdir()
    monkeypatch.setattr(os, "mkdir", refuse)  # permission bits do not stop an administrator
    assert main([*command, "-o", "locked"]) == 1
    printed = capsys.readouterr()
    assert f"cannot write to the folder {Path('locked').absolute()} (Permission" in printed.err
    assert "missing" not in printed.err.replace(str(Path.cwd()), "")
    assert not printed.out


def test_the_low_loss_in_the_same_file_is_used_unless_declined(counts, capsys):
    path = dual_eels("dual.dm3", counts, LOW)
    with support.quiet():
        used, unused = (
            support.rules(counts.extract_emcd(low_loss=low)).ml_ms
            for low in (support.spectra(low_loss(), LOW), None)
        )
    assert abs(used - unused) > 1e-3
    for flags, expected in (([], used), (["--low-loss", path], used), (["--no-low-loss"], unused)):
        assert main(["analyze", path, "-o", "out", "--overwrite", *flags]) == 0
        assert float(summary()[0]["ml_ms"]) == pytest.approx(expected, abs=1e-4)
    assert "Low loss: 'low' (130,), -20 to 109 eV, in dual.dm3" in capsys.readouterr().out


@pytest.mark.parametrize(
    ("low", "message"), [([LOW[:30]], "was not used"), ([LOW, LOW], "dual.dm3 holds 2")]
)
def test_a_low_loss_that_is_unfit_or_ambiguous_costs_only_a_warning(counts, low, message):
    assert main(["analyze", dual_eels("dual.dm3", counts, *low), "-o", "out"]) == 0
    (row,) = summary()
    assert (row["status"], row["low_loss"]) == ("ok", "")
    assert message in row["messages"]


def test_the_reference_dual_eels_file_needs_no_flag(reference):
    assert main(["analyze", str(reference / "awkward" / "dual_eels.dm3"), "-o", "out"]) == 0
    (row,) = summary()
    assert row["low_loss"].startswith("'low loss'")
    assert float(row["ml_ms"]) == pytest.approx(0.018, abs=2.5 * float(row["ml_ms_std"]))


def table(name, counts):
    columns = [support.energy_of(counts), counts.data[18, 28], counts.data[10, 28]]
    np.savetxt(name, np.column_stack(columns), delimiter=",", header="energy,a,b", comments="")


def pair(folder, counts):
    Path(folder).mkdir()
    counts.inav[28, 18].save(f"{folder}/a.msa")
    counts.inav[28, 10].save(f"{folder}/b.msa")


@pytest.mark.parametrize("source", ["tables", "tables/*", "pair"])
def test_results_beside_the_data_are_not_data_in_the_next_run(counts, source, capsys):
    pair("pair", counts)
    Path("tables").mkdir()
    table("tables/a.csv", counts)
    table("tables/mine_emcd.csv", counts)
    folder = source.split("/")[0]
    assert main(["analyze", source, "-o", folder]) == 0
    before, rows = written(folder), summary(f"{folder}/summary.csv")
    assert len(rows) == (1 if source == "pair" else 2)
    assert main(["analyze", source, "-o", folder]) == 0
    assert capsys.readouterr().out.count("kept from an earlier run") == len(rows)
    assert written(folder) == before
    assert sets("pair", f"{folder}/*_emcd.[hp]*") == [["pair"]]


def test_a_batch_takes_every_format_and_names_what_it_leaves(day, counts, capsys):
    table("day/c.csv", counts)
    np.savez("day/d.npz", cube=counts.data, energy=support.energy_of(counts))
    np.savetxt("day/log.txt", np.arange(30).reshape(10, 3) + 700, header="energy time current")
    assert sets("day") == [["day/a.hspy"], ["day/b.hspy"], ["day/c.csv"], ["day/d.npz"]]
    assert "log.txt is left out" in capsys.readouterr().err


def test_a_survey_or_a_low_loss_does_not_displace_a_pair(counts, capsys):
    pair("one", counts)
    pair("two", counts)
    counts.isig[0].T.save("one/survey.tif")
    support.spectra(low_loss(), LOW).save("two/low.msa")
    expected = [["one/a.msa", "one/b.msa"], ["two/a.msa", "two/b.msa"]]
    assert sets("one", "two") == sets("*") == expected
    assert "low.msa is left out: it is a low loss" in capsys.readouterr().err


def test_a_series_and_a_cube_in_one_folder_are_both_analysed(counts):
    Path("both").mkdir()
    for energy in range(700, 706):
        counts.isig[float(energy)].T.save(f"both/Fe_{energy}eV.tif")
    table("both/log.csv", counts)
    assert sets("both") == [["both"]]
    counts.save("both/Fe_701.hspy")
    assert sets("both") == [["both/Fe_701.hspy"], ["both"]]


def test_another_file_of_the_same_name_size_and_time_is_not_taken_as_finished(counts, capsys):
    for folder, data in (("one", counts.data), ("two", counts.data[::-1])):
        Path(folder).mkdir()
        np.savez(f"{folder}/a.npz", cube=data, energy=support.energy_of(counts))
        os.utime(f"{folder}/a.npz", (0, 0))
    assert main(["analyze", "one/a.npz", "-o", "out"]) == 0
    assert main(["analyze", "two/a.npz", "-o", "out"]) == 1
    assert "made from other or since changed files" in capsys.readouterr().err
