"""The one finder of white lines, for pairs, grains and every spectrum of a scan.

A line at E₀ shows in the response

    R(E₀) = Σ_E [ g((E − E₀) / w) − (α + β E) g((E − E₀) / W) ] X(E) ΔE,

where g is a Gaussian, w the line's width and W a wider one. α and β are such that a straight
background gives no response. An edge that is moved by a lag shows in the sum over its two lines,
and lies at the lag where that is highest.
"""

import numpy as np
from scipy import sparse

from ..edges.windows import Windows
from ..model.priors import Priors
from ..model.priors.energy import EnergyPriors
from ..recording.reading import channel_width

TAIL_WIDTHS = 1.5  # full widths from its centre, beyond which a Gaussian is under 0.2 %


def line_filters(
    energy: np.ndarray, centres: np.ndarray, width: float, priors: EnergyPriors
) -> sparse.csr_array:
    """Return the filters (centres, channels) that give R. Each holds only the channels near it."""
    surround = priors.surround_widths * width
    first = np.searchsorted(energy, centres - TAIL_WIDTHS * surround)
    end = np.searchsorted(energy, centres + TAIL_WIDTHS * surround)
    channels = first[:, None] + np.arange(max(1, (end - first).max()))
    near = channels < end[:, None]
    channels = np.minimum(channels, energy.size - 1)
    distance = energy[channels] - centres[:, None]
    cells = np.where(near, np.gradient(energy)[channels], 0)
    narrow, wide = (cells * np.exp2(-((2 * distance / each) ** 2)) for each in (width, surround))

    # Beyond the ends of the axis there are no channels, and the sums are zero.
    area = wide.sum(axis=1, keepdims=True) + 1e-30
    distance -= np.vecdot(wide, distance)[:, None] / area
    tilted = wide * distance
    slope = np.vecdot(narrow, distance) / (np.vecdot(tilted, distance) + 1e-12)
    filters = narrow - wide * (narrow.sum(axis=1, keepdims=True) / area) - tilted * slope[:, None]
    starts = np.arange(0, filters.size + 1, filters.shape[1])
    return sparse.csr_array(
        (filters.ravel(), channels.ravel(), starts), shape=(centres.size, energy.size)
    )


def line_finder(
    energy: np.ndarray, windows: Windows, lags: np.ndarray, priors: Priors
) -> sparse.csr_array:
    """Return the filters (lags, channels) for both white lines, moved up by each lag in eV."""
    centres = (windows.peaks[:, None] + lags).ravel()
    both = line_filters(energy, centres, windows.width, priors.energy)
    return both[: lags.size] + priors.energy.second_line_weight * both[lags.size :]


def lag_spacing(energy: np.ndarray, width: float, priors: Priors) -> float:
    """Return the step in eV at which R is sampled. One finer than a channel would add nothing."""
    return max(channel_width(energy), priors.energy.lag_spacing_widths * width)


def lags_within(reach: float, spacing: float) -> np.ndarray:
    """Return lags from −reach to reach, and at least the three that a parabola needs."""
    half = max(1, int(reach / spacing))
    return spacing * np.arange(-half, half + 1)


def peak_positions(
    curves: np.ndarray, positions: np.ndarray, top: np.ndarray | None = None
) -> np.ndarray:
    """Return where each row peaks, from a parabola through its highest point or the given `top`."""
    top = curves.argmax(axis=1) if top is None else top
    rows, top = np.arange(len(curves)), np.clip(top, 1, positions.size - 2)
    before, centre, after = curves[rows, top - 1], curves[rows, top], curves[rows, top + 1]
    curvature = np.minimum(before - 2 * centre + after, -1e-30)
    offset = np.clip((before - after) / 2, curvature, -curvature) / curvature
    return np.interp(top + offset, np.arange(positions.size), positions)
