import re

import numpy as np
import pytest
from scipy.special import voigt_profile

import emcd_hs
from emcd_hs.edges.finding import find_edge
from emcd_hs.edges.priors import EdgePriors
from emcd_hs.edges.windows import choose_windows
from emcd_hs.report.wording import in_words
from tests.support import energy_of

PRIORS = EdgePriors()


def spectrum(energy, *pairs):
    total = 2 * (energy / 700) ** -3.0
    for first, second, height in pairs:
        for peak, share in ((first, 2 / 3), (second, 1 / 3)):
            step = 0.5 + np.arctan(energy - peak + 1) / np.pi
            total = total + height * share * (7 * voigt_profile(energy - peak, 1, 0.7) + 0.4 * step)
    return total


@pytest.mark.parametrize("step", [0.05, 0.3, 1.0])
@pytest.mark.parametrize("offset", [-10, 0, 10])
@pytest.mark.parametrize(
    ("name", "first", "second"),
    [("Mn", 640, 651), ("Fe", 708, 721), ("Co", 779, 794), ("Ni", 855, 872), ("Gd", 1185, 1217)],
)
def test_edge_is_found_with_the_scale_off(name, first, second, offset, step, rng):
    energy = np.arange(first - 50, first + 90, step)
    counts = rng.poisson(1e4 * spectrum(energy, (first + offset, second + offset, 1))).astype(float)
    edge = find_edge(energy, counts, PRIORS).edge
    assert edge.element == name
    assert (edge.first, edge.second) == pytest.approx((first + offset, second + offset), abs=0.6)


def test_two_pairs_are_named_and_the_windows_avoid_the_other():
    energy = np.arange(660, 860, 0.5)
    counts = spectrum(energy, (709, 722, 1), (779, 794, 0.6))
    windows = choose_windows(energy, find_edge(energy, counts, PRIORS), PRIORS)
    (finding,) = windows.findings
    assert re.search(r"Fe L2,3 was taken.*edge='Co'", in_words(finding))
    assert windows.post_edge[1] < 770
    assert choose_windows(energy, find_edge(energy, counts, PRIORS, "Co"), PRIORS).pre_edge[0] > 735


@pytest.mark.parametrize("width", [2.0, 3.0, 4.5])
def test_the_width_is_that_of_a_gaussian_line(width):
    energy = np.arange(660, 790, 0.25)
    lines = [np.exp2(-((2 * (energy - peak) / width) ** 2)) for peak in (709, 722)]
    assert find_edge(energy, 2 * lines[0] + lines[1], PRIORS).width == pytest.approx(width, rel=0.1)


def test_a_plain_background_has_no_edge(rng):
    energy = np.arange(400, 1000, 0.5)
    with pytest.raises(ValueError, match="No white-line pair"):
        find_edge(energy, rng.poisson(1e4 * spectrum(energy)).astype(float), PRIORS)


@pytest.mark.parametrize(
    ("name", "element"), [("Cr_L_cl.hspy", "Cr"), ("coreloss_spectrum.msa", "Mn")]
)
def test_measured_edges_are_named(reference, name, element):
    signal = emcd_hs.load(reference / "eels" / name)
    found = find_edge(energy_of(signal), signal.data.astype(float), PRIORS)
    assert found.edge.element == element
    assert choose_windows(energy_of(signal), found, PRIORS).pre_edge[0] > 555  # past oxygen
