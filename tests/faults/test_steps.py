import numpy as np
import pytest

from emcd_hs.faults.jumps import clearest_accident
from emcd_hs.faults.steps import clearest_step, shift_evidence, sudden_rises, weigh_step
from emcd_hs.model.priors.series import SeriesPriors

SERIES = SeriesPriors()
PRIORS = SERIES.steps
ENERGY = np.arange(680, 760, 0.5)
LINE = np.exp(-((ENERGY - 709) ** 2) / 8)
CERTAIN = np.log(1e4)


def clearest(energy, trace):
    suspects = sudden_rises(energy, trace, np.ones(energy.size), PRIORS, least=0.01, significance=2)
    return clearest_step(energy, trace, suspects, PRIORS, usual_size=0.3)


@pytest.mark.parametrize("images", [None, 1, 3])
@pytest.mark.parametrize("first", [4, 20, 55, 150])
def test_a_step_is_found_with_its_place_length_and_size(first, images, rng):
    trace = rng.normal(LINE, 1e-3)
    trace[first:][:images] += 0.2
    step = clearest(ENERGY, trace)
    assert (step.first, step.images) == (first, images)
    assert step.size == pytest.approx(0.2, abs=0.015)
    assert step.evidence > CERTAIN


def test_a_step_is_found_across_a_missing_image(rng):
    kept = ENERGY != 712
    trace = rng.normal(LINE, 1e-3) + 0.2 * (ENERGY > 712)
    step = clearest(ENERGY[kept], trace[kept])
    assert ENERGY[kept][step.first] == 712.5
    assert step.size == pytest.approx(0.2, abs=0.02)


def test_the_evidence_ignores_the_level_and_the_unit_of_a_trace(rng):
    later = ENERGY >= 707
    trace, first = rng.normal(LINE + 0.1 * later, 0.01), int(later.argmax())
    step = weigh_step(ENERGY, trace, first, later, PRIORS, usual_size=0.3)
    scaled = weigh_step(ENERGY, 5 - 40 * trace, first, later, PRIORS, usual_size=12)
    assert (scaled.evidence, scaled.size) == pytest.approx((step.evidence, -40 * step.size))


def test_the_stated_error_of_a_size_is_its_scatter_and_noise_is_no_step(rng):
    later = np.arange(ENERGY.size) >= 20
    noise = rng.normal(0, 0.01, (200, ENERGY.size))
    steps = [
        weigh_step(ENERGY, each + 0.3 * later, 20, later, PRIORS, usual_size=0.3) for each in noise
    ]
    assert np.std([(step.size - 0.3) / step.std for step in steps]) == pytest.approx(1, abs=0.3)
    none = [weigh_step(ENERGY, each, 20, later, PRIORS, usual_size=0.3).evidence for each in noise]
    assert np.mean(np.exp(none) > 20) < 1 / 20  # Markov's bound on any Bayes factor


@pytest.mark.parametrize("shift", [-1.0, 1.5])
def test_a_shift_of_the_later_images_has_the_most_evidence(shift, rng):
    later, shifts = ENERGY >= 707, np.arange(-2, 2.1, 0.25)
    trace = rng.normal(np.exp(-((ENERGY + shift * later - 709) ** 2) / 8), 1e-3)
    evidence = shift_evidence(ENERGY, trace[None], int(later.argmax()), shifts, PRIORS)
    assert shifts[evidence.argmax()] == shift


def test_the_background_tells_a_jump_in_current_from_a_step_of_the_edge(rng):
    angle, later = np.linspace(0, 2, 20)[:, None], ENERGY >= 715
    edge, background = 1e7 * np.exp(-(angle**2)), 1e7 * np.exp(-angle) * (ENERGY / 700) ** -3

    def accident(mean):
        counts = rng.poisson(mean) * rng.lognormal(0, 0.005, ENERGY.size)
        return clearest_accident(ENERGY, counts.sum(axis=0), counts, SERIES)

    jump = accident((edge * LINE + background) * (1 + 0.1 * later))
    assert (jump.kind, ENERGY[jump.first]) == ("current", 715)
    assert jump.size == pytest.approx(0.1, abs=0.02)
    assert not accident(edge * (LINE + 0.1 * later) + background).certain
