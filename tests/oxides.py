"""Made-up spectra of oxides, with lobes where published multiplets have them."""

from dataclasses import dataclass

import numpy as np
from scipy.special import voigt_profile

from tests.support import REFERENCE_DATA

Peaks = tuple[tuple[float, float], ...]  # the energy in eV and the area of each

NATURAL_EV = (0.2, 0.4)  # Lorentzian half widths of the first line's peaks, and of the second's


@dataclass(frozen=True)
class Oxide:
    """`gap` holds the energies at which the two lines can be split."""

    white_lines: Peaks
    lobes: Peaks
    gap: tuple[float, float]

    def energy(self, step=0.25, before=50, after=70):
        return np.arange(self.white_lines[0][0] - before, self.gap[1] + after, step)

    def peaks(self, peaks, energy, blur):
        total = np.zeros(energy.size)
        for centre, area in peaks:
            total += area * voigt_profile(energy - centre, blur, NATURAL_EV[centre > self.gap[0]])
        return total

    def magnetic(self, energy, blur=0.3):
        return self.peaks(self.lobes, energy, np.hypot(blur, 0.2))

    def edge(self, energy, blur=0.3):
        """Return the white lines on their steps, with the higher line at about 1."""
        first = self.white_lines[0][0] + 1
        second = next(centre for centre, _ in self.white_lines if centre > self.gap[0]) + 1
        steps = 3 + 2 * np.tanh(energy - first) + np.tanh(energy - second)
        return self.peaks(self.white_lines, energy, np.hypot(blur, 0.35)) + steps / 30


FERROUS = ((707.0, 0.3), (708.2, 1.5), (709.3, 0.7), (711.5, 0.4), (719.8, 0.3), (721.2, 0.5))
FERRIC = ((708.1, 0.6), (709.7, 1.9), (711.0, 0.4), (713.5, 0.2), (721.4, 0.5), (723.2, 0.6))
MIXED = ((708.2, 0.9), (709.6, 1.7), (711.2, 0.4), (713.5, 0.2), (721.2, 0.55), (722.9, 0.5))


def _iron(first, second):
    """Return an iron oxide with lobes of these areas: Fe²⁺, tetrahedral and octahedral Fe³⁺."""
    energies = (708.1, 709.2, 710.0, 713.5, 720.0, 721.4, 722.3, 723.6)
    return Oxide(MIXED, tuple(zip(energies, first + second, strict=True)), gap=(715.5, 719.0))


OXIDES = {
    "magnetite": _iron((-1.0, 0.65, -0.8, 0.1), (0.3, 0.35, -0.2, 0.45)),
    "maghemite": _iron((-0.3, 0.75, -1.1, 0.15), (0.05, 0.35, -0.3, 0.4)),
    "garnet": _iron((0.25, -1.3, 0.75, -0.05), (0.0, -0.2, 0.65, -0.15)),
    "cobalt ferrite": Oxide(
        ((777.0, 0.4), (778.3, 1.0), (779.0, 0.9), (780.0, 0.8), (782.0, 0.3), (794.0, 0.9)),
        ((777.0, -0.25), (778.3, -1.0), (779.1, -0.3), (779.9, -0.4), (782.0, 0.15), (794.0, 0.4)),
        gap=(785.0, 791.0),
    ),
    "nickel ferrite": Oxide(
        ((853.2, 1.9), (855.0, 0.6), (859.0, 0.1), (870.4, 0.4), (871.6, 0.4)),
        ((853.1, -1.0), (855.0, 0.3), (870.4, 0.3), (871.6, 0.12)),
        gap=(861.0, 868.0),
    ),
    "manganese ferrite": Oxide(
        ((639.2, 0.3), (640.1, 1.5), (641.4, 0.7), (643.6, 0.4), (650.6, 0.4), (652.2, 0.5)),
        ((640.1, 1.0), (641.4, 0.15), (643.6, -0.3), (650.6, -0.25), (652.2, -0.3)),
        gap=(646.0, 649.0),
    ),
    "manganite": Oxide(
        ((640.4, 0.7), (641.6, 1.2), (642.6, 1.3), (644.0, 0.7), (652.2, 0.7), (653.4, 0.9)),
        ((640.5, -0.6), (641.4, -0.6), (642.0, -0.8), (644.5, 0.7), (651.3, 0.4), (653.7, 0.7)),
        gap=(647.0, 650.0),
    ),
    "chromium dioxide": Oxide(
        ((576.0, 0.7), (577.2, 1.3), (578.4, 1.0), (580.0, 0.4), (585.0, 0.9), (586.3, 1.0)),
        ((575.8, -0.4), (576.9, -1.0), (578.8, 0.55), (584.2, -0.1), (586.0, 0.8)),
        gap=(581.0, 583.5),
    ),
}
# Antiparallel sites that compensate each other, in both lines or in the first alone.
BALANCED = {
    "both lines": _iron((-0.6, 1.4, -0.8, 0.0), (0.0, 0.35, -0.75, 0.4)),
    "first line": _iron((-0.5, 1.2, -0.85, 0.15), (0.1, 0.3, -0.3, 0.3)),
}


def _change(before, after):
    """Return what gives the difference of two iron spectra, each made of these peaks."""
    peaks = OXIDES["magnetite"].peaks
    return lambda energy: peaks(after, energy, 0.45) - peaks(before, energy, 0.45)


def _split(peaks, distance, below=np.inf):
    sides = (-distance, distance)
    return tuple((at + side * (at < below), area / 2) for at, area in peaks for side in sides)


# Differences that are not magnetic, most of them with three lobes in L3.
CHEMISTRY = {
    "valence": _change(FERROUS, FERRIC),
    "oxidation": _change(MIXED, FERRIC),
    "crystal field": _change(MIXED, _split(MIXED, 0.8)),
    "crystal field in L3": _change(MIXED, _split(MIXED, 0.8, below=716)),
}


def measured_manganite():
    """Return energies, a made-up edge, and the measured dichroism of a manganite."""
    oxide, path = OXIDES["manganite"], REFERENCE_DATA / "xmcd" / "manganite_difference.csv"
    energy, table = oxide.energy(), np.loadtxt(path, delimiter=",", skiprows=1)
    return energy, oxide.edge(energy), np.interp(energy, *table.T, left=0, right=0)


def counted(energy, edge, change, rng, over_noise=30):
    """Return two apertures with unequal backgrounds and doses, which differ by 15 % of the edge.

    The peak of that difference is `over_noise` times its noise in one channel.
    """
    edge, change = edge / edge.max(), 0.075 * change / np.abs(change).max()
    relative = energy / energy[edge.argmax()]
    first, second = edge + change + 0.5 * relative**-3, edge - change + 0.55 * relative**-3.1
    dose = 3.3 * (over_noise / 0.15) ** 2  # the two spectra's variances add up to 3.3 on the line
    return [rng.poisson(dose * first), rng.poisson(0.85 * dose * second)]
