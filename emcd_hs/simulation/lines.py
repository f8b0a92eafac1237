"""Model line shapes with chosen moments. No electronic structure is calculated."""

from dataclasses import dataclass

import gemmi
import numpy as np
from scipy.special import voigt_profile

from ..edges.limits import default_limits
from ..edges.sum_rules import FIRST_LINE_SHARE, MOMENT_SCALE, SPIN_COEFFICIENTS, integral_operator
from ..edges.table import LIFETIMES, Edge

STEP = 0.05  # eV, the paper's channel width
MARGINS = (200.0, 300.0)  # eV tabulated before and after the first line
ONSET = 1.3  # eV from the Fermi level up to the maximum of the empty d band
BAND = 1.15  # eV, standard deviation of that band; its spin-polarised part is narrower
POLARISED_BAND = 0.8
LOBE = 0.4  # eV, standard deviation of one peak of an ion's multiplet
SHOULDER = (0.15, 3.2, 1.8)  # share, position and standard deviation in eV of the band's tail
STEP_HEIGHT = 1 / 3  # of the first white line, as in the paper

# Holes, spin moment and m_l/m_s. Iron's moment and ratio are the paper's; the others are typical.
_METALS = {"Fe": (3.39, 2.26, 0.0183), "Co": (2.49, 1.55, 0.10), "Ni": (1.45, 0.55, 0.10)}

Peaks = tuple[tuple[float, float], ...]


@dataclass(frozen=True)
class Lines:
    """N(E) and M(E) for unit dichroism on a fine axis, and the moments that they encode."""

    energy: np.ndarray
    nonmagnetic: np.ndarray
    magnetic: np.ndarray
    holes: float
    m_spin: float
    ml_ms: float


@dataclass(frozen=True)
class Ion:
    """The atoms of one site in a compound.

    Attributes
    ----------
    m_spin
        In Bohr magnetons, and negative against the magnetisation.
    shift
        Of its ordinary edge, in eV.
    lobes
        For each magnetic line, its peaks: eV from the tabulated line, and the relative area.
    widths
        The natural half widths of those peaks in eV, which are smaller in an oxide than in a metal.
    """

    holes: float
    m_spin: float
    ml_ms: float
    shift: float = 0.0
    lobes: tuple[Peaks, Peaks] = (((0.0, 1.0),), ((0.0, 1.0),))
    widths: tuple[float, float] = LIFETIMES


def ion_lines(edge: Edge, ion: Ion, usual_holes: float) -> Lines:
    """Return an ion's spectra. Its white line has a height of 1 if it has the usual holes."""
    energy = _fine_energy(edge)
    white, steps, _ = _white_lines_and_steps(energy - ion.shift, edge)
    white *= ion.holes / usual_holes
    pair = np.array(
        [
            sum(area * voigt_profile(energy - line - at, LOBE, width) for at, area in peaks)
            for line, width, peaks in zip(
                (edge.first, edge.second), ion.widths, ion.lobes, strict=True
            )
        ]
    )
    spin_integral = _spin_integral(energy, edge, white, ion.m_spin / ion.holes)
    magnetic = _with_integrals(energy, edge, pair, spin_integral, ion.ml_ms)
    return Lines(energy, white + steps, magnetic, ion.holes, ion.m_spin, ion.ml_ms)


def model_lines(
    edge: Edge,
    holes: float | None = None,
    m_spin: float | None = None,
    ml_ms: float | None = None,
    measured: tuple[np.ndarray, np.ndarray] | None = None,
) -> Lines:
    """Return spectra whose sum rules, over the default limits, give the moments asked for.

    A `measured` (energy, spectrum) replaces the model's magnetic shape, and brings its own ratio.
    """
    usual = _usual_moments(edge)
    holes, m_spin, ml_ms = (
        default if given is None else float(given)
        for given, default in zip((holes, m_spin, ml_ms), usual, strict=True)
    )
    if not holes > 0:
        raise ValueError(f"holes is {holes}. Give the positive number of empty d or f states.")
    energy = _fine_energy(edge)
    white, steps, _ = _white_lines_and_steps(energy, edge)
    spin_integral = _spin_integral(energy, edge, white, m_spin / holes)
    if measured is None:
        pair = np.array(
            [
                voigt_profile(energy - peak, POLARISED_BAND, width)
                for peak, width in zip((edge.first, edge.second), LIFETIMES, strict=True)
            ]
        )
        magnetic = _with_integrals(energy, edge, pair, spin_integral, ml_ms)
    else:
        magnetic = np.interp(energy, *measured, left=0, right=0)
        of_p, of_q = SPIN_COEFFICIENTS[edge.lines]
        p, q = integral_operator(energy, default_limits(edge)) @ magnetic
        if not abs(of_p * p - of_q * q) > 0:
            raise ValueError(f"The measured magnetic spectrum has no signal at {edge.name}.")
        ml_ms = float(2 * q / (of_p * p - of_q * q))
        magnetic *= spin_integral / (of_p * p - of_q * q)
    return Lines(energy, white + steps, magnetic, holes, m_spin, ml_ms)


def _fine_energy(edge: Edge) -> np.ndarray:
    return round(edge.first) + STEP * np.arange(-MARGINS[0] / STEP, MARGINS[1] / STEP)


def _spin_integral(
    energy: np.ndarray, edge: Edge, white: np.ndarray, spin_per_hole: float
) -> float:
    """Return A·p − B·q of a spectrum at unit dichroism, by the spin sum rule."""
    _, area = integral_operator(energy, default_limits(edge)) @ white
    return float(-spin_per_hole * area / MOMENT_SCALE[edge.lines])


def _with_integrals(
    energy: np.ndarray, edge: Edge, pair: np.ndarray, spin_integral: float, ml_ms: float
) -> np.ndarray:
    """Return the mix of two lines that has this spin and this ratio."""
    of_p, of_q = SPIN_COEFFICIENTS[edge.lines]
    q = ml_ms * spin_integral / 2
    integrals = integral_operator(energy, default_limits(edge)) @ pair.T
    return np.linalg.solve(integrals, [(spin_integral + of_q * q) / of_p, q]) @ pair


def line_parts(energy: np.ndarray, edge: Edge) -> np.ndarray:
    """Return the first white line, the second and the steps, which add up to N(E)."""
    white, steps, first = _white_lines_and_steps(energy, edge)
    return np.array([first, white - first, steps])


def _white_lines_and_steps(energy: np.ndarray, edge: Edge) -> tuple[np.ndarray, ...]:
    """Return both white lines, the steps under them, and the first line alone."""
    share = FIRST_LINE_SHARE[edge.lines]
    tail, tail_position, tail_width = SHOULDER
    peaks, steps = [], np.zeros(energy.size)
    for peak, width, weight in zip(
        (edge.first, edge.second), LIFETIMES, (share, 1 - share), strict=True
    ):
        peaks.append(weight * (1 - tail) * voigt_profile(energy - peak, BAND, width))
        peaks.append(
            weight * tail * voigt_profile(energy - peak - tail_position, tail_width, width)
        )
        steps += weight * (0.5 + np.arctan((energy - peak + ONSET) / width) / np.pi)
    _, first, _, white = np.cumsum(peaks, axis=0)
    return white / white.max(), STEP_HEIGHT * steps, first / white.max()


def _usual_moments(edge: Edge) -> tuple[float, float, float]:
    if edge.element in _METALS:
        return _METALS[edge.element]
    number = gemmi.Element(edge.element).atomic_number
    states, electrons = (10, min(number - 20, 9)) if edge.lines == "L2,3" else (14, number - 57)
    holes = states - electrons
    return holes, 0.7 * max(1, min(holes, electrons)), 0.05
