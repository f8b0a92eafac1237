"""Tables I and II of Muto, Tatsumi and Rusz (arXiv:1206.5843), ours beside theirs.

python -m tests.benchmarks.paper_tables
"""

import emcd_hs
from tests.benchmarks.tables import run, table
from tests.support import detected, rules

# For each thickness: the net ratio, then (DD, its error, MCR, its error) at ∞, 10⁴ and 10³ counts.
PUBLISHED = {
    "three-beam": {
        10: (
            0.0184,
            (0.029, 0.002, 0.029, 0.002),
            (0.030, 0.002, 0.027, 0.003),
            (0.010, 0.009, 0.024, 0.006),
        ),
        20: (
            0.0185,
            (0.029, 0.002, 0.030, 0.002),
            (0.034, 0.002, 0.028, 0.006),
            (0.040, 0.010, 0.043, 0.013),
        ),
        30: (
            0.0184,
            (0.029, 0.002, 0.029, 0.002),
            (0.029, 0.008, 0.035, 0.003),
            (0.017, 0.017, 0.015, 0.015),
        ),
        40: (
            0.0185,
            (0.029, 0.002, 0.029, 0.002),
            (0.030, 0.012, 0.019, 0.011),
            (0.033, 0.018, 0.033, 0.034),
        ),
    },
    "two-beam": {
        10: (
            0.0182,
            (0.029, 0.002, 0.029, 0.001),
            (0.027, 0.003, 0.029, 0.002),
            (0.031, 0.007, 0.028, 0.003),
        ),
        20: (
            0.0184,
            (0.024, 0.002, 0.030, 0.001),
            (0.15, 0.10, 0.028, 0.003),
            (0.34, 0.38, 0.031, 0.016),
        ),
        30: (
            0.0181,
            (0.038, 0.002, 0.029, 0.001),
            (0.03, 0.19, 0.032, 0.002),
            (-0.29, 0.10, 0.070, 0.019),
        ),
        40: (
            0.0180,
            (0.029, 0.002, 0.029, 0.001),
            (0.023, 0.005, 0.022, 0.004),
            (0.032, 0.014, 0.025, 0.009),
        ),
    },
}
LEVELS = {"∞": None, "10⁴": 1e4, "10³": 1e3}


def ours(result):
    node = rules(result)
    return f"{node.ml_ms:.3f} ± {node.ml_ms_systematic:.3f}" if detected(result) else "no signal"


def tables():
    for number, (geometry, published) in zip(("I", "II"), PUBLISHED.items(), strict=True):
        rows = []
        for thickness, (net, *levels) in published.items():
            for (label, counts), theirs in zip(LEVELS.items(), levels, strict=True):
                cube = emcd_hs.data.bcc_iron(geometry, thickness, counts, seed=thickness)
                nets = f"{cube.get_true_spectrum().sum_rules().ml_ms:.4f} ({net:.4f})"
                first = [f"{thickness} nm", nets] if counts is None else ["", ""]
                dd, mcr = (f"{theirs[i]:.3f} ± {theirs[i + 1]:.3f}" for i in (0, 2))
                rows.append(
                    [*first, label, ours(cube.double_difference()), dd, ours(cube.mcr()), mcr]
                )
        header = ["Thickness", "Net (paper)", "Counts", "DD", "DD, paper", "MCR", "MCR, paper"]
        table(f"Table {number}: {geometry}", header, rows)


if __name__ == "__main__":
    run(tables)
