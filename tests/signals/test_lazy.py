import dask.array as da
import numpy as np
import pytest

import emcd_hs
from emcd_hs.recording import sweep as streaming
from tests import support
from tests.support import quiet, rules

PAPER_METHODS = ["mcr", "double_difference", "single_difference"]


@pytest.fixture(scope="module")
def cube():
    faults = {"spikes": 10, "hot_pixels": 2, "beam_stop": 0.6, "drift": (1.5, 0.6)}
    cube = support.raw(support.ideal(shape=(57, 97)), noise="poisson", dispersion=1.0, **faults)
    return support.with_data(cube, cube.data.astype(np.float32))


@pytest.fixture(scope="module")
def expected(cube):
    return ratios(cube)


def ratios(cube, unkept=0):
    """Return each method's ratio. After `unkept` of the paper's, the corrected chunks are kept."""
    with quiet():
        found, prepared = [cube.extract_emcd()], cube.preprocess()
        assert type(prepared.data) is type(cube.data)
        for index, name in enumerate(PAPER_METHODS):
            if index == unkept and isinstance(prepared.data, da.Array):
                prepared.data = prepared.data.persist()  # or each pass would correct them again
            found.append(getattr(prepared, name)())
    return [rules(each).ml_ms for each in found]


@pytest.mark.parametrize("chunks", [(-1, -1, 1), (19, 25, -1), (31, 33, 50)], ids=str)
def test_any_chunking_gives_the_same_ratios(cube, expected, chunks, monkeypatch):
    monkeypatch.setattr(streaming, "TASK_BYTES", 2**19)  # as if the cube were large
    lazy = cube.as_lazy()
    lazy.data = lazy.data.rechunk(chunks)
    assert ratios(lazy) == pytest.approx(expected, abs=1e-4)


def test_lazy_maps_equal_the_eager_ones(cube):
    eager, lazy = (s.extract_emcd().get_emcd_map().data for s in (cube, cube.T.as_lazy()))
    np.testing.assert_allclose(lazy, eager, atol=1e-3)


def test_a_clean_cube_is_read_once(counts):
    reads = []

    def counted(block):
        reads.append(block.size)
        return block

    lazy = counts.as_lazy()
    lazy.data = lazy.data.rechunk((10, -1, -1)).map_blocks(counted, meta=lazy.data._meta)
    lazy.extract_emcd()
    assert sum(reads) == counts.data.size


def test_worker_processes_give_the_same_ratios(cube, expected, tmp_path):
    distributed = pytest.importorskip("distributed")
    cube.save(tmp_path / "cube.zspy", chunks=(30, 50, 131))
    cube.save(tmp_path / "cube.hspy")
    np.save(tmp_path / "cube.npy", cube.data)
    options = {
        "n_workers": 2,
        "threads_per_worker": 1,
        "host": "127.0.0.1",
        "dashboard_address": None,
    }
    with (
        distributed.LocalCluster(processes=True, **options) as cluster,
        distributed.Client(cluster),
    ):
        assert ratios(emcd_hs.load(tmp_path / "cube.zspy", lazy=True), unkept=1) == pytest.approx(
            expected, abs=1e-4
        )
        hdf5 = emcd_hs.load(tmp_path / "cube.hspy", lazy=True)
        assert rules(hdf5.extract_emcd()).ml_ms == pytest.approx(expected[0], abs=1e-4)
        array = emcd_hs.load(tmp_path / "cube.npy", lazy=True, energy=support.energy_of(cube))
        assert rules(array.extract_emcd()).ml_ms == pytest.approx(expected[0], abs=1e-4)
