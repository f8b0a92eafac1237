import numpy as np
import pytest

from emcd_hs.align.drift import smooth_path
from emcd_hs.align.shifting import register, shift_probes, still_valid
from emcd_hs.edges.finding import FoundEdge
from emcd_hs.edges.table import EDGES
from emcd_hs.edges.windows import choose_windows
from emcd_hs.model.priors import PRIORS

Y, X = np.indices((28, 40))
EVERYWHERE = np.ones(Y.shape, bool)


def pattern(dy=0.0, dx=0.0, width=2.5):
    spots = (np.exp(-((Y - 14 - dy) ** 2 + (X - x - dx) ** 2) / 2 / width**2) for x in (14, 26))
    return 0.05 + sum(height * spot for height, spot in zip((1, 0.5), spots, strict=True))


def test_the_probes_read_a_small_shift_and_the_control_does_not():
    probes = shift_probes(pattern(), EVERYWHERE, PRIORS)
    assert np.tensordot(probes, pattern(0.05, -0.03)) == pytest.approx([0.05, -0.03, 0], abs=2e-3)


def test_a_wider_and_brighter_pattern_has_not_moved():
    probes = shift_probes(pattern(), EVERYWHERE, PRIORS)
    assert np.tensordot(probes[:2], 1.3 * pattern(width=2.6)) == pytest.approx(0, abs=2e-3)


def test_a_pattern_is_followed_over_several_bins():
    true = np.outer(np.linspace(-1, 1, 5), [1.7, -3.2])
    found = register(np.dstack([pattern(*shift) for shift in true]), EVERYWHERE, PRIORS)
    assert found - found.mean(axis=0) == pytest.approx(true, abs=0.01)


def test_bins_whose_source_leaves_the_field_are_not_valid():
    kept = still_valid(EVERYWHERE, np.array([[0, -0.4], [2.3, 1.01]]))
    assert np.array_equal(kept, (Y < 25) & (X >= 1) & (X < 39))


def test_a_path_has_the_terms_that_the_shifts_call_for_and_no_more(rng):
    energy = np.arange(660.0, 790)
    windows = choose_windows(energy, FoundEdge(EDGES["Fe"], 3.0), PRIORS.edges)
    positions = np.r_[662:700:5, 735:790:7].astype(float)

    def creep(at):
        return ((at - windows.peaks.mean()) / 60) ** 2

    shifts = np.column_stack([5 + creep(positions), 0 * positions]) + rng.normal(0, 0.01, (16, 2))
    along_y, along_x = smooth_path(positions, shifts, energy, windows, PRIORS).T
    assert along_y == pytest.approx(creep(energy), abs=0.03)
    assert not along_x.any()
