"""Blank, NaN and dark parts of a recording or of its low loss."""

import warnings

import hyperspy.api as hs
import numpy as np
import pytest

import emcd_hs
from emcd_hs.faults.dark import dark_core_losses
from emcd_hs.model.priors import PRIORS
from emcd_hs.recording import sweep as sweeping
from emcd_hs.recording.reading import Reading
from emcd_hs.recording.recording import Recording
from emcd_hs.recording.survey import Outlining
from tests.stacks import experiment
from tests.support import energy_of, quiet, rules, spectra, total_error, with_data

SCANS = ("two scans", (32, 32), 1e4)
TRUE_RATIO = 0.08
ENERGY = 640 + 0.5 * np.arange(321)
FILLINGS = {
    "zero": lambda rng, shape: np.zeros(shape),
    "NaN": lambda rng, shape: np.full(shape, np.nan),
    "noise": lambda rng, shape: rng.normal(0, 5, shape),
    "noise on an offset": lambda rng, shape: rng.normal(300, 8, shape),
    "dark counts": lambda rng, shape: rng.poisson(0.3, shape),
}


def filled(signal, where, filling, rng):
    data = signal.data.astype(np.float32)
    data[where] = FILLINGS[filling](rng, data[where].shape)
    return with_data(signal, data)


def corrections(result):
    return result.metadata.EMCD.Corrections


def after(count, shape):
    """Return the places that follow the first `count`."""
    return np.arange(np.prod(shape)).reshape(shape) >= count


@pytest.mark.parametrize("filling", FILLINGS)
def test_rows_without_a_low_loss_are_left_out_and_named(filling, rng):
    core, low = experiment(*SCANS)
    clean = core.extract_emcd(low)
    with pytest.warns(emcd_hs.EMCDWarning, match="of 2048 spectra were left out"):
        result = core.extract_emcd(filled(low, np.s_[1, :10], filling, rng), bins=(32, 4))
    assert abs(result.ml_ms - clean.ml_ms) < rules(clean).ml_ms_std
    count = corrections(result).Masked_pixels.no_low_loss
    assert 318 <= count <= 320  # two lie in the hole, where the core loss is dark too
    assert f"{count} pixels without a low loss" in result.describe_methods()
    assert np.isnan(result.get_emcd_map().data[:8]).all()
    assert np.isnan(result.get_ratio_map()[0].data[:8]).all()
    assert np.isfinite(result.get_ratio_map()[0].data[20:28, 4:28]).all()


def test_half_a_low_loss_is_enough_and_its_peak_is_not_blamed(rng):
    core, low = experiment(*SCANS)
    with warnings.catch_warnings(record=True) as issued:
        warnings.simplefilter("always")
        result = core.extract_emcd(filled(low, np.s_[1, 16:], "zero", rng))
    assert not [each for each in issued if "zero-loss" in str(each.message)]
    assert abs(result.ml_ms - TRUE_RATIO) < 2 * total_error(result)


@pytest.mark.parametrize("filling", FILLINGS)
@pytest.mark.parametrize("with_low_loss", [True, False])
def test_a_scan_that_ends_in_mid_row_keeps_what_was_recorded(filling, with_low_loss, rng):
    core, low = experiment(*SCANS)
    ended = after(880, (32, 32))
    with quiet():
        result = filled(core, (1, ended), filling, rng).extract_emcd(low if with_low_loss else None)
    assert corrections(result).missing_spectra == 144
    assert "left out as blank, NaN, dark or without a low loss: 144." in str(result)
    assert np.isnan(result.get_emcd_map().data[29:]).all()
    assert abs(result.ml_ms - TRUE_RATIO) < 2 * total_error(result)


@pytest.mark.parametrize("filling", ["NaN", "noise on an offset"])
@pytest.mark.parametrize("scattered", [True, False])
def test_most_of_a_single_pass_may_be_missing(filling, scattered, rng):
    core, low = experiment("single pass", (12, 12))
    lost = rng.random((12, 12)) < 0.7 if scattered else after(40, (12, 12))
    with quiet():  # of the wedge
        result = filled(core, lost, filling, rng).extract_emcd(filled(low, lost, filling, rng))
        masked = core.extract_emcd(low, mask=lost)
    assert np.array_equal(np.isnan(result.get_emcd_map().data), lost)
    assert result.ml_ms == pytest.approx(masked.ml_ms, abs=0.005)


@pytest.mark.parametrize("kind", ["frames", "field series"])
@pytest.mark.parametrize("of_low_loss", [True, False])
def test_dark_frames_and_steps_give_what_the_others_give_alone(kind, of_low_loss, rng):
    signals = list(experiment(kind, 24, 1e5))
    with quiet():
        alone = signals[0].inav[:9].extract_emcd(signals[1].inav[:9])
    signals[of_low_loss] = filled(signals[of_low_loss], np.s_[0, 9:], "noise on an offset", rng)
    with quiet():
        result = signals[0].extract_emcd(signals[1])
    assert corrections(result).missing_spectra == 15
    assert result.ml_ms == pytest.approx(alone.ml_ms, abs=0.5 * rules(alone).ml_ms_std)
    if kind == "field series":
        assert np.array_equal(np.isnan(result.get_emcd_map().data), after(9, 24))
        assert np.isnan(result.get_ratio_map()[0].data[9:]).all()


def test_lazy_data_have_the_same_gaps(rng, monkeypatch):
    monkeypatch.setattr(sweeping, "TASK_BYTES", 2**18)  # so that they are not read whole
    core, low = experiment(*SCANS)
    core = filled(core, np.s_[0, 29:], "noise on an offset", rng)
    low = filled(low, np.s_[1, 2:5, 4:11], "noise", rng)
    lazy = [each.as_lazy() for each in (core, low)]
    for each in lazy:
        each.data = each.data.rechunk((1, 12, 12, -1))
    with quiet():
        eager, result = core.extract_emcd(low), lazy[0].extract_emcd(lazy[1])
    assert corrections(result).missing_spectra == 3 * 32 + 3 * 7
    assert result.ml_ms == pytest.approx(eager.ml_ms, abs=1e-3)


def test_a_gap_under_the_mask_is_not_reported(rng):
    core, low = experiment(*SCANS)
    mask = after(29 * 32, (32, 32))
    result = core.extract_emcd(filled(low, (0, mask), "zero", rng), mask=mask)
    assert "left out" not in str(result)


@pytest.mark.parametrize("with_low_loss", [True, False])
@pytest.mark.parametrize("offset", [0, 200])
def test_a_hole_and_a_substrate_are_no_gaps(with_low_loss, offset, rng):
    core, low = experiment(*SCANS)
    core = with_data(core, core.data + rng.normal(offset, 5, core.data.shape))
    with quiet():
        result = core.extract_emcd(low if with_low_loss else None)
    assert "left out" not in str(result)
    assert np.isfinite(result.get_emcd_map().data[2:-2, 2:-2]).all()


def test_a_spectrum_lost_at_the_rim_of_a_hole_is_no_part_of_it(rng):
    core, low = experiment(*SCANS)
    lost = np.s_[0, 7:10, 10:12]  # from the rim into the hole
    result = filled(core, lost, "noise on an offset", rng).extract_emcd(low)
    assert np.isnan(result.get_emcd_map().data[7, 10])


def test_a_low_loss_is_missing_if_it_lacks_its_plasmon_but_not_its_ends():
    core, low = experiment("frames", 12)
    low.data[:, :, :3] = low.data[0, ::2, -6:] = low.data[1, 4, 50:] = np.nan
    with pytest.warns(emcd_hs.EMCDWarning, match="1 of 24 spectra"):
        assert corrections(core.extract_emcd(low)).dropped_frames == (4,)


def test_low_losses_of_other_frames_only_are_refused():
    core, low = experiment("frames", 12)
    core.data[1, :6] = low.data[1, 6:] = 0
    with pytest.raises(ValueError, match="wherever the core loss was recorded"):
        core.extract_emcd(low)


@pytest.mark.parametrize("filling", ["noise", "noise on an offset", "dark counts"])
def test_a_scan_or_a_low_loss_that_is_all_dark_is_refused_as_such(filling, rng):
    core, low = experiment(*SCANS)
    with pytest.raises(ValueError, match="aperture 2 are flat"):
        filled(core, 1, filling, rng).extract_emcd(low)
    with pytest.raises(ValueError, match="low loss is all zero, NaN or dark"):
        core.extract_emcd(filled(low, 1, filling, rng))


def test_nan_in_a_single_low_loss_is_bridged():
    core, low = experiment("frames", 12)
    low = spectra(low.data[0, 0].astype(float), energy_of(low))
    clean = core.extract_emcd(low)
    low.data[:2] = low.data[60:64] = np.nan
    with pytest.warns(emcd_hs.EMCDWarning, match="low loss were bridged .* 4"):
        result = core.extract_emcd(low)
    expected = corrections(clean).mean_free_paths
    assert corrections(result).mean_free_paths == pytest.approx(expected, abs=0.002)


def dark_among(counts, energy=ENERGY):
    line = Recording(counts[:, None], energy, (1, 1, 1, len(counts)), (1, 1), 1).arranged()
    (outlines,) = line.sweep(Reading.as_recorded(energy), Outlining(line))
    return dark_core_losses(outlines, np.ones((len(counts), 1), bool), line, PRIORS.pixels)[:, 0]


def particle_on_a_support():
    """Return 100 spectra with an edge, and 400 of a support with a twentieth of the counts."""
    background = (ENERGY / 710) ** -3
    particle = background * (1 + 0.4 * (ENERGY > 708)) + np.exp(-(((ENERGY - 710) / 2) ** 2))
    return np.repeat([particle, background / 20], [100, 400], axis=0)


@pytest.mark.parametrize("counts", [3, 30, 300, 1e5])
@pytest.mark.parametrize("offset", [0, 100])
def test_a_thin_support_is_not_dark(counts, offset, rng):
    assert not dark_among(rng.poisson(counts * particle_on_a_support()) + 1.0 * offset).any()


def test_a_spike_makes_no_spectrum_dark_and_no_dark_one_lit(rng):
    counts = rng.poisson(1000 * particle_on_a_support()).astype(float)
    counts[300:] = rng.normal(20, 4, (200, ENERGY.size))
    counts[np.arange(0, 500, 25), np.arange(5, 321, 16)] += 1e5
    assert np.array_equal(dark_among(counts), after(300, 500))


def test_a_measured_cameras_dark_noise_is_dark(reference):
    core, low = (hs.load(reference / "eels" / f"line_scan{end}.hspy") for end in ("", "_low_loss"))
    counts = core.data[:, 1000:].copy()
    counts[60:] = low.data[60:, 1000:]  # beyond 200 eV, that low loss holds next to no electrons
    assert np.array_equal(dark_among(counts, energy_of(core)[1000:]), after(60, 100))
