import numpy as np
import pytest

from emcd_hs.model.spectrum_fit import ESSENTIAL, LinearFit
from tests.edge_model import BACKGROUND, EDGE, ENERGY, MAGNETIC, shapes_of


@pytest.fixture(scope="module")
def fit():
    return LinearFit.of(shapes_of(), MAGNETIC)


def test_the_filters_give_the_white_line_and_the_amount_of_m_beside_any_background(fit):
    spectrum = 2 * EDGE + 0.3 * MAGNETIC + 5 * BACKGROUND * (ENERGY / 700) ** 0.4
    assert fit.edge_filter @ spectrum == pytest.approx(2 * EDGE.max(), rel=0.02)
    assert fit.magnetic_filter @ spectrum == pytest.approx(0.3, rel=0.01)


def test_a_small_shift_is_no_dichroism(fit):
    moved = np.interp(ENERGY - 0.1, ENERGY, EDGE) + BACKGROUND
    assert abs(fit.magnetic_filter @ moved) < 2e-3 * EDGE.max()


def test_the_stated_variance_of_m_is_its_scatter_under_counting_noise(fit, rng):
    counts = EDGE + BACKGROUND
    amounts = (
        rng.normal(0, np.sqrt(counts / counts.max()), (4000, counts.size)) @ fit.magnetic_filter
    )
    assert np.var(amounts) == pytest.approx(fit.magnetic_variance, rel=0.1)


def test_further_effects_cost_no_more_noise_than_the_priors_allow(fit):
    lean = fit.only(*ESSENTIAL)
    assert len(fit.terms) > len(lean.terms)
    assert fit.magnetic_variance <= 1.5 * lean.magnetic_variance
