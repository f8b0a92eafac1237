import pytest

import emcd_hs
from tests import support


def panels(figure):
    figure.canvas.draw()
    return [panel for panel in figure.axes if panel.axison]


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
    for panel in panels(result.plot_emcd()) + panels(result.plot_diagnostics()):
        assert "(" in panel.get_xlabel()
        assert panel.get_ylabel()


def test_the_map_is_on_a_symmetric_scale(ideal):
    image = next(
        panel for panel in ideal.mcr().plot_emcd().axes if panel.get_title() == "EMCD map"
    ).images[0]
    assert image.norm.vmin == -image.norm.vmax


def test_a_title_is_not_read_as_math(ideal):
    ideal.metadata.General.title = r"$\nonsense_$ 100%"
    figure = ideal.extract_emcd().plot_emcd()
    assert panels(figure)
    assert r"$\nonsense_$ 100%" in figure.texts[1].get_text()


def test_without_a_signal_the_figure_says_so_and_gives_no_ratio():
    with support.quiet():
        result = support.raw(support.ideal(magnetisation=(0, 0, 0)), noise="poisson").extract_emcd()
    for figure in (result.plot_emcd(), result.plot_diagnostics()):
        assert figure.texts[0].get_text().startswith("No EMCD signal")
        assert not any("±" in text.get_text() for text in figure.texts)
