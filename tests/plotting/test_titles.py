"""What a figure's titles, keys and colour scales say of scans and of several elements."""

import numpy as np
from matplotlib.text import Text

from emcd_hs.plotting.maps import _largest_spin
from emcd_hs.plotting.view import Measured
from tests import planes
from tests.multilayers import multilayer
from tests.support import quiet


def texts(figure):
    return " ".join(" ".join(each.get_text().split()) for each in figure.findobj(Text))


def test_a_scans_spectrum_claims_no_sign_and_an_absent_edge_no_lack_of_signal():
    core, low_loss = multilayer(shape=(16, 20), peak_counts=3e4).signals()
    with quiet():
        shown = texts(core.extract_edges(low_loss, ["Fe", "Co", "Gd"]).plot_emcd())
    assert "Co, Magnetic spectrum" in shown
    assert "1 − 2" not in shown
    assert "Gd M4,5: edge not found" in shown
    assert "No EMCD signal" not in shown


def test_a_lattice_shows_flanks_and_leaves_out_the_planes_at_its_border():
    with quiet():
        shown = texts(planes.scans().signal().extract_emcd(lattice=True).plot_emcd())
    assert "difference of flanks" in shown
    assert "left out" in shown
    assert "no signal" not in shown


def test_the_scale_of_spins_holds_the_strongest_layer_and_no_noisy_place(rng):
    spins = np.repeat([1.6, 0.8, 0.0, 30.0], [70, 60, 40, 20])
    errors = np.hypot(0.1 * spins, np.where(spins > 2, 30, 0.01))
    assert 1.6 <= _largest_spin(Measured([], spins + rng.normal(0, 0.01, 190), errors)) <= 2
