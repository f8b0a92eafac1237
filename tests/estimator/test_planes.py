import hyperspy.api as hs
import numpy as np
import pytest
from scipy.special import expit

import emcd_hs
from tests import planes
from tests.edge_model import BACKGROUND
from tests.support import correlation, detected, error, quiet, total_error

CELL = 2 * np.pi * (np.arange(16) + 0.5) / 16


def extracted(sample, index=None, **options):
    images = list(sample.images) if index is None else sample.images[index]
    with quiet():
        return sample.signal(index).extract_emcd(edge="Fe", **{"lattice": images} | options)


def follows(image, truth):
    known = np.isfinite(image)
    assert known.mean() > 0.8
    return np.corrcoef(image[known], truth[known])[0, 1]


def alternating(phase):
    return np.sin(phase / 2)


def unequal(phase):
    return np.sin(phase) * np.where(np.cos(phase / 2) > 0, 1, -0.4)


@pytest.mark.parametrize("slant", [0, 25, 60, 90])
@pytest.mark.parametrize("options", [{"index": 0}, {"index": 0, "lattice": True}, {}])
def test_the_ratio_the_cell_and_the_map_follow_the_truth(slant, options):
    sample = planes.scans(slant=slant, dose=300)
    result = extracted(sample, **options)
    assert abs(error(result, planes.ANSWER)) < min(0.03, 2 * total_error(result))
    assert correlation(result.get_emcd_map("cell").data, np.sin(CELL)) > 0.98
    assert follows(result.get_emcd_map().data, sample.dichroism[0]) > 0.95
    assert "as in a ferromagnet" in str(result)


@pytest.mark.parametrize("dose", [5, 1e5])
@pytest.mark.parametrize(
    "faults",
    [{}, {"beside": 0.15}, {"slant": 90}, {"period": 4.0, "slant": 0}, {"superlattice": 0.05}],
)
def test_a_twin_has_no_signal(faults, dose):
    twin = planes.scans(2, dichroism=0, dose=dose, **faults)
    for options in ({"index": 0}, {"index": 0, "lattice": True}, {}):
        assert not detected(extracted(twin, **options))


SLOW_CHEMISTRY = {
    "ramp": lambda phase: 0.005 * phase,
    "smooth step": lambda phase: 0.08 * np.tanh(phase / 6),
    "sharp step": lambda phase: 0.15 * (phase > 1.5),
}


@pytest.mark.parametrize("kind", SLOW_CHEMISTRY)
@pytest.mark.parametrize("dose", [100, 1e4])
def test_chemistry_that_changes_from_plane_to_plane_is_no_signal(kind, dose):
    options = {"dose": dose, "slow_chemistry": SLOW_CHEMISTRY[kind]}
    twin = planes.scans(dichroism=0, **options)
    assert not detected(extracted(twin, 0))
    assert not detected(extracted(twin))
    result = extracted(planes.scans(**options | {"dose": 4 * dose}), 0)
    assert abs(error(result, planes.ANSWER)) < min(0.04, 2 * total_error(result))
    assert "as in a ferromagnet" in str(result)


def test_a_signal_that_coma_could_make_is_warned_of_unless_it_has_a_control():
    twin = planes.scans(dichroism=0, dose=1e4, coma=0.25)
    assert "as under coma or a tilt" in str(extracted(twin, 0))
    assert not detected(extracted(twin))


def test_one_dead_plane_does_not_double_the_period():
    sample = planes.scans(dose=1e3, envelope=lambda at: np.rint(at / (2 * np.pi)) != 4)
    assert "as in a ferromagnet" in str(extracted(sample, 0))


def test_among_columns_the_planes_with_the_signal_are_taken():
    result = extracted(planes.scans(slant=10, columns=0.45))
    assert detected(result)
    assert result.metadata.EMCD.Settings.lattice_angle == pytest.approx(10, abs=8)


def test_the_elements_planes_set_the_period_if_the_image_shows_every_other():
    sample = planes.scans(profile=alternating, superlattice=0.5, dose=1e3)
    result = extracted(sample)
    assert "antiferromagnet" in str(result)
    assert result.metadata.EMCD.Settings.lattice_period == pytest.approx(6.8 * 0.03, rel=0.1)


@pytest.mark.parametrize("dose", [30, 1e4])
@pytest.mark.parametrize("seed", range(3))
def test_without_lattice_there_is_a_hint_and_no_signal(seed, dose):
    twin = planes.scans(seed, dichroism=0, dose=dose)
    for index in (0, None):
        result = extracted(twin, index, lattice=None)
        assert not detected(result)
        assert "pass lattice=" in str(result)


def test_the_cells_variance_is_its_scatter():
    cells = [
        extracted(planes.scans(s, layout=0, dose=10), 0).get_emcd_map("cell") for s in range(20)
    ]
    # The profile's scale is set by the data, so only its shape scatters: sin 2θ against sin θ.
    shape = [2 * np.mean(each.data * np.sin(2 * CELL)) for each in cells]
    stated = np.mean([each.metadata.Signal.Noise_properties.variance.data for each in cells])
    assert np.std(shape) == pytest.approx(np.sqrt(stated), rel=0.4)


@pytest.mark.parametrize(
    ("profile", "name"), [(alternating, "an antiferromagnet"), (unequal, "a ferrimagnet")]
)
@pytest.mark.parametrize("seed", range(3))
def test_a_doubled_period_is_found_whatever_the_drift_between_the_scans(profile, name, seed):
    sample = planes.scans(seed, profile=profile)
    result = extracted(sample)
    assert f"as in {name}" in str(result)
    assert "ambiguous" in str(result)
    assert follows(result.get_emcd_map().data, sample.dichroism[0]) > 0.93
    axis = result.get_emcd_map("cell").axes_manager[0]
    assert axis.size * axis.scale == pytest.approx(2 * 6.8 * planes.PIXEL, rel=0.1)


def test_unequal_planes_or_a_single_scan_leave_no_ambiguity():
    sample = planes.scans(1, profile=alternating, superlattice=0.05)
    for result in (extracted(sample), extracted(planes.scans(1, profile=alternating), 0)):
        assert "antiferromagnet" in str(result)
        assert "ambiguous" not in str(result)


def test_one_aperture_given_twice_fails_its_control():
    result = extracted(planes.scans(signs=(1, 1), dose=1e4))
    assert not detected(result)
    assert "same sign in both apertures" in str(result)


def test_field_reversal_keeps_only_what_reverses():
    soft, hard = (planes.scans(signs=(1, -1, sign, -sign), shape=(24, 48)) for sign in (-1, 1))
    result = extracted(soft)
    assert abs(error(result, planes.ANSWER)) < 2 * total_error(result)
    up, down = result.get_emcd_map().data
    assert follows(up, soft.dichroism[0]) > 0.9
    assert follows(down, -soft.dichroism[2]) > 0.9
    assert "too hard to turn" in str(extracted(hard))


def test_a_profile_gives_the_signal_plane_by_plane():
    sample = planes.scans(slant=0, jitter=0.2, dose=1e3, envelope=lambda at: at < np.median(at))
    line = hs.roi.Line2DROI(0, 0.6, 63 * planes.PIXEL, 0.6, linewidth=0.6)
    result = extracted(sample, 0, regions=line, bins=7)
    image = result.get_emcd_map()
    profile, variance = image.data, image.metadata.Signal.Noise_properties.variance.data
    assert "as in a ferromagnet" in str(result)
    assert profile[:3] == pytest.approx(np.full(3, profile[:3].mean()), rel=0.15)
    assert np.all(np.abs(profile[-3:]) < 3.5 * np.sqrt(variance[-3:]))
    ratio, deviation = (each.data for each in result.get_ratio_map(errors="total"))
    assert np.isnan(ratio[-3:]).all()
    assert np.all(np.abs(ratio[:3] - result.ml_ms) < 3 * deviation[:3])


def test_lazy_scans_frames_lines_and_gaps_give_the_same_signal():
    sample = planes.scans(signs=(1, 1), dose=1e3)
    eager = extracted(sample, 0)
    lazy = sample.signal(0).as_lazy().extract_emcd(lattice=hs.signals.Signal2D(sample.images[0]))
    assert lazy.ml_ms == pytest.approx(eager.ml_ms, abs=1e-4)
    frames = emcd_hs.as_emcd(sample.signal(), roles={"aperture": "repeat"})
    gappy = sample.signal(0)
    gappy.data[25:] = 0
    with quiet():
        for signal in (frames, sample.signal(0).inav[:, 5], gappy):
            result = signal.extract_emcd(lattice=True)
            assert abs(result.ml_ms - eager.ml_ms) < 3 * total_error(result)


def test_a_saved_result_keeps_its_cell_its_figure_and_its_methods(tmp_path):
    result = extracted(planes.scans())
    result.save(tmp_path / "planes.hspy")
    loaded = emcd_hs.load(tmp_path / "planes.hspy")
    assert loaded.get_emcd_map("cell").data == pytest.approx(result.get_emcd_map("cell").data)
    assert "EMCD across the cell" in [panel.get_title() for panel in loaded.plot_emcd().axes]
    assert "atomic planes of each scan were followed" in loaded.describe_methods()
    with pytest.raises(ValueError, match="not available for a scan of atomic planes"):
        loaded.sum_rules(holes=3.39, model=emcd_hs.data.bcc_iron("two-beam", 10))


@pytest.mark.parametrize(
    ("lattice", "cause"),
    [
        ([np.ones((40, 63))] * 2, r"shape \(40, 63\), and the scan \(40, 64\)"),
        (np.ones((40, 64)), "1 image for 2 scans"),
        ([np.ones((40, 64))] * 2, "No lattice was found in the image of scan 1"),
    ],
)
def test_images_that_do_not_fit_are_refused(lattice, cause):
    with pytest.raises(ValueError, match=cause):
        planes.scans().signal().extract_emcd(lattice=lattice)


def test_a_cube_has_no_lattice_and_no_cell(ideal):
    with pytest.raises(ValueError, match="no axis of these data is a place"):
        ideal.extract_emcd(lattice=True)
    with pytest.raises(ValueError, match="has no cell"):
        ideal.extract_emcd().get_emcd_map("cell")


@pytest.mark.parametrize("kind", ["planes", "antiferromagnet"])
def test_the_examples_give_their_truth(kind):
    scans, low_loss = emcd_hs.data.experiment(kind, seed=0)
    with quiet():
        result = scans.extract_emcd(low_loss, lattice=scans.metadata.EMCD.Simulation.dark_field)
    assert abs(error(result, scans)) < 2 * total_error(result)
    assert follows(result.get_emcd_map().data, scans.get_true_map().data) > 0.95


@pytest.mark.parametrize("names", [["plus"], ["minus"], ["plus", "minus"]])
@pytest.mark.parametrize("with_images", [True, False])
def test_the_independent_scans_are_detected_alone_and_together(names, with_images, reference):
    folder = reference / "planes"
    lattice = [folder / f"{name}_dark_field.hspy" for name in names] if with_images else True
    scans = emcd_hs.load([folder / f"{name}.hspy" for name in names])
    result = scans.extract_emcd(folder / "low_loss.hspy", lattice=lattice)
    assert abs(result.ml_ms - 0.058) < 2.5 * total_error(result)


def test_a_twin_is_given_neither_an_order_nor_a_passed_test_of_its_signs():
    result = extracted(planes.scans(dichroism=0, dose=1e3))
    assert "magnetic_order" not in result.metadata.EMCD.Settings
    assert "opposite signs" not in result.describe_methods().split("Checks on")[-1]
    assert result.get_emcd_map("cell").data.size == CELL.size


def test_a_film_of_four_planes_is_found_between_its_neighbours():
    sample = planes.scans(slant=5, period=8.3, dose=2e3)
    inside = expit(sample.phases - 5 * np.pi) * expit(13 * np.pi - sample.phases)
    without_iron = np.random.default_rng(0).poisson(2e3 * BACKGROUND, sample.counts.shape)
    sample.counts[...] = without_iron + inside[..., None] * (sample.counts - without_iron)
    result = extracted(sample)
    assert abs(error(result, planes.ANSWER)) < total_error(result) < 0.06
