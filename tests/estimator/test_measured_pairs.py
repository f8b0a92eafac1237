import itertools

import numpy as np
import pytest

import emcd_hs
from tests import measured
from tests.support import detected, energy_of, plain_ratio, quiet, rules, total_error

pytestmark = pytest.mark.usefixtures("reference")


def extract(pair, **options):
    with quiet():
        return pair.extract_emcd(**options)


def test_opposite_helicities_are_dichroic_and_equal_ones_are_not():
    plus, minus = measured.repeats("plus"), measured.repeats("minus")
    assert all(detected(extract(emcd_hs.as_emcd(p))) for p in itertools.product(plus, minus))
    equal = [*itertools.combinations(plus, 2), *itertools.combinations(minus, 2)]
    assert not any(detected(extract(emcd_hs.as_emcd(pair))) for pair in equal)


def test_the_means_give_their_owners_ratio():
    result = extract(measured.repeat_means(), limits=measured.REPEAT_LIMITS)
    assert abs(rules(result).ml_ms - 0.199) < total_error(result)


@pytest.mark.parametrize(("name", "ratio"), [("fe_normalised", 0.051), ("fe_steps_removed", 0.044)])
def test_a_prepared_pair_gives_its_plain_difference(name, ratio):
    result = extract(measured.prepared_pair(name), limits=measured.PREPARED_LIMITS)
    assert detected(result)
    assert rules(result).ml_ms == pytest.approx(ratio, abs=0.02)
    assert "mean free paths" not in str(result)


@pytest.mark.parametrize(("name", "found"), [("fig5", True), ("fig6", False), ("fig7", True)])
def test_published_pairs_from_their_raw_counts(name, found):
    assert detected(extract(measured.raw_figure_pair(name))) is found


def test_frames_without_dichroism_are_not_detected(rng):
    orders = [np.arange(100), *(rng.permutation(100) for _ in range(20))]
    assert not any(detected(extract(measured.split_frames(order))) for order in orders)


@pytest.mark.parametrize("lines", [measured.gaussian_lines, measured.measured_lines])
def test_an_injected_signal_is_found_with_an_honest_error(lines, rng):
    magnetic = measured.injection(lines)
    results = [extract(measured.split_frames(rng.permutation(100), magnetic)) for _ in range(50)]
    truth = plain_ratio(energy_of(results[0]), magnetic.mean(axis=0), rules(results[0]).limits)
    ratios, stated = np.array([(rules(r).ml_ms, rules(r).ml_ms_std) for r in results]).T
    assert all(map(detected, results))
    assert abs(ratios.mean() - truth) < stated.mean() / 2
    assert ratios.std() == pytest.approx(stated.mean(), rel=0.3)


@pytest.mark.parametrize("end", [None, 740.0, 736.0])
def test_short_pairs_at_five_fields_agree_better_than_their_plain_subtractions(end):
    pairs = [pair.isig[:end] for pair in measured.field_pairs()]
    results = [extract(pair, limits=measured.FIELD_LIMITS) for pair in pairs]
    assert all(map(detected, results))
    # The plain subtraction spans 0.07 within one sign of the field, and 0.25 over both.
    ratios = [rules(result).ml_ms for result in results]
    assert max(np.ptp(ratios[:3]), np.ptp(ratios[3:])) < 0.07
    assert np.ptp(ratios) < 0.1
