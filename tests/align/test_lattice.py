import numpy as np
import pytest
from scipy.ndimage import gaussian_filter

from emcd_hs.align.lattice import find_waves, require_lattice
from emcd_hs.align.planes import follow_planes
from emcd_hs.model.priors import PRIORS
from tests import planes

Y, X = np.indices((48, 80))


@pytest.mark.parametrize("slant", [0, 20, 45, 75, 135])
@pytest.mark.parametrize("period", [4.5, 7, 13])
def test_the_phase_is_followed_through_drift_and_jitter(slant, period):
    sample = planes.scans(1, signs=[1], slant=slant, period=period, dose=1)
    image = sample.images[0] + np.linspace(0, 300, 64)
    found = follow_planes(image, find_waves(image, PRIORS.lattice)[0], PRIORS.lattice)
    off = min((found.phase - sign * sample.phases[0] for sign in (1, -1)), key=np.std)
    assert off.std() < 0.07
    assert abs(np.sin(off.mean() / 2)) < 0.01
    assert found.wave.period == pytest.approx(period, rel=0.15)


@pytest.mark.parametrize("kind", ["noise", "texture", "interface", "layer", "flicker"])
def test_what_is_not_periodic_is_no_lattice(kind, rng):
    for _ in range(10):
        image = {
            "noise": 0,
            "texture": gaussian_filter(rng.normal(size=X.shape), 2),
            "interface": rng.uniform(20, 60) < X,
            "layer": np.abs(X - 40) < rng.uniform(2, 8),
            "flicker": rng.normal(size=(48, 1)),
        }[kind] + rng.normal(0, 1e-3, X.shape)
        with pytest.raises(ValueError, match="No lattice was found in the image"):
            require_lattice(image, "the image", PRIORS.lattice)


@pytest.mark.parametrize(("period", "cause"), [(2.8, "too few pixels"), (36, "too few periods")])
def test_a_lattice_that_cannot_be_folded_is_refused_with_its_cause(period, cause, rng):
    image = np.cos(2 * np.pi * X / period) + rng.normal(0, 0.1, X.shape)
    with pytest.raises(ValueError, match=cause):
        require_lattice(image, "the image", PRIORS.lattice)
