"""Recordings whose channels differ, on one energy axis."""

import re

import hyperspy.api as hs
import numpy as np
import pytest
from scipy.special import ndtr

import emcd_hs


def spectrum(values, energy):
    return emcd_hs.as_emcd(hs.signals.Signal1D(values), energy=energy)


def flat(width, per_ev=100.0):
    energy = np.arange(700, 740, width)
    return spectrum(np.full(energy.size, per_ev * width), energy)


@pytest.mark.parametrize("widths", [(0.25, 0.5), (0.5, 0.25), (0.3, 0.5), (0.5, 0.1), (0.5, 0.505)])
def test_counts_per_ev_are_kept_on_the_coarser_axis(widths):
    pair = emcd_hs.as_emcd([flat(width) for width in widths])
    assert pair.axes_manager[-1].scale == pytest.approx(0.5)
    assert pair.data == pytest.approx(50.0)


@pytest.mark.parametrize("lazy", [False, True])
def test_finer_channels_are_summed_and_so_keep_their_poisson_noise(lazy):
    counts = np.random.default_rng(0).poisson(200, 160).astype(np.uint8)
    fine = spectrum(counts, 699.875 + 0.25 * np.arange(160))
    pair = emcd_hs.as_emcd([fine.as_lazy() if lazy else fine, flat(0.5)])
    assert np.array_equal(np.asarray(pair.data[0]), counts.reshape(-1, 2).sum(axis=1))


def test_a_line_keeps_its_counts_and_its_energy():
    energy = np.arange(690, 750, 0.13)
    line = np.exp(-0.5 * (energy - 709.2) ** 2)
    pair = emcd_hs.as_emcd([flat(0.5), spectrum(line, energy)])
    assert pair.data[1].sum() == pytest.approx(line.sum())
    assert np.average(pair.axes_manager[-1].axis, weights=pair.data[1]) == pytest.approx(709.2)


@pytest.mark.parametrize("width", [0.3, 0.35])
def test_the_beat_of_two_axes_does_not_ripple_a_line(width):
    def counts(energy, width):
        return ndtr(energy + width / 2 - 709.2) - ndtr(energy - width / 2 - 709.2)

    energy = np.arange(690, 750, width)
    pair = emcd_hs.as_emcd([flat(0.5), spectrum(counts(energy, width), energy)])
    exact = counts(pair.axes_manager[-1].axis, 0.5)
    assert pair.data[1] == pytest.approx(exact, abs=0.002 * exact.max())


def test_readings_on_an_uneven_axis_keep_their_height():
    uneven = np.r_[np.arange(700, 710, 0.1), np.arange(710, 741, 1.0)]
    even = np.arange(700, 740, 0.2)
    pair = emcd_hs.as_emcd([spectrum(uneven / 700, uneven), spectrum(even / 700, even)])
    assert pair.data == pytest.approx(np.tile(pair.axes_manager[-1].axis / 700, (2, 1)))


def test_a_gap_spoils_only_the_channel_that_holds_it():
    counts = np.ones(160)
    counts[40] = np.nan
    pair = emcd_hs.as_emcd([spectrum(counts, 699.875 + 0.25 * np.arange(160)), flat(0.5)])
    assert np.flatnonzero(np.isnan(pair.data[0])).tolist() == [20]


@pytest.mark.filterwarnings("ignore::emcd_hs.exceptions.EMCDWarning")
@pytest.mark.parametrize("binning", [2, 4])
def test_dichroism_does_not_depend_on_one_apertures_channel_width(reference, binning):
    plus, minus = (hs.load(reference / f"ferrite/b_{side}.hspy") for side in ("plus", "minus"))
    coarse = minus.isig[: minus.data.size // binning * binning].rebin(scale=(binning,))
    printed = str(emcd_hs.as_emcd([plus, coarse]).extract_emcd(edge="Fe"))
    assert float(re.search(r"Dichroism: ([\d.]+)", printed)[1]) == pytest.approx(15, abs=1.5)
