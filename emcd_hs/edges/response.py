"""The filter that shows a spectrum's lines, whichever edge they belong to.

The spectrum S is filtered with the difference of a narrow and a wide Gaussian,

    response(E) = (G_narrow ∗ S)(E) − (G_wide ∗ G_narrow ∗ S)(E),

which is zero on a smooth background and peaks at each white line.
"""

import math
from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from ..scatter import robust_std
from .priors import EdgePriors

GRID = 0.25  # eV; the search runs on this even grid, whatever the channels
SEARCHED = (330.0, 1700.0)  # eV, the table's span with room for windows
GAUSSIAN_REACH = 4  # standard deviations, beyond which a Gaussian is as good as zero
FWHM = 2.355  # of a Gaussian, in standard deviations
# Of noise under a Gaussian, this share is lost under the same Gaussian again.
BEND_NOISE = math.sqrt(1 + math.sqrt(1 / 2) - 2 * math.sqrt(2 / 3))


@dataclass(frozen=True)
class Peak:
    energy: float
    height: float


@dataclass(frozen=True)
class Response:
    """A filtered spectrum on an even `grid`.

    Attributes
    ----------
    smooth, values, noise
        The spectrum under the narrow Gaussian, the response, and the standard deviation of both.
    peaks, dips
        The response's maxima and minima that stand out of its noise. Their heights are positive.
    faint_peaks
        The maxima that are enough for one line of a pair, if the other says where to look for it.
    bumps
        Where the spectrum bends down most. That shows a line on the flank of a stronger one too,
        where the response is negative.
    """

    grid: np.ndarray
    smooth: np.ndarray
    values: np.ndarray
    noise: np.ndarray
    peaks: list[Peak]
    dips: list[Peak]
    faint_peaks: list[Peak]
    bumps: list[Peak]


def response_of(energy: np.ndarray, spectrum: np.ndarray, priors: EdgePriors) -> Response | None:
    """Filter a spectrum. Return None if too little of it lies where there are edges."""
    spacing = float(np.median(np.diff(energy)))
    grid, even = _on_even_grid(energy, spectrum, spacing)
    if grid.size * GRID < priors.shortest_range_ev:
        return None
    smooth, values = _line_response(even, priors)
    noise = _response_noise(energy, spectrum, spacing, grid, priors)
    faintest = priors.faintest_line * np.abs(smooth)
    clear = np.maximum(priors.line_significance * noise, faintest)
    faint = np.maximum(priors.partner_significance * noise, faintest)
    narrow = _gaussian(priors.narrow_filter_ev)
    bend = smooth - _blurred(smooth, narrow)
    bent = np.maximum(priors.bump_significance * BEND_NOISE * noise, faintest)
    return Response(
        grid=grid,
        smooth=smooth,
        values=values,
        noise=noise,
        peaks=_peaks(grid, values, clear),
        dips=_peaks(grid, -values, clear),
        faint_peaks=_peaks(grid, values, faint),
        bumps=_peaks(grid, bend, bent),
    )


def line_width(response: Response, maximum: float, priors: EdgePriors) -> float:
    """Return twice the half width of a line's rising flank, less our own smoothing."""
    grid = response.grid
    flank = response.smooth[(grid > maximum - priors.flank_ev) & (grid <= maximum)]
    if flank.size * GRID < priors.least_width_ev or flank[-1] <= flank.min():
        return priors.usual_width_ev
    half = (flank[-1] + flank.min()) / 2
    below = np.flatnonzero(flank < half)[-1]
    crossing = below + (half - flank[below]) / (flank[below + 1] - flank[below])
    top = flank.size - 0.5  # on average, half a step after the flank's last point
    measured = 2 * GRID * (top - crossing)
    return math.sqrt(
        max(measured**2 - (FWHM * priors.narrow_filter_ev) ** 2, priors.least_width_ev**2)
    )


def _on_even_grid(
    energy: np.ndarray, spectrum: np.ndarray, spacing: float
) -> tuple[np.ndarray, np.ndarray]:
    """Return the grid, and the spectrum on it. Finer channels are averaged, for less noise."""
    borders = np.arange(max(energy[0], SEARCHED[0]), min(energy[-1], SEARCHED[1]) + 1e-9, GRID)
    centres = borders[:-1] + GRID / 2
    if spacing >= GRID:
        return centres, np.interp(centres, energy, spectrum)
    area = np.append(0, np.cumsum(np.diff(energy) * (spectrum[1:] + spectrum[:-1]) / 2))
    return centres, np.diff(np.interp(borders, energy, area)) / GRID


@lru_cache(maxsize=8)
def _gaussian(std_ev: float) -> np.ndarray:
    reach = round(GAUSSIAN_REACH * std_ev / GRID)
    kernel = np.exp(-((np.arange(-reach, reach + 1) * GRID / std_ev) ** 2) / 2)
    return kernel / kernel.sum()


def _line_response(even: np.ndarray, priors: EdgePriors) -> tuple[np.ndarray, np.ndarray]:
    """Return the spectrum under the narrow Gaussian, and the response."""
    narrow, wide = _gaussian(priors.narrow_filter_ev), _gaussian(priors.wide_filter_ev)
    smooth = np.convolve(np.pad(even, narrow.size // 2, "edge"), narrow, "valid")
    return smooth, smooth - _blurred(smooth, wide)


def _blurred(values: np.ndarray, kernel: np.ndarray) -> np.ndarray:
    # Point reflection continues the background's slope, so the ends give no response.
    continued = np.pad(values, kernel.size // 2, "reflect", reflect_type="odd")
    return np.convolve(continued, kernel, "valid")


def _response_noise(
    energy: np.ndarray, spectrum: np.ndarray, spacing: float, grid: np.ndarray, priors: EdgePriors
) -> np.ndarray:
    """Return the response's standard deviation along the grid, from the channels' scatter."""
    lag = max(1, min(priors.blur_channels, int(priors.blur_ev / spacing)))
    kinks = spectrum[2 * lag :] - 2 * spectrum[lag:-lag] + spectrum[: -2 * lag]
    parts = max(1, kinks.size // priors.noise_channels)
    scatter = [robust_std(part) / math.sqrt(6) for part in np.array_split(kinks, parts)]
    centres = [(part[0] + part[-1]) / 2 for part in np.array_split(energy, parts)]
    averaged = max(1, 2 * math.sqrt(math.pi) * priors.narrow_filter_ev / spacing)  # channels
    return np.interp(grid, centres, scatter) / math.sqrt(averaged)


def _peaks(grid: np.ndarray, response: np.ndarray, floor: np.ndarray) -> list[Peak]:
    """Return the maxima above `floor`, each placed by the parabola through its three points."""
    before, centre, after = response[:-2], response[1:-1], response[2:]
    found = np.flatnonzero((centre > before) & (centre >= after) & (centre > floor[1:-1]))
    slope, curvature = (after - before)[found] / 2, (after - 2 * centre + before)[found]
    energies = grid[found + 1] - GRID * slope / curvature
    return list(map(Peak, energies.tolist(), centre[found].tolist()))
