"""Sound low losses whose dark level is uneven or noisy."""

import hyperspy.api as hs
import numpy as np
import pytest

import emcd_hs
from emcd_hs.faults.low_losses import checked_losses
from emcd_hs.low_loss.losses import cumulative_losses, split_low_loss
from emcd_hs.low_loss.thickness import thickness_variance
from emcd_hs.model.priors import PRIORS
from tests.support import detected, energy_of, error, quiet, reference_cube, spectra

ENERGY = np.arange(-20, 300, 0.25)
MEASURED = [
    "Cr_L_ll.hspy",
    "iron_frames_low_loss.hspy",
    "line_scan_low_loss.hspy",
    "lowloss_spectrum.msa",
]


def low_loss(height):
    """Return a peak of that height, and a plasmon with 0.4 of its area."""
    peak, plasmon = (np.exp2(-((2 * (ENERGY - at) / w) ** 2)) / w for at, w in [(0, 2), (23, 10)])
    return 2 * height * (peak + 0.4 * plasmon)


def test_a_level_that_is_higher_before_the_peak_is_not_taken_off_after_it():
    spectrum = low_loss(1e4) + np.where(ENERGY < 20, 60, 30)  # with a foot on both sides
    like = split_low_loss(ENERGY, spectrum, PRIORS)
    peak = low_loss(1e4).sum() / 1.4
    foot = 30 * np.count_nonzero(np.abs(ENERGY) < 20)
    assert like.cumulative[-1] == pytest.approx(0.4 * peak / (peak + foot), abs=0.005)
    alike = cumulative_losses(ENERGY, np.array([7 * spectrum + 100]), like, PRIORS)
    assert alike[0] == pytest.approx(like.cumulative, abs=1e-6)


def test_a_short_negative_low_loss_that_shows_no_dark_level_is_refused():
    kept = (ENERGY > -5) & (ENERGY < 75)
    with pytest.raises(ValueError, match="dark level is wrong"):
        split_low_loss(ENERGY[kept], low_loss(1e4)[kept] - 100, PRIORS)


def test_the_noise_of_the_dark_level_counts_in_that_of_the_thickness(rng):
    draws = low_loss(1e4) + rng.normal(200, 30, (100, ENERGY.size))
    like = split_low_loss(ENERGY, draws.mean(axis=0), PRIORS)
    cumulative = cumulative_losses(ENERGY, draws, like, PRIORS)
    stated = np.sqrt(thickness_variance(like, cumulative, 100, PRIORS).mean())
    observed = np.log1p(cumulative[:, np.searchsorted(like.energy, 100)]).std()
    assert 0.5 < stated / observed < 1.5


def test_a_low_loss_that_drowns_in_noise_is_named(rng):
    found = checked_losses(ENERGY, low_loss(50) + rng.normal(0, 3, ENERGY.size), PRIORS)
    assert "noisy_low_loss" in [each.code for each in found.findings]


def test_equal_counts_at_a_low_dose_are_no_saturation():
    assert split_low_loss(ENERGY, np.minimum(low_loss(30).round(), 25), PRIORS).mean_free_paths > 0


@pytest.mark.filterwarnings("ignore:Loading old file version")
@pytest.mark.parametrize("name", MEASURED)
def test_measured_low_losses_keep_their_plasmon_when_cropped_binned_or_faint(reference, name, rng):
    measured = hs.load(reference / "eels" / name)
    energy, each = energy_of(measured), np.atleast_2d(measured.data).astype(float)
    mean, even = each.mean(axis=0), energy.size // 4 * 4
    cropped = energy > energy[mean.argmax()] - 12
    faint = rng.poisson(np.maximum(mean, 0) * 1000 / mean.max()) + rng.normal(0, 3, mean.size)
    variants = [
        (energy[cropped], mean[cropped]),
        tuple(values[:even].reshape(-1, 4).mean(axis=1) for values in (energy, mean)),
        (energy, faint),
    ]

    def to_40_ev(energy, counts):
        losses = checked_losses(energy, counts, PRIORS)
        return np.interp(40, losses.energy, losses.cumulative)

    assert [to_40_ev(*pair) for pair in variants] == pytest.approx(
        [to_40_ev(energy, mean)] * 3, rel=0.2
    )
    assert min(to_40_ev(energy, counts) for counts in each[::5]) > 0.1


def test_a_measured_line_scan_is_accepted_with_all_its_spectra(reference):
    core, low = (hs.load(reference / "eels" / f"line_scan{end}.hspy") for end in ("", "_low_loss"))
    cores, lows = (
        [spectra(each.data[first::2], energy_of(each), name="x", units="nm") for first in (0, 1)]
        for each in (core, low)
    )
    with quiet():
        result = emcd_hs.as_emcd(cores).extract_emcd(lows, edge="Fe")
    assert not detected(result)
    assert "left out" not in str(result)
    assert result.metadata.EMCD.Corrections.energy_aligned_by == ("low loss", "low loss")


def test_awkward_low_losses_are_corrected_or_named(reference):
    cube, answer = reference_cube("fe_thick")
    result = cube.extract_emcd(reference / "awkward" / "low_loss_dark_offset.hspy")
    assert abs(error(result, answer)) < 0.005
    for name, message in [("saturated", "saturated"), ("without_peak", "no zero-loss peak")]:
        with pytest.raises(ValueError, match=message):
            cube.extract_emcd(reference / "awkward" / f"low_loss_{name}.hspy")
