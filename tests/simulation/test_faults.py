"""Each fault of `Instrument` has the size that was asked for."""

from functools import cache

import hyperspy.api as hs
import numpy as np
import pytest

import emcd_hs
from tests.instrument_faults import FAULTS, ORDINARY, SERIES_FAULTS
from tests.support import correlation, energy_of, ideal, plain_ratio, raw

BARE = {"background": 0, "non_isochromaticity": 0, "widening": False}
ENERGY = np.arange(660, 790.1, 0.5)
L3, FLANK, L2, CONTINUUM = np.searchsorted(ENERGY, (708, 707, 721, 780))
PEAK = 1e5


@cache
def model(m=0):
    return ideal(magnetisation=(0, 0, m), shape=(21, 35))


def bare(**fault):
    """Return the counts of a non-magnetic edge that is the same in every pixel, but for a fault."""
    return raw(model(), **BARE | fault).data


def change(**fault):
    return bare(**fault) / bare()


def q_in_g():
    x, y = (axis.axis for axis in model().axes_manager.navigation_axes)
    return np.array(np.meshgrid(x, y)) / model().metadata.EMCD.Simulation.g


def shift_of(counts, channel=FLANK):
    """Return the shift in eV that explains one channel, from the unshifted rise of L3."""
    fine = raw(model(), **BARE, dispersion=0.05, energy_range=(700, 708))
    shape = fine.data[0, 0] / fine.data[0, 0, 0]
    height = counts[..., channel] / counts[..., CONTINUUM] * bare()[0, 0, CONTINUUM]
    return ENERGY[channel] - np.interp(height / bare()[0, 0, 80], shape, energy_of(fine))


def spread(image, coordinate):
    mean = np.average(coordinate, weights=image)
    return np.average((coordinate - mean) ** 2, weights=image)


def test_flicker_is_one_factor_on_each_image():
    factor = change(flicker=0.01)
    assert np.ptp(factor, axis=(0, 1)).max() < 1e-9
    assert factor.std() == pytest.approx(0.01, rel=0.15)


def test_current_decays_and_jumps():
    assert change(current_decay=0.1)[3, 4, [0, -1]] == pytest.approx([1, 0.9])
    assert change(current_jump=(715, -0.1))[3, 4] == pytest.approx(np.where(ENERGY < 715, 1, 0.9))


def test_energy_jitters_drifts_and_jumps():
    def shifts(**fault):
        """Read each image's energy from a background that outweighs the edge."""
        steep = {"background": 1e9, "exponent_spread": 0, "exponent": 3}
        factor = (bare(**steep, **fault) / bare(**steep))[3, 4]
        found = ENERGY * np.log(factor) / 3
        return found - ENERGY / ENERGY[0] * found[0]  # the peak's counts fix the first image

    assert np.std(np.diff(shifts(energy_jitter=0.08))) == pytest.approx(0.08 * 2**0.5, rel=0.15)
    assert shifts(energy_drift=1.0)[-1] == pytest.approx(0.5 + 0.5 * 790 / 660, rel=0.01)
    assert shifts(energy_jump=(715, 1.0)) == pytest.approx(1.0 * (ENERGY >= 715), abs=0.01)


@pytest.mark.parametrize(("option", "size"), [("energy_warp", 0.08), ("slit_roughness", 0.04)])
def test_shifts_over_the_field_are_no_polynomials(option, size):
    shift = shift_of(bare(**{option: size})).ravel()
    assert shift.std() == pytest.approx(size, rel=0.02)
    cubic = np.polynomial.polynomial.polyvander2d(*q_in_g().reshape(2, -1), (3, 3))
    assert np.std(shift - cubic @ np.linalg.lstsq(cubic, shift)[0]) > 0.2 * size


def test_the_slit_widens_the_low_loss_the_counts_and_the_truth_alike():
    peaks = [emcd_hs.data.low_loss(emcd_hs.Instrument(slit_width=width)) for width in (0, 2)]
    sharp, wide = (spread(peak.data, energy_of(peak)) for peak in peaks)
    assert wide - sharp == pytest.approx(2**2 / 12, rel=0.01)
    cube = raw(model(1), **BARE, slit_width=2)
    spectra = cube.data / cube.data[..., CONTINUUM, None]
    truth = cube.get_true_spectrum().data
    assert abs(correlation(spectra[15, 25] - spectra[5, 25], truth)) > 0.99999
    assert np.abs(truth).max() < 0.95 * np.abs(raw(model(1)).get_true_spectrum().data).max()


def test_sharpness_varies_from_none_to_the_spread():
    def height(counts):
        return counts[..., L3] / counts[..., CONTINUUM]

    found = height(bare(resolution_spread=0.8))
    assert found.max() == pytest.approx(height(bare())[0, 0])
    assert found.min() == pytest.approx(height(bare(resolution=1.7))[0, 0], rel=1e-4)


def test_the_pattern_jitters():
    def centres(counts):
        return np.arange(21) @ counts.sum(axis=1) / counts.sum(axis=(0, 1))

    per_pixel = np.ptp(centres(bare(drift=(0, 1))))
    assert centres(bare(pattern_jitter=0.05)).std() / per_pixel == pytest.approx(0.05, rel=0.15)


def test_dark_faults_and_readout_noise():
    dark, zero, noise = (
        bare(**fault) - bare()
        for fault in ({"dark_noise": 2e-4}, {"dark_wander": 2e-5}, {"readout_noise": 10})
    )
    assert np.ptp(dark, axis=-1).max() < 1e-9
    assert dark.std() == pytest.approx(2e-4 * PEAK, rel=0.1)
    assert np.unique(zero[..., 7].round(6)).size == 4
    assert zero.std(axis=-1).mean() == pytest.approx(2e-5 * PEAK, rel=0.1)
    assert noise.std(axis=-1).mean() == pytest.approx(10, rel=0.01)


def test_afterglow_shows_in_blank_images_and_fades():
    counts = bare(afterglow=0.01, blank_images=np.delete(ENERGY, L3))
    assert counts[..., L3 + 1] == pytest.approx(0.01 * counts[..., L3])
    assert np.all(np.diff(counts[3, 4, L3 : L3 + 9]) < 0)
    assert not counts[..., :L3].any()


def test_the_camera_loses_counts_only_where_it_is_bright():
    assert bare(nonlinearity=0.05).max() == pytest.approx(0.95 * PEAK)
    assert change(nonlinearity=0.05).max() == pytest.approx(1, abs=1e-4)


def test_the_gain_pattern_is_fixed():
    factor = change(gain_pattern=0.02)
    assert np.ptp(factor, axis=-1).max() < 1e-9
    assert factor.std() == pytest.approx(0.02, rel=0.02)


def test_oxide_adds_its_share_of_higher_lines_on_a_diffuse_map():
    metal, both = bare(dispersion=0.1), bare(dispersion=0.1, oxide=2)
    spectra, maps = np.linalg.svd(both.reshape(-1, both.shape[-1]), full_matrices=False)[2:0:-1]
    assert maps[2] < 1e-9 * maps[0] < 1e-6 * maps[1]  # two components, and no more
    total, plain = (counts.sum(axis=(0, 1)) for counts in (both, metal))
    oxide = total / total[-1] * (1 + 2 / 12) - plain / plain[-1]
    assert 0.1 * (oxide.argmax() - plain.argmax()) == pytest.approx(1.5, abs=0.11)
    assert np.linalg.norm(spectra[:2] @ oxide) == pytest.approx(np.linalg.norm(oxide))
    assert both.max() / both.mean() < 0.97 * metal.max() / metal.mean()
    level = {"background": 100, "exponent": 0, "exponent_spread": 0}
    sums = [bare(oxide=nm, **level).sum(axis=(0, 1)) for nm in (0, 2)]
    without, with_oxide = (spectrum[-1] / spectrum[0] - 1 for spectrum in sums)
    assert with_oxide / without == pytest.approx(1 + 2 / 12, rel=1e-3)


def test_the_continuum_grows_with_q_squared():
    factor = change(continuum_growth=0.08)[..., CONTINUUM]
    growth = factor / factor[10, 17] - 1
    assert growth == pytest.approx(0.08 * np.sum(q_in_g() ** 2, axis=0), rel=0.01)


def test_the_branching_ratio_changes_evenly_across_the_row():
    factor = change(branching_spread=0.03)
    assert factor == pytest.approx(factor[::-1])
    counts = bare(branching_spread=0.03)
    first, second = (
        counts[..., line] - share * counts[..., CONTINUUM]  # less the steps under each line
        for line, share in ((L3, 0.5), (L2, 0.9))
    )
    assert np.ptp(np.log(first / second)) == pytest.approx(0.03, rel=0.1)


def test_plasmons_blur_the_pattern_only_where_they_have_moved_intensity_to():
    straight, blurred = (bare(mean_free_paths=0.3, plasmon_blur=on) for on in (False, True))
    factor = blurred / straight
    assert np.ptp(factor[..., L3]) < 0.01 < 0.05 < np.ptp(factor[..., L3 + 46])
    assert np.ptp(blurred.sum(axis=(0, 1)) / straight.sum(axis=(0, 1))) < 0.005


def test_discs_average_the_pattern_over_their_radius():
    x, y = q_in_g()
    sharp, blurred = (bare(disc_radius=radius)[..., L3] for radius in (0, 0.25))
    at = [(10, 17), (10, 24), (14, 10), (5, 28)]
    wanted = np.array([sharp[np.hypot(x - x[p], y - y[p]) <= 0.25].mean() for p in at])
    found = np.array([blurred[p] for p in at])
    assert found / found.sum() == pytest.approx(wanted / wanted.sum(), rel=0.03)


def test_creep_runs_from_a_thinner_to_a_thicker_crystal():
    counts = bare(creep=0.1)
    for image, thickness in ((0, 11.4), (-1, 12.6)):
        wanted = ideal(thickness=thickness, magnetisation=(0, 0, 0), shape=(21, 35)).data[..., 0]
        assert np.std(np.log(counts[..., image] / wanted)) < 0.004
    assert np.std(np.log(counts[..., 0] / counts[..., -1])) > 0.04


def test_contamination_grows_to_its_share_of_the_background():
    clean, dirty = (bare(background=1e9, contamination=c).sum(axis=(0, 1)) for c in (0, 0.1))
    assert (dirty / clean)[[0, -1]] == pytest.approx([1, 1.1], rel=1e-4)


def test_kikuchi_bands_change_the_background_and_its_slope():
    flat, banded = (bare(background=1e9, exponent_spread=0, kikuchi=k) for k in (0, 0.12))
    level = (banded / flat)[..., L3]
    exponent = np.log(banded[..., 0] / banded[..., -1]) / np.log(790 / 660)
    for field in (level / level.mean(), exponent / 3):
        assert np.abs(field - 1).max() == pytest.approx(0.12, rel=0.02)


def test_bad_images_are_where_they_were_asked_for():
    wanted = bare()
    wanted[..., 60] = 0
    wanted[..., 80] /= 2
    wanted[10:, :, 120] = 0
    assert bare(blank_images=[690], half_exposed_images=700, cut_images=[720.1]) == pytest.approx(
        wanted
    )
    counts = bare(repeated_images=[707], noise="poisson", readout_noise=3)
    assert np.array_equal(counts[..., FLANK], counts[..., FLANK - 1])


def test_faults_follow_the_seed_and_leave_each_other_alone():
    first, again, other = (raw(model(), seed, **ORDINARY).data for seed in (1, 1, 2))
    assert np.array_equal(first, again)
    assert not np.allclose(first, other, rtol=1e-3)
    both = change(flicker=0.01, gain_pattern=0.02)
    assert both == pytest.approx(change(flicker=0.01) * change(gain_pattern=0.02))


def test_counting_noise_is_the_seeds_own_first_draw():
    mean, counts = (raw(model(), 5, flicker=0.01, noise=kind).data for kind in (None, "poisson"))
    assert np.array_equal(counts, np.random.default_rng(5).poisson(mean))


def test_all_faults_together_keep_the_true_ratio_and_survive_saving(tmp_path):
    options = {k: v for fault in (FAULTS | SERIES_FAULTS).values() for k, v in fault.items()}
    cube = raw(raw(model(1), energy_range=(680, 760)), **options)
    assert np.isfinite(cube.data).all()
    ratio = plain_ratio(ENERGY, cube.get_true_spectrum().data, (695, 718, 745))
    assert ratio == pytest.approx(0.0183, abs=1e-3)
    cube.save(tmp_path / "raw.hspy")
    saved = hs.load(tmp_path / "raw.hspy").metadata.EMCD.Simulation.Instrument.as_dictionary()
    assert emcd_hs.Instrument(**saved) == emcd_hs.Instrument(noise=None, **options)


@pytest.mark.parametrize(
    ("fault", "message"),
    [
        ({"flicker": 5}, "flicker is 5. Give a fraction"),
        ({"slit_width": -1}, "slit_width is -1"),
        ({"energy_drift": np.nan}, "energy_drift is nan"),
        ({"current_jump": 0.1}, "current_jump is 0.1"),
        ({"blank_images": [40]}, "blank_images names 40 eV, but the series runs from 660"),
        ({"energy_jump": (900, 1)}, "energy_jump names 900 eV"),
        ({"repeated_images": [660]}, "first image"),
    ],
)
def test_impossible_faults_are_refused(fault, message):
    with pytest.raises(ValueError, match=message):
        bare(**fault)
