import tracemalloc
from dataclasses import replace

import numpy as np
import pytest

from emcd_hs.align.energy import lasting_level
from emcd_hs.align.lines import lags_within, line_finder, peak_positions
from emcd_hs.align.offsets import energy_offsets, overlaid
from emcd_hs.align.track import energy_track
from emcd_hs.edges.finding import find_edge
from emcd_hs.edges.windows import choose_windows
from emcd_hs.model.options import Options
from emcd_hs.model.priors import PRIORS
from emcd_hs.model.shapes import summed_shapes

ENERGY = np.arange(660, 800, 0.5)
LAGS = lags_within(10, 0.5)


def edge(energy, dichroism=0.0):
    l3, l2 = np.exp(-(((energy - 708.5) / 1.8) ** 2)), np.exp(-(((energy - 721.5) / 2.1) ** 2))
    steps = (3 + 2 * np.tanh(energy - 709) + np.tanh(energy - 722)) / 6
    return 3.2 * l3 + 1.3 * l2 + steps + 2 * (energy / 700) ** -3 + dichroism * (0.75 * l2 - l3)


def windows_of(spectrum, energy=ENERGY):
    return choose_windows(energy, find_edge(energy, spectrum, PRIORS.edges), PRIORS.edges)


def test_the_top_of_a_parabola_is_found_between_its_samples():
    tops = np.array([-3.3, 0.1, 7.77])
    assert peak_positions(-((LAGS - tops[:, None]) ** 2), LAGS) == pytest.approx(tops)


@pytest.mark.parametrize("energy", [ENERGY, np.r_[695:705:1.0, 705:730:0.25]])
def test_the_finder_is_blind_to_a_straight_background(energy):
    finder = line_finder(energy, windows_of(edge(ENERGY)), LAGS, PRIORS)
    assert finder @ (5 - 0.1 * (energy - 700)) == pytest.approx(0, abs=1e-8)


def test_the_finder_follows_the_lines():
    shifts = np.array([0, -6.2, 0.3, 4.75])
    finder = line_finder(ENERGY, windows_of(edge(ENERGY)), LAGS, PRIORS)
    found = peak_positions(edge(ENERGY - shifts[:, None]) @ finder.T, LAGS)
    assert found - found[0] == pytest.approx(shifts, abs=0.02)


def test_the_finder_needs_memory_in_proportion_to_the_channels():
    windows, peaks = windows_of(edge(ENERGY)), []
    for channels in (1024, 4096):
        energy = 600 + 0.25 * np.arange(channels)
        tracemalloc.start()
        line_finder(energy, windows, energy[::2] - 708, PRIORS)
        peaks.append(tracemalloc.get_traced_memory()[1])
        tracemalloc.stop()
    assert peaks[1] < 5 * peaks[0]


def test_only_what_is_as_wide_as_the_run_lasts():
    values = np.array([1.0, 9, 9, 1, 2, 5, 6, 5, 2])
    assert lasting_level(values, 3).tolist() == [1, 1, 1, 1, 2, 5, 5, 5, 2]


def test_lines_too_faint_for_one_spectrum_are_followed_in_runs(rng):
    track = np.linspace(-3, 3, 2000)
    curves = 2 * np.exp(-((LAGS - track[:, None]) ** 2) / 4) + rng.standard_normal((2000, 41))
    assert np.std(peak_positions(curves, LAGS) - track) > 2
    assert np.median(np.abs(followed(curves) - track)) < 0.4


def followed(curves):
    return energy_track(curves, np.ones(len(curves)), LAGS, 3.0, PRIORS.energy)


@pytest.mark.parametrize("dose", [0.3, 3, 30])
def test_a_still_track_does_not_jump_to_an_equal_second_line(dose, rng):
    close_lines = sum(np.exp(-(((ENERGY - peak) / 1.8) ** 2)) for peak in (708.5, 714)) + 1
    windows = windows_of(edge(ENERGY))
    windows = replace(windows, edge=replace(windows.edge, first=708.5, second=714.0))
    finder = line_finder(ENERGY, windows, LAGS, PRIORS)
    curves = rng.poisson(dose * close_lines, (2000, ENERGY.size)) @ finder.T
    assert np.ptp(peak_positions(curves, LAGS)) > 5 or dose > 10
    assert np.ptp(followed(curves / curves[:, LAGS.size // 2].std())) < 1


def test_real_jumps_of_clear_lines_are_followed(rng):
    track = rng.uniform(-7, 7, 500)
    curves = 30 * np.exp(-((LAGS - track[:, None]) ** 2) / 4) + rng.standard_normal((500, 41))
    assert followed(curves) == pytest.approx(track, abs=0.6)


def test_spectra_that_lie_apart_are_summed_on_their_mean_scale():
    summed = overlaid(ENERGY, edge(ENERGY - np.array([[-3.1], [3.1]])), PRIORS)
    assert summed == pytest.approx(2 * edge(ENERGY), abs=0.06)


@pytest.mark.parametrize("count", [2, 300])
def test_offsets_of_separate_spectra_do_not_follow_their_dichroism_or_dose(count, rng):
    true, doses = rng.normal(0, 1, count), rng.uniform(3e5, 1e6, (count, 1))
    dichroism = np.linspace(-0.4, 0.4, count)[:, None]
    spectra = rng.poisson(doses * edge(ENERGY - true[:, None], dichroism)).astype(float)
    total = spectra.sum(axis=0)
    shapes = summed_shapes(ENERGY, total, windows_of(total), PRIORS)
    assert energy_offsets(spectra, shapes, Options()) == pytest.approx(true - true.mean(), abs=0.02)
