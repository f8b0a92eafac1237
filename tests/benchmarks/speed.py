"""Time and memory, as ratios within one run. The `large` study needs 5 GiB of temporary disk.

python -m tests.benchmarks.speed [study ...]
"""

import multiprocessing
import subprocess
import sys
import tempfile
import time
import tracemalloc
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

import h5py
import numpy as np
from scipy.ndimage import zoom

import emcd_hs
from tests.benchmarks import peers
from tests.benchmarks.tables import run, table
from tests.support import energy_of, error, ideal, quiet, raw, rules, with_data

MIB = 2**20


def timed(function, repeats):
    """Return the function's result and its median time in seconds."""
    times = []
    for _ in range(repeats):
        start = time.perf_counter()
        result = function()
        times.append(time.perf_counter() - start)
    return result, float(np.median(times))


def extra_memory(function):
    tracemalloc.start()
    function()
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return peak


def against_peers():
    cube = emcd_hs.data.bcc_iron("three-beam", 30, 1000, noise="poisson", seed=0)
    truth = cube.get_true_spectrum().sum_rules().ml_ms
    counts, normalised = peers.as_counts(cube), peers.as_normalised(cube)
    entries = {
        "data.sum()": (cube.data.sum, 15, None),
        "extract_emcd()": (cube.extract_emcd, 15, lambda result: error(result, cube)),
        "mcr()": (cube.mcr, 15, lambda result: error(result, cube)),
    }
    for name, fit in (("scikit-learn NMF", peers.scikit_learn), ("pyMCR", peers.pymcr)):
        for form, matrix in (("normalised cube", normalised), ("counts", counts)):
            repeats = 3 if fit is peers.scikit_learn else 1
            entries[f"{name}, {form}"] = (
                lambda f=fit, m=matrix: f(m),
                repeats,
                lambda c: peers.ratio_of(c, cube) - truth,
            )
    measured = {name: timed(function, repeats) for name, (function, repeats, _) in entries.items()}
    rows = []
    for name, (function, _, judge) in entries.items():
        result, seconds = measured[name]
        ratios = [f"{seconds / measured[ours][1]:.2f}" for ours in ("extract_emcd()", "mcr()")]
        memory = extra_memory(function) / cube.data.nbytes
        rows.append(
            [
                name,
                f"{seconds * 1e3:.0f}",
                *ratios,
                f"{memory:.2f}",
                f"{judge(result):+.3f}" if judge else "",
            ]
        )
    header = ["", "ms", "÷ extract_emcd", "÷ mcr", "Extra memory ÷ cube", "Error of m_l/m_s"]
    table("Three-beam, 30 nm, Poisson noise at 1000 counts", header, rows)


def scaling():
    rows, rng = [], np.random.default_rng(0)
    sizes = {
        "114 × 194 × 101": ((114, 194), 0.5),
        "10 × the pixels": ((361, 613), 0.5),
        "10 × the channels": ((114, 194), 0.05),
    }
    first = None
    for name, (shape, step) in sizes.items():
        cube = ideal(dispersion=step, shape=shape)
        cube = with_data(cube, rng.poisson(cube.data * 3e3).astype(np.float32))
        costs = np.array([(timed(f, 5)[1], extra_memory(f)) for f in (cube.extract_emcd, cube.mcr)])
        first = costs if first is None else first
        shares = [f"{share:.2f}" for share in costs[:, 1] / cube.data.nbytes]
        rows.append([name, *(f"{ratio:.1f}" for ratio in (costs / first).T.ravel()), *shares])
    header = [
        f"{what}, {method}"
        for what in ("Time", "Memory", "Memory ÷ cube")
        for method in ("extract_emcd", "mcr")
    ]
    table("Scaling, for float32 cubes", ["Cube", *header], rows)


def _peak_mib():
    status = Path("/proc/self/status").read_text()  # Linux
    return int(status.split("VmHWM:")[1].split()[0]) / 1024


def _in_new_process(function, *arguments):
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
        return pool.submit(function, *arguments).result()


def _analyse(path, energy):
    cube = emcd_hs.load(path, lazy=True, energy=energy)
    with quiet():
        result, seconds = timed(lambda: cube.extract_emcd(show_progressbar=False), 1)
    peak = _peak_mib()
    return rules(result).ml_ms, seconds, timed(lambda: cube.data.sum().compute(), 1)[1], peak


def large():
    import dask.array as da
    import hyperspy.api as hs

    small, shape = raw(ideal(shape=(150, 260)), peak_counts=300), (1500, 2600)
    truth, energy = small.get_true_spectrum().sum_rules().ml_ms, energy_of(small)
    rows, rng = [], np.random.default_rng(0)
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder) / "large.hspy"
        blank = da.zeros((energy.size, *shape), dtype=np.float32, chunks=(1, *shape))
        hs.signals.LazySignal2D(blank).save(
            path, chunks=(1, *shape), compression=None, shuffle=False, show_progressbar=False
        )
        with h5py.File(path, "r+") as file:
            images = next(iter(file["Experiments"].values()))["data"]
            for channel in range(energy.size):
                images[channel] = rng.poisson(zoom(small.data[..., channel], 10, order=1))
        ratio, seconds, read, peak = _in_new_process(_analyse, path, energy)
        rows.append(
            [
                f"{blank.nbytes / 2**30:.1f} GiB",
                f"{seconds:.1f}",
                f"{seconds / read:.1f}",
                f"{peak / 1024:.2f} GiB",
                f"{ratio - truth:+.4f}",
            ]
        )
    table(
        "Lazy float32 cube, one image per chunk",
        ["Size", "s", "÷ one plain read", "Peak process memory", "Error"],
        rows,
    )


def _simulate(name):
    options = {"thickness": 30, "reflection": (4, 0, 0), "dispersion": 0.5}
    calls = {
        "bcc_iron, three-beam, 40 nm": lambda: emcd_hs.data.bcc_iron("three-beam", 40),
        "Magnetite, (400) row, 30 nm": lambda: emcd_hs.data.simulate(
            "magnetite", zone_axis=(0, 1, 6), **options
        ),
        "Magnetite, [001] zone, 30 nm": lambda: emcd_hs.data.simulate(
            "magnetite", zone_axis=(0, 0, 1), **options
        ),
    }
    return list(calls) if name is None else (timed(calls[name], 1)[1], _peak_mib())


def simulation():
    rows = []
    for name in _simulate(None):
        seconds, peak = _in_new_process(_simulate, name)
        rows.append([name, f"{seconds:.1f}", f"{peak / 1024:.2f} GiB"])
    table("Simulating 97 × 57 pixels", ["", "s", "Peak process memory"], rows)


def imports():
    script = (
        "import time; t = [time.perf_counter()]\n"
        "import hyperspy.api, exspy; exspy.signals.EELSSpectrum; t.append(time.perf_counter())\n"
        "import emcd_hs; t.append(time.perf_counter())\n"
        "emcd_hs.EMCDSignal; t.append(time.perf_counter())\n"
        "print(*((later - t[1]) / (t[1] - t[0]) for later in t[2:]))"
    )
    runs = [
        subprocess.check_output([sys.executable, "-c", script], text=True).split() for _ in range(5)
    ]
    shares = [f"{share:.1%}" for share in np.median(np.array(runs, float), axis=0)]
    table(
        "Added to importing HyperSpy and exSpy",
        ["import emcd_hs", "With its signal classes"],
        [shares],
    )


if __name__ == "__main__":
    run(against_peers, scaling, large, simulation, imports)
