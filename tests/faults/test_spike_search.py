import numpy as np
import pytest

from emcd_hs.faults.low_losses import checked_losses
from emcd_hs.faults.spikes.cube import remove_spikes
from emcd_hs.faults.spikes.fitted import count_spikes, spikes_in_fitted
from emcd_hs.faults.spikes.search import above_bridge, find_spikes, noise_of, one_electron
from emcd_hs.faults.spikes.separate import OthersPredictor
from emcd_hs.faults.spoilt_peaks import spoilt_peaks
from emcd_hs.model.priors import PRIORS
from emcd_hs.model.spectrum_fit import LinearFit
from emcd_hs.recording.working import WorkingCube

ENERGY = np.arange(660, 780, 0.5)
L3 = int(np.searchsorted(ENERGY, 709))
SHAPES = [[1], [1, 1], [0.3, 1, 0.3], [1, 0.4], [1, 1, 1, 1, 1]]


def peak(energy, centre, width):
    return np.exp(-(((energy - centre) / width) ** 2) / 2)


def edge(shift=0.0, width=1.4):
    lines = 3 * peak(ENERGY, 709 + shift, width) + peak(ENERGY, 722 + shift, width)
    return (lines + (1 + np.tanh(ENERGY - 709 - shift)) / 2 + (ENERGY / 709) ** -3) / 4.5


def spike(first, shape, height):
    counts = np.zeros(ENERGY.size)
    counts[first : first + len(shape)] = height * np.array(shape)
    return counts


def in_separate(spectra):
    return find_spikes(spectra, OthersPredictor(PRIORS.spikes), PRIORS.spikes)


def in_scan(spectra):
    slope = np.gradient(edge())
    terms = np.array([edge(), slope, np.gradient(slope), np.ones(ENERGY.size)])
    fit = LinearFit(terms, ("scale", "shift", "blur", "level"), np.ones(ENERGY.size))
    residual = spectra - spectra @ fit.filters.T @ terms
    counts, misfit = spectra.mean(axis=1), np.mean(residual**2, axis=1)
    rows, excess = spikes_in_fitted(spectra, residual.max(axis=1), counts, misfit, fit, PRIORS)
    found = np.zeros(spectra.shape)
    found[rows] = excess
    return found


def in_cube(spectra):
    counts, members = spectra.reshape(-1, 8, ENERGY.size).astype(np.float32), np.ones((5, 8))
    working = WorkingCube(counts, ENERGY, members, (1, 1), members, np.ones(ENERGY.size, bool))
    remove_spikes(working, PRIORS)
    return spectra.astype(np.float32) - working.matrix


SEARCHES = [in_separate, in_scan, in_cube]


@pytest.mark.parametrize("piers", [1, 2])
def test_a_bridge_is_exact_for_its_polynomial(piers, rng):
    values = np.polyval(rng.normal(size=2 * piers), np.arange(9.0))
    values[3:6] += [1, 5, 2]
    assert above_bridge(values, slice(3, 6), piers) == pytest.approx([1, 5, 2])


def test_the_counts_of_an_electron_are_measured_at_any_dose(rng):
    level = np.linspace(100, 3000, 4000)[None]
    _, electron = noise_of(7 * (rng.poisson(level) - level), 7 * level, np.zeros((1, 1)))
    assert electron.item() == pytest.approx(7, rel=0.15)
    assert one_electron(7.0 * rng.poisson(0.03, (1, 4000)), PRIORS.spikes).item() == 7


@pytest.mark.parametrize("search", SEARCHES)
@pytest.mark.parametrize("shape", SHAPES)
@pytest.mark.parametrize("first", [0, 40, L3 - 1, ENERGY.size - 5])
def test_a_spike_is_measured_whole_and_nothing_else_changes(search, shape, first, rng):
    spikes = np.zeros((40, ENERGY.size))
    spikes[19] = spike(first, shape, 2e6)
    found = search(rng.poisson(1e6 * edge(), spikes.shape) + spikes)
    assert np.array_equal(found != 0, spikes != 0)
    assert found == pytest.approx(spikes, abs=2e4)


@pytest.mark.parametrize("search", SEARCHES)
@pytest.mark.parametrize("peak_counts", [0.3, 3, 100, 1e7])
def test_noise_and_shifts_are_no_spikes(search, peak_counts, rng):
    spectra = np.array([edge(shift) for shift in rng.normal(0, 0.3, 40)])
    assert not search(7.0 * rng.poisson(peak_counts * spectra)).any()


def test_a_narrow_line_that_neighbours_share_is_no_spike(rng):
    spectra = np.tile(edge(), (40, 1))
    spectra[10:15] += spike(L3 + 2, [0.1, 1, 0.1], 0.5)
    assert not in_scan(rng.poisson(1e6 * spectra).astype(float)).any()


def test_spikes_side_by_side_in_a_pair_are_both_found(rng):
    spikes = np.array([spike(60, [1], 5e6), spike(62, [1], 3e5)])
    found = in_separate(rng.poisson(1e6 * edge(), spikes.shape) + spikes)
    assert found == pytest.approx(spikes, abs=1e4)


def test_adjacent_channels_count_as_one_spike():
    listed = [[0, 0, 4], [0, 0, 5], [0, 1, 6], [1, 0, 7], [1, 0, 9], [1, 0, 9]]
    assert count_spikes(np.column_stack([listed, np.ones(6)])) == 4
    assert count_spikes(np.zeros((0, 4))) == 0


def test_only_a_peak_that_gained_counts_alone_is_spoilt(rng):
    elastic, plasmon = rng.poisson(1e5, 50).astype(float), rng.poisson(4e4, 50).astype(float)
    elastic[[10, 20, 30]] *= 1.2
    plasmon[20] *= 1.2  # more current
    plasmon[30] *= 0.5  # a thinner place
    variance = rng.normal(1, 0.005, 50)
    assert spoilt_peaks(elastic, plasmon, variance, PRIORS.spikes).tolist() == [10]


def test_a_zero_loss_peak_that_is_chosen_by_its_place_alone_is_named():
    energy = np.arange(-10.0, 80)
    spectrum = 0.03 * peak(energy, 23, 6) + (energy == 0) + 2 * (energy == 7)
    losses = checked_losses(energy, spectrum, PRIORS)
    assert (losses.centre, losses.spikes) == (0, 1)
    assert [finding.code for finding in losses.findings] == ["rival_zero_loss_peak"]


@pytest.mark.parametrize("search", SEARCHES)
@pytest.mark.parametrize("channels", [np.s_[40:41], np.s_[160:168], np.s_[200:]])
def test_the_sides_of_a_gap_are_no_spikes(search, channels, rng):
    spectra = rng.poisson(1e5 * edge(), (40, ENERGY.size)).astype(float)
    spectra[19, channels] = 0
    assert not search(spectra).any()


@pytest.mark.parametrize("search", SEARCHES)
def test_noise_is_no_spike_where_the_background_was_subtracted(search, rng):
    background = 2e4 * (ENERGY / 709) ** -3
    mean = 1e4 * (edge() - edge()[0] * (ENERGY / ENERGY[0]) ** -3)
    assert not search(rng.poisson(mean + background, (40, ENERGY.size)) - background).any()


def test_the_flank_of_a_line_is_no_spike_beside_a_gap(rng):
    spectra = rng.poisson(1e5 * edge(), (40, ENERGY.size)).astype(float)
    spectra[19, L3 : L3 + 3] = 0
    assert not in_separate(spectra).any()
