import numpy as np
import pytest

from emcd_hs.low_loss.thickness import loss_borders, to_common_thickness, trusted_share
from emcd_hs.model.priors import PRIORS
from tests.edge_model import BACKGROUND, EDGE, ENERGY, shapes_of

LOSS = ENERGY - ENERGY[0]
PLASMON = np.exp(-(((LOSS - 23) / 8) ** 2)) / np.exp(-(((LOSS - 23) / 8) ** 2)).sum()


def scattered(mean_free_paths):
    """Return the edge after Poisson's law, and its cumulative losses at the borders."""
    response = np.fft.irfft(np.exp(mean_free_paths * np.fft.rfft(PLASMON, 4096)))[: LOSS.size]
    losses = np.interp(loss_borders(ENERGY, PRIORS), LOSS + 0.25, np.cumsum(response) - 1)
    return np.convolve(EDGE, response)[: LOSS.size] + BACKGROUND, losses


def test_edges_of_different_thickness_become_that_of_the_common_one():
    spectra, own = map(np.array, zip(scattered(0.1), scattered(0.5), strict=True))
    wanted, common = scattered(0.3)
    change = to_common_thickness(spectra, own, common, ENERGY, shapes_of().windows, PRIORS)
    stated = PRIORS.thickness.correction_error
    assert np.abs(spectra + change - wanted).max() < stated * np.abs(spectra - wanted).max()


@pytest.mark.parametrize(("real", "noise"), [(0, 0.01), (0.01, 0.01), (0.1, 0.01)])
def test_a_difference_is_trusted_by_the_share_of_its_variance_that_is_real(real, noise, rng):
    truth = rng.normal(0, real, 2000)
    measured = truth + rng.normal(0, noise, truth.size)
    share, left = trusted_share(measured, np.full(truth.size, noise**2), truth.size, PRIORS)
    assert share.mean() == pytest.approx(real**2 / (real**2 + noise**2), abs=0.02)
    assert left.mean() == pytest.approx(np.std(share * measured - truth), abs=1e-3)
