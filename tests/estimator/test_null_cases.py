import numpy as np
import pytest

import emcd_hs
from tests import thinning
from tests.edge_model import BACKGROUND, EDGE, ENERGY, MAGNETIC
from tests.support import detected, quiet


def extracted(signal, **options):
    with quiet():
        return signal.extract_emcd(**options)


def scans_with(dichroism, rng, role="place"):
    """Return two apertures at 256 places or frames, of which each has its own dichroism."""
    difference = np.multiply.outer([0.5, -0.5], np.outer(dichroism, MAGNETIC))
    counts = rng.poisson(300 * (EDGE + BACKGROUND + difference))
    return emcd_hs.as_emcd(list(counts), energy=ENERGY, roles={0: role})


@pytest.mark.parametrize("role", ["place", "repeat"])
def test_a_signal_in_every_group_stands_far_above_the_exchange(role, rng):
    check = extracted(scans_with(np.full(256, 0.1), rng, role)).metadata.EMCD.Checks.exchange
    # The amount of M in a difference of two Poisson sums, with nothing else to fit.
    ideal = 0.1 * np.sqrt(256 * 300 * np.sum(MAGNETIC**2 / (2 * (EDGE + BACKGROUND))))
    assert check.passed
    assert 0.6 * ideal < check.value < 1.2 * ideal


def test_a_difference_that_comes_and_goes_is_within_the_exchange(rng):
    wandering = np.repeat(np.tile([0.3, -0.2], 5), 26)[:256]
    result = extracted(scans_with(wandering, rng, "repeat"))
    assert not detected(result)
    assert "exchanging the apertures" in str(result)
    assert detected(extracted(scans_with(np.full(256, wandering.mean()), rng, "repeat")))


def test_titanium_at_a_low_dose_has_no_signal_and_a_still_energy(reference):
    files = [reference / "awkward" / f"titanium_low_dose_{side}.hspy" for side in "ab"]
    result = extracted(emcd_hs.load(files))
    assert not detected(result)
    assert result.metadata.EMCD.Corrections.energy_wander < 1


@pytest.mark.usefixtures("reference")
@pytest.mark.parametrize("name", thinning.SOURCES)
def test_measured_spectra_dealt_to_two_apertures_have_only_the_signal_put_in(name):
    source = thinning.SOURCES[name]
    for seed, counts in enumerate((30, 100, 300, 3000)):
        assert not detected(extracted(thinning.dealt(source, counts, seed), edge=source.element))
    assert detected(extracted(thinning.dealt(source, 300, 0, dichroism=0.2), edge=source.element))


@pytest.mark.usefixtures("reference")
def test_titanium_is_found_where_dichroism_lowers_its_first_line():
    scans = thinning.dealt(thinning.SOURCES["Ti"], counts=30, seed=32, dichroism=0.27)
    with quiet():
        assert detected(scans.extract_emcd())
