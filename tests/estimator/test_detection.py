from dataclasses import replace

import numpy as np
import pytest

from emcd_hs.estimator.judge.detection import detect
from emcd_hs.estimator.judge.jitter import jitter_variance
from emcd_hs.model.errors import ErrorModel
from emcd_hs.model.priors import PRIORS
from emcd_hs.model.shapes import summed_shapes
from emcd_hs.report.wording import in_words
from tests.iron_edge import ENERGY, WINDOWS, dichroism, edge

NONE = np.zeros((0, ENERGY.size))


def verdict(spectrum, noise, priors=PRIORS, systematic=NONE):
    errors = ErrorModel(
        variance=np.full(ENERGY.size, noise**2),
        freedom=np.array(1000),
        terms=NONE,
        gains=NONE,
        noise_modes=NONE,
        systematic_modes=systematic,
        variants=NONE,
    )
    return detect(ENERGY, spectrum, edge(), errors, WINDOWS, priors)


def test_noise_passes_at_between_half_and_all_of_the_false_alarm_rate(rng):
    # One pair of windows alone would pass at half the rate.
    lenient = replace(PRIORS.judge, false_alarm_rate=0.1)
    draws = rng.normal(0, 0.01, (1500, ENERGY.size))
    found = [verdict(draw, 0.01, replace(PRIORS, judge=lenient)) for draw in draws]
    beyond_errors = [d.detected or d.reason.code != "change_within_errors" for d in found]
    assert 0.05 < np.mean(beyond_errors) < 0.1
    assert np.mean([each.detected for each in found]) < 0.05


@pytest.mark.parametrize("sign", [1, -1])
def test_opposite_lines_are_detected_with_either_sign(sign):
    found = verdict(sign * 0.1 * dichroism(), noise=1e-3)
    assert found.detected
    assert not found.findings


@pytest.mark.parametrize(
    ("spectrum", "noise", "reason"),
    [
        (0.1 * edge(), 1e-3, "no change of L3 against L2 exceeds the errors"),
        (1e-3 * dichroism(), 1e-7, "the white lines change by less than 0.1%"),
        (0.1 * dichroism(second=0), 1e-3, "opposite signs are not established"),
        (0.1 * dichroism(second=0.05), 1e-5, "L3 changes, but L2 hardly does"),
        (0.1 * dichroism() - 0.01 * (ENERGY > 730), 1e-4, "over L3 and L2 are not opposite"),
    ],
)
def test_each_likeness_of_a_signal_is_refused_for_its_own_reason(spectrum, noise, reason):
    found = verdict(spectrum, noise)
    assert not found.detected
    assert reason in in_words(found.reason)


def test_a_signal_within_the_systematic_error_is_not_detected():
    assert not verdict(0.1 * dichroism(), 1e-3, systematic=0.05 * dichroism()[None]).detected


def test_a_second_line_at_one_and_a_half_errors_is_called_marginal():
    second = np.maximum(0.1 * dichroism(second=0.25), 0)
    found = verdict(0.1 * dichroism(second=0.25), 1e-5, systematic=second[None] / 1.5)
    assert found.detected
    assert [finding.code for finding in found.findings] == ["marginal_second_line"]
    assert found.findings[0].figure == pytest.approx(0.067, abs=0.001)


def test_jitter_on_the_lines_is_measured_and_smooth_lines_have_none(rng):
    shapes, variance = summed_shapes(ENERGY, edge(), WINDOWS, PRIORS), np.full(ENERGY.size, 1e-10)
    assert not jitter_variance(shapes, dichroism(), variance).any()
    spread = 0.01 * np.hypot(shapes.slope / shapes.slope.max(), shapes.edge - shapes.post_edge)
    spread *= shapes.on_edge
    found = [jitter_variance(shapes, rng.normal(dichroism(), spread), variance) for _ in range(200)]
    assert np.mean(found) == pytest.approx(np.mean(spread**2), rel=0.3)
