import warnings

import numpy as np
import pytest

import emcd_hs
from emcd_hs.recording import sweep as passes
from emcd_hs.simulation.experiments import Matter
from tests.stacks import deviation, experiment, places, two_passes
from tests.support import energy_of, quiet, rules

SMALL = ("two scans", (24, 24), 1e4)


def assert_alike(result, clean):
    """The noise is the same in both, so they differ by a part of it."""
    image = clean.get_emcd_map()
    assert np.array_equal(np.isnan(result.get_emcd_map().data), np.isnan(image.data))
    # Off the element the map fades to zero, and its deviation with it.
    noise = np.maximum(deviation(image), np.nanmedian(deviation(image)))
    assert np.nanmax(np.abs(result.get_emcd_map().data - image.data) / noise) < 3
    assert rules(result).ml_ms == pytest.approx(rules(clean).ml_ms, abs=rules(clean).ml_ms_std / 2)


@pytest.mark.parametrize("with_low_loss", [True, False])
def test_wide_spikes_on_the_white_lines_are_removed_whole(with_low_loss, rng):
    core, low = experiment(*SMALL)
    low = low if with_low_loss else None
    with quiet():
        clean = core.extract_emcd(low)
        spectra = core.data.reshape(-1, core.data.shape[-1])
        for row in rng.choice(len(spectra), 60, replace=False):
            first = np.searchsorted(energy_of(core), rng.uniform(704, 724))
            height = spectra[row].max() * 0.3 * (8 / 0.3) ** rng.random()
            spectra[row, first : first + rng.integers(1, 4)] += height
        result = core.extract_emcd(low)
    assert result.metadata.EMCD.Corrections.spikes_removed == 60
    assert_alike(result, clean)


@pytest.mark.parametrize(("energy", "height"), [(707.5, 0.4), (707.5, 8), (711, 2), (720.5, 0.4)])
def test_a_wide_spike_in_one_step_leaves_the_series(energy, height):
    core, _ = experiment("field series")
    with quiet():
        clean = core.extract_emcd()
        spectrum = core.data.reshape(-1, core.data.shape[-1])[3]
        first = np.searchsorted(energy_of(core), energy)
        spectrum[first : first + 3] += height * spectrum.max()
        assert_alike(core.extract_emcd(), clean)


def test_a_blank_spectrum_with_a_spike_is_still_blank():
    core, low = experiment(*SMALL)
    core.data[:, 8:14, 8:14] = 0
    clean = core.extract_emcd(low)
    core.data[1, 10, 10, 120:123] = core.data[1, 11, 12, 200] = 1e5
    result = core.extract_emcd(low)
    assert result.metadata.EMCD.Corrections.Masked_pixels.empty == 2 * 6 * 6
    assert_alike(result, clean)


def test_a_spectrum_that_cannot_be_mended_is_left_out():
    core, low = experiment(*SMALL)
    clean = core.extract_emcd(low)
    first = np.searchsorted(energy_of(core), 705)
    core.data[0, 12, 12, first : first + 24] += 3 * core.data.max()
    with pytest.warns(emcd_hs.EMCDWarning, match="fit far worse .* left out: 1"):
        result = core.extract_emcd(low)
    assert result.metadata.EMCD.Corrections.Masked_pixels.misfit == 1
    assert np.isnan(result.get_emcd_map().data[12, 12])
    assert rules(result).ml_ms == pytest.approx(rules(clean).ml_ms, abs=0.005)


@pytest.mark.parametrize("height", [0.5, 2])
def test_spikes_in_the_low_loss_are_neither_its_peak_nor_losses(height, rng, monkeypatch):
    monkeypatch.setattr(passes, "STRIP_BYTES", 2**18)  # several strips
    core, low = experiment(*SMALL)
    clean = core.extract_emcd(low)
    spectra = low.data.reshape(-1, low.data.shape[-1])
    far = np.flatnonzero(np.abs(energy_of(low)) > 7)
    for row, first in zip(rng.choice(len(spectra), 30, False), rng.choice(far, 30), strict=True):
        spectra[row, first : first + rng.integers(1, 4)] += height * spectra[row].max()
    result = core.extract_emcd(low)
    assert_alike(result, clean)
    ratio, error = (image.data for image in clean.get_ratio_map())
    assert np.nanmax(np.abs(result.get_ratio_map()[0].data - ratio) / error) < 0.5


def series_with_a_spike(offset, height):
    """Return a series' results without and with a spike, `offset` eV from one zero-loss peak."""
    core, low = experiment("field series")
    clean = core.extract_emcd(low)
    spectrum, energy = low.data.reshape(-1, low.data.shape[-1])[3], energy_of(low)
    first = np.searchsorted(energy, energy[spectrum.argmax()] + offset)
    spectrum[first : first + 2] += height * spectrum.max()
    return clean, core.extract_emcd(low)


def assert_same_ratios(result, clean, errors):
    ratio, error = (image.data for image in clean.get_ratio_map())
    found = result.get_ratio_map()[0].data
    assert np.array_equal(np.isnan(found), np.isnan(ratio))
    assert np.nanmax(np.abs(found - ratio) / error) < errors


@pytest.mark.parametrize(("offset", "height"), [(-8, 0.2), (-4, 0.7), (3, 0.7), (40, 0.04)])
def test_a_spike_beside_one_zero_loss_peak_leaves_every_step(offset, height):
    clean, result = series_with_a_spike(offset, height)
    assert_same_ratios(result, clean, 0.5)


@pytest.mark.parametrize(("offset", "height"), [(-1.5, 0.7), (0, 3), (1, 0.3)])
def test_a_zero_loss_peak_with_a_spike_is_replaced_by_its_neighbours(offset, height):
    with pytest.warns(emcd_hs.EMCDWarning, match="before and after them: 1"):
        clean, result = series_with_a_spike(offset, height)
    assert_same_ratios(result, clean, 1)
    assert result.metadata.EMCD.Corrections.low_loss_spikes_removed == 1


def test_a_thin_place_a_bright_one_and_a_jump_are_no_spikes():
    core, low = experiment(*SMALL)
    spectra, losses = low.data[0, 12], energy_of(low) > 3
    spectra[4] *= np.where(losses, 0.5, 1.2)
    spectra[8] *= 2
    spectra[12] = np.roll(spectra[12], 3)
    assert core.extract_emcd(low).metadata.EMCD.Corrections.low_loss_spikes_removed == 0


def test_a_bin_in_a_hole_has_no_ratio_and_no_warning():
    def foil(y, x):
        thickness = 0.4 / (1 + np.exp((4 - np.hypot(y - 11.5, x - 11.5)) / 0.3))
        return Matter(np.ones(y.shape), np.zeros(y.shape), np.ones(y.shape), thickness)

    y, x = np.indices((24, 24))
    core, low = two_passes(foil(y, x), foil(y + 0.5, x + 1.5), places(y.shape), 1e5)
    radius = np.hypot(y - 11.5, x - 11.5)
    with quiet():
        result = core.extract_emcd(low, regions=[radius < 3.4, radius > 6])
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        ratio = result.get_ratio_map()[0].data
    assert np.isnan(ratio[radius < 3.4]).all()
    assert np.isfinite(ratio[4, 4])
