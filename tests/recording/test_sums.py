import numpy as np
import pytest
from scipy import sparse

from emcd_hs.recording.reading import Reading
from emcd_hs.recording.recording import Recording
from emcd_hs.recording.sums import weighted_sums


@pytest.mark.parametrize("count", [2, 40])  # few sums are added before they are moved
@pytest.mark.parametrize("apertures_first", [False, True])
def test_sums_are_of_moved_spectra_without_their_spikes(count, apertures_first, rng, monkeypatch):
    monkeypatch.setattr("emcd_hs.recording.sweep.STRIP_BYTES", 2**11)  # parts of a row
    data = rng.random((10, 12, 2, 30), np.float32)
    if apertures_first:
        data = np.ascontiguousarray(data.transpose(2, 0, 1, 3)).transpose(1, 2, 0, 3)
    stack = Recording(data, np.arange(30.0), (1, 1, 10, 12), (1, 2), 2).arranged()
    moves, channels = rng.integers(-2, 3, (120, 2)), np.arange(2, 28)
    spikes = np.array([[3, 1, 5, 7.0], [3, 1, 6, 2.0], [77, 0, 0, 4.0]])
    weights = rng.random((2, 120, count)) * (rng.random((2, 120, count)) < 0.5)
    weights[:, [3, 77], 0] = 1

    spectra = np.take_along_axis(data.reshape(120, 2, 30), channels + moves[..., None], axis=2)
    spectra[tuple(spikes[:, :3].astype(int).T)] -= spikes[:, 3]
    reading = Reading(stack.energy, channels, moves, spikes=spikes)
    sums = weighted_sums(stack, reading, [sparse.csr_array(each) for each in weights])
    assert sums == pytest.approx(np.einsum("qsn,sqe->nqe", weights, spectra), abs=1e-4)
