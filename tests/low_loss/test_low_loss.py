import hyperspy.api as hs
import numpy as np
import pytest
from scipy.special import voigt_profile

import emcd_hs
from emcd_hs.faults.low_losses import checked_losses
from emcd_hs.low_loss.losses import cumulative_losses, split_low_loss
from emcd_hs.model.priors import PRIORS
from emcd_hs.report.wording import in_words
from tests.support import energy_of, error, quiet, raw, with_data


@pytest.fixture(scope="module")
def thick():
    return raw(mean_free_paths=0.35, noise="poisson", peak_counts=4e6)


def low_loss(mean_free_paths=0.35):
    spectrum = emcd_hs.data.low_loss(emcd_hs.Instrument(mean_free_paths=mean_free_paths))
    return with_data(spectrum, spectrum.data * 2e5 / spectrum.data.max())


@pytest.mark.parametrize("offset", [-2000, 2000])
def test_a_dark_level_is_taken_off(thick, offset):
    result = thick.extract_emcd(low_loss() + offset)
    assert abs(error(result, thick)) < 0.01
    assert result.metadata.EMCD.Corrections.low_loss_dark_level == pytest.approx(offset / 2e5, 0.05)


@pytest.mark.parametrize("ceiling", [131071, 9e4])
def test_a_saturated_peak_is_refused(thick, ceiling):
    spectrum = low_loss()
    with pytest.raises(ValueError, match="saturated"):
        thick.extract_emcd(with_data(spectrum, np.minimum(spectrum.data, ceiling)))


def test_a_missing_peak_is_refused(thick):
    with pytest.raises(ValueError, match="no zero-loss peak"):
        thick.extract_emcd(low_loss().isig[5.0:])


@pytest.mark.parametrize("other", [0.1, 0.8])
def test_another_samples_low_loss_is_named(thick, other):
    with pytest.warns(emcd_hs.EMCDWarning, match="low loss does not fit"):
        thick.extract_emcd(low_loss(other))


def test_the_thickness_in_a_warning_is_the_samples():
    cube = raw(mean_free_paths=0.12, noise="poisson", peak_counts=4e6)
    with pytest.warns(emcd_hs.EMCDWarning, match=r"about 0\.1 mean free paths"):
        cube.extract_emcd()


def with_spike(spectrum, energy, height, width):
    counts = spectrum.data.copy()
    first = min(np.searchsorted(energy_of(spectrum), energy), counts.size - width)
    counts[first : first + width] += height * counts.max()
    return with_data(spectrum, counts)


@pytest.mark.parametrize("energy", [-8, -5, 4, 10, 23, 40, np.inf])
@pytest.mark.parametrize(("height", "width"), [(0.05, 1), (0.2, 2), (0.7, 3)])
def test_a_spike_leaves_the_losses(energy, height, width, rng):
    spectrum = with_data(low_loss(), rng.poisson(low_loss().data).astype(float))
    clean, found = (
        checked_losses(energy_of(each), each.data, PRIORS)
        for each in (spectrum, with_spike(spectrum, energy, height, width))
    )
    assert (clean.spikes, found.spikes) == (0, 1)
    assert found.cumulative == pytest.approx(clean.cumulative, abs=0.002)


def test_a_spike_above_the_zero_loss_peak_is_not_taken_for_it(thick):
    clean = thick.extract_emcd(low_loss())
    with quiet():
        result = thick.extract_emcd(with_spike(low_loss(), 6, 4, 2))
    assert result.ml_ms == pytest.approx(clean.ml_ms, abs=0.002)
    assert result.metadata.EMCD.Corrections.low_loss_spikes_removed == 1


def narrow_plasmon(step, resolution, plasmon, width):
    """Return the energies, and a low loss of unit area whose plasmon has a third of that."""
    fine = step * (np.arange(round(-10 / step) * 20, round(80 / step) * 20) + 0.5) / 20
    lines = [
        voigt_profile(fine - at, resolution / 2.355, w / 2) for at, w in [(0, 0), (plasmon, width)]
    ]
    counts = (2 * lines[0] + lines[1] * (fine > 0)).reshape(-1, 20).mean(axis=1) * step / 3
    return fine.reshape(-1, 20).mean(axis=1), counts


@pytest.mark.parametrize("step", [0.25, 0.5, 1])
@pytest.mark.parametrize(("plasmon", "width"), [(15, 0.5), (15.4, 0.5), (16.7, 3.5)])
def test_narrow_plasmons_and_a_few_counts_are_no_spikes(step, plasmon, width, rng):
    for resolution in (0.4, 1):
        energy, shares = narrow_plasmon(step, resolution, plasmon, width)
        for counts in (shares, *(rng.poisson(total * shares) for total in (1e3, 1e4, 1e7))):
            assert checked_losses(energy, counts.astype(float), PRIORS).spikes == 0


def test_a_spike_that_cannot_be_bridged_is_named():
    energy, shares = narrow_plasmon(0.5, 2, 22, 12)
    shares[shares.argmax() + np.arange(4, 12)] += shares.max() * np.hanning(8) / 2
    (finding,) = checked_losses(energy, shares, PRIORS).findings
    assert "second peak" in in_words(finding)


@pytest.mark.filterwarnings("ignore:Loading old file version")
@pytest.mark.parametrize(
    "name", ["Cr_L_ll.hspy", "iron_frames_low_loss.hspy", "lowloss_spectrum.msa"]
)
def test_measured_low_losses_have_no_spikes(reference, name):
    measured = hs.load(reference / "eels" / name)
    for counts in np.atleast_2d(measured.data):
        assert checked_losses(energy_of(measured), counts, PRIORS).spikes == 0


def gaussian(energy, centre, width):
    return np.exp2(-((2 * (energy - centre) / width) ** 2)) / width


@pytest.mark.parametrize("centre", [-1.3, 0, 0.11, 2.4])
def test_the_peak_is_found_between_channels(centre):
    energy = np.arange(-12, 80, 0.25)
    spectrum = gaussian(energy, centre, 1.5) + 0.4 * gaussian(energy, centre + 23, 10)
    losses = split_low_loss(energy, spectrum, PRIORS)
    assert losses.centre == pytest.approx(centre, abs=0.01)
    assert losses.peak_width == pytest.approx(1.5, abs=0.26)
    assert losses.mean_free_paths == pytest.approx(np.log(1.4), abs=1e-4)


def test_many_spectra_are_split_each_with_its_own_dark_level_and_dose():
    energy = np.arange(-12, 80, 0.25)
    peak, plasmon = gaussian(energy, 0.6, 1.5), gaussian(energy, 23, 10)
    like = split_low_loss(energy, peak + 0.4 * plasmon, PRIORS)
    spectra = [peak + 0.1 * plasmon + 0.02, 50 * (peak + 0.7 * plasmon) - 1, plasmon, 0 * peak]
    found = cumulative_losses(energy, np.array(spectra, np.float32), like, PRIORS)
    assert found.dtype == np.float32
    assert found[:2, -1] == pytest.approx([0.1, 0.7], abs=1e-4)
    assert np.isnan(found[2:]).all()


@pytest.mark.parametrize("step", [0.25, 0.5, 1.0])
def test_peaks_a_part_of_a_channel_apart_have_the_same_losses(step):
    energy = np.arange(-15, 110, step)
    centres = step * np.array([0.39, 0.07, -0.4])
    spectra = np.array(
        [gaussian(energy, c, 1.4) + 0.3 * gaussian(energy, c + 23, 12) for c in centres]
    )
    like = split_low_loss(energy, spectra.sum(axis=0), PRIORS)
    found = cumulative_losses(energy, spectra, like, PRIORS)
    assert found[:, -1] == pytest.approx(0.3, abs=1e-3)
    assert np.ptp(found, axis=0).max() < 3e-3
