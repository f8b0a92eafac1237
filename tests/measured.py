"""Measured pairs from the reference data, and the plain subtraction that we compare with."""

from functools import cache

import hyperspy.api as hs
import numpy as np
from scipy.ndimage import gaussian_filter1d

import emcd_hs
from tests.support import REFERENCE_DATA, energy_of, measured_pair, measured_xmcd

REPEAT_LIMITS = (700, 717, 735)
PREPARED_LIMITS = (700, 716, 740)
FIELD_LIMITS = (701, 715, 735)
FIELDS = ("+0.5T", "+2T", "+5T", "-1T", "-5T")
FIGURE_LIMITS = (705, 718, 730)
WHITE_LINES_EV = (703, 730)
FRAME_WHITE_LINES_EV = (705, 735)  # the frames' energy scale reads high


def as_pair(spectra, energy):
    return emcd_hs.as_emcd(list(spectra), energy=energy)


def plain_subtraction(pair, white_lines=WHITE_LINES_EV):
    """Return the first spectrum less the second, scaled and offset outside the white lines."""
    energy, (first, second) = energy_of(pair), pair.data.astype(float)
    outside = (energy < white_lines[0]) | (energy > white_lines[1])
    design = np.column_stack([second, np.ones_like(second)])
    return first - design @ np.linalg.lstsq(design[outside], first[outside], rcond=None)[0]


@cache
def repeats(helicity):
    """Return the four X-ray scans of "plus" or "minus"."""
    folder = REFERENCE_DATA / "iron-repeats"
    return [emcd_hs.load(folder / f"{helicity}_{number}.csv") for number in (1, 2, 3, 4)]


def repeat_means():
    energy = energy_of(repeats("plus")[0])[1:-1]
    means = [
        np.mean([np.interp(energy, energy_of(scan), scan.data) for scan in repeats(helicity)], 0)
        for helicity in ("plus", "minus")
    ]
    return as_pair(means, energy)


def field_pairs():
    return [emcd_hs.load(REFERENCE_DATA / "iron-fields" / f"{field}.csv") for field in FIELDS]


def prepared_pair(name):
    return emcd_hs.load(REFERENCE_DATA / "xmcd" / f"{name}.csv")


def kek_pair():
    """Return the two raw scans, each over its monitor, on the first one's energies."""
    scans = [np.loadtxt(path).T for path in sorted((REFERENCE_DATA / "xmcd").glob("Fe-?_*.txt"))]
    energy = scans[0][0]
    return as_pair([np.interp(energy, scan[0], scan[2] / scan[1]) for scan in scans], energy)


def raw_figure_pair(name):
    columns = measured_pair(name)
    return as_pair([columns["plus_counts"], columns["minus_counts"]], columns["energy_eV"])


@cache
def iron_frames():
    """Return the energies and the counts of 100 frames without dichroism."""
    frames = hs.load(REFERENCE_DATA / "eels" / "iron_frames.hspy")
    return energy_of(frames), frames.data.astype(float)


def split_frames(order, magnetic=0.0):
    """Return the sums of the first and second half of `order`, with ± half of `magnetic`."""
    energy, frames = iron_frames()
    first, second = np.array_split(order, 2)
    sums = [(frames + magnetic / 2)[first].sum(axis=0), (frames - magnetic / 2)[second].sum(axis=0)]
    return as_pair(sums, energy)


def gaussian_lines(from_l3):
    return 0.62 * np.exp(-(((from_l3 - 13) / 1.5) ** 2) / 2) - np.exp(-((from_l3 / 1.2) ** 2) / 2)


def measured_lines(from_l3):
    """Return iron's X-ray dichroism, blurred by a Gaussian of σ = 0.8 eV, with L3 at −1."""
    energy = np.arange(670, 790, 0.1)
    shape = gaussian_filter1d(np.interp(energy, *measured_xmcd()), 8)
    l3 = np.argmax(np.abs(shape))
    return -np.interp(from_l3, energy - energy[l3], shape / shape[l3], left=0, right=0)


def injection(lines, share=0.2):
    """Return a magnetic spectrum for each frame, at its own L3 and `share` of the mean L3 high."""
    energy, frames = iron_frames()
    before = (energy > 660) & (energy < 703)
    slope, level = np.polyfit(energy[before], frames[:, before].T, 1)[:, :, None]
    l3 = gaussian_filter1d(frames - level - slope * energy, 2) * ((energy > 705) & (energy < 718))
    weights = l3.clip(0) ** 4
    positions = weights @ energy / weights.sum(axis=1)
    return share * l3.max(axis=1).mean() * lines(energy - positions[:, None])
