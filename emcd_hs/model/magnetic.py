"""What is known of a magnetic spectrum before it is measured.

Between the pre-edge and the post-edge it may have any shape. Outside, it has only the tails of its
two lines, and faint fine structure. Each function returns spectra as (n, channels).
"""

import numpy as np
from scipy.special import voigt_profile

from ..edges.table import LIFETIMES
from ..edges.windows import Windows

LIFETIME_PRIOR_EV = 0.6  # doubt in the lines' Lorentzian half widths; measured ones start at 0.2
# Measured lines also have shake-up tails after the second line. Each is an exponential, given as
# (decay length in eV, standard deviation of its share of that line's area).
SHAKE_UP_PRIOR = ((3.0, 0.5), (8.0, 0.3))
GAP_PRIOR = 0.06  # level between the lines, relative to the first; cobalt and nickel have a plateau
FINE_STRUCTURE_PRIOR = 5e-4  # height of ripples outside the lines, relative to the first line


def line_widths(windows: Windows) -> np.ndarray:
    """Return both lines' full widths in eV. Coster-Kronig decay broadens the second."""
    return windows.width + 2 * (np.array(LIFETIMES) - LIFETIMES[0])


def line_reach(windows: Windows) -> np.ndarray:
    """Return the widths in eV that the magnetic lines can fill. Multiplets span 3 eV."""
    return line_widths(windows) + max(3 - windows.width, 0)


def line_basis(energy: np.ndarray, windows: Windows) -> np.ndarray:
    """Return a peak of height 1 at each white line, then their odd and their narrow forms."""
    u = (energy - windows.peaks[:, None]) / (line_widths(windows)[:, None] / 2)
    # Between a Gaussian and a Lorentzian, as measured lines are.
    peaks = (1 + (np.sqrt(2) - 1) * u**2) ** -2
    return np.concatenate([peaks, u * peaks**1.5, peaks**3])


def off_line_labels(energy: np.ndarray, windows: Windows) -> np.ndarray:
    """Number blocks of the channels that neither line reaches; NaN for the others.

    The blocks are a line wide near the lines, and grow further out. Block 0 is between the lines.
    """
    before, after = windows.pre_edge[1] - energy, energy - windows.post_edge[0]
    steps = np.floor(7 * np.log1p(np.maximum(before, after).clip(0) / 18)) + 1
    labels = np.where(windows.off_edge(energy), steps * np.sign(after - before), np.nan)
    trail, lead = np.maximum([4.5, 3.5], np.array([1.5, 1.0]) * windows.width)
    gap = (energy > windows.edge.first + trail) & (energy < windows.edge.second - lead)
    return np.where(gap, 0, labels)


def bumps(energy: np.ndarray, span: tuple[float, float], spacing: float) -> np.ndarray:
    """Return Gaussians whose random sum is a smooth curve of unit variance over a span."""
    centres = np.arange(span[0], span[1] + spacing, spacing)
    return np.exp(-(((energy - centres[:, None]) / spacing) ** 2)) * (2 / np.pi) ** 0.25


def lorentzian_tails(energy: np.ndarray, centres: np.ndarray) -> np.ndarray:
    """Return the far tails of lines of unit area and a half width of 1 eV."""
    return 1 / (np.pi * np.maximum(np.abs(energy - centres[:, None]), 2.0) ** 2)


def expected_lines(energy: np.ndarray, windows: Windows) -> np.ndarray:
    """Return both lines with unit area: their natural widths, blurred to that of the white line."""
    natural = 2 * LIFETIMES[0]
    # Whiting's rule for the width of a Voigt profile, solved for its Gaussian part.
    blur = np.sqrt(windows.width * max(windows.width - natural, 0) / (8 * np.log(2)))
    return voigt_profile(energy - windows.peaks[:, None], blur, np.array(LIFETIMES)[:, None])


def tail_doubts(energy: np.ndarray, windows: Windows, areas: np.ndarray) -> np.ndarray:
    """Return the ways in which the tails of lines with these areas may differ from the expected."""
    unit = lorentzian_tails(energy, windows.peaks) * areas[:, None]

    def decay(distance: np.ndarray, length: float, share: float) -> np.ndarray:
        return share / length * np.exp(-np.abs(distance) / length) * (distance > 0)

    return np.array(
        [
            LIFETIME_PRIOR_EV * unit.sum(axis=0),
            LIFETIME_PRIOR_EV * unit[1],
            # The resolution gives the first line a foot.
            areas[0] * decay(windows.edge.first - energy, windows.width / 2, LIFETIME_PRIOR_EV),
            *(areas[1] * decay(energy - windows.edge.second, *tail) for tail in SHAKE_UP_PRIOR),
        ]
    )
