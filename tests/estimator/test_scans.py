import warnings
from contextlib import nullcontext

import hyperspy.api as hs
import numpy as np
import pytest
from scipy.ndimage import gaussian_filter1d, shift
from scipy.special import expit

import emcd_hs
from emcd_hs.recording import sweep as passes
from emcd_hs.simulation.experiments import OXIDE, Matter
from tests.stacks import (
    deviation,
    experiment,
    off_the_iron,
    places,
    reference_answer,
    reference_scans,
    rescanned,
    two_passes,
)
from tests.support import correlation, detected, energy_of, error, quiet, rules, spectra, with_data

SMALL = ("two scans", (24, 24), 1e4)


def corrections(result):
    return result.metadata.EMCD.Corrections


def scores(result):
    image = result.get_emcd_map()
    return image.data / deviation(image)


@pytest.mark.parametrize("kind", ["two scans", "single pass"])
def test_map_and_ratio_of_a_film_with_two_domains(kind):
    core, low = experiment(kind)
    result = core.extract_emcd(low)
    assert detected(result)
    assert abs(error(result, core)) < 0.03
    assert correlation(result.get_emcd_map().data, core.get_true_map().data) > 0.975
    assert set(corrections(result).energy_aligned_by) == {"low loss"}


def test_a_single_pass_gives_b_over_q_and_the_bend():
    core, low = experiment("single pass")
    result = core.extract_emcd(low)
    q = core.axes_manager["q"].axis / 3.5
    assert correlation(result.get_emcd_map("angle").data, q * np.exp(-(q**2))) > 0.98
    assert corrections(result).energy_bend == pytest.approx(np.ptp(0.9 * q**2 + 0.5 * q), abs=0.15)


def test_independent_scans(reference):
    plus, minus, *low = reference_scans("plus", "minus", "plus_low_loss", "minus_low_loss")
    answer = reference_answer("two_passes")
    image = emcd_hs.as_emcd([plus, minus]).extract_emcd(low).get_emcd_map().data
    assert correlation(image, answer["map"]) > 0.98
    assert off_the_iron(image, answer) < 0.1
    one, its_low = reference_scans("one_pass", "one_pass_low_loss")
    result, answer = emcd_hs.as_emcd(one).extract_emcd(its_low), reference_answer("one_pass")
    assert correlation(result.get_emcd_map().data, answer["map"]) > 0.93
    assert abs(error(result, answer)) < 0.025


def test_swapping_the_apertures_reverses_the_map():
    core, low = experiment(*SMALL)
    maps = [
        core.inav[..., order].extract_emcd(low.inav[..., order]).get_emcd_map().data
        for order in (slice(None), slice(None, None, -1))
    ]
    assert correlation(*maps) < -0.85  # each is in its own first scan's frame


@pytest.mark.parametrize("layout", range(3))
@pytest.mark.parametrize("counts", [30, 1e5])
def test_hole_oxide_and_wedge_never_show_as_dichroism(layout, counts):
    core, low = experiment("two scans", (24, 24), counts, dichroism=0, layout=layout)
    with quiet():
        result = core.extract_emcd(low)
    assert not detected(result)
    assert result.metadata.EMCD.Settings.weights_from == "intensity"
    assert np.sqrt(np.nanmean(scores(result) ** 2)) == pytest.approx(1, abs=0.15)
    assert result.metadata.EMCD.Settings.regions_detected == 0


@pytest.mark.parametrize("fault", ["blur and read noise", "subtracted background"])
def test_the_stated_variance_holds_beyond_counting_noise(fault, rng):
    core, _ = experiment("two scans", (24, 24), 1e4, dichroism=0)
    before = core.data[..., 40:100].mean(axis=-1, keepdims=True)
    data = {
        "blur and read noise": 7 * gaussian_filter1d(core.data, 1)
        + rng.normal(0, 200, (2, 24, 24, 321)),
        "subtracted background": core.data - before * (energy_of(core) / 675) ** -2.8,
    }[fault]
    with quiet():
        result = with_data(core, data).extract_emcd()
    assert np.sqrt(np.nanmean(scores(result) ** 2)) == pytest.approx(1, abs=0.25)


def test_domains_of_one_pixel_keep_their_amplitude():
    frames, low = experiment("frames", 576, 700)
    signs = np.where(np.indices((24, 24)).sum(axis=0) % 2, -1, 1)
    film = frames.data.reshape(2, 24, 24, -1)
    board = np.where(signs[..., None] > 0, film, film[::-1])
    uniform, result = (
        emcd_hs.as_emcd(list(data), energy=energy_of(frames)).extract_emcd(low.sum())
        for data in (film, board)
    )
    assert result.metadata.EMCD.Settings.weights_from == "own value"
    assert correlation(result.get_emcd_map().data, signs) > 0.9
    # Weights that gathered their own noise would leave the mean |c| above that of the plain film.
    heights = [
        np.ptp(r.data) * np.mean(r.get_emcd_map().data * s)
        for r, s in ((uniform, 1), (result, signs))
    ]
    assert heights[1] == pytest.approx(heights[0], rel=0.08)


def test_the_second_scan_is_registered_to_a_tenth_of_a_pixel(rng):
    core, low = experiment("two scans", (32, 32), 1e8, dichroism=0)
    first = core.data[0].mean() ** -1 * core.data[0] * 1e3
    moved = shift(first, (1.4, -2.3, 0), mode="nearest").clip(0)
    with quiet():
        result = with_data(core, rng.poisson([first, moved])).extract_emcd(low.sum())
    assert corrections(result).scan_offset == pytest.approx((-2.3, 1.4), abs=0.1)
    assert np.isnan(result.get_emcd_map().data[:, :2]).all()


def test_a_scan_of_a_few_rows_is_registered_across_them():
    core, low = rescanned((6, 40), lambda y, x: (y - 0.8, x + 0.6), layout=1)
    assert corrections(core.extract_emcd(low)).scan_offset == pytest.approx((-0.6, 0.8), abs=0.1)


@pytest.mark.parametrize("shape", [(2, 40), (4, 40), (7, 40), (6, 6), (7, 1)])
def test_a_narrow_scan_across_an_oxide_says_that_its_registration_is_unsure(shape):
    def layer(y):
        metal = expit((y - shape[0] / 2 + 0.4) / 0.7)
        return Matter(metal, 0.7 * (1 - metal), 1 + 0 * y, 0.2 + 0 * y)

    y = np.indices(shape)[0]
    core, low = two_passes(layer(y), layer(y - 0.8), places(shape), 1e5)
    with quiet():
        result = core.extract_emcd(low)
    assert any("too narrow to be registered" in each for each in result.metadata.EMCD.warnings)


@pytest.mark.parametrize(
    ("where", "layout", "cause"),
    [
        (lambda y, x: (31 - y, x), 0, "upside down"),
        (lambda y, x: (31 - y, x), 2, "upside down"),
        (lambda y, x: (y, 31 - x), 1, "mirrored from left to right"),
        (lambda y, x: (x, y), 0, "transposed"),
        (lambda y, x: (1.1 * y, 1.1 * x), 4, "pixel sizes"),
        (lambda y, x: (1.3 * y, 1.3 * x), 0, "pixel sizes"),
    ],
)
def test_a_second_scan_that_no_shift_can_match_is_named(where, layout, cause):
    core, low = rescanned((32, 32), where, layout=layout)
    with warnings.catch_warnings():
        warnings.simplefilter("error", emcd_hs.EMCDWarning)
        with pytest.raises((emcd_hs.EMCDWarning, ValueError), match=cause):
            core.extract_emcd(low)


def test_scans_that_do_not_belong_together_are_refused():
    core, low = experiment("two scans")
    other = experiment("two scans", layout=2)[0]
    with pytest.raises(ValueError, match="cannot be registered"):
        with_data(core, np.stack([core.data[0], other.data[1]])).extract_emcd()
    with pytest.raises(ValueError, match="same shape"):
        emcd_hs.as_emcd([core.inav[..., 0], core.inav[:30, :, 1]])
    with pytest.raises(ValueError, match=r"low loss has 30 × 40 .* core loss has 40 × 40"):
        core.extract_emcd([low.inav[..., 0], low.inav[:30, :, 1]])
    with pytest.raises(ValueError, match="one for each of the 2 apertures"):
        core.extract_emcd([low.sum()] * 3)


def test_a_low_loss_of_another_time_does_not_set_the_energy(monkeypatch):
    monkeypatch.setattr("emcd_hs.recording.survey.SAMPLE_SPECTRA", 200)  # checked on a sample
    core, low = experiment(*SMALL)
    assert corrections(core.extract_emcd(low)).energy_aligned_by == ("low loss", "low loss")
    result = core.extract_emcd(with_data(low, low.data[:, ::-1, ::-1]))
    assert corrections(result).energy_aligned_by == ("edge", "edge")
    assert correlation(result.get_emcd_map().data, core.get_true_map().data) > 0.97


def test_passes_are_aligned_alike_if_only_one_low_loss_follows_its_scan(rng):
    core, low = experiment("two scans", (24, 24), 1e4)
    low.data[1] = rng.permutation(low.data[1])
    with quiet():
        assert corrections(core.extract_emcd(low)).energy_aligned_by == ("edge", "edge")


def test_spikes_gaps_and_a_dead_channel_leave_the_result(rng, monkeypatch):
    monkeypatch.setattr(passes, "STRIP_BYTES", 2**18)  # several strips
    core, low = experiment(*SMALL)
    clean = core.extract_emcd(low)
    core.data[tuple(rng.integers(core.data.shape, size=(60, 4)).T)] += rng.uniform(2e4, 2e5, 60)
    core.data[0, 3, 4], core.data[1, 12, 12, 100], core.data[..., :3] = np.nan, np.nan, np.nan
    core.data[..., 200] = 0
    with pytest.warns(emcd_hs.EMCDWarning, match="first at 740 eV"):
        result = core.extract_emcd(low)
    assert corrections(result).spikes_removed > 50
    assert np.isnan(result.get_emcd_map().data[3, 4])
    assert correlation(result.get_emcd_map().data, clean.get_emcd_map().data) > 0.995
    assert rules(result).ml_ms == pytest.approx(rules(clean).ml_ms, abs=0.01)


def test_a_spike_is_not_taken_for_the_white_line(rng):
    core, _ = experiment(*SMALL)
    with quiet():
        clean = core.extract_emcd()
        near_l3 = np.searchsorted(energy_of(core), rng.uniform(700, 716, 20))
        core.data[(*rng.integers(core.data.shape[:3], size=(20, 3)).T, near_l3)] += 1e5
        result = core.extract_emcd()
    assert corrections(result).energy_wander < corrections(clean).energy_wander + 0.5
    assert correlation(result.get_emcd_map().data, clean.get_emcd_map().data) > 0.99


def test_scans_with_different_pixels_are_refused():
    first, second = (experiment(*SMALL)[0].inav[:, :, index] for index in (0, 1))
    second.axes_manager[0].scale *= 1.1
    with pytest.raises(ValueError, match=r"pixels of 1\.1 nm along x"):
        emcd_hs.as_emcd([first, second])


def test_a_line_scan():
    core, low = experiment("two scans", 80, 2e4)
    result = core.extract_emcd(low, bins=10)
    assert correlation(result.get_emcd_map("place").data, core.get_true_map().data) > 0.97
    assert result.get_region_spectra().axes_manager.navigation_shape == (8,)


@pytest.mark.parametrize("chunks", [(1, 7, 9, 100), (2, 24, 24, 321)])
def test_lazy_scans_give_the_same_result(chunks, monkeypatch):
    monkeypatch.setattr(passes, "TASK_BYTES", 2**18)  # so that they are not read whole
    core, low = experiment(*SMALL)
    eager, lazy = core.extract_emcd(low), core.as_lazy()
    lazy.data = lazy.data.rechunk(chunks)
    result = lazy.extract_emcd(low.as_lazy())
    assert result.data == pytest.approx(eager.data, abs=1e-3)
    assert result.get_emcd_map().data == pytest.approx(
        eager.get_emcd_map().data, abs=0.01, nan_ok=True
    )


def test_a_mask_may_be_an_roi():
    core, low = experiment(*SMALL)
    image = core.extract_emcd(low, mask=hs.roi.RectangularROI(4, 8, 10, 12)).get_emcd_map().data
    assert np.isnan(image[8:12, 4:10]).all()
    assert np.isfinite(image[13, 4:10]).all()


def oxidised_single_pass(rng, counts, dichroism=0.0, cover=0.0):
    """Return a scan with m_l/m_s = 0.018, whose three rows of oxide scatter to one side.

    `cover` is the share of oxide in the other rows.
    """
    energy, q = np.arange(660, 790, 0.5), np.linspace(-1, 1, 16)[:, None]

    def phase(oxide):
        loss = energy - 1.3 * oxide
        l3, l2 = np.exp(-((loss - np.array([[708.5], [721.5]])) ** 2) / 4)
        spectra = (3.2 + 1.5 * oxide) * l3 + 1.3 * l2 + 1.5 * (loss / 700) ** -3
        spectra += (2 + np.tanh(loss - 709) + np.tanh(loss - 722) / 2) / 3
        magnetic = (1 - oxide) * 3.2 * dichroism * np.sin(2 * q) * (0.925 * l2 - l3)
        return (spectra + magnetic) * np.exp(-((q - 0.4 * oxide) ** 2))

    share = np.maximum(np.indices((10, 10))[0] < 3, cover)[..., None, None]
    scan = hs.signals.Signal1D(rng.poisson(counts * (share * phase(1) + (1 - share) * phase(0))))
    for axis, name in zip(scan.axes_manager.navigation_axes, "qxy", strict=True):
        axis.name = name
    return emcd_hs.as_emcd(scan, energy=energy)


def test_an_oxide_that_scatters_to_one_side_is_no_dichroism(rng):
    with pytest.warns(UserWarning, match="No EMCD signal"):
        assert not detected(oxidised_single_pass(rng, 1e4).extract_emcd())


@pytest.mark.parametrize("cover", [0, 0.15])
def test_such_an_oxide_is_named_and_the_error_covers_a_layer_of_it(cover, rng):
    with quiet():
        result = oxidised_single_pass(rng, 300, 0.15, cover).extract_emcd()
    assert any("such as an oxide" in each for each in result.metadata.EMCD.warnings)
    assert abs(rules(result).ml_ms - 0.018) < (rules(result).ml_ms_systematic if cover else 0.015)


@pytest.mark.parametrize("share", [0, 0.2])
def test_oxidation_between_the_passes_is_named_and_the_error_covers_it(share):
    ones = np.ones((12, 12))
    first, second = (Matter((1 - f) * ones, f * ones, ones, 0.2 * ones) for f in (0, share))
    core, low = two_passes(first, second, places(ones.shape), 1e7)  # so that noise plays no part
    with pytest.warns(UserWarning, match="oxidised") if share else nullcontext():
        result = core.extract_emcd(low)
    check = result.metadata.EMCD.Checks.oxidation
    assert check.passed == (share == 0)
    assert check.value == pytest.approx(share * OXIDE[0], abs=0.05)
    assert abs(error(result, core)) < 2 * rules(result).ml_ms_systematic


def test_a_scan_whose_l3_lies_on_the_others_l2_is_refused():
    core, _ = experiment(*SMALL)
    core.data[1] = shift(core.data[1], (0, 0, 26), order=0, mode="nearest")
    with pytest.raises(ValueError, match=r"aperture 2 lies \+1\d eV"):
        core.extract_emcd()


@pytest.mark.parametrize("seed", range(4))
def test_the_narrow_line_of_another_valence_is_no_spike(seed):
    energy, rng = np.arange(654.0, 796), np.random.default_rng(seed)

    def edge(shift, first):
        x = energy[:, None] - [708.5 + shift, 721.6 + shift]
        lines = np.exp2(-((x / [1.4, 1.7]) ** 2)) @ [first, 1.2]
        return lines + (1 + np.tanh(x)) @ [1 / 3, 1 / 6] + 3 * (energy / 700) ** -3

    scan = np.where(np.arange(24)[:, None, None] < 4, edge(1.3, 4.4), edge(0, 3)) * np.ones((24, 1))
    scans = [spectra(rng.poisson(4e4 * scan), energy) for _ in range(2)]
    low = spectra(np.tile(np.exp2(-(np.arange(-10.0, 60) ** 2)), (24, 24, 1)), np.arange(-10.0, 60))
    with quiet():
        stack = emcd_hs.as_emcd(scans, roles={0: "place", 1: "place"})
        result = stack.extract_emcd([low, low])
    assert corrections(result).spikes_removed == 0
    assert not detected(result)
