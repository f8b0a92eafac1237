"""How far the results move when one number of `Priors` is halved or doubled."""

import sys
import warnings
from contextlib import ExitStack, contextmanager
from dataclasses import fields, is_dataclass, replace
from functools import partial
from unittest.mock import patch

import numpy as np

import emcd_hs
from emcd_hs.model.priors import PRIORS
from tests import measured
from tests.benchmarks.pairs import unequal_backgrounds
from tests.benchmarks.scores import HAVE_REFERENCE, joint_error
from tests.benchmarks.tables import run, table
from tests.instrument_faults import ORDINARY
from tests.support import detected, energy_of, ideal, poisson, raw, rules

MATTERS = 0.5  # stated errors


def numbers(value, path=()):
    """Yield the path to every number that is not zero, as field names and indices."""
    if is_dataclass(value):
        for field in fields(value):
            yield from numbers(getattr(value, field.name), (*path, field.name))
    elif isinstance(value, tuple):
        for index, item in enumerate(value):
            yield from numbers(item, (*path, index))
    elif isinstance(value, int | float) and not isinstance(value, bool) and value:
        yield path


def scaled(value, path, factor):
    """Return a copy in which the number at `path` is multiplied. Whole numbers stay whole."""
    if not path:
        return max(1, round(value * factor)) if isinstance(value, int) else value * factor
    key, rest = path[0], path[1:]
    if isinstance(value, tuple):
        return (*value[:key], scaled(value[key], rest, factor), *value[key + 1 :])
    return replace(value, **{key: scaled(getattr(value, key), rest, factor)})


def _name(path):
    if path[0] == "effects":
        return f"effects: {PRIORS.effects[path[1]].name}, {'.'.join(map(str, path[2:]))}"
    return "".join(f"[{key}]" if isinstance(key, int) else f".{key}" for key in path)[1:]


@contextmanager
def using(priors):
    """Make the signal methods pass these priors to the numerical code."""
    with ExitStack() as patches:
        for name, module in list(sys.modules.items()):
            if name.startswith("emcd_hs.signals") and "PRIORS" in vars(module):
                patches.enter_context(patch.object(module, "PRIORS", priors))
        yield


def _fields_read(extract):
    """Return the (group, field) pairs that an analysis looks at. No other can change it."""
    read = set()

    def watched(name, group):
        def look(self, key):
            read.add((name, key))
            return object.__getattribute__(self, key)

        return type("Watched", (type(group),), {"__getattribute__": look})(**vars(group))

    groups = {
        name: watched(name, group) for name, group in vars(PRIORS).items() if name != "effects"
    }
    with using(replace(PRIORS, **groups)):
        extract()
    return read | {("effects", index) for index in range(len(PRIORS.effects))}


def _cases():
    """Return, by name, calls that each extract one data set."""
    rng, instrument = np.random.default_rng(0), emcd_hs.Instrument(peak_counts=1e6, **ORDINARY)
    faulty = emcd_hs.data.record(ideal("Fe", "three-beam", 18), instrument, seed=0)
    spoilt = raw(noise="poisson", spikes=20, hot_pixels=3, drift=(1, 0.5), peak_counts=1e5)
    spoilt.data[..., np.searchsorted(energy_of(spoilt), 716) :] *= 1.1  # a jump in current
    spectra, cube = unequal_backgrounds()
    pair = measured.as_pair(rng.poisson(spectra * 1e6 / spectra.max()), energy_of(cube))
    prepared = raw(noise="poisson", peak_counts=1e6).preprocess()
    cases = {
        "two-beam cube": poisson(raw(), 2e4, rng).extract_emcd,
        "zone-axis cube": poisson(raw(ideal("Fe", "zone-axis", 23)), 1e6, rng).extract_emcd,
        "cube with ten faults": partial(faulty.extract_emcd, emcd_hs.data.low_loss(instrument)),
        "cube with accidents": spoilt.extract_emcd,
        "mcr": prepared.mcr,
        "double difference": prepared.double_difference,
        "simulated pair": pair.extract_emcd,
    }
    for kind, shape, bins in (
        ("two scans", (24, 24), 8),
        ("single pass", (12, 12), 4),
        ("field series", 12, 1),
        ("frames", 12, None),
        ("grains", 24, None),
    ):
        core, low_loss = emcd_hs.data.experiment(kind, shape, seed=0)
        cases[kind] = partial(core.extract_emcd, low_loss, bins=bins)
    core, _ = emcd_hs.data.experiment("two scans", (24, 24), seed=1)
    core.data[tuple(rng.integers(core.data.shape, size=(10, 4)).T)] += 2e4
    cases["two scans with spikes and no low loss"] = core.extract_emcd
    if HAVE_REFERENCE:
        injected = measured.injection(measured.measured_lines)
        frames = measured.split_frames(rng.permutation(len(injected)), injected)
        prepared = ("fe_normalised", "fe_steps_removed")
        pairs = {
            "iron-repeats": (measured.repeat_means(), measured.REPEAT_LIMITS),
            **{n: (measured.prepared_pair(n), measured.PREPARED_LIMITS) for n in prepared},
            **{n: (measured.raw_figure_pair(n), measured.FIGURE_LIMITS) for n in ("fig5", "fig7")},
            "injected frames": (frames, None),
        }
        cases |= {n: partial(p.extract_emcd, limits=limits) for n, (p, limits) in pairs.items()}
    return cases


def _moved(new, old):
    """Return the change of the ratio in stated errors, or the RMS of the regions' if larger."""
    move = abs(rules(new).ml_ms - rules(old).ml_ms) / joint_error(old)
    if old.metadata.has_item("EMCD.Settings.regions"):
        ratio, error = (image.data for image in old.get_ratio_map(errors="total"))
        scores = (new.get_ratio_map()[0].data - ratio) / error
        if np.isfinite(scores).any():
            move = max(move, np.sqrt(np.nanmean(scores**2)))
    return move


def priors():
    cases = _cases()
    before = {name: extract() for name, extract in cases.items()}  # also imports every method
    read = {name: _fields_read(extract) for name, extract in cases.items()}
    paths, rows, unread = list(numbers(PRIORS)), [], 0
    for path in paths:
        moves, verdicts, refused = [(0.0, "")], 0, 0
        touched = [name for name in cases if path[:2] in read[name]]
        unread += not touched
        for factor in (0.5, 2):
            with using(scaled(PRIORS, path, factor)), warnings.catch_warnings():
                warnings.simplefilter("ignore")  # a share may have been doubled beyond 1
                for name in touched:
                    try:
                        new = cases[name]()
                        moves.append((_moved(new, before[name]), name))
                    except (ValueError, IndexError):
                        refused += 1
                    else:
                        verdicts += detected(new) != detected(before[name])
        move, name = max(moves)
        if move > MATTERS or verdicts or refused:
            rows.append([f"`{_name(path)}`", round(move, 1), name, verdicts, refused])
    header = ["Prior", "Largest change, in stated errors", "On", "Detections changed", "Refusals"]
    title = (
        f"{len(paths)} numbers halved and doubled on {len(cases)} data sets; {unread} were never "
        f"read, and {len(paths) - unread - len(rows)} changed no verdict and no ratio by over "
        f"{MATTERS} errors"
    )
    table(title, header, sorted(rows, key=lambda row: -row[1]))


if __name__ == "__main__":
    run(priors)
