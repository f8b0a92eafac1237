"""A pair's offset in energy is taken from what is not magnetic, where the data have that."""

from dataclasses import replace

import numpy as np
import pytest
from scipy.special import expit

from tests import ferrimagnets, oxides
from tests.measured import as_pair

OFFSET = 0.3  # eV by which the second spectrum lies higher


def oxygen(energy):
    first, second = (np.exp(-(((energy - at) / w) ** 2)) for at, w in ((530.5, 1.2), (540, 3.5)))
    return 0.3 * first + 0.5 * second + 0.2 * expit(energy - 535)


def shift_left(name, with_oxygen):
    """Return how many eV of the edge's slope the result holds beside the true spectrum."""
    oxide, energy = oxides.OXIDES[name], np.arange(500, 790, 0.25)

    def recorded(energy, sign):
        edge, magnetic = oxide.edge(energy, 0.6), oxide.magnetic(energy, 0.6)
        lines = edge / edge.max() + sign * 0.075 * magnetic / np.abs(magnetic).max()
        return 1e6 * (lines + with_oxygen * oxygen(energy) + 0.5 * (energy / 710) ** -3)

    counts = np.random.default_rng(0).poisson([recorded(energy, 1), recorded(energy - OFFSET, -1)])
    found = as_pair(counts, energy).extract_emcd().data
    edge, magnetic = (f(energy - OFFSET / 2, 0.6) for f in (oxide.edge, oxide.magnetic))
    design = [0.15 * magnetic / np.abs(magnetic).max(), np.gradient(edge / edge.max(), energy)]
    of_magnetic, of_slope = np.linalg.lstsq(np.transpose(design), np.nan_to_num(found))[0]
    return abs(of_slope / of_magnetic)


@pytest.mark.filterwarnings("ignore::emcd_hs.EMCDWarning")
@pytest.mark.parametrize("name", ["garnet", "manganite"])
def test_the_oxygen_edge_tells_an_offset_from_lobes(name):
    assert shift_left(name, with_oxygen=True) < 0.025
    assert shift_left(name, with_oxygen=False) < 0.15


@pytest.mark.parametrize("spins", [0.0, 1.0])
def test_zero_loss_peaks_that_have_drifted_give_way_to_the_lines(spins):
    sample = ferrimagnets.pairs("NiFe2O4", 42, spins=spins)
    drifted = [[low.inav[0].deepcopy(), low.inav[1]] for low in sample.low_loss]
    for first, _ in drifted:
        first.axes_manager[-1].offset += 1.0
    for label, result in replace(sample, low_loss=drifted).resolve(holes=5).items():
        assert result.metadata.EMCD.Detection.detected == bool(spins)
        assert not spins or sample.correlation(label, result) > 0.9
