"""Spin moments from pairs and scans. Run it as ``python -m tests.benchmarks.moments``."""

import time

import numpy as np

import emcd_hs
from tests import support
from tests.apertured import (
    HOLES,
    PAIR,
    SPINS,
    model,
    recorded,
    shared_multilayer,
    through,
    total_error,
)
from tests.benchmarks.tables import run, table

SMALL, WIDE = [(6, 3, 1.2), (6, -3, 1.2)], [(3, 5, 3.5), (3, -5, 3.5)]
FOUR = [(7, 7, 4), (7, -7, 4), (-7, 7, 4), (-7, -7, 4)]
PLURAL = {"mean_free_paths": 0.3}
# Each setting with its element, apertures and further options, at its thicknesses in nm.
SETTINGS = {
    "Fe, two-beam": ("Fe", PAIR, {}, (6, 10, 14, 17, 32, 38)),
    "Fe, small apertures": ("Fe", SMALL, {}, (8, 14, 36)),
    "Fe, wide apertures": ("Fe", WIDE, {}, (8, 14, 36)),
    "Fe, three-beam, four apertures": ("Fe", FOUR, {"geometry": "three-beam"}, (8, 14, 20)),
    "Fe, 4 mrad of convergence": ("Fe", PAIR, {"convergence": 4}, (8, 14)),
    "Co, 200 kV": ("Co", [(6, 6, 3), (6, -6, 3)], {"voltage": 200}, (8, 12)),
    "Ni": ("Ni", [(5.6, 5.6, 3), (5.6, -5.6, 3)], {}, (8, 12)),
}
DRAWS = 5
LAYERS = {"Fe": (1.76, 0.88), "Co": (-1.07,)}  # µB, in the independent multilayer


def _spin(result, element, apertures, options, **given):
    simulated = model(element, **options)
    return result.sum_rules(holes=HOLES[element], model=simulated, apertures=apertures, **given)


def pair_spins():
    rows = []
    for name, (element, apertures, options, thicknesses) in SETTINGS.items():
        errors, stated = [], []
        for thickness in thicknesses:
            mean = through(apertures, element, thickness=thickness, **options)
            for seed in range(DRAWS):
                result = recorded(*mean, seed=seed).extract_emcd()
                rules = _spin(result, element, apertures, options, thickness=thickness)
                errors.append(rules.get_item("m_spin", np.nan) / SPINS[element] - 1)
                stated.append(total_error(rules) / SPINS[element] if "m_spin" in rules else np.nan)
        within = f"{np.sum(np.abs(errors) < 0.15)} of {len(errors)}"
        figures = np.nanmean(errors), np.nanmax(np.abs(errors)), np.nanmedian(stated)
        rows.append(
            [name, ", ".join(map(str, thicknesses)), within, *(f"{f:.1%}" for f in figures)]
        )
    header = ["Setting", "Thickness, nm", "Within 15 %", "Bias", "Worst", "Stated error"]
    table("Spin of pairs at 10⁶ counts", header, rows)


def plural_scattering():
    rows = []
    for paths in (0.15, 0.3, 0.6):
        instrument = {"mean_free_paths": paths}
        pair = recorded(*through(PAIR, instrument=instrument), peak=1e7)
        low_loss = emcd_hs.data.low_loss(emcd_hs.Instrument(**instrument))
        spins = [_spin(pair.extract_emcd(each), "Fe", PAIR, {}).m_spin for each in (low_loss, None)]
        rows.append([paths, *(f"{spin / SPINS['Fe'] - 1:+.1%}" for spin in spins)])
    table("Error of a pair's spin", ["t/λ", "With its low loss", "Without"], rows)


def wrong_thickness():
    rng, rows = np.random.default_rng(0), []
    thicknesses = (6, 10, 14, 17, 19, 21, 25, 32, 38)
    pairs = {t: recorded(*through(PAIR, thickness=t), 1e7).extract_emcd() for t in thicknesses}
    cubes = {t: support.raw(support.ideal(thickness=t)).extract_emcd() for t in thicknesses}
    kinds = {"Pairs": (pairs, model(), PAIR), "Cubes": (cubes, support.ideal(), None)}

    def covered(kind, error, steps):
        results, simulated, apertures = kinds[kind]
        given = {
            "holes": 3.39,
            "model": simulated,
            "apertures": apertures,
            "thickness_error": error,
        }
        hits = []
        for true, result in results.items():
            for step in steps:
                rules = result.sum_rules(thickness=max(true + error * step, 2.5), **given)
                hits.append(
                    abs(rules.m_spin - SPINS["Fe"])
                    < 2 * np.hypot(rules.get_item("m_spin_std", 0), rules.m_spin_systematic)
                )
        return f"{sum(hits)} of {len(hits)}"

    for kind, error in ((kind, error) for kind in kinds for error in (0.5, 1, 2)):
        draws = rng.normal(size=10 if kind == "Pairs" else 3)
        rows.append([kind, error, covered(kind, error, (-1, 1)), covered(kind, error, draws)])
    header = ["Data", "Stated error, nm", "Off by that error", "Off by a normal draw"]
    table(f"Spins within two total errors, at {thicknesses} nm", header, rows)


def twins():
    mean, rows = through(PAIR, magnetisation=(0, 0, 0)), []
    for peak in (1e3, 1e5, 1e7):
        results = [recorded(*mean, peak, seed).extract_emcd(edge="Fe") for seed in range(20)]
        found = ["m_spin" in _spin(result, "Fe", PAIR, {}) for result in results]
        rows.append([f"{peak:.0e}", f"{sum(found)} of {len(found)}"])
    table("Non-magnetic pairs", ["Counts", "With a moment"], rows)


def multilayer_maps():
    folder, rows = support.REFERENCE_DATA / "multilayer", []
    answer = np.load(folder / "answer.npz")
    for element, fields in ((e, f) for e in ("Fe", "Co") for f in (["up"], ["up", "down"])):
        result, truth = shared_multilayer(folder, fields, element), answer[f"{element}_m_spin"]
        given = {"thickness": answer["thickness"], "thickness_error": 0}
        result.sum_rules(holes=HOLES[element], model=model(), apertures=PAIR, **given)
        spin, error = (each.data.reshape(-1, *truth.shape)[0] for each in result.get_moment_map())
        off, precise = np.abs(spin - truth), error < 0.15 * np.abs(truth)
        faded = np.isfinite(spin) & (answer["thickness"] > 18)
        layers = [precise & (np.abs(truth - value) < 0.01) for value in LAYERS[element]]
        medians = [f"{np.median(spin[at]):.2f} for {np.median(truth[at]):.2f}" for at in layers]
        rows.append(
            [
                element,
                len(fields),
                "; ".join(medians),
                f"{np.sum(off[precise] < 0.15 * np.abs(truth[precise]))} of {precise.sum()}",
                f"{np.sum(off[faded] > 3 * error[faded])} of {faded.sum()}",
            ]
        )
    header = [
        "Element",
        "Fields",
        "Layers' medians, µB",
        "Within 15 %, of places with an error under it",
    ]
    table("Independent multilayer", [*header, "Over 3 errors off, beyond 18 nm"], rows)


def map_speed():
    simulated, rows = model(), []
    for kind, side in (("two scans", 32), ("multilayer", 32), ("two scans", 128)):
        scans, low_loss = emcd_hs.data.experiment(kind, (side, side), seed=0)
        plain, mapping = [], []
        for _ in range(3):
            start = time.process_time()
            result = scans.extract_emcd(low_loss)
            middle = time.process_time()
            thickness = 100 * result.get_thickness_map().data
            result.sum_rules(holes=3.39, model=simulated, apertures=PAIR, thickness=thickness)
            result.get_moment_map()
            plain.append(middle - start)
            mapping.append(time.process_time() - middle)
        rows.append([f"{kind}, {side} × {side}", f"{min(plain):.2f}", f"{min(mapping):.2f}"])
    table("CPU seconds", ["Experiment", "extract_emcd", "sum_rules and get_moment_map"], rows)


if __name__ == "__main__":
    run(pair_spins, plural_scattering, wrong_thickness, twins, multilayer_maps, map_speed)
