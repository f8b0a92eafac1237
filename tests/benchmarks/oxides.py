"""The three verdicts on pairs whose lines have lobes."""

import numpy as np

from tests import oxides
from tests.benchmarks.scores import HAVE_REFERENCE, count, joint_error
from tests.benchmarks.tables import table
from tests.measured import as_pair
from tests.support import detected, plain_ratio, rules

DRAWS = 10
BLURS_EV = (0.2, 0.6)  # standard deviations


def _made_up(group):
    return [
        (energy := oxide.energy(), oxide.edge(energy, blur), oxide.magnetic(energy, blur))
        for oxide in group.values()
        for blur in BLURS_EV
    ]


def lobes():
    iron = oxides.OXIDES["magnetite"]
    energy = iron.energy()
    groups = {
        "Eight made-up oxides": _made_up(oxides.OXIDES),
        "Ferrites whose lobes balance": _made_up(oxides.BALANCED),
        "Changes of valence or crystal field": [
            (energy, iron.edge(energy), change(energy)) for change in oxides.CHEMISTRY.values()
        ],
    }
    if HAVE_REFERENCE:
        groups["A measured manganite"] = [oxides.measured_manganite()] * 4
    rows, rng = [], np.random.default_rng(0)
    for name, cases in groups.items():
        found, within = [], []
        for energy, edge, change in cases * DRAWS:
            result = as_pair(oxides.counted(energy, edge, change, rng), energy).extract_emcd()
            found.append(detected(result))
            if detected(result) and np.isfinite(rules(result).ml_ms):
                error = rules(result).ml_ms - plain_ratio(energy, change, rules(result).limits)
                within.append(abs(error) < 2.5 * joint_error(result))
        rows.append([name, count(found), len(within), sum(within)])
    table("Pairs at 30 times the noise", ["Difference", "Detected", "Ratios", "Within 2.5"], rows)


STUDIES = (lobes,)
