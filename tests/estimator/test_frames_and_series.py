import numpy as np
import pytest

import emcd_hs
from emcd_hs.simulation.experiments import Matter
from emcd_hs.simulation.response import scatter
from tests.stacks import alternating_series, deviation, experiment, injected_frames, two_passes
from tests.support import correlation, detected, energy_of, error, quiet, rules, spectra, with_data


def test_bad_frames_are_left_out(rng):
    core, low = experiment("frames", 16, 1e5)
    clean = core.extract_emcd(low)
    core.data[0, 3] = 0
    core.data[0, 6, 150:] *= 0.6
    core.data[:, 9] = core.data[::-1, 9]
    core.data[1, 12] = rng.uniform(0, 1e7, 321)
    core.data[1, 14] /= 2  # a short exposure is no fault
    result = core.extract_emcd(low)
    assert result.metadata.EMCD.Corrections.dropped_frames == (3, 6, 9, 12)
    assert (clean.metadata.EMCD.Settings.repeats, result.metadata.EMCD.Settings.repeats) == (16, 12)
    assert rules(result).ml_ms == pytest.approx(rules(clean).ml_ms, abs=0.025)
    assert "Frames left out: 4." in str(result)


def test_the_error_of_frames_is_their_scatter(rng):
    core, low = experiment("frames", 16, 1e7)
    steady = core.extract_emcd(low)
    ratios = np.linspace(-0.2, 0.3, 16)
    magnetic = [experiment("frames", 2, ml_ms=r)[0].get_true_spectrum().data for r in (0, 0.3)]
    height = np.ptp(core.data[0, 0, 100:160])
    change = np.outer(rng.permutation(ratios) / 0.3, np.subtract(*magnetic))
    core.data[0] += 0.6 * height * change
    with quiet():
        result = core.extract_emcd(low)
    assert result.metadata.EMCD.Settings.error_from == "frames"
    assert rules(result).ml_ms_std == pytest.approx(ratios.std(ddof=1) / 4, rel=0.5)
    assert rules(result).ml_ms_std > 2 * rules(steady).ml_ms_std


def test_measured_frames_with_and_without_a_signal(reference, rng):
    with quiet():
        frames, truth = injected_frames(0.2, rng)
        result = frames.extract_emcd()
        assert not detected(injected_frames(0, rng)[0].extract_emcd())
    assert detected(result)
    assert abs(error(result, truth)) < 2 * rules(result).ml_ms_std


def test_a_hysteresis_loop_is_recovered_with_its_remanence():
    core, low = experiment("field series")
    result = core.extract_emcd(low)
    loop, truth = result.get_emcd_map(), core.get_true_map().data
    field = loop.metadata.EMCD.conditions
    scale = loop.data @ truth / (truth @ truth)
    assert scale == pytest.approx(1, abs=0.15)
    assert np.std((loop.data - scale * truth) / deviation(loop)) == pytest.approx(1, abs=0.35)
    assert loop.data[field == 0] / scale == pytest.approx([np.tanh(1), -np.tanh(1)], abs=0.1)
    assert abs(error(result, core)) < 0.04


@pytest.mark.parametrize("thicker", [0.8, 1.3])
def test_a_loop_on_a_wedge_is_found_where_the_apertures_differ_in_thickness(thicker):
    phase = np.arange(30) / 30
    field = np.abs(4 * phase - 2) - 1
    loop, ones = np.sign(field + 0.6 * np.sign(0.5 - phase)), np.ones(30)
    first, second = (
        Matter(ones, 0 * ones, loop, factor * np.linspace(0.8, 0.1, 30)) for factor in (1, thicker)
    )
    core, low = two_passes(first, second, [("field", "mT", field)], 1e7, dichroism=0.1)
    result = core.extract_emcd(low)
    assert detected(result)
    assert abs(error(result, core)) < 0.06
    assert correlation(result.get_emcd_map().data, loop) > 0.99


def test_steps_need_not_be_in_order(rng):
    core, low = experiment("field series")
    order = rng.permutation(32)
    shuffled = spectra(core.data[:, order], energy_of(core), name="field", units="mT")
    shuffled.axes_manager[0].convert_to_non_uniform_axis()
    shuffled.axes_manager[0].axis = fields = core.get_true_map().metadata.EMCD.conditions[order]
    loop = emcd_hs.as_emcd(shuffled).inav[2:].extract_emcd(low.sum()).get_emcd_map()
    assert correlation(loop.data, core.get_true_map().data[order[2:]]) > 0.99
    assert loop.metadata.EMCD.conditions == pytest.approx(fields[2:])


def test_measured_scans_in_alternating_order_give_alternating_signs(reference):
    with quiet():
        steps = alternating_series().extract_emcd().get_emcd_map().data
    assert steps * steps[0] == pytest.approx([1, -1, 1, -1], abs=0.1)


def test_measured_steps_of_opposite_sign_have_one_ratio(reference):
    with quiet():
        ratio = alternating_series().extract_emcd().get_ratio_map()[0].data
    assert ratio[::2].mean() == pytest.approx(ratio[1::2].mean(), abs=0.05)  # single pairs' scatter


def test_apertures_of_different_thickness_are_made_equal():
    instrument = emcd_hs.Instrument(mean_free_paths=0.2)
    frames, _ = experiment("frames", 2, 1e8)
    pair, lows = frames.inav[0], emcd_hs.as_emcd([emcd_hs.data.low_loss(instrument)] * 2)
    step = np.ones(10)  # `scatter` works on channels ten times finer

    def thicker(spectrum):
        return scatter(np.kron(spectrum, step), 0.05).reshape(-1, 10).mean(axis=1)

    energy = energy_of(pair)
    background = pair.data[1, 40:100].mean() * (energy / 674.75) ** -2.9
    changed = with_data(
        pair, np.array([pair.data[0], background + thicker(pair.data[1] - background)])
    )
    own = [lows.inav[0], with_data(lows.inav[1], thicker(lows.data[1]))]
    result = changed.extract_emcd(own)
    assert result.metadata.EMCD.Corrections.mean_free_paths == pytest.approx(0.225, abs=0.02)
    assert rules(result).ml_ms == pytest.approx(rules(pair.extract_emcd(lows)).ml_ms, abs=0.015)


@pytest.mark.parametrize("step", [0.5, 1.0])
def test_a_loops_errors_cover_shifts_within_a_channel(step, rng):
    energy, loop = np.arange(660, 798, step), np.tanh(np.linspace(-3, 3, 60))[:, None]
    apertures = []
    for sign in (1, -1):
        at = energy - rng.uniform(-1, 1, loop.shape)
        first, second = np.exp(-((at - 708.5) ** 2) / 3), np.exp(-((at - 721.6) ** 2) / 4.5)
        plain = 4 * first + 1.3 * second + (1 + np.tanh(at - 709)) / 2 + 2 * (at / 709) ** -3
        counts = rng.poisson(1e6 * (plain - sign * loop * (0.25 * first - 0.15 * second)))
        apertures.append(spectra(counts, energy, name="field", units="mT"))
    found, loop = emcd_hs.as_emcd(apertures).extract_emcd().get_emcd_map(), loop.ravel()
    scores = (found.data - found.data @ loop / (loop @ loop) * loop) / deviation(found)
    assert 0.4 < np.std(scores) < 1.3
