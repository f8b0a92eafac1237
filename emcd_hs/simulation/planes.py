"""Two scans of a fine probe across iron's (110) planes, each with its own drift and row jitter.

With θ = 0 on a plane, the intensity and the chemistry follow cos θ, and the dichroism sin θ. In an
antiferromagnet it also changes sign from plane to plane. These are formulas, not a probe's waves.
"""

from dataclasses import replace

import numpy as np

from .experiments import Experiment, Matter, through_apertures
from .lines import Lines

SPACING = 0.2027  # nm
PIXEL = 0.03  # nm
CONTRAST = 0.3  # of the counts, between the planes and their mean
OXIDE_ON_PLANES = 0.1  # stands for any chemistry that raises L3 against L2 there
DRIFT, JITTER = 5.0, 0.5  # pixels: the most over one scan, and the RMS of a row


def planes(
    shape: tuple[int, int], lines: Lines, rng: np.random.Generator, alternating: bool = False
) -> Experiment:
    y, x = np.indices(shape)
    slant, time = rng.uniform(-0.3, 0.3), y / shape[0]
    passes, phases = [], []
    for _ in range(2):
        steady, curved = rng.uniform(-DRIFT, DRIFT, 2)
        moved = x + steady * time + curved * time**2 + rng.normal(0, JITTER, (shape[0], 1))
        across = moved * np.cos(slant) + y * np.sin(slant)
        phase = 2 * np.pi * (across * PIXEL / SPACING + rng.uniform(0, 2))
        oxide = OXIDE_ON_PLANES * (1 + np.cos(phase)) / 2
        dichroism = np.sin(phase / 2 if alternating else phase)
        passes.append(Matter(1 - oxide, oxide, dichroism, np.full(shape, 0.1)))
        phases.append(phase)
    places = [("y", "nm", PIXEL * np.arange(shape[0])), ("x", "nm", PIXEL * np.arange(shape[1]))]
    found = through_apertures(passes, places[shape[0] == 1 :], lines, rng)
    brightness = (1 + CONTRAST * np.cos(phases)).reshape(found.counts.shape[:-1])
    return replace(found, counts=found.counts * brightness[..., None], dark_field=brightness)


def antiferromagnet(shape: tuple[int, int], lines: Lines, rng: np.random.Generator) -> Experiment:
    return planes(shape, lines, rng, alternating=True)
