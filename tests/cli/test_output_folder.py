"""Full disks, runs that share a folder, and runs that were killed."""

import errno
import os
import subprocess
import sys
from pathlib import Path

import hyperspy.api as hs
import pytest
from matplotlib.figure import Figure

import emcd_hs
from emcd_hs.cli import commands, main, saving
from emcd_hs.io.writing import staging_folder
from emcd_hs.signals import exporting
from tests.cli.output import summary, written


@pytest.fixture(autouse=True)
def _without_drawing(monkeypatch):
    monkeypatch.setattr(emcd_hs.EMCDSignal, "plot_emcd", lambda *_, **__: Figure((1, 1)))


@pytest.fixture
def days(counts):
    for day in ("monday", "tuesday"):
        counts = counts.deepcopy()
        counts.metadata.General.title = day
        counts.save(f"{day}/cube.hspy")
        counts.save(f"{day}/{day}.hspy")


def interleave(monkeypatch, owner, name, words):
    """Let another run do all its work just before this function is first called."""
    function = getattr(owner, name)

    def after_the_other(*args):
        monkeypatch.setattr(owner, name, function)
        assert main(words) == 0
        return function(*args)

    monkeypatch.setattr(owner, name, after_the_other)


@pytest.mark.skipif(sys.platform == "win32", reason="Windows has no limit on a file's size")
def test_a_file_that_cannot_grow_gives_one_line_and_leaves_nothing(days):
    # In a process of its own, since the HDF5 library would crash it.
    script = (
        "import resource, sys, matplotlib.font_manager; from emcd_hs.cli import main;"
        "resource.setrlimit(resource.RLIMIT_FSIZE, (20000, 20000));"
        "sys.exit(main(['analyze', 'monday', '-o', 'out']))"
    )
    run = subprocess.run([sys.executable, "-B", "-c", script], capture_output=True, text=True)
    assert (run.returncode, run.stdout, written()) == (1, "", [])
    (line,) = run.stderr.splitlines()
    assert line.endswith("out (File too large). Choose another with --output.")


def test_a_disk_that_fills_up_ends_a_batch_and_keeps_what_is_complete(days, monkeypatch, capsys):
    write_csv, room = saving.write_csv, [True]

    def until_full(*args):
        if not room:
            raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC))
        room.pop()
        write_csv(*args)

    for module in (saving, exporting):
        monkeypatch.setattr(module, "write_csv", until_full)
    assert main(["analyze", "monday", "tuesday", "-o", "out"]) == 1
    (line,) = capsys.readouterr().err.splitlines()
    assert f"{Path('out').absolute()} (No space" in line
    assert written() == sorted(f"cube_emcd{suffix}" for suffix in saving.SUFFIXES)


def test_of_two_runs_that_want_one_name_the_first_keeps_it(days, monkeypatch, capsys):
    interleave(monkeypatch, commands, "analyze_one", ["analyze", "tuesday/cube.hspy", "-o", "out"])
    assert main(["analyze", "monday/cube.hspy", "-o", "out"]) == 1
    assert "cube_emcd.hspy exists" in capsys.readouterr().err
    assert "tuesday" in hs.load("out/cube_emcd.hspy").metadata.General.title


def test_two_runs_that_end_together_each_keep_their_summary(days, monkeypatch):
    assert main(["analyze", "monday/monday.hspy", "-o", "out"]) == 0
    Path("out/summary.csv").unlink()  # the next run writes nothing but this
    interleave(monkeypatch, saving, "write_csv", ["analyze", "tuesday/tuesday.hspy", "-o", "out"])
    assert main(["analyze", "monday/monday.hspy", "-o", "out"]) == 0
    assert summary()[0]["source"] == "tuesday/tuesday.hspy"
    assert summary("out/summary_2.csv")[0]["source"] == "monday/monday.hspy"


def test_staging_folders_are_removed_once_their_process_is_gone():
    script = (
        "import os, pathlib; from emcd_hs.io.writing import staging_folder\n"
        "with staging_folder(pathlib.Path()) as folder: (folder / 'half').touch(); os._exit(0)"
    )
    subprocess.run([sys.executable, "-c", script], check=True)
    assert len(written(".")) == 1
    for name in (".emcd-hs-elsewhere-1-old", ".emcd-hs-elsewhere-1-busy"):
        Path(name).mkdir()
    os.utime(".emcd-hs-elsewhere-1-old", (0, 0))
    with staging_folder(Path()) as first, staging_folder(Path()) as second:
        assert written(".") == sorted([".emcd-hs-elsewhere-1-busy", first.name, second.name])
