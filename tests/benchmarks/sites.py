"""`resolve_sites` on simulated spinels with several-lobed spectra, along their (400) row.

python -m tests.benchmarks.sites [study ...]
"""

import itertools
from dataclasses import replace

import hyperspy.api as hs
import numpy as np

from tests.benchmarks.tables import run, table
from tests.ferrimagnets import IONS, cube, pairs, ratio_score, spin_of

KINDS = {"Cube": cube, "Two pairs": pairs}
THICKNESSES = (36, 40, 44)  # nm, around that which `plan` chooses
SEEDS = range(4)


def iron(sample, *arguments, **options):
    holes = {label: ion.holes for label, ion in sample.ions.items() if label.startswith("Fe")}
    return sample.resolve(*arguments, holes=holes, **options)


def has_spin(result):
    return "m_spin" in result.metadata.EMCD.Sum_rules


def with_one_low_loss(*arguments, **options):
    """Return pairs in which nothing but the white lines shows the offset in energy."""
    sample = pairs(*arguments, **options)
    return replace(sample, low_loss=sample.low_loss[0].inav[0])


def accuracy():
    """With the true thickness, stated to 1 nm. The two spectra of a pair lie up to 0.4 eV apart."""
    rows, kinds = [], KINDS | {"Two pairs, one low loss": with_one_low_loss}
    for crystal, (kind, record) in itertools.product(IONS, kinds.items()):
        off, shapes, scores, signs = [], [], [], []
        for thickness, seed in itertools.product(THICKNESSES, SEEDS):
            sample = record(crystal, thickness, seed=seed + thickness)
            results = iron(sample, thickness_error=1)
            signs.append(results.relative_sign("Fe_tet", "Fe_oct") == -1)
            for label, result in results.items():
                ion = sample.ions[label]
                off.append(abs(spin_of(result)[0] / ion.m_spin - 1) if has_spin(result) else 1)
                shapes.append(sample.correlation(label, result))
                scores.append(abs(ratio_score(result, ion.ml_ms)))
        rows.append(
            [
                crystal,
                kind,
                f"{max(off):.0%}",
                f"{sum(signs)} of {len(signs)}",
                f"{np.median(shapes):.3f}, {min(shapes):.3f}",
                f"{np.sum(np.array(shapes) > 0.97)} of {len(shapes)}",
                f"{np.sum(np.array(scores) < 2.5)} of {len(scores)}",
            ]
        )
    header = ["Crystal", "From", "Worst spin", "Antiparallel", "Shapes: median, worst"]
    table("Iron's sites", [*header, "Over 0.97", "Ratios within 2.5 errors"], rows)


def wrong_thickness():
    """The model is thinner or thicker than the sample by its stated error."""
    rows = []
    for kind, record in KINDS.items():
        scores, refused = [], 0
        for crystal, thickness in itertools.product(IONS, (28, 36, 44, 50)):
            sample = record(crystal, thickness, seed=thickness)
            for off in (-3, -1, 1, 3):
                try:
                    results = iron(sample, thickness + off, thickness_error=abs(off))
                except ValueError:
                    refused += 2
                    continue
                for label, result in results.items():
                    spin, error = spin_of(result) if has_spin(result) else (np.nan, 1)
                    scores.append(abs(spin - sample.ions[label].m_spin) / error)
        within = f"{np.sum(np.array(scores) < 2)} of {len(scores)}"
        rows.append([kind, within, f"{np.nanmax(scores):.1f}", refused])
    table("Off by 1 or 3 nm", ["From", "Spins within two errors", "Worst", "Refused"], rows)


def twins():
    rows = []
    for (kind, record), dose in itertools.product(KINDS.items(), (1e3, 1e5, 1e7)):
        samples = (record(crystal, 42, dose, seed, spins=0.0) for crystal in IONS for seed in SEEDS)
        found = [has_spin(result) for sample in samples for result in iron(sample).values()]
        rows.append([kind, f"{dose:.0e}", f"{sum(found)} of {len(found)}"])
    table("Without magnetism", ["From", "Peak counts", "Sites with a moment"], rows)


if __name__ == "__main__":
    hs.preferences.General.show_progressbar = False
    run(accuracy, wrong_thickness, twins)
