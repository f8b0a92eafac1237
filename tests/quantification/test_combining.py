"""Combinations of extracted spectra, against the dense formulas."""

import numpy as np
import pytest

from emcd_hs.edges.table import EDGES
from emcd_hs.model.errors import ErrorModel
from emcd_hs.model.priors import PRIORS
from emcd_hs.quantification.combining import Measured, combined, on_one_axis

ENERGY = np.arange(680.0, 760, 0.5)


def lines(energy):
    return np.exp(-(((energy - 708) / 2) ** 2)) + 0.5 * np.exp(-(((energy - 721) / 2) ** 2))


def measured(rng, energy=ENERGY, offset=0.0):
    """Return a spectrum whose baseline is a line, fitted before 700 and after 735 eV."""
    terms = np.array([np.ones(energy.size), (energy - 720) / 40])
    gains = np.linalg.pinv(terms * ((energy < 700) | (energy > 735))).T
    modes = rng.normal(size=(2, 1, 1)) * lines(energy)
    variance = rng.uniform(1, 3) * (1 + lines(energy)) / np.gradient(energy)
    errors = ErrorModel(variance, np.array(30), terms, gains, *modes, np.zeros((0, energy.size)))
    edge = lines(energy - offset)
    return Measured(energy, edge, edge, np.sqrt(variance), errors, 708 + round(offset))


def test_the_covariance_of_a_combination_is_the_sum_of_the_parts(rng):
    parts, factors, every = [measured(rng) for _ in range(3)], np.array([2, -3, 0.5]), np.eye(160)
    found = combined(parts, factors, np.zeros((0, 160))).errors.joint_covariance(every)
    wanted = sum(
        f**2 * p.errors.joint_covariance(every) for f, p in zip(factors, parts, strict=True)
    )
    assert found == pytest.approx(wanted, abs=1e-5 * wanted.max())


def test_an_integral_keeps_its_error_on_a_finer_axis(rng):
    fine, coarse = measured(rng, np.arange(680.0, 759.6, 0.1)), measured(rng)
    _, moved = on_one_axis([fine, coarse], np.zeros(2), EDGES["Fe"], PRIORS)
    before, after = (
        each.errors.covariance(lines(each.energy)[None] * np.gradient(each.energy)).item()
        for each in (coarse, moved)
    )
    assert after == pytest.approx(before, rel=0.02)


@pytest.mark.parametrize(("offset", "left"), [(3.0, 0.03), (-0.1, -0.09), (0.3, 0.15)])
def test_drift_is_removed_and_a_chemical_shift_is_left(offset, left, rng):
    """With 0.3 eV expected of the chemistry, the share 0.09/(0.09 + offset²) stays."""
    parts = [measured(rng), measured(rng, offset=offset)]
    _, moved = on_one_axis(parts, np.array([0, 0.3]), EDGES["Fe"], PRIORS)
    assert moved.spectrum == pytest.approx(lines(moved.energy - left), abs=5e-3)
