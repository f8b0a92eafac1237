"""Nested lists: conditions outside, apertures inside."""

import hyperspy.api as hs
import numpy as np
import pytest

import emcd_hs
from emcd_hs.exceptions import EMCDWarning
from emcd_hs.signals.low_loss import low_loss_recordings
from emcd_hs.signals.roles import read_roles
from emcd_hs.signals.spectra import Spectra

FORM = r"\[\[plus_up, minus_up\], \[plus_down, minus_down\]\]"
LOW = np.arange(-20, 100, 0.5)


def spectra(profile, start, shape=(), names=()):
    signal = hs.signals.Signal1D(np.broadcast_to(profile, (*shape, len(profile))).copy())
    signal.axes_manager[-1].offset, signal.axes_manager[-1].scale = start, 0.5
    signal.axes_manager[-1].units = "eV"
    for axis, name in zip(signal.axes_manager.navigation_axes, names, strict=False):
        axis.name = name
    return signal


def core(level, *axes):
    return spectra(np.full(40, float(level)), 700, *axes)


def low(height, shape=(), centre=0.0):
    peak = np.exp(-0.5 * ((LOW - centre) / 0.8) ** 2)
    plasmon = 0.03 * np.exp(-0.5 * ((LOW - centre - 22) / 5) ** 2)
    return spectra(1e4 * height * (peak + plasmon), LOW[0], shape)


def nested(make, *axes):
    return [[make(1, *axes), make(2, *axes)], [make(3, *axes), make(4, *axes)]]


def matched(low_loss, shape=(), signal=None):
    found = Spectra.of(emcd_hs.as_emcd(signal or nested(core, shape)))
    roles = read_roles(found.axes)
    return low_loss_recordings(low_loss, found, roles, found.recording(roles))


def heights(recordings):
    """The zero-loss peak of each aperture and condition."""
    return [
        [round(step.max() / 1e4, 3) for step in r.data.reshape(r.grid[0], -1)] for r in recordings
    ]


@pytest.mark.parametrize("lazy", [False, True])
@pytest.mark.parametrize(
    ("shape", "names", "inner"),
    [
        ((), (), ()),
        ((9,), (), ("place",)),
        ((9,), ("frame",), ("repeat",)),
        ((9,), ("q",), ("angle",)),
        ((5, 6), (), ("place", "place")),
        ((5, 6), ("x", "y"), ("place", "place")),
    ],
)
def test_outer_list_is_the_conditions_and_inner_the_apertures(shape, names, inner, lazy):
    given = nested(core, shape, names)
    signal = emcd_hs.as_emcd([[s.as_lazy() if lazy else s for s in pair] for pair in given])
    assert isinstance(signal.data, np.ndarray) != lazy
    assert np.asarray(signal.data).reshape(2, 2, -1)[..., 0].tolist() == [[1, 2], [3, 4]]
    assert read_roles(Spectra.of(signal).axes) == ("condition", "angle", *inner)


def test_list_of_pairs_is_still_four_apertures():
    pairs = [emcd_hs.as_emcd(pair) for pair in nested(core)]
    assert read_roles(Spectra.of(emcd_hs.as_emcd(pairs)).axes) is None


def test_nested_files_load_like_nested_signals(tmp_path):
    for name, level in {"up_1": 1, "up_2": 2, "down_1": 3, "down_2": 4}.items():
        core(level).save(tmp_path / f"{name}.hspy")
    up = [tmp_path / "up_1.hspy", tmp_path / "up_2.hspy"]
    loaded = emcd_hs.load([up, [tmp_path / "down_*"]])
    assert loaded.data[..., 0].tolist() == [[1, 2], [3, 4]]
    with pytest.raises(ValueError, match=f"2 and 1 recordings.*{FORM}"):
        emcd_hs.load([up, up[:1]])


@pytest.mark.parametrize(
    "form", [lambda s: [[s, s], [s]], lambda s: [[s, s], s], lambda s: [[s], []], lambda s: [[[s]]]]
)
def test_badly_nested_lists_are_shown_the_form(form):
    with pytest.raises(ValueError, match=FORM):
        emcd_hs.as_emcd(form(core(1)))


@pytest.mark.parametrize("shape", [(), (5, 6), (2, 2)])
@pytest.mark.parametrize(
    "form", [list, emcd_hs.as_emcd, lambda lows: [emcd_hs.as_emcd(pair) for pair in lows]]
)
def test_each_recording_gets_its_own_low_loss(shape, form):
    assert heights(matched(form(nested(low, shape)), shape)) == [[1, 3], [2, 4]]


@pytest.mark.parametrize("form", [list, emcd_hs.as_emcd])
def test_two_low_losses_are_those_of_the_apertures_though_there_are_two_conditions(form):
    assert heights(matched(form([low(1), low(2)]))) == [[1], [2]]


def test_series_of_pairs_still_takes_a_listed_low_loss_for_its_steps_and_says_so():
    pairs = [emcd_hs.as_emcd(pair) for pair in nested(core)]
    series = emcd_hs.as_emcd(pairs, roles={1: "condition"})
    with pytest.warns(EMCDWarning, match="taken to run over the conditions"):
        assert heights(matched(emcd_hs.as_emcd([low(1), low(2)]), signal=series)) == [[1, 2]]


def test_one_low_loss_serves_all_or_all_of_one_condition():
    assert heights(matched(low(1), (5, 6))) == [[1]]
    assert heights(matched([[low(1)], [low(2)]])) == [[1, 2]]


def test_single_low_losses_of_scans_are_aligned_before_they_are_summed():
    lows = [[low(1), low(2)], [low(1, centre=2.0), low(2, centre=-3.0)]]
    assert np.ravel(heights(matched(lows, (5, 6)))) == pytest.approx([2, 4], rel=1e-4)


def test_low_loss_scans_of_one_condition_are_summed_with_a_warning():
    with pytest.warns(EMCDWarning, match="covers one condition"):
        found = matched([low(1, (5, 6)), low(2, (5, 6))], (5, 6))
    assert np.ravel(heights(found)) == pytest.approx([30, 60], rel=1e-4)


@pytest.mark.parametrize(
    "form", [lambda s: [[s, s]] * 3, lambda s: [[s, s], [s]], lambda s: [s] * 4]
)
def test_low_losses_that_do_not_match_are_shown_the_form(form):
    with pytest.raises(ValueError, match=FORM):
        matched(form(low(1)))


def test_conditions_that_do_not_match_are_shown_the_form():
    with pytest.raises(ValueError, match=r"must hold 2 numbers.*\[2, -2\]"):
        emcd_hs.as_emcd(nested(core)).extract_emcd(conditions=[2, 2, -2, -2])
    with pytest.raises(ValueError, match=FORM):
        emcd_hs.as_emcd([core(1), core(2)]).extract_emcd(conditions=[2, -2])
