"""Edges that lie among a pair of white lines, and pairs far weaker than the strongest."""

import numpy as np
import pytest
from scipy.special import voigt_profile

import emcd_hs
from emcd_hs.edges.finding import find_edge, find_edges
from emcd_hs.edges.priors import EdgePriors
from emcd_hs.edges.windows import choose_windows
from emcd_hs.estimator.elements import without_spikes
from emcd_hs.model.priors import Priors
from emcd_hs.report.wording import in_words
from tests import support

PRIORS = EdgePriors()
ENERGY = np.arange(650, 920, 0.3)

# Each peak's energy, area and Lorentzian half width. A pair's areas add up to about 1.
IRON = ((709.3, 0.7, 0.5), (722.5, 0.3, 0.8))
BARIUM = ((784.6, 0.53, 0.5), (799.9, 0.47, 0.6))
COBALT = {
    "metal": ((778.6, 0.55, 0.5), (780, 0.1, 1), (782.6, 0.06, 1.5), (793.8, 0.25, 0.8),
              (797.6, 0.04, 1.8)),
    "CoO": ((777, 0.08, 0.2), (778.4, 0.22, 0.2), (779, 0.2, 0.2), (780.2, 0.2, 0.3),
            (782.4, 0.07, 0.7), (794, 0.15, 0.6), (795.4, 0.08, 0.7)),
    "Co3O4": ((778.8, 0.2, 0.4), (780.6, 0.4, 0.4), (782.7, 0.1, 0.7), (793.8, 0.08, 0.7),
              (795.3, 0.18, 0.7), (797, 0.04, 0.9)),
    "LiCoO2": ((780.8, 0.5, 0.4), (782.8, 0.15, 0.6), (789, 0.03, 1.5), (795.2, 0.25, 0.6),
               (797, 0.07, 0.8)),
}  # fmt: skip


def lines(peaks, blur, energy=ENERGY):
    return sum(area * voigt_profile(energy - at, blur, width) for at, area, width in peaks)


def spectrum(*parts, blur=0.5, energy=ENERGY):
    """Return the sum of these (amount, peaks) on their steps and a background."""
    total = 0.2 * (energy / 700) ** -3.0
    for amount, peaks in parts:
        steps = sum(area * (0.5 + np.arctan(energy - at) / np.pi) for at, area, _ in peaks)
        total = total + amount * (lines(peaks, blur, energy) + 0.05 * steps)
    return total


def warnings_at(element, counts, energy=ENERGY):
    found = find_edge(energy, counts.astype(float), PRIORS, element)
    return found.edge, " ".join(map(in_words, choose_windows(energy, found, PRIORS).findings))


@pytest.mark.parametrize("dose", [1e4, 1e7])
@pytest.mark.parametrize("blur", [0.15, 0.5, 1.3])
@pytest.mark.parametrize("compound", COBALT)
def test_cobalt_and_its_oxides_are_not_taken_for_barium(compound, blur, dose, rng):
    for iron, cobalt in ((0, 1), (1, 0.5), (1, 0.1)):
        mean = dose * spectrum((iron, IRON), (cobalt, COBALT[compound]), blur=blur)
        for _ in range(5):
            assert "Ba" not in warnings_at("Co", rng.poisson(mean))[1]


@pytest.mark.parametrize(
    ("barium", "blur", "dose"), [(0.1, 0.4, 1e7), (0.4, 1.3, 1e5), (1, 0.5, 1e4), (2, 0.5, 1e6)]
)
@pytest.mark.parametrize("compound", ["metal", "CoO"])
def test_barium_on_cobalt_is_named(compound, barium, blur, dose, rng):
    mean = dose * spectrum((1, COBALT[compound]), (barium, BARIUM), blur=blur)
    edge, text = warnings_at("Co", rng.poisson(mean))
    assert "has Ba M4,5" in text
    assert edge.first == pytest.approx(779, abs=1)


@pytest.mark.parametrize("compound", COBALT)
def test_cobalt_under_far_more_barium_is_warned_of(compound):
    assert "Ba M4,5" in warnings_at("Co", spectrum((0.1, COBALT[compound]), (1, BARIUM)))[1]


def test_barium_alone_is_doubted_and_gives_way_to_weaker_iron(rng):
    counts = rng.poisson(1e5 * spectrum((0.3, IRON), (1, BARIUM))).astype(float)
    found = find_edge(ENERGY, counts, PRIORS)
    assert (found.edge.element, found.findings) == ("Fe", ())
    assert "look like Ba M4,5" in warnings_at("Co", counts)[1]


def test_irons_lines_show_that_a_pair_lies_too_high_for_cobalt():
    lopsided = ((784.6, 0.7, 0.5), (799.9, 0.3, 0.8))
    assert "higher than the Fe" in warnings_at("Co", spectrum((1, IRON), (1, lopsided)))[1]
    assert not warnings_at("Co", spectrum((1, lopsided)))[1]  # the scale may be off


@pytest.mark.parametrize(
    ("element", "own", "name", "other"),
    [
        ("Fe", (709.3, 722.5), "Cs M4,5", (731, 745)),
        ("Fe", (709.3, 722.5), "F K", (692,)),
        ("V", (517, 523.5), "O K", (531,)),
        ("Ni", (854, 871.3), "La M4,5", (834, 850.3)),
        ("Ni", (854, 871.3), "Ce M4,5", (882, 900)),
        ("La", (834, 850.3), "Ni L2,3", (854, 871.3)),
        ("Dy", (1295, 1331), "Mg K", (1311,)),
    ],
)
def test_other_overlaps_are_named_only_where_they_are(element, own, name, other, rng):
    energy = np.arange(own[0] - 60, own[1] + 70, 0.3)
    host = (1, ((own[0], 0.65, 0.5), (own[1], 0.35, 0.8)))
    guest = (0.3, [(at, 1 / len(other), 0.7) for at in other])
    alone, both = (rng.poisson(1e5 * spectrum(*p, energy=energy)) for p in ([host], [host, guest]))
    assert not warnings_at(element, alone, energy)[1]
    assert f"has {name}" in warnings_at(element, both, energy)[1]


def pair(cobalt, barium=0, dose=1e7):
    def magnetic(first, second):
        return 0.1 * lines(((first, -0.6, 0.5), (second, 0.5, 0.8)), 0.5)

    mean = spectrum((1, IRON), (cobalt, COBALT["metal"]), (barium, BARIUM))
    signal = magnetic(709.3, 722.5) + cobalt * magnetic(778.6, 793.8)
    counts = np.random.default_rng(0).poisson(dose * np.array([mean + signal, mean - signal]))
    return [support.spectra(each, ENERGY) for each in counts]


@pytest.mark.parametrize("elements", [None, ["Co"]])
def test_the_warning_of_barium_reaches_cobalts_result(elements):
    with pytest.warns(emcd_hs.EMCDWarning, match="has Ba M4,5.*moments"):
        results = emcd_hs.as_emcd(pair(0.5, 0.3)).extract_edges(elements=elements)
    assert "Ba M4,5" in str(results["Co"])


def test_cobalt_at_three_percent_of_iron_is_found():
    signal = emcd_hs.as_emcd(pair(0.03))
    results = signal.extract_edges()
    assert list(results) == ["Fe", "Co"]
    assert results.relative_sign("Fe", "Co") == 1
    assert "Also in range: Co L2,3" in str(signal.extract_emcd())


def test_the_waves_behind_an_edge_are_no_minor_edge():
    for period in np.arange(10, 40, 1.5):
        waves = 0.03 * 0.05 * np.sin(2 * np.pi * ENERGY / period) * (ENERGY > 735)
        assert len(find_edges(ENERGY, spectrum((1, IRON)) + waves, PRIORS)) == 1


def test_noise_in_a_sparse_scans_sum_is_no_further_edge(rng):
    mean, odd = 6e3 * spectrum((1, IRON), (1, COBALT["metal"])), 0
    for _ in range(100):
        counts = rng.poisson(mean).astype(float)
        counts[100] += 3000
        found = find_edges(ENERGY, without_spikes(ENERGY, counts, Priors()), PRIORS)
        odd += len(found) != 2 or any(f.findings or len(f.neighbours) != 2 for f in found)
    assert odd == 0
