"""Scans of atomic planes: accuracy, twins, magnetic order, odd chemistry and speed.

Run with ``python -m tests.benchmarks.planes``.
"""

import time

import numpy as np

from tests import planes
from tests.benchmarks.tables import run, table
from tests.support import correlation, detected, error, plain_ratio, rules, total_error

DRAWS = 20


def extracted(sample, index=None, own=False):
    images = list(sample.images) if index is None else sample.images[index]
    return sample.signal(index).extract_emcd(lattice=True if own else images, edge="Fe")


def accuracy():
    rows = []
    for name, options in {
        "One scan, with its image": {"index": 0},
        "One scan, by its intensity": {"index": 0, "own": True},
        "Two scans, with their images": {},
    }.items():
        figures = []
        for seed in range(2 * DRAWS):
            sample = planes.scans(seed)
            result = extracted(sample, **options)
            limits, cell = rules(result).limits, result.get_emcd_map("cell")
            hand = sample.folded_by_hand() - (0 if options else sample.folded_by_hand(1))
            truth = plain_ratio(planes.ENERGY, planes.MAGNETIC, limits)
            figures.append(
                [
                    detected(result),
                    error(result, planes.ANSWER),
                    rules(result).ml_ms_std,
                    total_error(result),
                    plain_ratio(planes.ENERGY, hand, limits) - truth,
                    correlation(cell.data, np.sin(2 * np.pi * (np.arange(16) + 0.5) / 16)),
                ]
            )
        found, off, noise, total, hand, profile = np.transpose(figures)
        twins = sum(
            detected(extracted(planes.scans(seed, dichroism=0, dose=dose), **options))
            for seed in range(DRAWS)
            for dose in (10, 1e4)
        )
        sizes = (np.sqrt(np.mean(off**2)), off.std(ddof=1), noise.mean(), total.mean())
        by_hand = np.sqrt(np.mean(hand**2))
        texts = [f"{each:.3f}" for each in (*sizes, by_hand, profile.min())]
        rows.append([name, int(found.sum()), *texts, twins])
    header = ["Detected", "RMS error", "Scatter", "Stated noise", "Stated total", "By hand"]
    table(f"{2 * DRAWS} layouts", ["Scans", *header, "Least profile", "Twins detected"], rows)


def order():
    rows = []
    for name, profile in {
        "ferromagnetic": np.sin,
        "antiferromagnetic": lambda phase: np.sin(phase / 2),
        "ferrimagnetic": lambda phase: np.sin(phase) * (0.35 + 0.65 * np.sign(np.cos(phase / 2))),
    }.items():
        results = [
            extracted(planes.scans(seed, profile=profile, dose=dose))
            for seed in range(DRAWS // 2)
            for dose in (100, 1e4)
        ]
        named = sum(each.metadata.EMCD.Settings.magnetic_order == name for each in results)
        off = np.array([error(each, planes.ANSWER) for each in results])
        rows.append([name, sum(map(detected, results)), named, f"{np.sqrt(np.mean(off**2)):.3f}"])
    table(f"{DRAWS} pairs of scans", ["Order", "Detected", "Named rightly", "RMS error"], rows)


def odd_chemistry():
    rows = []
    for beside in (0.0, 0.03, 0.1, 0.3):
        row = [beside]
        for options in ({"index": 0}, {"index": 0, "own": True}, {}):
            result = extracted(planes.scans(0, dose=1e4, beside=beside), **options)
            twins = sum(
                detected(
                    extracted(planes.scans(s, dose=1e4, dichroism=0, beside=beside), **options)
                )
                for s in range(4)
            )
            row.append(f"{error(result, planes.ANSWER):+.3f} ± {total_error(result):.3f}; {twins}")
        rows.append(row)
    header = ["Radians", "One scan, image", "One scan, intensity", "Two scans, images"]
    table("Planes beside the image's: error ± stated; twins detected of 4", header, rows)


def speed():
    sample = planes.scans(0, shape=(128, 128))
    scans, images = sample.signal(), list(sample.images)
    scans.change_dtype("float32")
    calls = {"Plain": None, "With images": images, "By the intensity": True}
    times = {name: [] for name in calls}
    for _ in range(5):
        for name, lattice in calls.items():
            start = time.process_time()
            scans.extract_emcd(lattice=lattice)
            times[name].append(time.process_time() - start)
    rows = [[name, f"{min(own) / min(times['Plain']):.2f}"] for name, own in times.items()]
    table("Two scans of 128 × 128", ["Call", "Plain calls"], rows)


if __name__ == "__main__":
    run(accuracy, order, odd_chemistry, speed)
