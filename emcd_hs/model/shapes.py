"""The summed spectrum, taken apart into the shapes from which nuisance spectra are made."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.interpolate import CubicSpline
from scipy.ndimage import gaussian_filter1d

from ..edges.plasmon import PLASMON, plasmon
from ..edges.sum_rules import line_integrals
from ..edges.windows import Windows, has_background, within
from .background import power_law
from .magnetic import expected_lines, line_basis, off_line_labels
from .priors import Priors

LEAST_STEP = 0.02  # of the white line; a lower post-edge had its steps removed


@dataclass(frozen=True)
class Shapes:
    """Spectra in units of the summed spectrum's maximum, `unit`.

    Attributes
    ----------
    total, background
        The summed spectrum, and its power law, which is zero if the data have none.
    slope, curvature
        The edge's derivatives, per eV and per eV².
    """

    energy: np.ndarray
    windows: Windows
    unit: float
    total: np.ndarray
    background: np.ndarray
    slope: np.ndarray
    curvature: np.ndarray
    priors: Priors

    @cached_property
    def edge(self) -> np.ndarray:
        return self.total - self.background

    @cached_property
    def raw(self) -> bool:
        return bool(self.background.any())

    @cached_property
    def log_energy(self) -> np.ndarray:
        return np.log(np.clip(self.energy, *self.windows.analysed) / self.windows.edge.first)

    @cached_property
    def line_integrals(self) -> np.ndarray:
        """(2, channels): what takes a spectrum to each line's area, within the default limits."""
        return line_integrals(self.energy, self.windows.limits)

    @cached_property
    def line_forms(self) -> np.ndarray:
        """The forms of a magnetic line: `line_basis` for these channels."""
        return line_basis(self.energy, self.windows)

    @cached_property
    def expected_lines(self) -> np.ndarray:
        """(2, channels): each magnetic line with unit area and its natural tails."""
        return expected_lines(self.energy, self.windows)

    @cached_property
    def off_line_labels(self) -> np.ndarray:
        """Each channel's block outside the lines: 0 in the gap between them, and NaN on them."""
        return off_line_labels(self.energy, self.windows)

    @cached_property
    def height(self) -> float:
        """The higher white line."""
        return float(self.edge[self.windows.on_edge(self.energy)].max())

    @cached_property
    def post_edge(self) -> float:
        return float(np.median(self.edge[within(self.energy, self.windows.post_edge)]))

    @cached_property
    def has_step(self) -> bool:
        """Whether anything outside the white lines can tell one spectrum's scale from another's."""
        return self.raw or self.post_edge > LEAST_STEP * self.height

    @cached_property
    def step(self) -> float:
        """The unit of a result: the post-edge level, or the white line where there is none."""
        level = float(self.edge[within(self.energy, self.windows.post_edge)].mean())
        return level if level > LEAST_STEP * self.height else self.height

    @cached_property
    def under_edge(self) -> np.ndarray:
        """The background, or a typical one where it was subtracted, whose errors stay behind."""
        return self.background if self.raw else self.height / 3 * np.exp(-3 * self.log_energy)

    @cached_property
    def thickening(self) -> np.ndarray:
        """What a mean free path more would do to the edge, to first order."""
        edge = self.edge * (self.energy > self.windows.pre_edge[1])
        return plasmon_echoes(self.energy, edge)[0] - edge

    @cached_property
    def echoes(self) -> np.ndarray:
        """The sum's echo per mean free path, and what another plasmon or two would change."""
        edge = self.edge * (self.energy > self.windows.pre_edge[1])
        usual, *others = plasmon_echoes(self.energy, edge)
        # The background's echo is the background itself, from where it is a little higher.
        higher = np.exp(3 * PLASMON[0] / self.windows.edge.first)
        return np.array([usual + higher * self.background, *others])

    def slope_of(self, spectrum: np.ndarray) -> np.ndarray:
        """Return another spectrum's derivative per eV, on the white lines."""
        return _derivatives(self.energy, spectrum, self.windows)[0]


def summed_shapes(
    energy: np.ndarray,
    spectrum: np.ndarray,
    windows: Windows,
    priors: Priors,
    background: bool | None = None,
) -> Shapes:
    """Split a summed spectrum. `background` says whether it has one, if that is known."""
    unit = float(spectrum[within(energy, windows.analysed)].max())
    total, curve = spectrum / unit, np.zeros(energy.size)
    if background or (background is None and has_background(energy, total, windows, priors.edges)):
        curve = power_law(energy, total, windows.pre_edge, windows.edge, priors)
    slope, curvature = _derivatives(energy, total - curve, windows)
    return Shapes(energy, windows, unit, total, curve, slope, curvature, priors)


def plasmon_echoes(energy: np.ndarray, spectrum: np.ndarray) -> np.ndarray:
    """Return a spectrum's echo per mean free path, and what another plasmon or two would change."""
    grid = np.arange(energy[0], energy[-1] + 1)
    area = np.cumsum(spectrum * np.gradient(energy))
    cells = np.diff(np.interp(grid + 0.5, energy + np.gradient(energy) / 2, area), prepend=0)
    usual, low, high, twice = (plasmon(grid - grid[0], k * PLASMON[0]) for k in (1, 0.85, 1.15, 2))
    return np.array(
        [
            np.interp(energy, grid, np.convolve(cells, loss)[: grid.size])
            for loss in (usual, high - low, twice / 3)
        ]
    )


def _derivatives(energy: np.ndarray, edge: np.ndarray, windows: Windows) -> list[np.ndarray]:
    """Differentiate on an even grid. Structure far finer than the lines is noise, not shape."""
    inside = energy[within(energy, windows.analysed)]
    step = windows.width / 30
    grid = np.arange(inside[0], inside[-1] + step, step)
    fine = gaussian_filter1d(edge, step / np.median(np.diff(energy)), mode="nearest")
    # Straight lines between channels of 1 eV would miss a quarter of a white line's slope.
    between = CubicSpline(energy, fine)(np.minimum(grid, energy[-1]))
    smooth = gaussian_filter1d(between, 1.5, mode="nearest")
    slope = np.gradient(smooth, step)
    # Away from the lines the derivatives are mostly noise, and the smooth terms take their place.
    beyond = np.maximum(windows.pre_edge[1] - energy, energy - windows.post_edge[0]).clip(0)
    taper = np.exp(-((beyond / windows.width) ** 2))
    return [taper * np.interp(energy, grid, d) for d in (slope, np.gradient(slope, step))]
