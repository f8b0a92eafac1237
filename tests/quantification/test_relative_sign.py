"""The relative sign of two maps, on layers whose magnetisation is known."""

import numpy as np
import pytest

from emcd_hs.model.priors import PRIORS
from emcd_hs.quantification.relative_sign import (
    SignedMap,
    sign_over_angles,
    sign_over_places,
)

Y, X = np.indices((32, 32))
ONES = np.ones(X.shape)
IRON, COBALT = 1.0 * (Y // 8 % 2 == 0), 1.0 * (Y // 8 % 2 == 1)  # layers along x
WALL = np.sign(X - 12.5)


def sign(first, second, contents=(IRON, COBALT), noise=1.0, seed=0):
    """Each magnetisation is an image, or a list with one for each field."""
    rng, maps = np.random.default_rng(seed), []
    for magnetisation, content in zip((first, second), contents, strict=True):
        values = np.reshape(magnetisation, (-1, *content.shape)) * content
        full = np.ones(values.shape)
        maps.append(SignedMap(rng.normal(values, noise), noise**2 * full, content * full))
    return sign_over_places(*maps, PRIORS)


@pytest.mark.parametrize("noise", [0.05, 1.0])
@pytest.mark.parametrize("coupling", [1, -1])
@pytest.mark.parametrize("contents", [(IRON, COBALT), (ONES, ONES)])
@pytest.mark.parametrize("state", [ONES, -ONES, WALL, [ONES, -ONES], [WALL, -WALL, 0 * ONES]])
def test_coupled_elements_have_their_sign_wherever_they_lie(state, contents, coupling, noise):
    assert sign(state, coupling * np.array(state), contents, noise) == coupling


def test_elements_far_apart_are_compared():
    assert sign(ONES, -ONES, (1.0 * (Y < 4), 1.0 * (Y > 27))) == -1


@pytest.mark.parametrize(
    ("first", "second"),
    [
        (WALL, ONES),
        (ONES, WALL),
        (WALL, WALL.T),
        (np.sign(Y - 12), ONES),
        ([ONES, -ONES], [ONES, ONES]),
        (ONES, 0 * ONES),
    ],
)
def test_elements_that_are_not_coupled_have_no_sign(first, second):
    assert sign(first, second) == 0


def test_a_weak_signal_never_gives_the_wrong_sign():
    signs = [sign(WALL, -WALL, noise=noise, seed=s) for noise in (2, 3, 5) for s in range(20)]
    assert set(signs) == {-1, 0}


def test_the_steps_of_a_series_are_compared_one_by_one():
    def series(*values):
        return SignedMap(np.array(values), np.full(3, 0.01), np.ones(3))

    assert sign_over_places(series(1, 0, -1), series(-1, 0.1, 1), PRIORS) == -1
    assert sign_over_places(series(1, 0, -1), series(1, 1, 1), PRIORS) == 0


def test_unlike_patterns_share_no_sign():
    odd = np.sin(Y / 5)
    assert sign_over_angles(odd, 3 - 2 * odd, ONES, PRIORS) == -1
    assert sign_over_angles(odd, odd.T, ONES, PRIORS) == 0
