"""The examples of the manual and the README, run as they are printed."""

import csv
import importlib
import re
from contextlib import chdir

import exspy
import matplotlib.pyplot as plt
import numpy as np
import pytest

import emcd_hs
from docs import figures
from emcd_hs.plotting.panels import PANELS

EXAMPLES = [each for page in figures.PAGES for each in figures.examples(page)]


def example(name):
    return next(each for each in EXAMPLES if f'"{name}.pdf"' in each)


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


@pytest.mark.filterwarnings("ignore::emcd_hs.EMCDWarning")  # the wedge, and the oxidation
@pytest.mark.parametrize("source", ["folder", "reference"])
def test_ten_lines_lead_from_a_field_reversal_to_a_figure_a_table_and_a_paragraph(
    source, request, tmp_path
):
    files = request.getfixturevalue(source)
    if source == "reference":
        files, true_ratios = files / "multilayer", {"Fe": 0.058, "Co": 0.121}
    else:
        true_ratios = {"Fe": 0.06, "Co": 0.12}
    for path in [*files.glob("up_*.hspy"), *files.glob("down_*.hspy")]:
        (tmp_path / path.name).symlink_to(path)
    assert len([line for line in example("layers").splitlines() if line]) <= 10
    with chdir(tmp_path):
        names, printed = figures.run(example("layers"))

    assert (tmp_path / "layers.pdf").read_bytes().startswith(b"%PDF")
    with open(tmp_path / "layers.csv", encoding="utf-8-sig") as table:
        assert [row[0] for row in csv.reader(table)][1:] == ["Fe", "Co"]
    assert "The field was reversed" in printed
    assert names["results"].relative_sign("Fe", "Co") == -1
    for element, true in true_ratios.items():
        rules = names["results"][element].metadata.EMCD.Sum_rules
        assert abs(rules.ml_ms - true) < 2.5 * np.hypot(rules.ml_ms_std, rules.ml_ms_systematic)


def test_the_reference_lists_every_public_name():
    page = (figures.DOCS / "api.md").read_text(encoding="utf-8")
    methods = set(dir(emcd_hs.EMCDSignal)) - set(dir(exspy.signals.EELSSpectrum))
    names = {*emcd_hs.__all__, *methods, *vars(emcd_hs.Results)} - {"signals"}
    public = {name for name in names if not name.startswith("_")}
    assert public - set(re.findall(r"\w+", page)) == set()


@pytest.mark.filterwarnings("ignore::emcd_hs.EMCDWarning")
@pytest.mark.parametrize("name", ["pair", "cube", "scan", "series", "layers"])
def test_the_manual_lists_every_key_that_its_examples_save(name, folder):
    with chdir(folder):
        names, _ = figures.run(example(name))
    result = names["results"]["Co"] if name == "layers" else names["emcd"]
    page = (figures.DOCS / "metadata.md").read_text(encoding="utf-8")
    listed = set(re.findall(r"\w+", page))
    for key, node in result.metadata.EMCD.as_dictionary().items():
        assert key in listed
        if isinstance(node, dict) and not key.startswith("_") and key != "Provenance":
            assert set(node) - listed == set()


def test_the_citation_and_the_changelog_are_of_this_version():
    citation = (figures.DOCS.parent / "CITATION.cff").read_text(encoding="utf-8")
    changelog = (figures.DOCS.parent / "CHANGELOG.md").read_text(encoding="utf-8")
    assert f"\nversion: {emcd_hs.__version__}\n" in citation
    assert f"\n## {emcd_hs.__version__}\n" in changelog


def test_the_manual_lists_every_panel():
    page = (figures.DOCS / "publishing.md").read_text(encoding="utf-8")
    assert [name for name in PANELS if f"`{name}`" not in page] == []


@pytest.mark.parametrize("page", ["extraction", "faults", "contributing", "controls", "planes"])
def test_the_code_that_the_manual_names_is_there(page):
    text = (figures.DOCS / f"{page}.md").read_text(encoding="utf-8")
    named = re.findall(r"`([\w/]+)\.py: (\w+)`", text)
    assert named
    for path, name in named:
        module = path.removesuffix("/__init__").replace("/", ".")
        assert hasattr(importlib.import_module(f"emcd_hs.{module}"), name)
