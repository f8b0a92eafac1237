"""Measured spectra without magnetism, dealt to two apertures at any dose."""

import warnings
from dataclasses import dataclass
from functools import cache

import hyperspy.api as hs
import numpy as np

import emcd_hs
from tests.support import REFERENCE_DATA, energy_of


@dataclass(frozen=True)
class Source:
    """A file, the energies to keep, and those of its two white lines. `whole` keeps each place."""

    file: str
    element: str
    span: tuple[float, float]
    lines: tuple[float, float]
    whole: bool = False


SOURCES = {
    "Ti": Source("awkward/titanium_low_dose_a.hspy", "Ti", (400, 520), (456.8, 462.0)),
    "Cr": Source("eels/Cr_L_cl.hspy", "Cr", (560, 600), (574.9, 583.4)),
    "Mn": Source("eels/coreloss_spectrum.msa", "Mn", (600, 730), (648.8, 659.4)),
    "Fe frames": Source("eels/iron_frames.hspy", "Fe", (650, 800), (711.7, 725.0), whole=True),
    "Fe line": Source("eels/line_scan.hspy", "Fe", (660, 790), (706.0, 719.0), whole=True),
    "Cr line": Source("eels/line_scan.hspy", "Cr", (545, 660), (574.0, 582.5), whole=True),
}
SCANS = ((6, 17), (12, 12), (20, 20))


@cache
def _spectra(source):
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # one file is in an old format of HyperSpy's
        signal = hs.load(REFERENCE_DATA / source.file)
    energy = energy_of(signal)
    kept = (energy >= source.span[0]) & (energy <= source.span[1])
    spectra = signal.data.reshape(-1, energy.size)[:, kept].astype(float).clip(0)
    return energy[kept], spectra if source.whole else spectra.mean(axis=0, keepdims=True)


def _magnetic(source, energy, spectra):
    """Return two opposite lines for each spectrum, with L3 as deep as its white line is high."""
    first, second = source.lines
    before = (energy > first - 10) & (energy < first - 6)
    heights = spectra[:, np.abs(energy - first) < 2].max(axis=1) - spectra[:, before].mean(axis=1)
    l3, l2 = (np.exp(-(((energy - peak) / 1.2) ** 2) / 2) for peak in (first, second))
    return heights[:, None] * (0.8 * l2 - l3)


def dealt(source, counts, seed, dichroism=0.0):
    """Return two apertures whose highest white line has about `counts` in a channel.

    The seed also chooses the scan's shape, and whether one aperture gets twice the other's share.
    A `dichroism` is the difference between the two, as a share of L3.
    """
    rng = np.random.default_rng(seed)
    energy, spectra = _spectra(source)
    magnetic = dichroism / 2 * _magnetic(source, energy, spectra)
    dose = counts / spectra.mean(axis=0)[energy > source.lines[0] - 2].max()
    shape = (len(spectra),) if source.whole else SCANS[seed % len(SCANS)]
    shares = (4 / 3, 2 / 3) if seed % 4 == 3 else (1, 1)
    scans = [
        rng.poisson(dose * share * (spectra + sign * magnetic).clip(0), (*shape, energy.size))
        for sign, share in zip((1, -1), shares, strict=True)
    ]
    role = "repeat" if "frames" in source.file else "place"
    return emcd_hs.as_emcd(scans, energy=energy, roles=dict.fromkeys(range(len(shape)), role))
