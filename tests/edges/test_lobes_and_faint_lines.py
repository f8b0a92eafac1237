"""Edges that are hard to find: with lobes, with one faint line, upside down, or several."""

import numpy as np
import pytest

import emcd_hs
from emcd_hs.edges.finding import find_edge, find_edges
from tests.edges.test_finding import PRIORS, spectrum
from tests.oxides import OXIDES
from tests.support import plain_ratio, quiet


@pytest.mark.parametrize("name", OXIDES)
@pytest.mark.parametrize("blur", [0.1, 0.6])
def test_a_bare_spectrum_with_lobes_is_split_between_its_lines(name, blur, rng):
    oxide = OXIDES[name]
    energy = oxide.energy(0.2)
    magnetic = oxide.magnetic(energy, blur)
    noisy = magnetic + rng.normal(0, np.abs(magnetic).max() / 100, energy.size)
    with quiet():
        _, split, _ = emcd_hs.as_emcd(noisy, energy=energy).sum_rules().limits
    assert oxide.gap[0] <= split <= oxide.gap[1]


def test_a_measured_manganite_gives_its_ratio(reference):
    signal = emcd_hs.load(reference / "xmcd" / "manganite_difference.csv")
    with quiet():
        ratio = signal.sum_rules().ml_ms
    energy = signal.axes_manager[-1].axis
    assert ratio == pytest.approx(plain_ratio(energy, signal.data, (632, 649, 670)), abs=0.01)


@pytest.mark.parametrize(
    ("element", "lines", "heights"), [("Fe", (709, 722), (9, 2.2)), ("Ti", (458, 463.5), (5, 6.5))]
)
def test_one_clear_line_and_a_faint_partner_are_an_edge(element, lines, heights, rng):
    energy = np.arange(lines[0] - 50, lines[0] + 80, 0.25)
    peaks = np.exp(-(((energy - np.array(lines)[:, None]) / 1.2) ** 2) / 2)
    for _ in range(10):
        found = find_edge(energy, rng.normal(100 + 0.8 * np.array(heights) @ peaks), PRIORS)
        assert (found.edge.element, found.seen) == (element, True)
        assert found.edge.first == pytest.approx(lines[0], abs=1)


@pytest.mark.parametrize("edge", [None, "Fe"])
@pytest.mark.parametrize("absorption", [0.02, 0.5])
def test_transmission_is_refused_with_its_remedy(edge, absorption):
    energy = np.arange(680, 760, 0.2)
    with pytest.raises(ValueError, match=r"Fe L2,3 lines .* are dips.*-log"):
        find_edge(energy, np.exp(-absorption * spectrum(energy, (709, 722, 1))), PRIORS, edge)


def test_all_edges_are_listed_with_the_strongest_first():
    energy = np.arange(600, 940, 0.5)
    counts = spectrum(energy, (640, 651, 0.3), (709, 722, 0.5), (779, 794, 1), (854, 871, 0.2))
    found = find_edges(energy, counts, PRIORS)
    assert [each.edge.element for each in found] == ["Co", "Fe", "Mn", "Ni"]
