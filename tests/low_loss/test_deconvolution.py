import numpy as np
import pytest
from scipy.special import factorial
from scipy.stats import norm

from emcd_hs.low_loss.deconvolution import deconvolution, echo_in_post_edge
from emcd_hs.low_loss.losses import Losses
from emcd_hs.model.priors import PRIORS
from tests.iron_edge import ENERGY, IRON, SIGMA_EV, WINDOWS, edge, gaussian

# A Gaussian plasmon, whose every order and every echo is a Gaussian too.
PLASMON_EV, PLASMON_SIGMA_EV = 23.0, 6.0
ORDERS = np.arange(1, 8)[:, None]


def losses(thickness):
    loss = np.arange(0, 200, 0.1)
    orders = norm.cdf(loss, ORDERS * PLASMON_EV, np.sqrt(ORDERS) * PLASMON_SIGMA_EV)
    return Losses(loss, np.sum(thickness**ORDERS / factorial(ORDERS) * orders, axis=0))


def echo_of_line(energy, thickness):
    sigma = np.sqrt(SIGMA_EV**2 + ORDERS * PLASMON_SIGMA_EV**2)
    orders = gaussian(energy, IRON.first + ORDERS * PLASMON_EV, sigma)
    return np.sum(thickness**ORDERS / factorial(ORDERS) * orders, axis=0)


@pytest.mark.parametrize("energy", [ENERGY, np.r_[660:700:2, 700:730:0.3, 730:790:1.5]])
@pytest.mark.parametrize("thickness", [0.2, 1.0])
def test_every_order_of_plural_scattering_is_removed(energy, thickness):
    single, echo = gaussian(energy, IRON.first), echo_of_line(energy, thickness)
    found = deconvolution(energy, losses(thickness), WINDOWS, PRIORS)(single + echo)
    assert np.abs(found - single).max() < 0.01 * echo.max()


def test_the_adjoint_carries_weights_back_to_the_measured_spectrum(rng):
    operator = deconvolution(ENERGY, losses(0.5), WINDOWS, PRIORS)
    weights, spectrum = rng.normal(size=(2, ENERGY.size))
    assert operator.adjoint(weights) @ spectrum == pytest.approx(weights @ operator(spectrum))


def test_a_sloping_post_edge_has_no_bulge():
    assert echo_in_post_edge(ENERGY, edge() * (ENERGY / 709) ** -2, WINDOWS, PRIORS) == 0


def test_a_bulge_gives_the_thickness_to_a_factor_of_two():
    loss = ENERGY - ENERGY[0]
    kernel = np.diff(np.interp(loss, losses(0.25).energy, losses(0.25).cumulative), prepend=0)
    thick = edge() + np.convolve(edge(), kernel)[: ENERGY.size]
    assert 0.125 < echo_in_post_edge(ENERGY, thick, WINDOWS, PRIORS) < 0.5
