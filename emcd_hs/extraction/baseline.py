"""The baseline of the extracted spectrum, fitted together with the magnetic spectrum's own tails.

Forcing the post-edge to zero takes the tail for baseline, which is the offset of +0.01 in the
paper's ratio. Here both are linear terms with Gaussian priors. Good data decide between them; poor
data fall back on the priors; and what remains undecided is the systematic error.
"""

from dataclasses import dataclass

import numpy as np

from ..edges.plasmon import plasmon
from ..edges.sum_rules import integral_operator
from ..edges.windows import Windows
from .terms import lorentzian_tails

# Lorentzian half widths in eV, as (mean, standard deviation): the first line's, and what the second
# has in addition. The means are the paper's; the spread takes in the 3d metals' natural widths.
FIRST_WIDTH = (0.7, 0.3)
EXTRA_WIDTH = (0.5, 0.3)
# Measured spectra also have shake-up tails after the second line. Each is an exponential, given as
# (decay length in eV, standard deviation of its share of that line's area).
SHAKE_UP = ((2.5, 0.5), (6.0, 0.18), (14.0, 0.12))
GAUSSIAN_FOOT = (1.5, 0.3)  # the same for the foot before the first line
LORENTZIAN = 0.07  # of all those doubts, in a fit that trusts the expected tails
ECHOES = (17.0, 21.0, 25.0, 30.0, 46.0)  # eV; plasmons that may repeat the lines, once or twice
RIPPLE = (5e-4, 3.0)  # magnetic fine structure: height relative to the first line, and width in eV


@dataclass(frozen=True)
class Baseline:
    """A linear fit: the baseline of a spectrum s is ``termsᵀ·gains·s``.

    Attributes
    ----------
    modes
        Error spectra of one standard deviation, from all that the fit could not determine.
    cost
        −2 log of the data's probability under this model.
    misfit
        The penalised chi-squared.
    """

    terms: np.ndarray
    gains: np.ndarray
    modes: np.ndarray
    cost: float
    misfit: float

    def of(self, spectrum: np.ndarray) -> np.ndarray:
        return self.gains @ spectrum @ self.terms


def fit_baseline(
    energy: np.ndarray,
    spectrum: np.ndarray,
    variance: np.ndarray,
    terms: np.ndarray,
    areas: np.ndarray,
    windows: Windows,
    thickness: float = 0.0,
    long_tails: bool = True,
) -> Baseline:
    """Fit `terms`, each scaled to one prior standard deviation, outside the white lines.

    `areas` are rough integrals of the two magnetic lines, which set the size of the tails.
    `thickness` is that of uncorrected plural scattering, in mean free paths. Without
    `long_tails` the fit assumes Lorentzian ones, and other tails count only as its error.
    """
    off = windows.off_edge(energy)
    height, width = RIPPLE
    ripple = (height * areas[0] / windows.width) ** 2 * width / np.gradient(energy)
    weights = 1 / np.sqrt(variance + ripple)[off]
    expected, doubts = _tails(energy, areas, windows)
    foreign = _foreign_signal(energy, areas, windows, thickness)
    design = (
        np.concatenate([terms, doubts * (1 if long_tails else LORENTZIAN), foreign])[:, off]
        * weights
    )
    size = len(design)
    triangle = np.linalg.qr(np.concatenate([design.T, np.eye(size)]), "r")
    inverse = np.linalg.inv(triangle)
    half = inverse.T @ design
    gains = np.zeros((len(terms), energy.size))
    gains[:, off] = inverse[: len(terms)] @ half * weights

    # The expected tails scale with the lines' areas, which in turn depend on the baseline.
    p_and_q = integral_operator(energy, windows.limits)
    to_areas = np.array([p_and_q[0], p_and_q[1] - p_and_q[0]])
    feedback = to_areas @ terms.T @ gains @ expected.T
    feedback /= max(1, np.linalg.norm(feedback, 2) / 0.7)
    to_areas = np.linalg.solve(np.eye(2) - feedback, to_areas - to_areas @ terms.T @ gains)
    gains -= gains @ expected.T @ to_areas

    white = (spectrum - to_areas @ spectrum @ expected)[off] * weights
    misfit = float(white @ white - np.sum((half @ white) ** 2))
    modes = np.concatenate(
        [terms - terms @ gains.T @ terms, np.concatenate([doubts, foreign]) @ gains.T @ terms]
    )
    cost = misfit + 2 * float(np.sum(np.log(np.abs(np.diag(triangle)))))
    return Baseline(terms, gains, modes, cost, misfit)


def _tails(
    energy: np.ndarray, areas: np.ndarray, windows: Windows
) -> tuple[np.ndarray, np.ndarray]:
    """Return each line's expected tail per unit area, and the ways in which tails may differ."""
    edge, off = windows.edge, windows.off_edge(energy)
    unit = lorentzian_tails(energy, [edge.first, edge.second])
    expected = unit * np.array([[FIRST_WIDTH[0]], [FIRST_WIDTH[0] + EXTRA_WIDTH[0]]])
    # Magnitudes never vanish, although the second line may.
    first, second = areas[0], np.copysign(max(abs(areas[1]), 0.3 * abs(areas[0])), areas[1])

    def decay(distance: np.ndarray, length: float, share: float) -> np.ndarray:
        return share / length * np.exp(-np.abs(distance) / length) * (distance > 0)

    doubts = [
        FIRST_WIDTH[1] * (first * unit[0] + second * unit[1]),
        EXTRA_WIDTH[1] * second * unit[1],
        first * decay(edge.first - energy, *GAUSSIAN_FOOT),
        *(second * decay(energy - edge.second, *shake_up) for shake_up in SHAKE_UP),
    ]
    return expected * off, np.array(doubts) * off


def _foreign_signal(
    energy: np.ndarray, areas: np.ndarray, windows: Windows, thickness: float
) -> np.ndarray:
    """Return what plasmon echoes, and neighbouring edges that are magnetic too, may add."""
    loss = energy - np.array([[windows.edge.first], [windows.edge.second]])
    echoes = [thickness * areas @ plasmon(loss, peak) for peak in ECHOES if thickness]
    neighbours = areas[0] * lorentzian_tails(energy, list(windows.neighbours[:8]))
    return np.array([*echoes, *neighbours]).reshape(-1, energy.size) * windows.off_edge(energy)
