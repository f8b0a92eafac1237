"""Methods that run at once in several threads leave each other, and the process, as they were."""

import logging
import multiprocessing
import warnings
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor
from threading import Barrier, Event

import hyperspy.api as hs
import numpy as np
import pytest
from threadpoolctl import threadpool_info

import emcd_hs
from emcd_hs.exceptions import silenced_warnings, warn
from emcd_hs.io.errors import UnreadableError, reading
from emcd_hs.recording.progress import show_progress
from emcd_hs.signals.running import running
from tests.results import raw_pair

THREADS = 4
PATIENCE = 30  # seconds, so that a fault fails the test and does not hang it


def in_threads(function):
    with ThreadPoolExecutor(THREADS) as pool:
        return list(pool.map(function, range(THREADS)))


def blas_threads():
    return {each["num_threads"] for each in threadpool_info() if each["user_api"] == "blas"}


def overlapping_methods():
    """Return BLAS's threads before, in the first method, and after all four have ended."""
    started, ended = ([Event() for _ in range(THREADS)] for _ in range(2))

    def method(index):
        """Start in turn and end in the same order, which nested limits would get wrong."""
        assert index == 0 or started[index - 1].wait(PATIENCE)
        with running(False):
            started[index].set()
            assert (ended[index - 1] if index else started[-1]).wait(PATIENCE)
            during = blas_threads()
        ended[index].set()
        return during

    return blas_threads(), in_threads(method)[0], blas_threads()


def test_blas_gets_its_threads_back_after_methods_that_overlap(monkeypatch):
    monkeypatch.setenv("OPENBLAS_NUM_THREADS", "2")
    # In a new process, since the suite's own limit would hide ours.
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
        before, during, after = pool.submit(overlapping_methods).result()
    assert during <= {1}
    assert after == before


def test_each_thread_has_its_own_warnings_and_progress_bar():
    together = Barrier(THREADS, timeout=PATIENCE)

    def method(index):
        with running(index % 2 == 0) as issued:
            if index == 0:
                with silenced_warnings():
                    together.wait()
                    together.wait()
            else:
                together.wait()
                warn(f"From thread {index}.")
                together.wait()
            return list(issued), show_progress.get()

    with pytest.warns(emcd_hs.EMCDWarning) as shown:
        found = in_threads(method)
    expected = [f"From thread {index}." for index in (1, 2, 3)]
    assert [issued for issued, _ in found] == [[], *([text] for text in expected)]
    assert [bar for _, bar in found] == [True, False, True, False]
    assert sorted(str(each.message) for each in shown) == expected


def test_results_made_at_once_equal_those_made_in_turn():
    pair, together = raw_pair(), Barrier(THREADS, timeout=PATIENCE)
    limits = [None, (712, 718, 745), None, (713, 718, 745)]  # two of them miss the first line

    def printed(index):
        return str(pair.extract_emcd(limits=limits[index]))

    def at_once(index):
        together.wait()
        return printed(index)

    with warnings.catch_warnings():
        warnings.simplefilter("ignore", emcd_hs.EMCDWarning)
        filters = list(warnings.filters)
        found = in_threads(at_once)
        assert warnings.filters == filters
        assert found == [printed(index) for index in range(THREADS)]
    assert ["do not take in" in text for text in found] == [False, True, False, True]


def test_a_damaged_file_is_refused_in_its_own_thread_only():
    together = Barrier(THREADS, timeout=PATIENCE)

    def is_refused(index):
        try:
            with reading():
                together.wait()
                if index == 2:
                    logging.getLogger("tifffile").error("invalid page offset 4096")
                together.wait()
        except UnreadableError:
            return True
        return False

    assert in_threads(is_refused) == [False, False, True, False]


def test_reading_a_file_leaves_the_warning_filters_alone(tmp_path, monkeypatch):
    """Filters that are swapped for a while can be left behind by another thread."""
    raw_pair().save(tmp_path / "pair.hspy")
    filters, load, during = warnings.filters, hs.load, []

    def noting(*arguments, **options):
        during.append(warnings.filters)
        return load(*arguments, **options)

    monkeypatch.setattr(hs, "load", noting)
    assert np.array_equal(emcd_hs.load(tmp_path / "pair.hspy").data, raw_pair().data)
    assert during[0] is filters
