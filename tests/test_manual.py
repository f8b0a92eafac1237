"""The examples of the manual and the README, run as they are printed."""

import importlib
import re
from contextlib import chdir

import matplotlib.pyplot as plt
import numpy as np
import pytest

from docs import figures
from emcd_hs.plotting.panels import PANELS

START = figures.examples(figures.DOCS / "index.md")


def example(name):
    return next(each for each in START if f'"{name}.pdf"' in each)


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    path = tmp_path_factory.mktemp("manual")
    with chdir(path):
        figures.write_files(scan_shape=(9, 17), steps=8)
    return path


@pytest.mark.parametrize("name", ["pair", "cube", "scan", "series"])
def test_five_lines_lead_from_a_file_to_a_column_and_a_paragraph(name, folder):
    assert len([line for line in example(name).splitlines() if line]) <= 5
    with chdir(folder):
        names, printed = figures.run(example(name))
    assert plt.gcf().get_figwidth() == 3.4
    assert (folder / f"{name}.pdf").read_bytes().startswith(b"%PDF")
    assert "the sum rules" in printed
    assert np.isfinite(names["emcd"].ml_ms)


def test_the_profile_example_gives_error_bars_on_the_reference_scans(reference, tmp_path):
    for path in (reference / "scans").glob("[pm]*.hspy"):
        (tmp_path / path.name).symlink_to(path)
    with chdir(tmp_path):
        names, _ = figures.run(example("profile"))
    ratio, error = names["ratio"].data, names["error"].data
    assert np.isfinite(error).sum() >= 8
    assert np.nanmax(np.abs(ratio - 0.1016) / error) < 3.5


def test_the_manual_lists_every_panel():
    page = (figures.DOCS / "publishing.md").read_text(encoding="utf-8")
    assert [name for name in PANELS if f"`{name}`" not in page] == []


@pytest.mark.parametrize("page", ["extraction", "faults", "contributing"])
def test_the_code_that_the_manual_names_is_there(page):
    text = (figures.DOCS / f"{page}.md").read_text(encoding="utf-8")
    named = re.findall(r"`([\w/]+)\.py: (\w+)`", text)
    assert named
    for path, name in named:
        module = path.removesuffix("/__init__").replace("/", ".")
        assert hasattr(importlib.import_module(f"emcd_hs.{module}"), name)
