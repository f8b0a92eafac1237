"""`Results`: its table, figure, text and files."""

import csv

import hyperspy.api as hs
import matplotlib.pyplot as plt
import numpy as np
import pytest

import emcd_hs
from tests import support
from tests.results import raw_pair, result_of

AWKWARD = "_<b>$x^$ & µ/2"


@pytest.fixture
def samples():
    kinds = {AWKWARD: "pair", 300: "scan", "=twin": "no signal"}
    return emcd_hs.Results({name: result_of(kind).deepcopy() for name, kind in kinds.items()})


def test_it_is_a_read_only_mapping_in_the_given_order(samples):
    assert list(samples) == [AWKWARD, 300, "=twin"]
    assert "other" not in samples
    with pytest.raises(TypeError):
        samples["other"] = samples[300]
    with pytest.raises(KeyError, match="Choose from"):
        samples["other"]


def test_the_table_has_a_row_for_each_result(samples):
    _, first, second, third, *notes = str(samples).splitlines()
    assert first.startswith(AWKWARD)
    assert str(samples[300]).splitlines()[0].partition("= ")[2] in second
    assert "no signal" in third
    assert "±" not in third
    assert any(samples["=twin"].metadata.EMCD.Detection.reason in note for note in notes)


def test_the_table_follows_its_results(samples):
    samples[300].sum_rules((700, 718, 735))
    assert "700, 718, 735" in str(samples)
    samples[300].data *= 2
    assert "was changed" in str(samples).splitlines()[2]


def test_names_stay_text_in_a_notebook(samples):
    assert "<b>" not in samples._repr_html_()
    assert "&lt;b&gt;" in samples._repr_html_()
    assert "<b>" not in samples.describe_methods()._repr_html_()


@pytest.mark.parametrize("panels", [None, ["spectrum", "map"]])
def test_names_stay_text_in_the_figure(samples, panels):
    figure = samples.plot_emcd(panels)
    figure.canvas.draw()
    texts = [text.get_text() for text in figure.findobj(plt.Text)]
    assert any(AWKWARD.replace("$", r"\$") in text for text in texts)
    assert len(plt.get_fignums()) == 1


def test_a_panel_that_one_result_lacks_is_refused_by_name(samples):
    with pytest.raises(ValueError, match=r"For _<b>.*no 'ratio'"):
        samples.plot_emcd("ratio")


def test_the_csv_has_no_ratio_without_a_signal(samples, tmp_path):
    samples.to_csv(tmp_path / "table.csv")
    with (tmp_path / "table.csv").open(encoding="utf-8-sig") as stream:
        rows = list(csv.DictReader(stream))
    assert [row["name"] for row in rows] == [AWKWARD, "300", "'=twin"]
    assert float(rows[1]["ml_ms"]) == pytest.approx(samples[300].ml_ms)
    assert rows[2]["ml_ms"] == ""


@pytest.mark.parametrize("count", [1, 3])
def test_saved_results_come_back_with_their_names(samples, tmp_path, count):
    some = emcd_hs.Results(dict(list(samples.items())[:count]))
    some.save(tmp_path / "Fe [016]")
    loaded = emcd_hs.load(tmp_path / "Fe [016].hspy")
    assert list(loaded) == list(some)
    assert str(loaded) == str(some)
    assert loaded.describe_methods() == some.describe_methods()
    assert [path.name for path in tmp_path.iterdir()] == ["Fe [016].hspy"]


def test_hyperspy_reads_the_saved_results_as_a_list(samples, tmp_path):
    samples.save(tmp_path / "all.hspy")
    np.testing.assert_array_equal(hs.load(tmp_path / "all.hspy")[1].data, samples[300].data)
    with pytest.raises(FileExistsError, match="overwrite=True"):
        samples.save(tmp_path / "all.hspy")


@pytest.mark.parametrize(
    ("given", "error", "words"),
    [
        (lambda: [result_of("pair")], TypeError, "takes a dict"),
        (dict, ValueError, "empty"),
        (lambda: {"a": 0.05}, TypeError, "'a' is a float"),
        (lambda: {"a": raw_pair()}, ValueError, "'a' has no ratio"),
    ],
)
def test_what_is_no_result_is_refused(given, error, words):
    with pytest.raises(error, match=words):
        emcd_hs.Results(given())


def test_exchanging_the_apertures_reverses_the_sign(samples):
    exchanged = support.with_data(raw_pair(), raw_pair().data[::-1]).extract_emcd()
    results = emcd_hs.Results({**samples, "exchanged": exchanged})
    assert results.relative_sign(AWKWARD, "exchanged") == -1
    assert results.relative_sign(AWKWARD, AWKWARD) == 1
    assert results.relative_sign(AWKWARD, "=twin") == 0
    assert results.relative_sign(AWKWARD, 300) == 0
