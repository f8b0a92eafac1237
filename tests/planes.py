"""Scans across atomic planes from formulas alone, with every fault that they are known to have."""

from dataclasses import dataclass

import numpy as np

from emcd_hs.signals.conversion import with_axes
from tests.edge_model import BACKGROUND, EDGE, ENERGY, L2, L3, MAGNETIC

PIXEL = 0.03  # nm
ANSWER = {"energy": ENERGY, "magnetic": MAGNETIC}
CHEMISTRY = 3 * L3 - 0.6 * L2  # a tenth of it raises L3 by 10 %, and lowers L2 by 5 %


@dataclass(frozen=True)
class Scans:
    """Counts, images, phases and dichroism as (scans, rows, columns, ...)."""

    counts: np.ndarray
    images: np.ndarray
    phases: np.ndarray
    dichroism: np.ndarray

    def signal(self, index=None, units="nm"):
        """Return one scan, or all as apertures; four are two fields."""
        counts = self.counts if index is None else self.counts[index]
        axes = [
            {"name": name, "units": units, "values": PIXEL * np.arange(size)}
            for name, size in zip("yx", counts.shape[-3:-1], strict=True)
        ]
        if index is None:
            counts = counts.reshape(-1, 2, *counts.shape[1:])
            axes.insert(0, {"name": "aperture", "units": "", "values": np.arange(2)})
            if len(counts) == 1:
                counts = counts[0]
            else:
                axes.insert(0, {"name": "field", "units": "T", "values": np.array([2.0, -2.0])})
        return with_axes(counts.copy(), axes, ENERGY, "Planes", {})

    def folded_by_hand(self, index=0):
        """Return the difference of the flanks by the true phase, with a scale and a power law."""
        sine, counts = np.sin(self.phases[index]), self.counts[index]
        first, second = (counts[sign * sine > 0.3].mean(axis=0) for sign in (1, -1))
        outside = (ENERGY < 703) | (ENERGY > 730)
        design = np.column_stack([second, BACKGROUND])
        return first - design @ np.linalg.lstsq(design[outside], first[outside])[0]


def scans(
    seed=0,
    *,
    signs=(1, -1),
    shape=(40, 64),
    period=6.8,
    slant=None,
    dose=100,
    dichroism=0.15,
    profile=np.sin,
    chemistry=0.1,
    beside=0.0,
    superlattice=0.0,
    jitter=0.5,
    envelope=None,
    slow_chemistry=None,
    coma=0.0,
    columns=0.0,
    layout=None,
):
    """Return a scan for each of the `signs` of its dichroism.

    `profile` gives the dichroism from θ, and `envelope` a factor on it. `beside` is the angle by
    which the scan's planes lie beside the image's. `dose` is the counts of the edge's step.
    `slow_chemistry` is a function of θ that adds to it, and `coma` moves the chemistry alone.
    `columns` is the image's contrast along the planes, and `superlattice` that between them.
    """
    rng = np.random.default_rng(seed)
    sample = np.random.default_rng([seed if layout is None else layout, 1])
    y, x = np.indices(shape)
    angle = np.radians(sample.uniform(-30, 30) if slant is None else slant)
    recorded = []
    for sign in signs:
        time = y / shape[0]
        drift = np.tensordot(sample.uniform(-3, 3, (2, 2)), [time, time**2], 1)
        rows = sample.normal(0, jitter, (2, shape[0], 1)) * [[[0.3]], [[1]]]
        across = np.tensordot([np.sin(angle), np.cos(angle)], np.array([y, x]) + drift + rows, 1)
        phase = 2 * np.pi * (across / period + sample.uniform(0, 2))
        true = dichroism * profile(phase) * (1 if envelope is None else envelope(phase))
        seen = np.cos(phase - beside) + 0.2 * np.cos(2 * (phase - beside))
        valence = chemistry * (seen + coma * np.sin(phase))
        if slow_chemistry is not None:
            valence = valence + slow_chemistry(phase - np.median(phase))
        spectra = EDGE + np.multiply.outer(valence, CHEMISTRY)
        spectra += np.multiply.outer(sign * true, MAGNETIC)
        spectra = (1 + 0.3 * seen)[..., None] * spectra + (1 + 0.2 * seen)[..., None] * BACKGROUND
        flicker = 1 + 0.01 * rng.standard_normal((shape[0], 1, 1))
        image = (
            1 + 0.35 * np.cos(phase) + 0.08 * np.cos(2 * phase) + superlattice * np.cos(phase / 2)
        )
        along = np.tensordot([np.cos(angle), -np.sin(angle)], np.array([y, x]) + drift + rows, 1)
        image = image + columns * np.cos(2 * np.pi * along / period)
        recorded.append(
            (rng.poisson(dose * spectra * flicker), rng.poisson(600 * image), phase, true)
        )
    return Scans(*map(np.array, zip(*recorded, strict=True)))
