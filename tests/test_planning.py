import numpy as np
import pytest

import emcd_hs
from tests.support import poisson, raw, rules

ROW = {"zone_axis": (1, -1, 8), "reflection": (1, 1, 0), "shape": (29, 49)}


def test_the_planned_dose_gives_the_wanted_error(rng):
    best = emcd_hs.plan("Fe", **ROW, error=0.008, tilts=[0.5])
    # Two-beam dichroism vanishes near the extinction distance of 40 nm, and peaks before half of
    # it.
    assert 8 <= best.thickness <= 20
    assert best.aperture_centre[1] >= best.aperture_radius > 0
    mean = raw(best.cube)
    ratios = [rules(poisson(mean, best.peak_counts, rng).extract_emcd()).ml_ms for _ in range(60)]
    assert np.std(ratios) == pytest.approx(0.008, rel=0.3)
    assert len(best.plot().axes) == 2


def test_a_crystal_without_a_signal_is_refused():
    with pytest.raises(ValueError, match="No setting gives a magnetic signal"):
        emcd_hs.plan("Fe", **ROW, magnetisation=(0, 0, 0), tilts=[0.5], thicknesses=[10])
