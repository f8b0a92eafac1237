"""Scans, frames and series: accuracy, stated errors, time and memory.

python -m tests.benchmarks.scans [study ...]

`measured` needs the reference data, and `large` 2 GiB of temporary disk.
"""

import gc
import itertools
import tempfile
import threading
import time
from functools import partial
from pathlib import Path

import hyperspy.api as hs
import numpy as np
import psutil
from scipy import ndimage
from scipy.interpolate import make_interp_spline

import emcd_hs
from emcd_hs.data import experiment
from tests import stacks
from tests.benchmarks.speed import MIB, _in_new_process, extra_memory, timed
from tests.benchmarks.tables import run, table
from tests.support import correlation, detected, energy_of, error, quiet, rules

GIB = 2**30
KINDS = ("two scans", "single pass", "frames", "field series", "grains")


def rms(values):
    return np.sqrt(np.mean(np.square(values)))


def total_error(result):
    return np.hypot(rules(result).ml_ms_std, rules(result).get_item("ml_ms_systematic", 0))


def simulated(count=20):
    rows = []
    for kind in KINDS:
        found, twins = [], 0
        for layout in range(count):
            core, low = experiment(kind, layout=layout, seed=layout)
            result = core.extract_emcd(low)
            match = np.nan
            if kind != "frames":
                match = correlation(result.get_emcd_map().data, core.get_true_map().data)
            found.append((detected(result), error(result, core), total_error(result), match))
            core, low = experiment(kind, dichroism=0, layout=layout, seed=layout)
            twins += detected(core.extract_emcd(low))
        seen, errors, stated, match = np.transpose(found)
        figures = [f"{rms(errors):.3f}", f"{rms(stated):.3f}", f"{match.min():.3f}"]
        rows.append([kind, int(seen.sum()), *figures, twins])
    header = ["Experiment", "Detected", "RMS error", "Stated", "Least map correlation", "Twins"]
    table(f"Simulated, {count} layouts each", header, rows)


def stated_errors(count=30):
    rows = []
    for kind, shape, bins in (
        ("two scans", 32, 8),
        ("single pass", 12, 4),
        ("field series", 12, 1),
    ):
        draws = []
        for seed in range(count):
            core, low = experiment(kind, shape if bins == 1 else (shape, shape), seed=seed)
            result = core.extract_emcd(low, bins=bins)
            maps = [result.get_emcd_map("place"), result.get_emcd_map(), result.get_ratio_map()[0]]
            draws.append([(image.data, stacks.deviation(image)) for image in maps])
        row = [kind]
        for values, stated in np.transpose(draws, (1, 2, 0, *range(3, np.ndim(draws)))):
            always = np.isfinite(values).all(axis=0) & (np.abs(core.get_true_map().data) > 0.5)
            ratios = np.mean(stated**2, axis=0) / np.var(values, axis=0, ddof=1)
            row.append(f"{np.mean(1 / ratios[always]) ** -0.5:.2f}")
        rows.append(row)
    header = ["Experiment", "Map", "Map in bins", "Ratio in bins"]
    table(f"Stated over observed standard deviation, {count} draws of the noise", header, rows)


def _when_smoothed(image, answer):
    """Return the map's correlation after a Gaussian of 0.7 pixels."""
    known = np.isfinite(image)
    total, count = (ndimage.gaussian_filter(1.0 * v, 0.7) for v in (np.nan_to_num(image), known))
    return f"{correlation(total[known] / count[known], answer['map'][known]):.3f}"


def _fitted_by_hand(scans, lows, answer):
    """Return the map of a short script that is told the true spectrum and the scans' offset."""
    energy, aligned = energy_of(scans[0]), []
    for scan, low in zip(scans, lows, strict=True):
        peak = np.maximum(low.data - low.data.max(axis=-1, keepdims=True) / 5, 0)
        channels = peak @ energy_of(low) / peak.sum(axis=-1) / (energy[1] - energy[0])
        pairs = zip(1.0 * scan.data.reshape(-1, energy.size), channels.ravel(), strict=True)
        moved = [ndimage.shift(spectrum, -shift, mode="nearest") for spectrum, shift in pairs]
        aligned.append(np.reshape(moved, scan.data.shape))
    plus, minus = aligned[0], ndimage.shift(aligned[1], (-1.5, 2, 0), order=1, mode="nearest")
    mean, before = (plus + minus).mean(axis=(0, 1)), (energy > 650) & (energy < 700)
    background = (energy / 700) ** -3 * np.log(energy / 700) ** [[0], [1]]
    edge = mean - np.linalg.lstsq(background[:, before].T, mean[before])[0] @ background
    slope = np.gradient(ndimage.gaussian_filter1d(edge, 1))
    magnetic = np.interp(energy, answer["energy"], answer["magnetic"])
    filters = np.linalg.pinv([magnetic, edge, *background, slope, np.gradient(slope)])
    iron = ndimage.gaussian_filter((plus + minus) @ filters[:, 1], 1)
    image = (plus - minus) @ filters[:, 0] * iron / (iron**2 + (np.median(iron) / 4) ** 2)
    image[:, :2] = image[-2:] = np.nan
    return image


def independent():
    plus, minus, *low = stacks.reference_scans("plus", "minus", "plus_low_loss", "minus_low_loss")
    one, its_low = stacks.reference_scans("one_pass", "one_pass_low_loss")
    rows = []
    for name, result in (
        ("two_passes", emcd_hs.as_emcd([plus, minus]).extract_emcd(low)),
        ("one_pass", emcd_hs.as_emcd(one).extract_emcd(its_low)),
    ):
        image, answer = result.get_emcd_map().data, stacks.reference_answer(name)
        match, off = correlation(image, answer["map"]), stacks.off_the_iron(image, answer)
        ratio = f"{error(result, answer):+.3f}", f"{total_error(result):.3f}"
        rows.append([name, f"{match:.3f}", _when_smoothed(image, answer), f"{off:.1%}", *ratio])
    answer = stacks.reference_answer("two_passes")
    image = _fitted_by_hand((plus, minus), low, answer)
    match, off = correlation(image, answer["map"]), stacks.off_the_iron(image, answer)
    rows.append(["by hand", f"{match:.3f}", _when_smoothed(image, answer), f"{off:.1%}", *"––"])
    header = ["Scan", "Map correlation", "Smoothed", "Off the iron", "Error", "Stated"]
    table("Scans from another simulator", header, rows)


def measured(count=40):
    rows = []
    for share in (0.2, 0):
        found = []
        for seed in range(count):
            frames, truth = stacks.injected_frames(share, np.random.default_rng(seed))
            result = frames.extract_emcd()
            found.append((detected(result), error(result, truth), rules(result).ml_ms_std))
        seen, errors, stated = np.transpose(found)
        figures = [f"{value:.3f}" for value in (errors.mean(), errors.std(), rms(stated))]
        rows.append([f"{share:.0%} of L3", int(seen.sum()), *(figures if share else "–––")])
    header = ["Injected", "Detected", "Bias", "Scatter", "Stated (stat.)"]
    table(f"Measured frames, {count} random pairings", header, rows)
    steps = stacks.alternating_series().extract_emcd().get_emcd_map()
    cells = [
        f"{v:+.2f} ± {e:.2f}" for v, e in zip(steps.data, stacks.deviation(steps), strict=True)
    ]
    table("Measured X-ray scans in alternating order", [f"Step {n}" for n in range(4)], [cells])


def _by_hand(scans, lows):
    normalised = []
    for scan, low in zip(scans, lows, strict=True):
        low.align_zero_loss_peak(also_align=[scan], print_stats=False)
        edge = scan.remove_background((650.0, 700.0), fast=True)
        edge = edge.isig[650.0:790.0]
        normalised.append(edge.data / edge.isig[750.0:].data.mean(axis=-1, keepdims=True))
    size = min(each.shape[-1] for each in normalised)
    return normalised[0][..., :size] - normalised[1][..., :size]


def _as_eels(signal, size):
    """Return the two apertures of a simulated scan as a user would have loaded them."""
    parts = [signal.inav[:size, :size, index].deepcopy() for index in (0, 1)]
    for part in parts:
        part.set_signal_type("EELS")
    return parts


def _clocked(function):
    """Return the wall-clock and the CPU time of one call."""
    gc.collect()  # HyperSpy's signals hold their data until they are collected
    start = time.perf_counter(), time.process_time()
    function()
    return time.perf_counter() - start[0], time.process_time() - start[1]


def recipe():
    import numba  # noqa: F401  HyperSpy is slower without it

    core, low = experiment("two scans", (128, 128), seed=0)
    core.data += 20  # a support film, since remove_background fails on the hole's zeros
    _by_hand(_as_eels(core, 8), _as_eels(low, 8))  # compiles
    scans, lows = _as_eels(core, 128), _as_eels(low, 128)

    def plain(**options):
        return emcd_hs.as_emcd(scans).extract_emcd(lows, **options)

    binned, ends = plain(bins=2), itertools.count(735.0, 0.5)

    def new_limits():
        binned.sum_rules((700, 718, next(ends)))
        binned.get_ratio_map()

    calls = {
        "as_emcd and extract_emcd, with the signed map": plain,
        "The same with bins=2, and the ratio map": lambda: plain(bins=2).get_ratio_map(),
        "New limits on that result, and the ratio map": new_limits,
    }

    def rounds():
        return [[_clocked(call) for call in calls.values()] for _ in range(8)]

    # Ours run before and after the recipe, so that a change in the machine's load meets both.
    runs, copies = rounds(), (_as_eels(core, 128), _as_eels(low, 128))
    with np.errstate(all="ignore"):
        theirs = _clocked(lambda: _by_hand(*copies))
    ours = np.median(runs + rounds(), axis=0)
    rows = [
        [name, f"{wall:.3f}", f"{cpu:.3f}", f"{wall / ours[0, 0]:.2f}", f"{theirs[0] / wall:.0f}"]
        for name, (wall, cpu) in zip(["HyperSpy's recipe", *calls], [theirs, *ours], strict=True)
    ]
    table("Two scans of 128 × 128 × 321", ["", "s", "CPU s", "Plain calls", "Speed"], rows)


def channels():
    core, low = experiment("two scans", (16, 16), 1e5, seed=0)
    recorded, rng, peaks = energy_of(core), np.random.default_rng(0), []
    for count in (1024, 2048, 4096):
        energy = np.linspace(recorded[0], recorded[-1], count)
        mean = make_interp_spline(recorded, core.data, k=1, axis=-1)(energy)
        scans = emcd_hs.as_emcd(list(rng.poisson(mean / 10).astype(np.float32)), energy=energy)
        extract = partial(scans.extract_emcd, low.sum(), bins=4)
        extract()
        peaks.append((count, extra_memory(extract)))
    rows = [[count, f"{peak / MIB:.0f}", f"{peak / peaks[0][1]:.1f}"] for count, peak in peaks]
    table("Extra memory of two scans of 16 × 16", ["Channels", "MiB", "Relative"], rows)


def many_grains():
    core, low = experiment("grains", 6000, seed=0)
    result, seconds = timed(lambda: core.extract_emcd(low), 1)
    match = correlation(result.get_emcd_map().data, core.get_true_map().data)
    row = [f"{match:.3f}", f"{error(result, core):+.3f}", f"{total_error(result):.3f}"]
    table("6000 grains", ["Map correlation", "Error", "Stated", "s"], [[*row, f"{seconds:.1f}"]])


def regions(count=10):
    """Two strips of one film, of which the second has a larger orbital moment."""
    rows = []
    for low_loss in (True, False):
        found = []
        for seed in range(count):
            core, low, truths = stacks.film_with_a_strip(0.2, 1e4, seed)
            result = core.extract_emcd(low if low_loss else None, bins=(4, 24))
            ratio, total = (image.data[12, 2::4] for image in result.get_ratio_map(errors="total"))
            found.append([ratio - truths, total])
        errors, stated = np.transpose(found, (1, 2, 0))
        strip = truths > truths.min()
        for name, own in (("Film, 0.08", ~strip), ("Strip, 0.20", strip)):
            figures = [errors[own].mean(), errors[own].std(), stated[own].mean()]
            rows.append([name, "yes" if low_loss else "no", *(f"{each:.3f}" for each in figures)])
    header = ["Region and its ratio", "Low loss", "Bias", "Scatter", "Stated"]
    table(f"A strip with a larger ratio, {count} draws", header, rows)


def _write_scan(path, rows):
    """Write a single-pass scan of rows × 256 places, whose tiles each have their own noise."""
    import dask.array as da

    core, _ = experiment("single pass", (28, 32), 1e8, seed=0)
    mean = core.data * (300 / 1e8)

    def tile(block_id=None):
        return np.random.default_rng(block_id).poisson(mean).astype(np.float32)

    chunks = ((28,) * (rows // 28), (32,) * 8, *mean.shape[2:])
    data = da.map_blocks(tile, chunks=chunks, dtype=np.float32)
    roles = {0: "angle", 1: "place", 2: "place"}
    scan = emcd_hs.as_emcd(hs.signals.LazySignal1D(data), energy=energy_of(core), roles=roles)
    scan.save(path, chunks=(14, 16, *mean.shape[2:]), compressor=None, show_progressbar=False)
    return data.nbytes


def _analyse(path, workers):
    """Return the result, the time, and this process's and its workers' CPU time and peak memory."""
    from distributed import Client

    client = workers and Client(n_workers=workers, threads_per_worker=1, dashboard_address=None)
    own, peak, done = psutil.Process(), [0], threading.Event()

    def watch():
        while not done.wait(0.02):
            processes = (own, *own.children(recursive=True))
            peak[0] = max(peak[0], sum(process.memory_info().rss for process in processes))

    def cpu():
        return sum(sum(each.cpu_times()[:2]) for each in (own, *own.children(recursive=True)))

    watcher = threading.Thread(target=watch)
    watcher.start()
    scan = emcd_hs.load(path, lazy=True)
    start = cpu()
    with quiet():
        result, seconds = timed(lambda: scan.extract_emcd(show_progressbar=False), 1)
    used = cpu() - start
    done.set()
    watcher.join()
    if client:
        client.shutdown()
    return detected(result), seconds, used, peak[0]


def large():
    rows = []
    with tempfile.TemporaryDirectory() as folder:
        for height, clusters in ((28, (0,)), (280, (0, 2))):
            path = Path(folder) / f"{height}.zspy"
            size = _write_scan(path, height)
            for workers in clusters:
                seen, seconds, cpu, peak = _in_new_process(_analyse, path, workers)
                where = f"{workers} workers" if workers else "Threads"
                figures = f"{seconds:.1f}", f"{cpu:.1f}", f"{peak / GIB:.2f}"
                rows.append([f"{size / GIB:.2f}", where, *figures, seen])
    header = ["GiB", "Scheduler", "s", "CPU s", "Peak GiB, all processes", "Detected"]
    table("Lazy single-pass scan, float32 .zspy", header, rows)


if __name__ == "__main__":
    hs.preferences.General.show_progressbar = False
    run(
        simulated,
        stated_errors,
        regions,
        independent,
        measured,
        many_grains,
        recipe,
        channels,
        large,
    )
