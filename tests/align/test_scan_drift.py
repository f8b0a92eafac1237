"""Scans that drift while they are recorded, that have gaps, or that hold little but noise."""

import numpy as np
import pytest
from scipy.special import expit

from emcd_hs.align.images import ScanImages, detail_noise, details
from emcd_hs.align.matching import find_offset
from emcd_hs.align.resampling import shift_matrix
from emcd_hs.align.scan_drift import displacements
from emcd_hs.model.priors import PRIORS
from tests.align.test_matching import grains

OWN = PRIORS.registration


def layers(y, x):
    return 0.2 + expit(x - 9) - expit(x - 17) + expit(x - 28) + 0 * y


def flat(y, x):
    return 1 + 0 * x


def scan(sample, positions, rng, noise=0.003, present=None):
    shape = positions.shape[1:]
    edge, counts = sample(*positions) + rng.normal(0, noise, shape), rng.normal(1, 1e-4, shape)
    present = np.ones(shape, bool) if present is None else present
    return ScanImages.of(edge * present, np.full(shape, noise**2), counts * present, present, OWN)


def misplaced(sample, drift, shape, rng, **options):
    """Return how far each pixel is off after the registration, and what that found.

    `drift` gives the sample's (y, x) at times from 0 to 1.
    """

    def seen_at(pixels):
        time = (pixels[0] * shape[1] + pixels[1]) / np.prod(shape)
        return pixels - np.array([each + 0 * time for each in drift(time)])

    pixels = np.indices(shape)
    first, other = scan(sample, pixels, rng), scan(sample, seen_at(pixels), rng, **options)
    found = find_offset(first, other, OWN)
    return seen_at(pixels + displacements(found.path, shape)) - pixels, found


def rms(values):
    return np.sqrt(np.mean(np.square(values)))


def test_a_matrix_samples_each_pixel_at_its_own_offset(rng):
    pixels, offsets = np.indices((9, 11)), rng.uniform(-0.5, 0.5, (2, 9, 11))
    moved = shift_matrix((9, 11), offsets) @ np.tensordot([2, 3], pixels, 1).ravel()
    assert moved == pytest.approx(np.tensordot([2, 3], pixels + offsets, 1).ravel())


@pytest.mark.parametrize("shape", [(200, 200), (1, 40000)])
def test_the_noise_of_the_details_is_as_stated(shape, rng):
    variance = details(rng.standard_normal(shape), OWN).var()
    assert variance == pytest.approx(detail_noise(shape, OWN), rel=0.08)


@pytest.mark.parametrize(
    ("shape", "drift"),
    [
        ((32, 40), lambda t: (0.4, 2 * t)),
        ((32, 40), lambda t: (2 * t - 3, 1.3)),
        ((32, 40), lambda t: (np.exp(-4 * t), -2 * np.exp(-4 * t))),
        ((48, 48), lambda t: (3 * t, 10 * t - 4)),
        ((1, 90), lambda t: (0, 2 * t)),
    ],
    ids=["shear", "stretch", "creep", "ten pixels", "line scan"],
)
def test_a_drift_during_the_scan_is_followed_to_a_tenth_of_a_pixel(shape, drift, rng):
    errors, found = misplaced(grains, drift, shape, rng)
    assert rms(errors) < 0.1
    assert not found.findings


def test_a_scan_that_stood_still_gets_a_plain_shift(rng):
    paths = [misplaced(grains, lambda t: (1.3, -0.4), (32, 40), rng, noise=0.05) for _ in range(10)]
    assert sum(found.path[1:].any() for _, found in paths) <= 1


def test_straight_layers_are_followed_across_and_not_moved_along_them(rng):
    errors, found = misplaced(layers, lambda t: (1 + t, 2 * t - 0.4), (24, 40), rng)
    assert rms(errors[1]) < 0.1
    assert np.abs(found.path[:, 0]).max() < 0.1
    assert not found.findings


@pytest.mark.parametrize(
    "present",
    [lambda o: o < 400, lambda o: abs(o - 600) > 200, lambda o: np.sin(o**2) > 0.2],
    ids=["stopped early", "blank rows", "scattered"],
)
def test_gaps_leave_the_offset(present, rng):
    present = present(np.arange(1280).reshape(32, 40))
    errors, found = misplaced(grains, lambda t: (0.4, -1.7), (32, 40), rng, present=present)
    assert rms(errors) < 0.1
    assert not found.findings


@pytest.mark.parametrize("shape", [(8, 8), (6, 17), (16, 16), (1, 40)])
@pytest.mark.parametrize(("sample", "noise"), [(flat, 1), (layers, 0.15), (layers, 0.4)])
def test_noise_alone_draws_no_doubt_of_the_match(shape, sample, noise, rng):
    for _ in range(20):
        found = find_offset(*(scan(sample, np.indices(shape), rng, noise) for _ in "ab"), OWN)
        assert not found.findings
