"""Record what every kind of experiment gives, and compare two such records.

python -m tests.benchmarks.freeze before.npz    # on the code before a change
python -m tests.benchmarks.freeze after.npz before.npz

A change that only moves code must print no row.
"""

import sys
from functools import partial

import hyperspy.api as hs
import numpy as np

import emcd_hs
from tests import measured, support
from tests.benchmarks.scores import HAVE_REFERENCE
from tests.benchmarks.tables import table
from tests.instrument_faults import ORDINARY
from tests.support import REFERENCE_DATA, ideal, raw

KINDS = ("two scans", "single pass", "frames", "field series", "grains")


def simulated_cases():
    """Return, by name, calls that each extract one data set."""
    cases = {}
    for kind in KINDS:
        for name, dichroism in ((kind, 0.3), (f"{kind}, twin", 0)):
            core, low_loss = emcd_hs.data.experiment(kind, dichroism=dichroism, seed=0)
            cases[name] = partial(core.extract_emcd, low_loss)
        cases[f"{kind}, no low loss"] = emcd_hs.data.experiment(kind, seed=1)[0].extract_emcd
    for geometry in support.TILTS:
        cube = raw(ideal("Fe", geometry, 18), noise="poisson", spikes=20, drift=(1, 0.5))
        cases[f"{geometry} cube"] = cube.extract_emcd
    instrument = emcd_hs.Instrument(peak_counts=1e6, **ORDINARY)
    faulty = emcd_hs.data.record(ideal("Fe", "three-beam", 18), instrument, seed=0)
    cases["ten faults"] = partial(faulty.extract_emcd, emcd_hs.data.low_loss(instrument))
    cube = raw(noise="poisson")
    pair = emcd_hs.as_emcd(list(support.apertures(cube)[:2]), energy=support.energy_of(cube))
    cases["pair"] = pair.extract_emcd
    cases["conventional"] = partial(pair.single_difference, pre_edge=(665, 698))
    cases["mcr"] = lambda: cube.preprocess().mcr()
    cases["double difference"] = lambda: cube.preprocess().double_difference()
    return cases


def reference_cases():
    def files(folder, names, low_losses=(), **options):
        def extract():
            paths = [REFERENCE_DATA / folder / f"{name}.hspy" for name in (*names, *low_losses)]
            core = emcd_hs.load(paths[: len(names)] if len(names) > 1 else paths[0])
            return core.extract_emcd([hs.load(p) for p in paths[len(names) :]] or None, **options)

        return extract

    def scans(folder, prefix, **options):
        names = [f"{prefix}plus", f"{prefix}minus"]
        return files(folder, names, [f"{name}_low_loss" for name in names], **options)

    cubes = "fe_ideal fe_three_beam fe_zone_axis fe_drift fe_measured_shape co_two_beam"
    cases = {name: files("cubes", [name]) for name in cubes.split()}
    cases["fe_thick"] = files("cubes", ["fe_thick"], ["fe_thick_low_loss"])
    cases |= {name: files("faults", [name]) for name in ("fe_flicker", "fe_valence")}
    cases["fe_ordinary"] = files("faults", ["fe_ordinary"], ["fe_ordinary_low_loss"])
    cases["two passes"] = scans("scans", "")
    cases["one pass"] = files("scans", ["one_pass"], ["one_pass_low_loss"])
    cases["multilayer"] = scans("multilayer", "up_")
    cases["bright multilayer"] = scans("multilayer", "bright_")
    cases["ferrite cube"] = files("ferrite", ["cube"], ["low_loss"], edge="Fe")
    cases["ferrite pair"] = files("ferrite", ["a_plus", "a_minus"], ["low_loss"], edge="Fe")
    cases["means of the repeats"] = measured.repeat_means().extract_emcd
    for name in ("fe_normalised", "fe_steps_removed"):
        cases[name] = measured.prepared_pair(name).extract_emcd
    for name in ("fig5", "fig6", "fig7", "fig8"):
        cases[name] = measured.raw_figure_pair(name).extract_emcd
    return cases


def record():
    cases = simulated_cases() | (reference_cases() if HAVE_REFERENCE else {})
    found = {}
    for name, extract in cases.items():
        with support.quiet():
            result = extract()
        rules = support.rules(result)
        errors = [rules.get_item(f"ml_ms_{kind}", 0) for kind in ("std", "systematic")]
        found[f"{name}/ratio"] = np.array([rules.ml_ms, *errors, support.detected(result)])
        found[f"{name}/map"] = result.get_emcd_map().data
        found[f"{name}/warnings"] = np.array(result.metadata.EMCD.get_item("warnings", ()), str)
    return found


def compare(now, before):
    rows = []
    for name in [key.removesuffix("/ratio") for key in now if key.endswith("/ratio")]:
        new, old = now[f"{name}/ratio"], before[f"{name}/ratio"]
        match = support.correlation(now[f"{name}/map"], before[f"{name}/map"])
        said, was_said = (set(each[f"{name}/warnings"].tolist()) for each in (now, before))
        if np.allclose(new, old, atol=2e-5) and match > 0.99999 and said == was_said:
            continue
        figures = [f"{a:.4f} → {b:.4f}" for a, b in zip(old[:3], new[:3], strict=True)]
        changes = [f"− {text[:60]}" for text in was_said - said]
        changes += [f"+ {text[:60]}" for text in said - was_said]
        verdict = f"{old[3]:.0f} → {new[3]:.0f}"
        rows.append([name, *figures, verdict, f"{match:.4f}", "; ".join(changes)])
    header = ["Data", "Ratio", "Stat.", "Syst.", "Detected", "Maps correlate", "Warnings"]
    table("What has changed", header, rows)


if __name__ == "__main__":
    hs.preferences.General.show_progressbar = False
    results = record()
    np.savez(sys.argv[1], **results)
    if len(sys.argv) > 2:
        compare(results, np.load(sys.argv[2]))
