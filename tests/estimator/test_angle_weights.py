"""The stage that weighs the angles, on cubes that are written down as a N + b M + h T."""

import tracemalloc

import numpy as np
import pytest

import emcd_hs
from emcd_hs.estimator.angles.alignment import align
from emcd_hs.estimator.angles.blindness import Blindness, as_far_as_affordable
from emcd_hs.estimator.angles.maps import pixel_maps
from emcd_hs.estimator.angles.weights import weigh
from emcd_hs.estimator.recording_fit import fit_mended
from emcd_hs.faults.mending import mend
from emcd_hs.faults.pixels import reduce_cube
from emcd_hs.model.options import Options
from emcd_hs.model.priors import PRIORS
from tests.support import correlation, energy_of

ENERGY = np.arange(670, 780, 0.5)
Y, X = np.meshgrid(np.linspace(-1, 1, 25), np.linspace(-1.5, 1.5, 37), indexing="ij")
PATTERN = 0.02 + sum(
    height / (1 + ((X - x) ** 2 + Y**2) / 0.15) ** 2
    for x, height in ((-0.9, 0.3), (0, 1), (0.9, 0.5))
)
DICHROISM = np.sin(2.5 * Y) * np.sin(4 * X) * np.exp(-(X**2) - Y**2)  # b / a
OPTIONS = Options(edge="Fe", spikes=False, drift=False)


def lines(energy, first, second):
    peaks = (1 + ((energy[..., None] - [708, 721]) / 2.5) ** 2) ** -2
    return peaks @ [first, second]


def edge(energy):
    return lines(energy, 3, 1.4) + 0.5 + 0.5 * np.tanh((energy - 710) / 4)


def weighed(spectra, counts, rng, **layout):
    """Return the aligned data and their weights, for spectra that gain a background and noise."""
    cube = rng.poisson(counts * (spectra + 2 * spectra[..., -1:] * (ENERGY / 700) ** -3))
    working = reduce_cube(cube.astype(float), ENERGY, PRIORS, bad_pixels=False, **layout)
    aligned = align(mend(working, OPTIONS, PRIORS), OPTIONS, PRIORS)
    return aligned, weigh(aligned, OPTIONS)


def image_weights(rng, dichroism=DICHROISM, shift=0 * X, counts=1e6):
    energy = ENERGY - shift[..., None]
    spectra = edge(energy) + dichroism[..., None] * lines(energy, -0.2, 0.12)
    return weighed(PATTERN[..., None] * spectra, counts, rng)[1]


def as_map(relative):
    """Return a function of q times the pattern, as a map of even noise with unit norm."""
    image = (relative * np.sqrt(PATTERN)).ravel()
    return image / np.linalg.norm(image)


def test_the_weights_gather_the_dichroism_and_cancel_the_likely_nuisance_maps(rng):
    weights = image_weights(rng)
    assert (weights.signal @ as_map(DICHROISM)) ** 2 > 0.75  # a quarter may be given up
    for even in (1, np.log(PATTERN), 1 / PATTERN, np.cos(3 * Y) * X):
        assert weights.signal @ as_map(even) == pytest.approx(0, abs=0.01)
    for lopsided in (Y, X * Y):
        assert weights.signal @ as_map(lopsided) == pytest.approx(0, abs=1e-3)


def test_blind_weights_are_orthonormal_and_gather_no_signal(rng):
    weights = image_weights(rng, counts=1e9)
    together = np.vstack([weights.signal, weights.blind])
    assert len(weights.blind) > 10
    assert together @ together.T == pytest.approx(np.eye(len(together)), abs=1e-3)
    assert weights.blind @ as_map(DICHROISM) == pytest.approx(0, abs=0.01)
    assert weights.blind @ as_map(1) == pytest.approx(0, abs=1e-3)


def test_the_strips_share_the_weights_equally(rng):
    parts = image_weights(rng).parts
    assert parts[:, 0] == pytest.approx([0.25] * 4, abs=0.1)
    assert parts.sum(axis=0) == pytest.approx(np.eye(parts.shape[1])[0], abs=1e-3)


@pytest.mark.parametrize(("share", "avoided"), [(0.2, True), (0.3, False)])
def test_blindness_may_cost_a_quarter_of_a_modest_signal(share, avoided, rng):
    projection = image_weights(rng, counts=1e3).projection
    blindness = Blindness.to_pattern(projection.bins, None, PRIORS.angles.blindness)
    signal, other = np.linalg.qr(blindness(rng.normal(size=(X.size, 2)))).Q.T
    nuisance = np.sqrt(share) * signal + np.sqrt(1 - share) * other
    # The noise is of no direction in particular, so that blindness cannot pay.
    projection.noise_maps[:] = 0
    projection.noise_maps[:, :2] = np.column_stack([signal, other])
    size = 100 * np.sqrt(np.median(projection.smoother.measured))
    chosen = as_far_as_affordable(blindness, [nuisance[:, None]], size * signal, projection)
    assert chosen(signal) @ nuisance == pytest.approx(0 if avoided else np.sqrt(share), abs=1e-6)


def test_blindness_to_a_map_of_noise_is_taken_at_any_cost(rng):
    projection = image_weights(rng, counts=1e3).projection
    blindness = Blindness.to_pattern(projection.bins, None, PRIORS.angles.blindness)
    signal, other = np.linalg.qr(blindness(rng.normal(size=(X.size, 2)))).Q.T
    wandering = np.sqrt(0.8) * signal + np.sqrt(0.2) * other
    projection.noise_maps[:, 0] = wandering
    chosen = as_far_as_affordable(blindness, [wandering[:, None]], signal, projection)
    assert chosen(signal) @ wandering == pytest.approx(0, abs=1e-6)


@pytest.mark.parametrize(("profile", "share"), [(np.sin(2.5 * Y), 1), (np.cos(2.5 * Y), 0)])
def test_the_uneven_share_tells_dichroism_from_chemistry(profile, share, rng):
    weights = image_weights(rng, dichroism=profile * np.sin(4 * X))
    assert weights.uneven_share == pytest.approx(share, abs=0.02)


def test_without_a_signal_the_weights_gather_only_their_own_noise(rng):
    draws = [image_weights(rng, dichroism=0 * X) for _ in range(12)]
    gathered = np.mean([each.signal @ each.noisy for each in draws])
    assert np.mean([each.self_noise for each in draws]) == pytest.approx(gathered, rel=0.3)


def test_a_quadratic_shift_is_measured_beside_the_dichroism(rng):
    shift = 0.1 * X**2 + 0.15 * Y - 0.1 * X * Y
    surface = image_weights(rng, shift=shift).surface
    expected = shift - np.average(shift, weights=PATTERN)
    assert not surface.rough
    assert surface.shift == pytest.approx(expected.ravel(), abs=0.03)


def test_dichroism_is_not_taken_for_a_shift(rng):
    assert np.abs(image_weights(rng, counts=1e5).surface.shift).max() < 0.005


def test_the_weights_are_blind_to_a_shift_that_no_polynomial_describes(rng):
    shift = 0.1 * np.sin(7 * Y + 1) + 0 * X
    weights = image_weights(rng, shift=shift)
    assert weights.surface.rough
    assert weights.signal @ as_map(shift) == pytest.approx(0, abs=0.02)


def test_the_map_of_separate_spectra_is_quieter_than_the_one_that_was_learned(rng):
    truth, magnetic = rng.normal(size=300), lines(ENERGY, -0.2, 0.12)
    spectra = edge(ENERGY) + truth[None, :, None] * magnetic
    aligned, weights = weighed(spectra, 300, rng, factors=(1, 1), separate=True)
    refined = pixel_maps(aligned, weights, magnetic)[0]["emcd"]
    assert abs(correlation(refined, truth)) > abs(correlation(weights.noisy, truth))


@pytest.mark.parametrize("shape", [(1, 6000), (60, 100)])
def test_thousands_of_grains_keep_their_map_in_little_memory(shape):
    grains = emcd_hs.data.experiment("grains", 6000, seed=0)[0]
    cube = grains.data.reshape(*shape, -1)
    working = reduce_cube(cube, energy_of(grains), PRIORS, factors=(1, 1), separate=True)
    tracemalloc.start()
    options = Options(spikes=False)
    result = fit_mended(mend(working, options, PRIORS), options, PRIORS)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert abs(correlation(result.components.angles, grains.get_true_map().data)) > 0.95
    assert peak < 4 * 6000**2  # one matrix over all pairs of grains, in single precision
