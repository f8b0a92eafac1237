"""The linear readout of regions, and of other recordings like the fitted one."""

from dataclasses import replace

import numpy as np
import pytest
from scipy import sparse

from emcd_hs.estimator.pipeline import estimate
from emcd_hs.estimator.readout.regions import learn_regions
from emcd_hs.estimator.region_sums import RegionSums
from emcd_hs.estimator.request import Request
from emcd_hs.model.effects import EFFECTS, Effect
from emcd_hs.model.errors import evaluate_ratio
from emcd_hs.model.options import Options
from emcd_hs.model.priors import PRIORS
from emcd_hs.recording.recording import Recording
from tests.edge_model import BACKGROUND, EDGE, ENERGY, L2, L3, MAGNETIC, shapes_of
from tests.support import plain_ratio

LIMITS = (695, 718, 745)
SIGNS = np.array([[1], [-1]])


def regions_of(magnetic, dose, rng, extra=0.0, exponent=0.1):
    """Return the readout of regions (n, channels) whose apertures differ in many ways."""
    count = len(magnetic)
    pairs = (
        EDGE + BACKGROUND * (ENERGY / 700) ** (exponent * SIGNS) + 0.3 * SIGNS * magnetic[:, None]
    )
    pairs += rng.normal(0, 0.1, (count, 2, 1)) * np.gradient(EDGE, ENERGY) + extra
    pairs *= rng.uniform(0.9, 1.1, (count, 2, 1))
    sums = RegionSums(
        pairs=rng.poisson(dose * pairs).astype(np.float32),
        energy=ENERGY,
        contrast=1.0,
        detected=np.ones(count, bool),
        emcd=np.ones(count),
        variance=np.ones(count),
        low_loss=(),
        reference=np.array([0.3 * MAGNETIC, 0 * MAGNETIC]),
        balance=np.ones(count),
        whole_balance=0.0,
    )
    return learn_regions(sums, Options(), shapes_of().windows, PRIORS)


@pytest.mark.parametrize("limits", [LIMITS, (703, 716, 730)])
@pytest.mark.parametrize("dose", [3e3, 3e4])
def test_the_ratios_of_like_regions_scatter_by_their_stated_error(limits, dose, rng):
    found = regions_of(np.tile(MAGNETIC, (600, 1)), dose, rng).ratios(limits, None)
    assert np.median(found.ratio) == pytest.approx(plain_ratio(ENERGY, MAGNETIC, limits), abs=0.01)
    assert np.std(found.ratio) == pytest.approx(found.statistical.mean(), rel=0.2)


def test_a_chemical_shift_of_a_few_regions_is_no_change_of_their_ratio(rng):
    magnetic, extra = np.tile(MAGNETIC, (200, 1)), np.zeros((200, 1, ENERGY.size))
    magnetic[:20], extra[:20] = np.roll(MAGNETIC, 2), np.interp(ENERGY - 1, ENERGY, EDGE) - EDGE
    found = regions_of(magnetic, 3e5, rng, extra).ratios(LIMITS, None)
    assert found.ratio[:20].mean() == pytest.approx(found.ratio[20:].mean(), abs=0.005)


def test_opposite_domains_agree_as_closely_as_their_regions_errors_say(rng):
    signs, scores = np.repeat([[1], [-1]], 16, axis=0), []
    for _ in range(20):
        found = regions_of(signs * MAGNETIC, 1e4, rng, exponent=0).ratios(LIMITS, None)
        difference = found.ratio[:16].mean() - found.ratio[16:].mean()
        scores.append(difference / (found.statistical.mean() * np.sqrt(2 / 16)))
    assert np.sqrt(np.mean(np.square(scores))) < 1.6


def test_a_few_regions_with_another_ratio_are_not_drawn_to_the_whole(rng):
    magnetic = np.tile(MAGNETIC, (200, 1))
    magnetic[:10] = 0.4 * L2 - L3
    found = regions_of(magnetic, 3e4, rng).ratios(LIMITS, None)
    truths = [plain_ratio(ENERGY, each, LIMITS) for each in magnetic[[0, -1]]]
    assert truths[0] - truths[1] > 0.1
    assert [found.ratio[:10].mean(), found.ratio[10:].mean()] == pytest.approx(truths, abs=0.015)


def test_a_region_that_the_model_does_not_fit_gets_a_larger_error(rng):
    extra = np.zeros((100, 2, ENERGY.size))
    extra[0, 0] = 0.15 * np.exp(-(((ENERGY - 738) / 3) ** 2))
    found = regions_of(np.tile(MAGNETIC, (100, 1)), 3e4, rng, extra).ratios(LIMITS, None)
    assert found.statistical[0] > 2 * np.median(found.statistical)


def test_a_region_without_the_edge_has_no_spectrum_and_no_ratio(rng):
    readout = regions_of(np.tile(MAGNETIC, (20, 1)), 3e4, rng)
    sums = replace(readout.sums, pairs=readout.sums.pairs * (np.arange(20) != 3)[:, None, None])
    readout = learn_regions(sums, Options(), shapes_of().windows, PRIORS)
    assert np.isnan(readout.magnetic).any(axis=1).tolist() == [n == 3 for n in range(20)]
    assert np.isnan(readout.ratios(LIMITS, None).ratio[3])


def estimated(counts, grid, angles, passes, priors=PRIORS, **request):
    recording = Recording(counts.astype(np.float32), ENERGY, grid, angles, passes)
    _, found = estimate(recording, Request(Options(), separate=passes > 1, **request), priors).only
    return found.result


def test_the_readout_predicts_how_the_spectrum_follows_a_small_change_of_the_counts(rng):
    pair = rng.poisson(1e5 * (EDGE + BACKGROUND + 0.3 * SIGNS * MAGNETIC))[None]
    change = 30 * np.array([[L2 + BACKGROUND, 0 * L2]])
    before, after = (estimated(each, (1, 1, 1, 1), (1, 2), 2) for each in (pair, pair + change))
    moved = after.magnetic - before.magnetic
    assert np.abs(before.readout(change) - moved).max() < 0.1 * np.abs(moved).max()


def bump(shapes):
    """A stray peak of the spectrometer, on the flank of the second line and beyond it."""
    return [np.exp(-(((shapes.energy - 733) / 5) ** 2))]


@pytest.mark.parametrize("kind", ["cube", "scan"])
def test_one_more_row_in_the_table_of_effects_serves_cubes_scans_and_regions(kind, rng):
    stray = 0.1 * bump(shapes_of())[0]
    if kind == "cube":
        y, x = np.meshgrid(np.linspace(-1, 1, 16), np.linspace(-1, 1, 16), indexing="ij")
        b = (y * np.exp(-(x**2) - y**2))[..., None]
        mean = np.exp(-(x**2) - 2 * y**2)[..., None] * (EDGE + BACKGROUND + b * (MAGNETIC + stray))
        layout, options = ((1, 1, 1, 1), (16, 16), 1), {}
    else:
        mean = EDGE + BACKGROUND + 0.3 * SIGNS * (MAGNETIC + stray) * np.ones((8, 8, 1, 1))
        layout = ((1, 1, 8, 8), (1, 2), 2)
        options = {"regions": sparse.csr_array(np.kron(np.eye(4), np.ones(16)))}
    counts, truth = rng.poisson(1e5 * mean), plain_ratio(ENERGY, MAGNETIC, LIMITS)
    extended = replace(PRIORS, effects=(*EFFECTS, Effect("stray peak", 0.05, bump)))
    without, found = (estimated(counts, *layout, p, **options) for p in (PRIORS, extended))
    ratio = evaluate_ratio(found.energy, found.magnetic, LIMITS, "L2,3", found.errors)
    assert abs(ratio.ml_ms - truth) < 2 * np.hypot(ratio.std, ratio.systematic)
    assert abs(plain_ratio(found.energy, without.magnetic, LIMITS) - truth) > 2 * abs(
        ratio.ml_ms - truth
    )
    if kind == "scan":
        regions = learn_regions(found.regions, Options(), found.windows, extended)
        assert regions.ratios(LIMITS, None).ratio == pytest.approx([truth] * 4, abs=0.02)
