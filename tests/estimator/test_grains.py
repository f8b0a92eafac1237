import numpy as np
import pytest

import emcd_hs
from tests.stacks import experiment
from tests.support import correlation, detected, energy_of, error, quiet, spectra, with_data


def thickened(signal, added, start=-np.inf):
    """Return each grain's spectrum with more plasmon losses, above a power law if it has one."""
    energy, data = energy_of(signal), signal.data.astype(float)
    loss = (energy[1] - energy[0]) * np.arange(120)
    plasmon = np.fft.rfft(loss**2 / ((loss**2 - 23**2) ** 2 + (14 * loss) ** 2), 2048)
    background = np.zeros(data.shape)
    if (before := energy < start).any():
        slope, level = np.polyfit(np.log(energy[before]), np.log(data[:, before].T), 1)
        background = np.exp(level[:, None]) * energy ** slope[:, None]
    response = np.exp(added[:, None] * plasmon / plasmon[0])
    scattered = np.fft.irfft(np.fft.rfft(data - background, 2048) * response)[:, : energy.size]
    return with_data(signal, np.maximum(scattered + background, 0))


def test_grains_through_one_aperture_need_their_role(monkeypatch):
    monkeypatch.setattr("emcd_hs.recording.working.MAX_LINE_BINS", 8)  # grains are never binned
    core, low = experiment("grains", 20, 1e6)
    scan = emcd_hs.as_emcd(spectra(core.data, energy_of(core), name="x", units="nm"))
    with quiet():
        assert not detected(scan.extract_emcd(low))
    result = emcd_hs.as_emcd(scan, roles={"x": "angle"}).extract_emcd(low)
    assert detected(result)
    assert correlation(result.get_emcd_map().data, core.get_true_map().data) > 0.98


def test_grains_at_different_energies_have_no_spikes(rng):
    core, low = experiment("grains", 30, 1e6)
    energy = energy_of(core)
    moved = [np.interp(energy + rng.normal(0, 0.6), energy, spectrum) for spectrum in core.data]
    result = with_data(core, np.array(moved)).extract_emcd(low)
    assert result.metadata.EMCD.Corrections.spikes_removed == 0
    assert abs(error(result, core)) < 0.03


@pytest.fixture
def wedge(rng):
    core, low = experiment("grains", 24, 2e6)
    added = rng.uniform(0, 0.5, 24)
    lows = emcd_hs.as_emcd(np.tile(low.data, (24, 1)), energy=energy_of(low))
    return core, thickened(core, added, 700), thickened(lows, added)


def test_each_grain_is_corrected_with_its_own_low_loss(wedge):
    core, thick, lows = wedge
    thick.data[3] = lows.data[3] = 0
    assert abs(error(thick.extract_emcd(lows), core)) < 0.03


def test_a_grain_whose_low_loss_is_blank_is_named(wedge):
    _, thick, lows = wedge
    lows.data[3] = 0
    with pytest.warns(emcd_hs.EMCDWarning, match="1 of 24 grains were given the mean"):
        thick.extract_emcd(lows)


def test_grains_of_unequal_thickness_ask_for_their_low_losses(wedge):
    _, thick, lows = wedge
    with quiet():
        assert "grains differ in thickness" in str(thick.extract_emcd(lows.sum()))


def test_a_blank_grain_and_one_of_noise_do_not_move_the_others(rng):
    core, low = experiment("grains", 30, 1e6)
    core.data[3], core.data[7] = 0, rng.poisson(2, core.data.shape[-1])
    with quiet():
        assert abs(error(core.extract_emcd(low), core)) < 0.03


def test_more_grains_than_a_cube_has_bins_each_keep_their_own_value():
    core, low = experiment("grains", 4097, 1e4)
    result = core.extract_emcd(low)
    assert correlation(result.get_emcd_map().data, core.get_true_map().data) > 0.95
