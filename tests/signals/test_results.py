from pathlib import Path

import hyperspy.api as hs
import numpy as np
import pytest

import emcd_hs
from tests.results import result_of
from tests.support import energy_of, quiet, rules, spectra

METHODS = ["extract_emcd", "mcr", "double_difference", "single_difference"]


def test_the_signal_type_has_four_classes():
    signal = hs.signals.Signal1D(np.ones((3, 4, 5)))
    signal.set_signal_type("EMCD")
    kinds = [type(s).__name__ for s in (signal, signal.T, signal.as_lazy(), signal.T.as_lazy())]
    assert kinds == ["EMCDSignal", "EMCDImages", "LazyEMCDSignal", "LazyEMCDImages"]


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("suffix", ["hspy", "zspy"])
@pytest.mark.parametrize("reader", [hs.load, emcd_hs.load])
def test_a_result_survives_saving(ideal, method, suffix, reader, tmp_path):
    result = getattr(ideal, method)()
    result.save(tmp_path / f"result.{suffix}")
    opened = reader(tmp_path / f"result.{suffix}")
    assert type(opened) is emcd_hs.EMCDSignal
    assert str(opened) == str(result)
    assert opened.metadata.EMCD.Detection.detected is True
    assert np.array_equal(opened.get_emcd_map().data, result.get_emcd_map().data)
    assert opened.get_residual_map().axes_manager[0].axis == pytest.approx(
        ideal.axes_manager[0].axis
    )
    again, first = (
        s.sum_rules((700, 717, 740), 3.39, ideal).as_dictionary() for s in (opened, result)
    )
    assert again == first


def test_format_version_1_opens():
    result = hs.load(Path(__file__).parents[1] / "files" / "result_format_1.hspy")
    saved = rules(result).as_dictionary()
    assert result.metadata.EMCD.format_version == 1
    again = result.sum_rules()
    for name in ("ml_ms", "ml_ms_std", "ml_ms_interval", "ml_ms_systematic"):
        assert again[name] == pytest.approx(saved[name])
    assert result.get_emcd_map().data.shape == result.get_residual_map().data.shape == (15, 25)
    assert result.plot_diagnostics().axes


def test_a_later_format_is_refused(ideal, tmp_path):
    result = ideal.extract_emcd()
    result.metadata.EMCD.format_version = 99
    result.save(tmp_path / "later.hspy")
    with pytest.raises(ValueError, match="format version 99"):
        emcd_hs.load(tmp_path / "later.hspy")


def _add_in_place(signal):
    signal.data += 0.01
    return signal


def _recalibrate(signal):
    signal.axes_manager[-1].offset += 3
    return signal


@pytest.mark.parametrize(
    "change",
    [
        lambda s: s.isig[700.0:735.0],
        lambda s: s + 0.01,
        np.abs,
        lambda s: s.sum(-1),
        _add_in_place,
        _recalibrate,
    ],
)
def test_a_derived_signal_shows_no_stale_ratio(ideal, change):
    changed = change(ideal.extract_emcd())
    assert not changed.metadata.has_item("EMCD.Sum_rules")
    assert "m_l/m_s" not in str(changed)


def test_deriving_leaves_the_original_and_its_copies_alone(ideal):
    result = ideal.extract_emcd()
    ratio = rules(result).ml_ms
    assert "ml_ms_std" not in result.isig[700.0:740.0].sum_rules()
    assert rules(result).ml_ms == rules(result.deepcopy()).ml_ms == ratio


@pytest.mark.parametrize("method", METHODS)
def test_bad_signals_get_an_error_with_a_remedy(ideal, method):
    uncalibrated = hs.signals.Signal1D(ideal.data)
    uncalibrated.set_signal_type("EMCD")
    flat = emcd_hs.as_emcd(spectra(np.ones_like(ideal.data), energy_of(ideal)))
    for signal, message in (
        (uncalibrated, "no energy calibration.*energy="),
        (flat, "No white-line pair.*edge="),
        (ideal * 0, "all zero"),
        (ideal.inav[3, 3], "single spectrum.*as_emcd"),
    ):
        with pytest.raises(ValueError, match=message):
            getattr(signal, method)()


@pytest.mark.parametrize("method", ["extract_emcd", "single_difference", "mcr"])
def test_identical_spectra_are_refused(ideal, method):
    with pytest.raises(ValueError, match="same shape"), quiet():
        getattr(emcd_hs.as_emcd([ideal.inav[3, 3], ideal.inav[3, 3]]), method)()


def test_a_window_outside_the_axis_is_refused(ideal):
    with pytest.raises(ValueError, match="inside the energy axis"):
        ideal.mcr(post_edge=(750, 760))


def test_moving_the_limits_updates_the_ratio(ideal):
    result = ideal.extract_emcd()
    span, split = result.choose_limits()
    span.right, split.value = 730.0, 716.0
    assert rules(result).ml_ms == ideal.extract_emcd().sum_rules((695, 716, 730)).ml_ms


def test_sum_rules_follow_a_recalibrated_axis(ideal):
    result = ideal.extract_emcd()
    ratio = rules(result).ml_ms
    result.axes_manager[-1].offset -= 8
    assert result.sum_rules().ml_ms == pytest.approx(ratio, abs=1e-3)


@pytest.mark.parametrize("kind", ["cube", "conventional", "mcr"])
def test_a_recalibrated_result_describes_its_methods_without_the_old_windows(kind):
    result = result_of(kind).deepcopy()
    result.axes_manager[-1].offset -= 8
    result.sum_rules()
    methods, _ = result.describe_methods().split("With p the integral")
    assert "from 7" not in methods
    assert "changed by other means" in methods


def test_a_stack_of_a_list_owns_its_data_and_metadata(ideal):
    plus, minus = ideal.inav[3, 3], ideal.inav[5, 5]
    pair = emcd_hs.as_emcd([plus, minus])
    pair.metadata.Acquisition_instrument.TEM.beam_energy = 80
    assert not np.shares_memory(pair.data, ideal.data)
    assert plus.metadata.Acquisition_instrument.TEM.beam_energy == 300
