import re

import matplotlib.pyplot as plt
import numpy as np
import pytest
from matplotlib.colors import to_rgba
from matplotlib.text import Text

import emcd_hs
from tests import support
from tests.results import experiment, raw_pair, result_of


def panels(figure):
    figure.canvas.draw()
    return [panel for panel in figure.axes if panel.axison]


def only_panel(result, name):
    return result.plot_emcd(name, heading=False).axes[0]


def curves(panel):
    return [line for line in panel.lines if len(line.get_xdata()) > 2]


def drawn_texts(figure, monkeypatch):
    """Return each text that is really drawn, with its box in pixels."""
    drawn, draw = [], Text.draw

    def noting(text, renderer):
        if text.get_visible() and text.get_text().strip():
            drawn.append((text, Text.get_window_extent(text, renderer)))
        draw(text, renderer)

    monkeypatch.setattr(Text, "draw", noting)
    figure.canvas.draw()
    return drawn


@pytest.mark.parametrize("form", ["cube", "line", "pair", "cropped"])
def test_every_axis_has_a_label(counts, form):
    source = {
        "line": counts.inav[30:37].sum(0),
        "pair": emcd_hs.as_emcd(
            list(support.apertures(counts)[:2]), energy=support.energy_of(counts)
        ),
    }.get(form, counts)
    result = source.extract_emcd()
    result = result.isig[690.0:750.0] if form == "cropped" else result
    for panel in result.plot_emcd().axes + result.plot_diagnostics().axes:
        assert "(" in panel.get_xlabel()
        assert panel.get_ylabel()


def test_the_map_is_on_a_symmetric_scale(ideal):
    image = next(
        panel for panel in ideal.mcr().plot_emcd().axes if panel.get_title() == "EMCD contrast"
    ).images[0]
    assert image.norm.vmin == -image.norm.vmax


def test_a_title_is_not_read_as_math(ideal):
    ideal.metadata.General.title = r"$\nonsense_$ 100%"
    figure = ideal.extract_emcd().plot_emcd()
    assert panels(figure)
    assert r"$\nonsense_$ 100%" in figure.texts[1].get_text().replace("\n", " ")


def test_without_a_signal_the_figure_says_so_and_gives_no_ratio():
    result = result_of("no signal")
    for figure in (result.plot_emcd(), result.plot_diagnostics()):
        assert figure.texts[0].get_text().startswith("No EMCD signal")
        assert not any("±" in text.get_text() for text in figure.texts)
    assert "not a signal" in only_panel(result, "spectrum").get_title()


@pytest.mark.parametrize("kind", ["cube", "pair", "scan", "line", "series"])
def test_one_column_holds_all_text_without_overlap(kind, monkeypatch):
    figure = result_of(kind).plot_emcd(figsize=3.4, letters=True)
    texts = drawn_texts(figure, monkeypatch)
    assert figure.get_figwidth() == 3.4
    assert figure.get_figheight() < 6.8
    assert min(text.get_size() for text, _ in texts) >= 6
    page = figure.bbox.padded(1)
    for index, (text, box) in enumerate(texts):
        assert page.contains(*box.min), text
        assert page.contains(*box.max), text
        assert [other for other, at in texts[:index] if box.padded(-1).overlaps(at)] == [], text


@pytest.mark.parametrize("font", [7, 10])
def test_colour_bars_keep_clear_of_the_next_row(font):
    with plt.rc_context({"font.size": font}):
        figure = result_of("scan").plot_emcd(figsize=3.4, heading=False)
        figure.canvas.draw()
    upper, lower = (figure.axes[index].get_tightbbox() for index in (-3, -1))
    assert (upper.y0 - lower.y1) * 72 / figure.dpi > font / 2
    assert lower.y0 > 0


def test_a_scan_keeps_its_integral_where_there_is_room_and_has_one_word_for_hatching():
    wide, column = (result_of("scan").plot_emcd(figsize=width) for width in (7, 3.4))
    assert len(wide.axes) == 6
    assert len(column.axes) == 5
    keys = [panel.child_axes[1] for panel in column.axes if len(panel.child_axes) > 1]
    assert len(keys) > 1
    assert {key.get_xticklabels()[0].get_text() for key in keys} == {"no\nsignal"}


def test_no_noisy_bin_sets_the_scale_of_the_ratio():
    result = result_of("scan").deepcopy()
    result.get_ratio_map()
    found = result.metadata.EMCD._regions.Evaluated
    found.ratio, found.ratio_error = [0.1, 0.17, 0.12, 0.9], [0.02, 0.02, 0.02, 0.3]
    bar = only_panel(result, "ratio").images[0].colorbar
    assert bar.get_ticks() == pytest.approx([0, 0.1, 0.2])
    assert bar.extend == "max"


def test_labels_name_all_the_data_and_start_alike():
    parts = [raw_pair().inav[index] for index in (0, 1)]
    for part, title in zip(parts, ("plus", "minus"), strict=True):
        part.metadata.General.title = title
    heading = emcd_hs.as_emcd(parts).extract_emcd().plot_emcd().texts[1].get_text()
    assert heading.replace("\n", " ").endswith("Data: plus and minus.")
    assert only_panel(result_of("line"), "profile").get_xlabel() == "Distance (nm)"
    assert not re.search(r"\bmap\b", str(result_of("series").plot_emcd().findobj(Text)))


def test_a_pair_shows_its_own_spectra_above_their_difference_in_percent(ideal):
    spectra = support.apertures(ideal)[:2]
    spectra /= spectra[:, -10:].mean(axis=1, keepdims=True)
    for given in (spectra, spectra[::-1]):
        result = emcd_hs.as_emcd(list(given), energy=support.energy_of(ideal)).single_difference()
        above, below, _ = result.plot_emcd().axes
        assert np.array([line.get_ydata() for line in curves(above)]) == pytest.approx(
            given, rel=2e-3, abs=1e-3
        )
        percent = 100 * (given[0] - given[1]) / given.mean(axis=0).max()
        assert curves(below)[0].get_ydata() == pytest.approx(percent, rel=0.03, abs=0.05)
        assert "1 − 2" in below.get_title()
        assert "% of mean L3" in below.get_ylabel()


def test_the_title_says_which_way_the_difference_goes():
    titles = set()
    for pair in (raw_pair(), raw_pair().inav[::-1]):
        above, below, _ = pair.extract_emcd().plot_emcd().axes
        first, second = (line.get_ydata() for line in curves(above))
        sign = 1 if "1 − 2" in below.get_title() else -1
        assert support.correlation(sign * (first - second), curves(below)[0].get_ydata()) > 0.999
        titles.add(below.get_title())
    assert len(titles) == 2


def test_a_map_lies_as_in_hyperspy_with_a_scale_bar():
    result = result_of("scan")
    panel, image = only_panel(result, "map"), result.get_emcd_map("place")
    shown = panel.images[0].get_array()
    assert shown.compressed() == pytest.approx(image.data[~shown.mask])
    assert "5 nm" in [text.get_text() for text in panel.findobj(Text)]
    image.plot()
    theirs = plt.gcf().axes[0].images[0]
    assert panel.images[0].origin == theirs.origin
    assert panel.images[0].get_extent() == pytest.approx(theirs.get_extent())


def test_places_without_the_element_are_hatched_and_not_shown_as_zero():
    core = experiment("two scans")[0]
    counts = core.data[0]
    height = counts[..., 136:142].mean(axis=-1) - counts[..., 110:120].mean(axis=-1)
    panel = only_panel(result_of("scan"), "map")
    image = panel.images[0]
    blank = image.get_array().mask
    assert blank[height < 0.03 * height.max()].mean() > 0.8
    assert blank[np.abs(core.get_true_map().data) > 0.9].mean() < 0.2
    assert image.cmap.get_bad()[3] == 0
    assert any(patch.get_hatch() and patch.zorder < image.zorder for patch in panel.patches)


def test_a_loop_and_a_profile_carry_their_error_bars():
    series = result_of("series").get_emcd_map()
    loop = only_panel(result_of("series"), "loop")
    assert curves(loop)[0].get_xdata() == pytest.approx(series.metadata.EMCD.conditions)
    assert curves(loop)[0].get_ydata() == pytest.approx(series.data)
    assert [bars.get_label() for bars in loop.containers] == ["Falling", "Rising"]
    ratio, error = result_of("line").get_ratio_map()
    bars = only_panel(result_of("line"), "ratio").containers[0].lines[2][0].get_segments()
    known = np.isfinite(ratio.data)
    assert known.any()
    assert [np.ptp(bar[:, 1]) / 2 for bar in bars if len(bar)] == pytest.approx(error.data[known])


def test_panels_go_into_your_own_axes():
    figure = plt.figure()
    axes = figure.subfigures(1, 2)[0].subplots(2)
    assert result_of("cube").plot_emcd(["map", "integral"], axes, letters="c") is figure
    assert plt.get_fignums() == [figure.number]
    assert not figure.texts
    assert [panel.get_title("left")[:3] for panel in axes] == ["(c)", "(d)"]
    alone = plt.subplots()[1]
    result_of("cube").plot_emcd(ax=alone)
    assert alone.get_title() == "Magnetic spectrum"


def test_the_figure_follows_rcparams():
    style = {"font.size": 7, "figure.figsize": (3, 9), "image.cmap": "gray", "lines.linewidth": 4}
    with plt.rc_context(style | {"axes.prop_cycle": plt.cycler(color=["green", "red"])}):
        figure = result_of("cube").plot_emcd(["spectra", "intensity"])
    spectra, intensity = figure.axes
    assert figure.get_figwidth() == 3
    assert spectra.xaxis.label.get_size() == spectra.title.get_size() == 7
    assert to_rgba(spectra.lines[0].get_color()) == to_rgba("green")
    assert spectra.lines[0].get_linewidth() > 2
    assert intensity.images[0].cmap.name == "gray"


def test_a_small_figure_keeps_its_size_and_still_points_to_its_warnings():
    result = result_of("pair").deepcopy()
    result.metadata.EMCD.warnings = ("A long doubt. " * 40,)
    figure = result.plot_emcd("spectrum", figsize=(3.4, 2.5))
    assert tuple(figure.get_size_inches()) == (3.4, 2.5)
    assert "1 warning" in figure.texts[1].get_text()


def test_a_comparison_shows_the_warnings_of_each_method():
    doubted = result_of("conventional").deepcopy()
    doubted.metadata.EMCD.warnings = ("Doubtful.",)
    heading = result_of("pair").plot_diagnostics([doubted]).texts[1].get_text()
    assert "Warning for conventional: Doubtful." in heading
    assert "Note for conventional: Post-edge normalisation" in heading


def test_axis_names_and_units_stay_text():
    core, low_loss = (each.deepcopy() for each in experiment("field series"))
    core.axes_manager[0].name = r"$\nonsense_$ field"
    figure = core.extract_emcd(low_loss).plot_emcd("loop")
    assert "nonsense" in panels(figure)[0].get_xlabel()


def test_a_result_of_format_1_plots_what_it_has():
    titles = [panel.get_title() for panel in result_of("format 1").plot_emcd().axes]
    assert titles[2:] == ["EMCD contrast", "Residual map"]


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"panels": ["spectrum", "spectre"]}, "'spectre' is not a panel.*'spectra'.*'loop'"),
        ({"panels": "profile"}, "no 'profile'.*Line2DROI.*Choose from 'spectra'"),
        ({"panels": []}, "panels is empty"),
        ({"figsize": (3, -1)}, "width in inches"),
        ({"figsize": 86}, "For 86 mm, give 3.4"),
        ({"figsize": (3.4, 2)}, "2 inches is too little for 3 panels.*fewer panels"),
        ({"heading": "no"}, "True or False"),
        ({"letters": "abc"}, "letter to start from"),
    ],
)
def test_bad_arguments_say_what_there_is(options, message):
    with pytest.raises(ValueError, match=message):
        result_of("pair").plot_emcd(**options)
    assert not plt.get_fignums()


def test_axes_and_panels_must_match():
    with pytest.raises(ValueError, match="2 panels for 1 axes"):
        result_of("pair").plot_emcd(["spectra", "spectrum"], plt.subplots()[1])
