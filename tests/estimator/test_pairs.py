"""Pairs whose line shapes are not the simulator's."""

import numpy as np
import pytest
from scipy.ndimage import gaussian_filter1d
from scipy.special import voigt_profile

import emcd_hs
from tests.support import (
    apertures,
    detected,
    energy_of,
    error,
    plain_ratio,
    quiet,
    raw,
    rules,
    total_error,
    with_data,
)

ENERGY = np.arange(660, 790, 0.25)


def peak(energy, centre, width):
    return np.exp(-(((energy - centre) / width) ** 2) / 2) / width


def lines(energy, first=709.0, second=722.0):
    return 3 * peak(energy, first, 1.2) + 1.4 * peak(energy, second, 1.4)


def steps(energy, first=709.0, second=722.0):
    return (2 + 2 * np.tanh(energy - first) + 1 + np.tanh(energy - second)) / 6


def metal(energy):
    return 0.3 * (0.8 * peak(energy, 721.8, 1.1) - peak(energy, 708.8, 0.9))


def ferrite(energy):
    centres = (707.6, 708.8, 709.8, 720.4, 721.5, 722.7)
    areas = (-1.2, 1.0, -0.8, 0.6, -0.4, 0.6)
    return 0.2 * sum(a * peak(energy, c, 0.5) for c, a in zip(centres, areas, strict=True))


def recorded(magnetic=metal, shift=0.0, unequal=True):
    """Return the expected counts of both apertures, the second one `shift` eV higher."""
    moved = ENERGY - shift
    first = lines(ENERGY) + steps(ENERGY) + magnetic(ENERGY) + 2 * (ENERGY / 709) ** -3
    level, exponent, dose = (2.3, 3.15, 0.8) if unequal else (2, 3, 1)
    second = lines(moved) + steps(moved) - magnetic(moved) + level * (moved / 709) ** -exponent
    return np.array([first, dose * second])


def extract(spectra, energy=ENERGY, **options):
    return emcd_hs.as_emcd(list(spectra), energy=energy).extract_emcd(**options)


def truth(magnetic):
    return {"energy": ENERGY, "magnetic": magnetic(ENERGY)}


@pytest.mark.parametrize("magnetic", [metal, ferrite])
@pytest.mark.parametrize("shift", [0, 0.3, -1, 2, 3, -6])
def test_lines_of_any_shape_at_any_offset(magnetic, shift, rng):
    result = extract(rng.poisson(1e6 * recorded(magnetic, shift)))
    assert detected(result)
    assert abs(error(result, truth(magnetic))) < 2 * total_error(result)


@pytest.mark.parametrize("place", [700, 707.5, 709, 715, 721, 740])
@pytest.mark.parametrize("shape", [[0.3], [1, 5, 1], [0.5, 0.5], [0.4, 0.4, 0.4]])
def test_a_spike_is_removed_wherever_it_lies(place, shape, rng):
    clean = rng.poisson(1e6 * recorded())
    spiked = clean.copy()
    spiked[1, np.searchsorted(ENERGY, place) + np.arange(len(shape))] += np.int64(
        1e6 * np.array(shape)
    )
    assert rules(extract(spiked)).ml_ms == pytest.approx(rules(extract(clean)).ml_ms, abs=0.002)


@pytest.mark.parametrize("every", [1, 2, 4])
def test_narrow_magnetic_lines_are_no_spikes(every, rng):
    pair = rng.poisson(1e7 * recorded(ferrite, 0.4))[:, ::every]
    assert extract(pair, ENERGY[::every]).metadata.EMCD.Corrections.spikes_removed == 0


def test_an_offset_or_a_blur_hardly_moves_the_ratio():
    blurred = recorded()
    blurred[1] = gaussian_filter1d(blurred[1], 0.5 / 0.25, mode="nearest")
    ratios = [rules(extract(pair)).ml_ms for pair in (recorded(), recorded(shift=1), blurred)]
    assert ratios[1:] == pytest.approx([ratios[0]] * 2, abs=0.01)


@pytest.mark.parametrize("unequal", [False, True])
def test_stated_error_matches_the_scatter(unequal, rng):
    mean = 1e5 * recorded(unequal=unequal)
    with quiet():
        draws = [rules(extract(rng.poisson(mean))) for _ in range(100)]
    scatter = np.std([draw.ml_ms for draw in draws], ddof=1)
    assert np.mean([draw.ml_ms_std for draw in draws]) == pytest.approx(scatter, rel=0.2)


@pytest.mark.parametrize("offset", [-20, 13])
def test_spectra_too_far_apart_in_energy_are_refused(offset):
    pair = [apertures(raw())[0], apertures(raw(energy_offset=offset))[1]]
    with pytest.raises(ValueError, match=f"lie {abs(offset)} eV apart"):
        extract(np.array(pair), energy_of(raw()))


def test_a_pair_says_what_unequal_thickness_does_and_a_low_loss_each_corrects_it(rng):
    instruments = [emcd_hs.Instrument(mean_free_paths=t, noise=None) for t in (0.001, 0.021)]
    thin, thick = (raw(mean_free_paths=each.mean_free_paths) for each in instruments)
    pair = np.array([apertures(thin)[0], apertures(thick)[1]])
    pair = rng.poisson(1e6 * pair / pair.max())
    result = extract(pair, energy_of(thin))
    check = result.metadata.EMCD.Checks.thickness
    assert "passed" not in check
    assert abs(error(result, thin)) == pytest.approx(2 * check.value, rel=0.3)
    result = extract(pair, energy_of(thin), low_loss=list(map(emcd_hs.data.low_loss, instruments)))
    assert result.metadata.EMCD.Checks.thickness.passed
    assert abs(error(result, thin)) < min(total_error(result), check.value)


def test_the_noise_of_two_low_losses_is_in_the_error(rng):
    instruments = [emcd_hs.Instrument(mean_free_paths=t) for t in (0.3, 0.32)]
    thin, thick = (raw(mean_free_paths=each.mean_free_paths) for each in instruments)
    pair = np.array([apertures(thin)[0], apertures(thick)[1]])
    lows, scores = list(map(emcd_hs.data.low_loss, instruments)), []
    for _ in range(20):
        noisy = [with_data(low, rng.poisson(3e4 * low.data)) for low in lows]
        with quiet():
            result = extract(rng.poisson(1e6 * pair / pair.max()), energy_of(thin), low_loss=noisy)
        scores.append(error(result, thin) / total_error(result))
    assert np.sqrt(np.mean(np.square(scores))) < 1.3


@pytest.mark.parametrize("step", [1, 0])
def test_a_prepared_pair_keeps_its_owners_scale(step, rng):
    edge = lines(ENERGY) + step * steps(ENERGY) + rng.normal(0, 3e-4, (2, ENERGY.size))
    result = extract(edge + np.outer([1, -1], metal(ENERGY)))
    assert abs(error(result, truth(metal))) < 0.005


@pytest.mark.parametrize("change", ["shift", "blur", "first line", "both lines"])
def test_a_change_that_is_not_dichroic_is_not_detected(change, rng):
    pair = recorded(np.zeros_like, shift=0.7 * (change == "shift"))
    if change == "blur":
        pair[1] = gaussian_filter1d(pair[1], 3, mode="nearest")
    pair[0] += 0.3 * peak(ENERGY, 709, 1.2) * (change == "first line")
    pair[0] += 0.1 * lines(ENERGY) * (change == "both lines")
    with pytest.warns(emcd_hs.EMCDWarning, match="No EMCD signal"):
        assert not detected(extract(rng.poisson(1e6 * pair)))


@pytest.mark.parametrize("edge", ["Cr", (740, 753), (715, 728)])
def test_an_edge_without_lines_is_never_detected(edge, rng):
    energy = np.arange(540, 790, 0.25)
    pair = lines(energy) + steps(energy) + np.outer([1, -1], metal(energy)) + (energy / 900) ** -3
    with quiet():
        result = extract(rng.poisson(1e6 * pair), energy, edge=edge)
    assert not detected(result)
    assert "the data have no" in result.metadata.EMCD.Detection.reason


def test_an_m_edge_says_that_valence_looks_the_same(rng):
    energy = np.arange(1130, 1290, 0.5)
    pair = lines(energy, 1185, 1216) + steps(energy, 1185, 1216) / 2 + (energy / 1185) ** -3
    pair = pair + np.outer([0, 0.3], peak(energy, 1185, 1.2))
    with quiet():
        assert "valence" in str(extract(rng.poisson(1e6 * pair), energy))


@pytest.mark.parametrize("counts", [True, False])
def test_channels_of_unequal_width(counts, rng):
    starts = np.r_[0:160:4, 160:232, 232:288:2, 288:517:4]
    widths = np.diff(starts)
    binned = np.add.reduceat(rng.poisson(1e6 * recorded()), starts, axis=1)[:, :-1]
    energy = (ENERGY[starts[:-1]] + ENERGY[starts[1:] - 1]) / 2
    result = extract(binned if counts else binned / widths, energy)
    assert abs(error(result, truth(metal))) < 2 * total_error(result)
    assert result.metadata.has_item("EMCD.Corrections.channel_widths") is counts


def test_a_pair_that_differs_only_in_dose_is_as_good_as_its_plain_difference(rng):
    def tailed(energy):  # with under a third of the natural widths that are expected
        second = voigt_profile(energy - 721.8, 1.1, 0.35)
        return 0.75 * (0.8 * second - voigt_profile(energy - 708.8, 0.9, 0.2))

    ours, plain = [], []
    for _ in range(10):
        first, second = rng.poisson(1e6 * recorded(tailed, unequal=False))
        result = extract([first, second])
        ours.append(error(result, truth(tailed)))
        outside, design = (ENERGY < 695) | (ENERGY > 745), np.vander(second, 2)
        left = first - design @ np.linalg.lstsq(design[outside], first[outside])[0]
        limits = rules(result).limits
        plain.append(
            plain_ratio(ENERGY, left, limits) - plain_ratio(ENERGY, tailed(ENERGY), limits)
        )
    assert np.linalg.norm(ours) < 1.5 * np.linalg.norm(plain)
