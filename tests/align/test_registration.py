"""Two passes over a pure film, whose share of iron shows nothing but a trace of the dichroism."""

import warnings

import numpy as np
import pytest

import emcd_hs

ENERGY = np.arange(660, 790, 1.0)


def wall(x):
    return np.tanh(x - 15.5)


def stripes(x):
    return np.tanh(3 * np.sin(2 * np.pi * x / 8))


def grainy(y, x):
    waves = np.random.default_rng(7).normal(0, 0.4, (40, 3))
    return 0.02 * sum(np.cos(a * x + b * y + 20 * phase) for a, b, phase in waves)


def lattice(y, x, periods=(6, 6)):
    return 0.15 * (np.cos(2 * np.pi * y / periods[0]) + np.cos(2 * np.pi * x / periods[1]))


def flat(y, x):
    return 0 * x


def steady(time, index):
    return 1


def jumping(time, index):
    return 1 - 0.2 * (time > (0.33, 0.52)[index])


def flickering(time, index):
    return 1 + 0.03 * np.random.default_rng(index).standard_normal((len(time), 1))


def registered(texture, domains, offset, current=steady):
    """Return the offset along x and y that is found for a true one, and the warnings about it."""
    rng, scans = np.random.default_rng(0), []
    l3, l2 = np.exp(-((ENERGY - [[708.5], [721.5]]) ** 2) / 4)
    step = (2 + np.tanh(ENERGY - 709) + np.tanh(ENERGY - 722) / 2) / 3
    plain = 3.2 * l3 + 1.3 * l2 + step + 3 * (ENERGY / 700) ** -3
    magnetic = 0.35 * (0.75 * l2 - l3)
    for index, sign in enumerate((1, -1)):
        y, x = np.indices((32, 32)) - index * np.array(offset)[::-1, None, None]
        dose = 4e3 * (1 + texture(y, x)) * current(np.linspace(0, 1, 1024).reshape(32, 32), index)
        scans.append(
            rng.poisson(dose[..., None] * (plain + sign * domains(x)[..., None] * magnetic))
        )
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        result = emcd_hs.as_emcd(scans, energy=ENERGY).extract_emcd()
    doubts = [str(each.message) for each in caught if "scans" in str(each.message)]
    return result.metadata.EMCD.Corrections.scan_offset, doubts


@pytest.mark.parametrize(
    ("domains", "offset"),
    [(wall, (2, 0)), (wall, (-3.4, 2)), (stripes, (0, 0)), (stripes, (2, 0)), (stripes, (4, -1))],
)
def test_reversed_dichroism_does_not_mislead_the_registration(domains, offset):
    assert registered(grainy, domains, offset) == (pytest.approx(offset, abs=0.1), [])


@pytest.mark.parametrize(("periods", "offset"), [((6, 6), (1, 0)), ((5.4, 4.3), (0.5, -0.5))])
def test_a_lattice_is_moved_by_the_least_shift_that_fits(periods, offset):
    found = registered(lambda y, x: lattice(y, x, periods), stripes, offset)
    assert found == (pytest.approx(offset, abs=0.1), [])


def test_a_faint_texture_tells_a_drift_of_a_whole_period_from_none():
    found = registered(lambda y, x: lattice(y, x) + grainy(y, x) / 2, wall, (6, 0))
    assert found == (pytest.approx((6, 0), abs=0.1), [])


@pytest.mark.parametrize("current", [jumping, flickering])
def test_an_unsteady_current_does_not_bias_the_offset(current):
    assert registered(grainy, wall, (2, -3), current)[0] == pytest.approx((2, -3), abs=0.1)


def test_jumps_of_the_current_do_not_move_a_scan_along_an_interface():
    found, _ = registered(lambda y, x: 0.3 * wall(x), np.ones_like, (1, 0), jumping)
    assert found == pytest.approx((1, 0), abs=0.1)


@pytest.mark.parametrize("current", [steady, jumping, flickering])
def test_a_sample_without_features_is_not_moved(current):
    assert registered(flat, np.ones_like, (0, 0), current)[0] == (0, 0)


@pytest.mark.parametrize(
    ("texture", "offset"),
    [(grainy, (18, 3)), (lattice, (3, 0))],
    ids=["too little overlap", "half a period"],
)
def test_an_offset_that_cannot_be_settled_draws_a_warning(texture, offset):
    (doubt,) = registered(texture, np.ones_like, offset)[1]
    assert "not settled" in doubt
