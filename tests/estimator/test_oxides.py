"""The three verdicts, on lines with lobes: a ratio, a signal without one, and no signal."""

import numpy as np
import pytest
from scipy.ndimage import gaussian_filter1d

import emcd_hs
from tests.oxides import BALANCED, CHEMISTRY, OXIDES, counted, measured_manganite
from tests.support import detected, ideal, plain_ratio, quiet, rules, total_error

IRON = OXIDES["magnetite"]
ENERGY = IRON.energy()
FIRST_LINE = ENERGY < 716


def extract(counts, energy=ENERGY, **options):
    with quiet():
        return emcd_hs.as_emcd(counts, energy=energy).extract_emcd(**options)


def is_right_or_withheld(result, energy, magnetic):
    ratio, truth = rules(result).ml_ms, plain_ratio(energy, magnetic, rules(result).limits)
    return np.isnan(ratio) or abs(ratio - truth) < 2.5 * total_error(result)


@pytest.mark.parametrize("name", OXIDES)
@pytest.mark.parametrize("blur", [0.2, 0.6])
def test_an_oxide_is_found_and_split_between_its_lines(name, blur, rng):
    oxide = OXIDES[name]
    energy = oxide.energy()
    magnetic = oxide.magnetic(energy, blur)
    result = extract(counted(energy, oxide.edge(energy, blur), magnetic, rng), energy)
    assert detected(result)
    assert oxide.gap[0] <= rules(result).limits[1] <= oxide.gap[1]
    assert is_right_or_withheld(result, energy, magnetic)


@pytest.mark.usefixtures("reference")
def test_a_measured_manganite_at_30_times_the_noise_is_found(rng):
    energy, edge, magnetic = measured_manganite()
    for _ in range(5):
        result = extract(counted(energy, edge, magnetic, rng), energy)
        assert detected(result)
        assert is_right_or_withheld(result, energy, magnetic)


@pytest.mark.parametrize("name", BALANCED)
@pytest.mark.parametrize("blur", [0.2, 0.5])
def test_a_ferrite_whose_lobes_balance_is_a_signal_without_a_ratio(name, blur, rng):
    magnetic = BALANCED[name].magnetic(ENERGY, blur)
    result = extract(counted(ENERGY, IRON.edge(ENERGY, blur), magnetic, rng, over_noise=60))
    assert detected(result)
    assert np.isnan(rules(result).ml_ms)
    assert "Confirm that the signal reverses" in str(result)
    assert abs(np.corrcoef(result.data, magnetic)[0, 1]) > 0.9


@pytest.mark.parametrize("name", CHEMISTRY)
@pytest.mark.parametrize("over_noise", [30, 300])
def test_a_change_that_is_alike_in_both_lines_is_no_signal(name, over_noise, rng):
    edge = IRON.edge(ENERGY)
    assert not detected(extract(counted(ENERGY, edge, CHEMISTRY[name](ENERGY), rng, over_noise)))


def lobes_in_the_first_line_alone():
    return BALANCED["both lines"].magnetic(ENERGY) * FIRST_LINE


def test_lobes_that_the_second_line_lacks_are_magnetic_only_if_they_reverse(rng):
    def pair(sign):
        return counted(ENERGY, IRON.edge(ENERGY), sign * lobes_in_the_first_line_alone(), rng)

    alone = extract(pair(1))
    assert not detected(alone)
    assert "only a reversed field" in alone.metadata.EMCD.Detection.reason
    assert detected(extract([pair(1), pair(-1)], conditions=[2, -2]))
    assert not detected(extract([pair(1), pair(1)], conditions=[2, -2]))


@pytest.mark.parametrize("odd", [True, False])
def test_lobes_in_a_cube_are_magnetic_only_if_they_change_sign_across_the_row(odd, rng):
    cube = ideal(shape=(19, 31))
    pattern, dichroic = cube.data.sum(axis=-1)[..., None], cube.get_true_map().data[..., None]
    lobes = lobes_in_the_first_line_alone()
    change = 0.1 * (dichroic if odd else np.abs(dichroic)) / np.abs(dichroic).max() * lobes
    spectra = IRON.edge(ENERGY) + (ENERGY / 700) ** -3 + change
    assert detected(extract(rng.poisson(1e5 * pattern / pattern.max() * spectra))) is odd


def test_fine_structure_after_the_edge_is_not_blamed_on_a_sound_low_loss(rng):
    nickel, step = OXIDES["nickel ferrite"], 0.5
    energy = nickel.energy(step, after=90)
    low_loss = emcd_hs.data.low_loss(emcd_hs.Instrument(mean_free_paths=0.3))
    losses = np.interp(np.arange(-20, 200, step), low_loss.axes_manager[-1].axis, low_loss.data)
    edge = gaussian_filter1d(nickel.edge(energy), 1) + 0.2 * (energy > 854)
    edge *= 1 + 0.06 * np.sin((energy - 887) / 4) * (energy > 875)
    magnetic = 0.03 * nickel.magnetic(energy)
    pair = [np.convolve(edge + sign * magnetic, losses / losses.sum()) for sign in (1, -1)]
    counts = 3e5 * (np.array(pair)[:, 40 : 40 + energy.size] + (energy / 850) ** -3)
    result = extract(list(rng.poisson(counts)), energy, low_loss=low_loss)
    assert detected(result)
    assert "does not fit" not in str(result)


def manganese_change(moved, blur):
    """Return energies, an edge of Mn²⁺ and Mn³⁺ in equal parts, and a change that is chemical."""
    divalent = OXIDES["manganese ferrite"]
    energy = divalent.energy()
    before, after = divalent.edge(energy, blur), OXIDES["manganite"].edge(energy, blur)
    after *= before.sum() / after.sum()
    edge = (before + after) / 2
    return energy, edge, np.gradient(edge) * (energy < 647) if moved else before - after


@pytest.mark.parametrize("moved", [False, True], ids=["valence", "L3 alone has moved"])
@pytest.mark.parametrize("blur", [0.2, 0.6])
@pytest.mark.parametrize("over_noise", [30, 300])
def test_chemistry_in_manganese_is_no_signal(moved, blur, over_noise, rng):
    energy, edge, change = manganese_change(moved, blur)
    assert not detected(extract(counted(energy, edge, change, rng, over_noise), energy))


def test_a_signal_that_shows_in_its_lobes_alone_has_no_ratio_for_any_limits(rng):
    magnetic = BALANCED["both lines"].magnetic(ENERGY, 0.5)
    result = extract(counted(ENERGY, IRON.edge(ENERGY, 0.5), magnetic, rng, over_noise=60))
    assert result.metadata.EMCD.Detection.by_lobes
    with quiet():
        result.sum_rules(limits=(708.5, 709.7, 735))  # L3 is then its middle lobe alone
    assert np.isnan(result.ml_ms)
    assert "in its lobes alone" in str(result)
