"""Several edges in one call, and the comparison of two results.

python -m tests.benchmarks.elements [study ...]
"""

import time
from functools import cache

import numpy as np

import emcd_hs
from tests import support
from tests.benchmarks.tables import run, table
from tests.instrument_faults import ORDINARY
from tests.multilayers import multilayer, random_drifts

REPEATS, SAMPLES, SCANS = 5, 24, 12


def _seconds(*calls):
    """Return the least processor time of each call. They take turns, to share any disturbance."""
    times = np.zeros((REPEATS, len(calls)))
    for turn, index in np.ndindex(times.shape):
        start = time.process_time()
        calls[index]()
        times[turn, index] = time.process_time() - start
    return times.min(axis=0)


def _scans(side, fields=(1,)):
    drifts = random_drifts(2 * len(fields), np.random.default_rng(0))
    core, low_loss = multilayer(shape=(side, side), fields=fields, drifts=drifts).signals()
    return core, low_loss, {"conditions": fields} if len(fields) > 1 else {}


def _reference(*names):
    folder = support.REFERENCE_DATA / "ferrite"
    low_loss = emcd_hs.load(folder / "low_loss.hspy")
    return emcd_hs.load([folder / f"{name}.hspy" for name in names]), low_loss, {}


def two_edges():
    cases = {
        "Two scans of 32 × 32": lambda: _scans(32),
        "Two scans of 128 × 128": lambda: _scans(128),
        "Four scans of 64 × 64": lambda: _scans(64, (2, -2)),
    }
    if support.REFERENCE_DATA.is_dir():
        cases["Cube of 49 × 29"] = lambda: _reference("cube")
        cases["Pair"] = lambda: _reference("a_plus", "a_minus")
    rows = []
    for name, make in cases.items():
        core, low_loss, options = make()
        one, two = _seconds(
            lambda: core.extract_emcd(low_loss, **options),  # noqa: B023
            lambda: core.extract_edges(low_loss, **options),  # noqa: B023
        )
        rows.append([name, f"{one * 1e3:.0f}", f"{two * 1e3:.0f}", f"{two / one:.2f}"])
    table("Iron and cobalt", ["Data", "extract_emcd, ms", "extract_edges, ms", "Ratio"], rows)


def relative_signs():
    rows = []
    for peak in (300, 1e4):
        for fields in ((1,), (2, -2)):
            signs = []
            for seed in range(SCANS):
                rng = np.random.default_rng(seed)
                coupling = (-1) ** seed
                layers = (
                    ("Fe", 0.1, 0.38, 1),
                    ("Co", 0.38, 0.55, coupling),
                    ("Fe", 0.62, 0.9, 0.5),
                )
                core, low_loss = multilayer(
                    seed=seed,
                    fields=fields,
                    peak_counts=peak,
                    layers=layers,
                    direction=rng.uniform(0, 180),
                    chemistry=0.02,
                    drifts=random_drifts(2 * len(fields), rng),
                ).signals()
                conditions = fields if len(fields) > 1 else None
                results = core.extract_edges(low_loss, ["Fe", "Co"], conditions=conditions)
                signs.append(coupling * results.relative_sign("Fe", "Co"))
            rows.append([f"{peak:g}", len(fields), *(signs.count(each) for each in (1, 0, -1))])
    header = ["Counts", "Fields", "Right", "Not established", "Wrong"]
    table(f"Relative sign of {SCANS} multilayers", header, rows)


@cache
def _ideal(thickness, ml_ms):
    return support.ideal(thickness=thickness, ml_ms=ml_ms)


def sample(kind, peak_counts, seed, ml_ms=0.05, faults=False, step=1.0):
    """Return the result of a pair or a cube, at one of four thicknesses."""
    options = {"noise": "poisson", "peak_counts": peak_counts, "dispersion": step}
    options |= ORDINARY if faults else {}
    cube = support.raw(_ideal(8 + 2 * (seed % 4), ml_ms), seed, **options)
    low_loss = emcd_hs.data.low_loss(emcd_hs.Instrument(**options)) if faults else None
    if kind == "pair":
        cube = emcd_hs.as_emcd(list(support.apertures(cube)[:2]), energy=support.energy_of(cube))
    return cube.extract_emcd(low_loss)


def _share_that_differs(pairs):
    p = [emcd_hs.compare(a, b).p_value for a, b in pairs if np.isfinite(a.ml_ms + b.ml_ms)]
    return f"{np.mean(np.less(p, 0.05)):.1%} of {len(p)}"


def comparisons():
    rows = []
    for kind, peak, faults, step in (
        ("pair", 1e4, False, 1.0),
        ("cube", 1e3, False, 1.0),
        ("cube", 1e6, False, 1.0),
        ("cube", 1e6, True, 0.5),
        ("cube", 1e4, True, 0.5),
        ("cube", 1e4, True, 1.0),
    ):
        equal = [sample(kind, peak, seed, faults=faults, step=step) for seed in range(SAMPLES)]
        higher = [sample(kind, peak, SAMPLES + seed, 0.1, faults, step) for seed in range(4)]
        rows.append(
            [
                kind + ", ten faults" * faults,
                f"{peak:g}",
                f"{step:g}",
                _share_that_differs((a, b) for n, a in enumerate(equal) for b in equal[:n]),
                _share_that_differs((a, b) for a in equal[:6] for b in higher),
            ]
        )
    header = ["Data", "Counts", "Step, eV", "Equal ratios", "0.05 against 0.1"]
    table(f"p < 0.05 among all pairs of {SAMPLES} results", header, rows)


if __name__ == "__main__":
    run(two_edges, relative_signs, comparisons)
