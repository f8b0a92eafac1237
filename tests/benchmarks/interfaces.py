"""Ratios in strips two pixels wide, up to the edges of layers, while the sample drifts.

python -m tests.benchmarks.interfaces [study ...]

`sparse` needs the reference data.
"""

import re
from collections import Counter
from itertools import product

import hyperspy.api as hs
import numpy as np

import emcd_hs
from tests.benchmarks.tables import run, table
from tests.multilayers import multilayer, random_drifts, strip_scores
from tests.support import REFERENCE_DATA, quiet, with_data

# The options of the sample, then those of the drifts and of the analysis.
CASES = {
    "A shift": ({}, {"steady": 0, "curved": 0}, {}),
    "A drift of up to 2 pixels during the scan": ({}, {}, {}),
    "The same, layers along the rows": ({"direction": 90, "shape": (44, 16)}, {}, {"bins": (8, 2)}),
    "Straight layers, without other features": ({"pits": 0, "roughness": 0}, {}, {}),
    "Layers at 15°, twice as sharp": ({"direction": 15, "blur": 0.15}, {}, {}),
    "An oxide beside the metal": ({"oxide_layer": True}, {}, {}),
    "Cobalt's edge": ({}, {}, {"edge": "Co"}),
    "Without a low loss": ({}, {}, {"low_loss": None}),
    "Two fields, with chemistry": ({"fields": (2, -2), "chemistry": 0.05}, {}, {}),
    "10⁶ counts": ({"peak_counts": 1e6}, {}, {}),
    "10⁴ counts": ({"peak_counts": 1e4}, {}, {}),
}


def rms(values):
    return np.sqrt(np.nanmean(np.square(values)))


def scores(case, layout, draw=0):
    of_sample, of_drifts, options = CASES[case]
    scans = 2 * len(of_sample.get("fields", [1]))
    drifts = random_drifts(scans, np.random.default_rng(layout), **{"steady": 2} | of_drifts)
    usual = {"peak_counts": 1e5, "shape": (16, 44), "drifts": drifts}
    sample = multilayer(seed=2 * layout + draw, layout=layout, **usual | of_sample)
    core, low = sample.signals()
    options = {"low_loss": low, "bins": (2, 8), "edge": "Fe"} | options
    if scans > 2:
        options["conditions"] = {"field (T)": sample.fields}
    with quiet():
        result = core.extract_emcd(**options)
        return strip_scores(sample, result, options["bins"], options["edge"])


def strips(count=10, cases=CASES):
    """Each sample is recorded twice, and the difference between the two gives the scatter."""
    rows = []
    for case in cases:
        draws = [np.hstack([scores(case, n, draw) for n in range(count)]) for draw in (0, 1)]
        error, from_whole, stated, total, content, inside = np.stack(draws, axis=1)
        filled, inside = content > 0.25, inside > 0
        scatter = np.diff(error, axis=0) / np.hypot(*stated)
        rows.append(
            [
                case,
                np.isfinite(error).sum(),
                f"{np.isfinite(error[filled]).mean():.0%}",
                f"{np.nanmax(np.abs(error / total)):.1f}",
                f"{np.nanmax(np.abs(from_whole / stated)):.1f}",
                f"{1 / rms(scatter[0, inside[0]]):.2f}",
                *(f"{rms(error[own]):.3f}" for own in (filled & ~inside, inside)),
            ]
        )
    header = ["Case", "Ratios", "Strips with one", "Worst", "Worst against the whole"]
    header += ["Stated over scatter", "RMS at edges", "RMS inside"]
    table(f"Strips of 2 × 8 pixels at 10⁵ counts, {count} samples each", header, rows)


def sparse(count=10):
    """Two thinned copies of one scan show the same place, so any doubt of their match is false."""
    rows, rng = [], np.random.default_rng(0)
    for name in ("awkward/titanium_low_dose_a", "eels/line_scan", "scans/plus"):
        scan = hs.load(REFERENCE_DATA / f"{name}.hspy")
        mean, outcomes = np.maximum(scan.data, 0) / scan.data.max(), Counter()
        for peak_counts, _ in product((5, 15, 50, 150), range(count)):
            copies = [with_data(scan, rng.poisson(peak_counts * mean)) for _ in range(2)]
            try:
                with quiet():
                    result = emcd_hs.as_emcd(copies).extract_emcd()
            except ValueError as error:
                outcomes["refused" if "registered" in str(error) else "other"] += 1
                continue
            said = " ".join(result.metadata.EMCD.get_item("warnings", ()))
            outcomes["warned"] += bool(re.search("scans (do not )?match|not settled", said))
            outcomes["moved"] += max(map(abs, result.metadata.EMCD.Corrections.scan_offset)) > 1
        rows.append([name, *(outcomes[each] for each in ("refused", "warned", "moved", "other"))])
    header = ["Scan", "Refused", "Warned of", "Moved by over a pixel", "Refused for another cause"]
    table(f"The match of {4 * count} sparse copies, at 5 to 150 counts", header, rows)


if __name__ == "__main__":
    hs.preferences.General.show_progressbar = False
    run(strips, sparse)
