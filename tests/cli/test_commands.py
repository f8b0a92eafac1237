from pathlib import Path

import hyperspy.api as hs
import pytest
from matplotlib.figure import Figure

import emcd_hs
from emcd_hs.cli import main
from emcd_hs.cli.arguments import parse
from tests import support
from tests.cli.output import summary, written
from tests.results import raw_pair, result_of


def test_demo_prints_the_truth_and_overwrites_nothing(capsys):
    Path("emcd_demo.png").write_text("mine")
    assert main(["demo"]) == 0
    assert "True m_l/m_s: 0.018" in capsys.readouterr().out
    assert Path("emcd_demo.png").read_text() == "mine"
    assert Path("emcd_demo_2.png").read_bytes().startswith(b"\x89PNG")


def test_version(capsys):
    with pytest.raises(SystemExit, match="0"):
        main(["--version"])
    assert emcd_hs.__version__ in capsys.readouterr().out


def test_a_bad_file_does_not_stop_a_batch(counts, capsys):
    counts.metadata.General.title = "$a_$"
    counts.save("=good.hspy")
    support.raw(support.ideal(magnetisation=(0, 0, 0)), noise="poisson").save("plain.hspy")
    Path("bad.dm4").write_text("rubbish")
    assert main(["analyze", "bad.dm4", "=good.hspy", "plain.hspy", "--output", "out"]) == 1
    assert "bad.dm4: it is truncated" in capsys.readouterr().err
    rows = summary()
    assert [row["status"] for row in rows] == ["failed", "ok", "no signal detected"]
    assert (rows[1]["source"], rows[2]["ml_ms"]) == ("'=good.hspy", "")
    expected = support.rules(counts.extract_emcd()).ml_ms
    assert float(rows[1]["ml_ms"]) == pytest.approx(expected)
    assert support.rules(hs.load("out/=good_emcd.hspy")).ml_ms == pytest.approx(expected)
    assert len(written()) == 9


def test_nothing_is_overwritten_unasked(counts, capsys):
    counts.save("cube.hspy")
    Path("out").mkdir()
    Path("out/cube_emcd.csv").write_text("mine")
    assert main(["analyze", "cube.hspy", "-o", "out"]) == 1
    assert "--overwrite" in capsys.readouterr().err
    assert (written(), Path("out/cube_emcd.csv").read_text()) == (["cube_emcd.csv"], "mine")
    assert main(["analyze", "cube.hspy", "-o", "out", "--overwrite"]) == 0
    assert Path("out/cube_emcd.csv").read_text().startswith("energy_eV,emcd")


def test_an_interruption_leaves_no_half_written_file(counts, monkeypatch):
    def interrupt(*_, **__):
        raise KeyboardInterrupt

    counts.save("cube.hspy")
    monkeypatch.setattr(Figure, "savefig", interrupt)
    assert main(["analyze", "cube.hspy", "-o", "out"]) == 130
    assert written() == []


def test_two_spectra_are_one_pair(ideal):
    energy = support.energy_of(ideal)
    for name, spectrum in zip(("plus", "minus"), support.apertures(ideal), strict=False):
        support.spectra(spectrum, energy).save(f"{name}.msa")
    assert (
        main(["analyze", "plus.msa", "minus.msa", "-o", "out", "--method", "single-difference"])
        == 0
    )
    expected = support.normalised_ratio(ideal, ideal.get_true_spectrum().data)
    assert [float(row["ml_ms"]) for row in summary()] == pytest.approx([expected], abs=0.001)


def test_the_conventional_route_and_its_methods_text(capsys):
    pair = raw_pair()
    for name, spectrum in zip(("plus", "minus"), pair.data, strict=True):
        support.spectra(spectrum, support.energy_of(pair)).save(f"{name}.msa")
    words = ["analyze", "plus.msa", "minus.msa", "-o", "out", "--pre-edge", "665", "698"]
    assert main(words) == 2
    assert "--method single_difference" in capsys.readouterr().err
    assert main([*words, "--post-edge", "750", "780", "--method", "single"]) == 0
    expected = result_of("conventional")
    assert float(summary()[0]["ml_ms"]) == pytest.approx(expected.ml_ms, abs=1e-4)
    text = Path("out/plus_minus_emcd_methods.txt").read_text(encoding="utf-8")
    assert text.strip() == expected.describe_methods()


@pytest.mark.parametrize("spelling", ["power law", "power-law", "Power_Law"])
def test_the_power_law_has_every_spelling_in_python_and_in_the_command(spelling):
    assert parse(["analyze", "pair.csv", "--background", spelling]).background == "power-law"
    found = raw_pair().single_difference(
        pre_edge=(665, 698), post_edge=(750, 780), background=spelling
    )
    assert found.ml_ms == result_of("conventional").ml_ms
