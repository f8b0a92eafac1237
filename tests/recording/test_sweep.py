import dask.array as da
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from emcd_hs.recording import sweep as sweeping
from emcd_hs.recording.reading import Reading
from emcd_hs.recording.recording import Recording
from emcd_hs.recording.survey import Extremes, Sampling, SumOverS

DATA = np.random.default_rng(0).random((7, 9, 2, 20), np.float32)


def recording_of(data):
    return Recording(data, np.arange(20.0), (1, 1, 7, 9), (1, 2), passes=2)


@given(
    strip=st.sampled_from([2**7, 2**10, 2**12, 2**22]),
    chunks=st.none() | st.tuples(st.integers(1, 7), st.integers(1, 9)),
)
def test_one_sweep_feeds_every_accumulator_however_the_data_are_cut(strip, chunks):
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(sweeping, "STRIP_BYTES", strip)
        patch.setattr(sweeping, "TASK_BYTES", 2**11)
        data = DATA if chunks is None else da.from_array(DATA, (*chunks, -1, -1))
        recording = recording_of(data).arranged()
        (summed, _, _), (totals, maxima), sample = recording.sweep(
            Reading.as_recorded(recording.energy),
            SumOverS(recording),
            Extremes(recording),
            Sampling(recording),
        )
    spectra = DATA.reshape(63, 2, 20)
    assert summed == pytest.approx(spectra.sum(axis=0), rel=1e-5)
    assert totals == pytest.approx(spectra.sum(axis=2), rel=1e-5)
    assert np.array_equal(maxima, spectra.max(axis=2))
    assert np.array_equal(sample.values, spectra)


def test_a_sample_holds_the_spectra_of_its_places_from_every_column(monkeypatch):
    monkeypatch.setattr("emcd_hs.recording.survey.SAMPLE_SPECTRA", 512)
    data = np.arange(64 * 64, dtype=np.float32).reshape(64, 64, 1, 1) * np.ones((2, 20), np.float32)
    recording = Recording(data, np.arange(20.0), (1, 1, 64, 64), (1, 2), passes=2)
    (sample,) = recording.sweep(Reading.as_recorded(recording.energy), Sampling(recording))
    assert sample.places.size == pytest.approx(256, abs=3)
    assert np.array_equal(sample.values[:, 1, 5], sample.places)
    assert np.unique(sample.places % 64).size > 55


def test_reading_never_writes_to_the_data():
    data = DATA.copy()
    data[2, 3, 0, 4] = np.nan
    data.flags.writeable = False
    recording, spikes = recording_of(data), np.array([[0, 1, 2, 0.5]])
    reading = Reading(recording.energy, np.arange(20), gaps=True, spikes=spikes)
    ((totals, _),) = recording.sweep(reading, Extremes(recording))
    expected = np.nansum(data, axis=3).reshape(63, 2)
    expected[0, 1] -= 0.5
    assert totals == pytest.approx(expected, rel=1e-5)
