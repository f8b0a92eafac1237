"""What is called magnetic: non-magnetic twins under field reversal, and thinned measured spectra.

Run with ``python -m tests.benchmarks.nulls``.
"""

import numpy as np

from tests import thinning
from tests.benchmarks.tables import run, table
from tests.multilayers import multilayer, random_drifts
from tests.support import REFERENCE_DATA, detected, error, total_error

LAYOUTS = 20
COUNTS = (30, 100, 300, 1000, 3000)
NULL_DRAWS, INJECTED_DRAWS = 24, 8  # at each dose
INJECTED_AT_100_COUNTS = 0.15  # of L3; it falls with the root of the dose


def reversal():
    rows = []
    for peak_counts in (1e3, 1e4, 1e5):
        results = {0.3: [], 0.0: []}
        for seed, dichroism in np.ndindex(LAYOUTS, 2):
            rng, dichroism = np.random.default_rng(seed), 0.3 * dichroism
            sample = multilayer(
                seed=seed,
                fields=(2, -2),
                peak_counts=peak_counts,
                dichroism=dichroism,
                direction=rng.uniform(0, 90),
                chemistry=rng.uniform(-0.05, 0.05),
                oxidation=rng.uniform(0, 0.05),
                drifts=random_drifts(4, rng),
            )
            core, low = sample.signals()
            result = core.extract_emcd(low, edge="Fe", conditions=sample.fields)
            off = error(result, sample.answer()) if dichroism else np.nan
            results[dichroism].append((detected(result), off, total_error(result)))
        found, off, stated = np.transpose(results[0.3])
        twins = sum(each for each, *_ in results[0.0])
        rms = np.sqrt(np.mean(off**2))
        rows.append(
            [f"{peak_counts:g}", int(found.sum()), f"{rms:.3f}", f"{stated.mean():.3f}", twins]
        )
    header = ["Peak counts", "Detected", "RMS error", "Stated", "Twins detected"]
    table(f"{LAYOUTS} multilayers under field reversal", header, rows)


def _outcome(source, counts, seed, dichroism):
    scans = thinning.dealt(source, counts, seed, dichroism)
    try:
        # Only the line scan has several edges to choose from.
        result = scans.extract_emcd(edge=source.element if "line" in source.file else None)
    except ValueError:
        return "refused"
    return "detected" if detected(result) else "no signal"


def thinned():
    rows = []
    for name, source in thinning.SOURCES.items():
        null = [_outcome(source, c, c + seed, 0) for c in COUNTS for seed in range(NULL_DRAWS)]
        injected = [
            _outcome(source, c, c + seed, INJECTED_AT_100_COUNTS * np.sqrt(100 / c))
            for c in COUNTS
            for seed in range(INJECTED_DRAWS)
        ]
        found = f"{injected.count('detected')} of {len(injected)}"
        rows.append([name, len(null), null.count("detected"), null.count("refused"), found])
    header = ["Spectra", "Null cases", "Detected", "Refused", "Injected and found"]
    table("Measured spectra dealt to two apertures", header, rows)


if __name__ == "__main__":
    run(reversal, *([thinned] if REFERENCE_DATA.is_dir() else []))
