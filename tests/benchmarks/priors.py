"""How far the ratio moves when one prior of the estimator is halved or doubled."""

import sys
from contextlib import ExitStack, contextmanager
from dataclasses import replace
from functools import partial
from unittest.mock import patch

import numpy as np

import emcd_hs
from emcd_hs.model import effects
from tests import measured
from tests.benchmarks.pairs import unequal_backgrounds
from tests.benchmarks.scores import HAVE_REFERENCE, joint_error
from tests.benchmarks.tables import table
from tests.instrument_faults import ORDINARY
from tests.support import detected, energy_of, ideal, poisson, raw, rules

ESTIMATOR = ("emcd_hs.extraction.model.", "emcd_hs.extraction.stages.")


def _modules(prefix):
    return [module for name, module in sys.modules.items() if name.startswith(prefix)]


def _constants():
    return {
        name: value
        for module in _modules(ESTIMATOR)
        for name, value in vars(module).items()
        if "PRIOR" in name or name == "SURPRISE_ODDS"
    }


def _times(value, factor):
    return tuple(_times(v, factor) for v in value) if isinstance(value, tuple) else value * factor


@contextmanager
def _scaled_constant(name, factor):
    """Scale a constant in every module that has imported it."""
    value = _constants()[name]
    with ExitStack() as patches:
        for module in _modules("emcd_hs.extraction."):
            if vars(module).get(name) is value:
                patches.enter_context(patch.object(module, name, _times(value, factor)))
        # The table of effects took its odds at import.
        rows = [replace(e, odds=e.odds * factor) if e.odds is value else e for e in effects.EFFECTS]
        patches.enter_context(patch.object(effects, "EFFECTS", tuple(rows)))
        yield


def _scaled_effect(name, factor):
    rows = [replace(e, size=e.size * factor) if e.name == name else e for e in effects.EFFECTS]
    return patch.object(effects, "EFFECTS", tuple(rows))


def _cases():
    """Return, by name, calls that each extract one data set."""
    rng, instrument = np.random.default_rng(0), emcd_hs.Instrument(peak_counts=1e6, **ORDINARY)
    faulty = emcd_hs.data.record(ideal("Fe", "three-beam", 18), instrument, seed=0)
    spectra, cube = unequal_backgrounds()
    pair = measured.as_pair(rng.poisson(spectra * 1e6 / spectra.max()), energy_of(cube))
    cases = {
        "two-beam cube": poisson(raw(), 2e4, rng).extract_emcd,
        "zone-axis cube": poisson(raw(ideal("Fe", "zone-axis", 23)), 1e6, rng).extract_emcd,
        "cube with ten faults": partial(faulty.extract_emcd, emcd_hs.data.low_loss(instrument)),
        "simulated pair": pair.extract_emcd,
    }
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


def priors():
    cases = _cases()
    before = {name: extract() for name, extract in cases.items()}  # also imports every stage
    changes = {name: partial(_scaled_constant, name) for name in sorted(_constants())}
    changes |= {e.name: partial(_scaled_effect, e.name) for e in effects.EFFECTS if e.size}
    rows = []
    for prior, scaled in changes.items():
        moves, verdicts = [], 0
        for factor in (0.5, 2):
            with scaled(factor):
                for name, extract in cases.items():
                    old, new = before[name], extract()
                    moves.append(
                        (abs(rules(new).ml_ms - rules(old).ml_ms) / joint_error(old), name)
                    )
                    verdicts += detected(new) != detected(old)
        move, name = max(moves)
        rows.append([prior, f"{move:.2f}", name if move >= 0.005 else "", verdicts])
    header = ["Prior", "Largest change over joint", "On", "Detections changed"]
    table(f"Each prior halved and doubled, on {len(cases)} data sets", header, rows)
