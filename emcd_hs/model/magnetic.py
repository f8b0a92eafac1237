"""What is known of a magnetic spectrum M before it is measured.

Between the pre-edge and the post-edge it may have any shape. Outside, it has only the tails of its
two lines, and faint fine structure:

    M(E) = Σ_lines area · (Voigt profile + errors of its tails) + fine structure.

Spectra are returned as (n, channels).
"""

import numpy as np
from scipy.special import voigt_profile

from ..edges.table import LIFETIMES
from ..edges.windows import WINDOW_CHANNELS, Windows, within
from ..scatter import KINK_NOISE
from .priors.lines import LinePriors

GAP_LABEL = 0  # of the block between the two lines


def line_widths(windows: Windows) -> np.ndarray:
    """Return both lines' full widths in eV. Coster-Kronig decay broadens the second."""
    return windows.width + 2 * (np.array(LIFETIMES) - LIFETIMES[0])


def line_reach(windows: Windows, priors: LinePriors) -> np.ndarray:
    """Return the widths in eV that the magnetic lines can fill with their multiplets."""
    return line_widths(windows) + max(priors.multiplet_span_ev - windows.width, 0)


def line_basis(energy: np.ndarray, windows: Windows) -> np.ndarray:
    """Return a peak of height 1 at each white line, then their odd and their narrow forms."""
    half_widths = (energy - windows.peaks[:, None]) / (line_widths(windows)[:, None] / 2)
    # A squared Lorentzian lies between a Gaussian and a Lorentzian, as measured lines do.
    lorentzians = 1 / (1 + (np.sqrt(2) - 1) * half_widths**2)
    peaks = lorentzians**2
    odd = half_widths * peaks * lorentzians
    narrow = peaks * peaks**2
    return np.concatenate([peaks, odd, narrow])


def off_line_labels(energy: np.ndarray, windows: Windows, priors: LinePriors) -> np.ndarray:
    """Number blocks of the channels that neither line reaches, and give NaN to the others.

    The blocks count down from −1 before the lines and up from 1 after them, and grow as they go.
    """
    before, after = windows.pre_edge[1] - energy, energy - windows.post_edge[0]
    distance = np.maximum(np.maximum(before, after), 0)
    growth = priors.block_growth
    number = 1 + np.floor(np.log1p(growth * distance / priors.first_block_ev) / growth)
    labels = np.where(windows.off_edge(energy), number * np.sign(after - before), np.nan)

    start = windows.edge.first + max(priors.gap_start_ev, priors.gap_start_widths * windows.width)
    end = windows.edge.second - max(priors.gap_end_ev, priors.gap_end_widths * windows.width)
    labels[(energy > start) & (energy < end)] = GAP_LABEL
    return labels


def lorentzian_tails(energy: np.ndarray, centres: np.ndarray) -> np.ndarray:
    """Return the far tails of lines of unit area and a half width of 1 eV."""
    # Within a full width of its centre a line is no tail, and the pole is cut off.
    distance = np.maximum(np.abs(energy - centres[:, None]), 2.0)
    return 1 / (np.pi * distance**2)


def natural_width(
    energy: np.ndarray, total: np.ndarray, tail: np.ndarray, windows: Windows, priors: LinePriors
) -> float:
    """Return the first line's Lorentzian half width in eV, from the ordinary edge's own foot.

    A magnetic line has the lifetime and the resolution of its white line. So the end of the
    pre-edge is fitted with a power law and the `tail` that a half width of 1 eV would give the
    edge. As far as the two cannot be told apart, the tabulated width stays.
    """
    end = max(windows.pre_edge[1], windows.edge.first - priors.foot_start_widths * windows.width)
    near = within(energy, (max(windows.pre_edge[0], end - priors.foot_window_ev), end))
    counts, tail, x = total[near], tail[near], np.log(energy[near] / end)
    if counts.size < WINDOW_CHANNELS:
        return LIFETIMES[0]
    level, exponent = abs(counts.mean()), priors.usual_exponent
    # Each term has its usual amount taken out, and is in units of how far it may depart from that.
    usual = LIFETIMES[0] * tail + level * np.exp(-exponent * x)
    slope = priors.exponent_error * level * x
    design = np.array([priors.lifetime_error_ev * tail, slope, exponent * slope * x])
    design -= design.mean(axis=1, keepdims=True)  # the level is free
    noise = np.hypot(np.std(np.diff(counts, 2)) / KINK_NOISE, priors.foot_misfit * tail.max())
    normal = design @ design.T + noise**2 * np.eye(len(design))
    departure, _, _ = np.linalg.solve(normal, design @ (counts - usual))
    measured = LIFETIMES[0] + priors.lifetime_error_ev * departure
    return float(np.clip(measured, priors.least_natural_width_ev, LIFETIMES[0]))


def expected_lines(energy: np.ndarray, windows: Windows, natural: float) -> np.ndarray:
    """Return both lines with unit area: their natural widths, blurred to that of the white line."""
    # Whiting's rule for the width of a Voigt profile, solved for its Gaussian part.
    blur = np.sqrt(windows.width * max(windows.width - 2 * natural, 0) / (8 * np.log(2)))
    half_widths = natural / LIFETIMES[0] * np.array(LIFETIMES)
    return voigt_profile(energy - windows.peaks[:, None], blur, half_widths[:, None])


def width_errors(
    energy: np.ndarray, windows: Windows, natural: float, areas: np.ndarray, priors: LinePriors
) -> np.ndarray:
    """Return the error modes of the tails from the lifetimes and from the resolution."""
    first, second = lorentzian_tails(energy, windows.peaks) * areas[:, None]
    # A white line with little foot leaves the magnetic one as little room for its own.
    room = natural / LIFETIMES[0]
    both_wider = room * priors.lifetime_error_ev * (first + second)
    second_wider = priors.lifetime_error_ev * second
    foot = _decay(windows.edge.first - energy, priors.foot_length_widths * windows.width)
    return np.array([both_wider, second_wider, room * priors.foot_share * areas[0] * foot])


def shake_up_errors(
    energy: np.ndarray, windows: Windows, areas: np.ndarray, priors: LinePriors
) -> np.ndarray:
    """Return the error modes of the long tails after the second line."""
    after = energy - windows.edge.second
    return areas[1] * np.array([t.share * _decay(after, t.length_ev) for t in priors.shake_ups])


def shoulder_heights(
    energy: np.ndarray, windows: Windows, shoulder: float, priors: LinePriors
) -> np.ndarray:
    """Return how high the structure after a first line may be, given its shoulder's area."""
    after = energy - windows.edge.first
    return shoulder * np.array([t.share * _decay(after, t.length_ev) for t in priors.shoulders])


def _decay(distance: np.ndarray, length: float) -> np.ndarray:
    """Return an exponential of unit area over the positive distances."""
    return np.where(distance > 0, np.exp(-np.abs(distance) / length) / length, 0)
