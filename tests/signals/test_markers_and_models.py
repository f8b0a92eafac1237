"""What a user has attached to a signal survives its conversion."""

import hyperspy.api as hs
import matplotlib.pyplot as plt
import numpy as np
import pytest

import emcd_hs

ENERGY = np.arange(695, 735, 0.5)
LINE = 100 * np.exp(-0.5 * (ENERGY - 709) ** 2)


@pytest.fixture(autouse=True)
def _closing_figures():
    yield
    plt.close("all")


def spectra(kind="", units="1/nm"):
    axes = [{"size": 3, "units": units}, {"size": 4, "units": units}]
    axes.append({"size": ENERGY.size, "offset": 695, "scale": 0.5, "units": "eV"})
    signal = hs.signals.Signal1D(np.tile(LINE, (3, 4, 1)), axes=axes)
    if kind:
        signal.set_signal_type(kind)
        signal.set_microscope_parameters(300, 1, 5)
    return signal


def mark(signal):
    line = hs.plot.markers.VerticalLines([709.0], name="L3")
    spot = hs.plot.markers.Points([[1.0, 1.0]], name="spot")
    signal.add_marker(line, permanent=True, plot_marker=False)
    signal.add_marker(spot, permanent=True, plot_marker=False, plot_on_signal=False)
    return signal


def from_file(signal, lazy=False):
    signal.save("saved.hspy")
    return emcd_hs.load("saved.hspy", lazy=lazy)


@pytest.fixture(params=[emcd_hs.as_emcd, from_file, lambda signal: from_file(signal, lazy=True)])
def convert(request, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    return request.param


def test_markers_are_plotted_and_are_copies(convert):
    signal = mark(spectra())
    converted = convert(signal)
    converted.plot()
    assert converted.metadata.Markers.L3.kwargs["offsets"] == [709]
    assert converted.metadata.Markers.L3 is not signal.metadata.Markers.L3
    assert "spot" in converted.metadata.Markers
    signal.plot()


def test_markers_on_axes_whose_units_change_are_dropped():
    assert emcd_hs.as_emcd(mark(spectra(units="1/Å"))).metadata.Markers.keys() == ["L3"]


@pytest.mark.parametrize("kind", ["", "EELS"])
def test_a_stored_model_still_fits_its_data(convert, kind):
    signal = spectra(kind).inav[0, 0]
    model = signal.create_model(**{"auto_background": False} if kind else {})
    model.append(hs.model.components1D.Gaussian(A=200, centre=709))
    model.fit()
    model.store("line")
    restored = convert(signal).models.restore("line")
    assert np.asarray(restored.as_signal().data) == pytest.approx(LINE, abs=0.01)
