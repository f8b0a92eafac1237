"""Accuracy on raw cubes of the paper's size: under an instrument's faults, and at a low dose."""

import itertools
from functools import cache

import numpy as np

import emcd_hs
from tests.benchmarks.scores import count, gathered, joint_error, rms, score
from tests.benchmarks.tables import table
from tests.instrument_faults import FAULTS, ORDINARY, SERIES_FAULTS
from tests.support import REFERENCE_DATA, detected, energy_of, error, ideal, poisson, raw, with_data

NEAR_A_ROW = [("three-beam", 18), ("three-beam", 30), ("two-beam", 12), ("two-beam", 27)]
ZONE_AXES = [("zone-axis", 14), ("zone-axis", 23)]
CUBES = NEAR_A_ROW + ZONE_AXES
ONE_OF_EACH = CUBES[::2]
LOW_DOSE_DRAWS = 40
HEADER = ["Fault", "Detected", "Largest error", "Largest over joint"]


@cache
def _cube(geometry, thickness, magnetic=True):
    return ideal("Fe", geometry, thickness, shape=(57, 97), magnetisation=(0, 0, int(magnetic)))


def _extracted(cube, fault, seed):
    instrument = emcd_hs.Instrument(peak_counts=1e6, **fault)
    counts = emcd_hs.data.record(cube, instrument, seed=seed)
    low_loss = emcd_hs.data.low_loss(instrument) if "mean_free_paths" in fault else None
    return counts.extract_emcd(low_loss), counts


def _scores(fault, cubes, seeds):
    return gathered(score(*_extracted(_cube(*each), fault, next(seeds))) for each in cubes)


def _twins(fault, cubes, seeds):
    twins = (_cube(*each, magnetic=False) for each in cubes)
    return count(detected(_extracted(twin, fault, next(seeds))[0]) for twin in twins)


def _largest(ours):
    errors = np.abs(ours.error)
    return [count(ours.detected), f"{errors.max():.3f}", f"{(errors / ours.joint).max():.1f}"]


def single_faults():
    rows, seeds = [], itertools.count()
    for name, fault in ({"none": {}} | FAULTS).items():
        twins = [_twins(fault, part, seeds) for part in (NEAR_A_ROW, ZONE_AXES)]
        rows.append([name, *_largest(_scores(fault, CUBES, seeds)), *twins])
    table("Each fault alone", [*HEADER, "Twins near a row", "Twins at a zone axis"], rows)


def accidents():
    seeds = itertools.count()
    rows = [
        [name, *_largest(_scores(each, ONE_OF_EACH, seeds))] for name, each in SERIES_FAULTS.items()
    ]
    table("Accidents in a series", HEADER, rows)


@cache
def _small_mean(geometry, thickness, dispersion, oxide):
    cube = ideal("Fe", geometry, thickness, shape=(19, 31))
    return raw(cube, dispersion=dispersion, oxide=oxide)


def _after_a_jump(rng, size, flickers, oxide):
    """Return the score of one small cube, and whether its result speaks of a jump."""
    geometry, thickness = NEAR_A_ROW[rng.integers(len(NEAR_A_ROW))]
    mean = _small_mean(geometry, thickness, float(rng.choice([0.5, 1.0])), oxide)
    energy = energy_of(mean)
    dose = 1 + rng.choice([-size, size]) * (energy > rng.uniform(706, 725))
    dose *= rng.lognormal(0, flickers * rng.uniform(0.01, 0.02), energy.size)
    counts = poisson(with_data(mean, mean.data * dose), 10 ** rng.uniform(5, 7), rng)
    result = counts.extract_emcd()
    warned = any("jump" in text for text in result.metadata.EMCD.get_item("warnings", ()))
    return score(result, mean), warned


def jumps(draws=100):
    """Of `draws` cubes a row, count those that a jump moves in silence, and needless warnings."""
    cases = {
        "A jump of 10 % among the white lines": (0.1, False, 0.0),
        "The same, with 1 to 2 % flicker": (0.1, True, 0.0),
        "No jump": (0.0, False, 0.0),
        "No jump, with flicker": (0.0, True, 0.0),
        "No jump, with an oxide": (0.0, False, 2.0),
        "No jump, with both": (0.0, True, 2.0),
    }
    rows = []
    for seed, (name, case) in enumerate(cases.items()):
        rng = np.random.default_rng(seed)
        scores, warned = zip(*(_after_a_jump(rng, *case) for _ in range(draws)), strict=True)
        ours = gathered(scores)
        silent = (np.abs(ours.error) > 3 * ours.joint) & ~np.array(warned)
        rows.append(
            [
                name,
                count(warned),
                count(silent),
                f"{rms(ours.error):.4f}",
                f"{ours.joint.mean():.4f}",
            ]
        )
    header = [
        "Cubes",
        "Warned of a jump",
        "Over three joint, and silent",
        "RMS error",
        "Mean joint",
    ]
    table("Jumps in current", header, rows)


def ordinary():
    seeds = itertools.count()
    ours = _scores(ORDINARY, CUBES * 3, seeds)
    row = [
        *_largest(ours),
        f"{rms(ours.error):.3f}",
        f"{ours.joint.mean():.3f}",
        count(np.abs(ours.error) <= 2 * ours.joint),
        _twins(ORDINARY, CUBES * 3, seeds),
    ]
    header = [*HEADER[1:], "RMS error", "Mean joint", "Within two joint", "Twins detected"]
    table("Ten faults together", header, [row])


def fault_files():
    rows, folder = [], REFERENCE_DATA / "faults"
    for name in ("fe_flicker", "fe_ordinary", "fe_valence"):
        low_loss, answer = folder / f"{name}_low_loss.hspy", folder / f"{name}_answer.npz"
        result = emcd_hs.load(folder / f"{name}.hspy").extract_emcd(
            low_loss if low_loss.exists() else None
        )
        figures = ["", ""]
        if answer.exists():
            figures = [f"{error(result, dict(np.load(answer))):+.4f}", f"{joint_error(result):.4f}"]
        rows.append([name, "yes" if detected(result) else "no", *figures])
    table("Faults from an independent code", ["Cube", "Detected", "Error", "Joint"], rows)


def low_dose():
    rng, scores = np.random.default_rng(0), {}
    for geometry, thickness in NEAR_A_ROW:
        mean = raw(_cube(geometry, thickness))
        scores[f"{geometry}, {thickness} nm"] = [
            score(poisson(mean, 2e4, rng).extract_emcd(), mean) for _ in range(LOW_DOSE_DRAWS)
        ]
    scores["all"] = list(itertools.chain(*scores.values()))
    rows = [
        [
            name,
            count(ours.detected),
            f"{rms(ours.error):.4f}",
            f"{ours.joint.mean():.4f}",
            count(np.abs(ours.error) <= 2 * ours.joint),
        ]
        for name, ours in zip(scores, map(gathered, scores.values()), strict=True)
    ]
    header = ["Cube", "Detected", "RMS error", "Mean joint", "Within two joint"]
    table("Near a row at 2·10⁴ counts", header, rows)


def preprocessed():
    rows, rng = [], np.random.default_rng(0)
    for geometry, thickness in NEAR_A_ROW:
        mean, errors = raw(_cube(geometry, thickness)), []
        for _ in range(5):
            prepared = poisson(mean, 1e6, rng).preprocess()
            errors.append([error(r, mean) for r in (prepared.mcr(), prepared.double_difference())])
        worst = (f"{max(column, key=abs):+.3f}" for column in np.transpose(errors))
        rows.append([f"{geometry}, {thickness} nm", *worst])
    table("Largest error of 5 draws at 10⁶ counts", ["Cube", "mcr", "double_difference"], rows)


STUDIES = (single_faults, accidents, jumps, ordinary, low_dose, preprocessed)
