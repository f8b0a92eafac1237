"""The summed spectrum, taken apart into the shapes from which nuisance spectra are made.

    S(E) = B(E) + N(E),

where B is a power law and N the edge. A shift adds a multiple of dN/dE, a blur one of d²N/dE², and
plural scattering one of N convolved with a plasmon: its echo.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy.interpolate import splev, splrep
from scipy.ndimage import gaussian_filter1d

from ..edges.plasmon import PLASMON, plasmon
from ..edges.sum_rules import FIRST_LINE_SHARE, line_integrals
from ..edges.windows import Windows, has_background, within
from .background import power_law
from .magnetic import (
    expected_lines,
    line_basis,
    line_reach,
    lorentzian_tails,
    natural_width,
    off_line_labels,
)
from .priors import Priors

GRID_POINTS_PER_WIDTH = 30  # on which the edge is differentiated
TAPER_LENGTHS = 4  # beyond this many, the derivatives' taper is below 10⁻⁶ and they are not needed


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
        """Whether the spectra still have their background."""
        return bool(self.background.any())

    @cached_property
    def on_edge(self) -> np.ndarray:
        """Which channels lie between the pre-edge and the post-edge."""
        return self.windows.on_edge(self.energy)

    @cached_property
    def channel_widths(self) -> np.ndarray:
        return np.gradient(self.energy)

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

    @property
    def line_peaks(self) -> np.ndarray:
        """(2, channels): a plain peak of height 1 at each white line."""
        return self.line_forms[:2]

    @cached_property
    def line_reach(self) -> np.ndarray:
        """The width in eV that each magnetic line can fill."""
        return line_reach(self.windows, self.priors.lines)

    @cached_property
    def natural_width(self) -> float:
        """The Lorentzian half width of the first line, in eV.

        It errs high by about half, since height times width leaves out wings and satellites.
        """
        windows = self.windows
        (of_line,) = lorentzian_tails(self.energy, windows.peaks[:1])
        of_step = of_line * np.abs(windows.edge.first - self.energy)
        first_step = FIRST_LINE_SHARE[windows.edge.lines] * max(self.post_edge, 0)
        tail = self.height * windows.width * of_line + first_step * of_step
        return natural_width(self.energy, self.total, tail, windows, self.priors.lines)

    @cached_property
    def expected_lines(self) -> np.ndarray:
        """(2, channels): each magnetic line with unit area and its natural tails."""
        return expected_lines(self.energy, self.windows, self.natural_width)

    @cached_property
    def off_line_labels(self) -> np.ndarray:
        """Each channel's block outside the lines: 0 in the gap between them, and NaN on them."""
        return off_line_labels(self.energy, self.windows, self.priors.lines)

    @cached_property
    def height(self) -> float:
        """The higher white line."""
        return float(self.edge[self.on_edge].max())

    @cached_property
    def post_edge(self) -> float:
        return float(np.median(self.edge[within(self.energy, self.windows.post_edge)]))

    @cached_property
    def has_step(self) -> bool:
        """Whether anything outside the white lines can tell one spectrum's scale from another's."""
        return self.raw or self.post_edge > self.priors.lines.least_step * self.height

    @cached_property
    def step(self) -> float:
        """The unit of a result: the post-edge level, or the white line where there is none."""
        level = float(self.edge[within(self.energy, self.windows.post_edge)].mean())
        return level if level > self.priors.lines.least_step * self.height else self.height

    @cached_property
    def under_edge(self) -> np.ndarray:
        """The background, or a typical one where it was subtracted, whose errors stay behind."""
        if self.raw:
            return self.background
        usual = self.priors.lines
        level = usual.usual_background * self.height
        return level * np.exp(-usual.usual_exponent * self.log_energy)

    @cached_property
    def thickening(self) -> np.ndarray:
        """What a mean free path more would do to the edge, to first order."""
        return self._edge_echoes[0] - self._onset

    @cached_property
    def echoes(self) -> np.ndarray:
        """`echoes_of` the whole summed spectrum."""
        usual, *others = self._edge_echoes
        # The background's echo is the background itself, from where it is a little higher.
        higher = np.exp(self.priors.lines.usual_exponent * PLASMON[0] / self.windows.edge.first)
        return np.array([usual + higher * self.background, *others])

    @cached_property
    def _onset(self) -> np.ndarray:
        """The edge without the noise of its pre-edge."""
        return np.where(self.energy > self.windows.pre_edge[1], self.edge, 0)

    @cached_property
    def _edge_echoes(self) -> np.ndarray:
        return self.echoes_of(self._onset)

    def echoes_of(self, spectrum: np.ndarray) -> np.ndarray:
        """Return a spectrum's echo per mean free path, and two ways in which the true one differs.

        The specimen's plasmon may have another energy than the usual one, and may be lost twice.
        """
        priors = self.priors.lines
        factors = (1, 1 - priors.plasmon_energy_spread, 1 + priors.plasmon_energy_spread, 2)
        usual, lower, higher, double = plasmon_echoes(self.energy, spectrum, factors)
        return np.array([usual, higher - lower, priors.double_loss_share * double])

    def with_edge(self, edge: np.ndarray) -> "Shapes":
        """Return the shapes of another edge, such as a deconvolved one, on this background."""
        return replace(self, total=edge + self.background)

    def slope_of(self, spectrum: np.ndarray) -> np.ndarray:
        """Return another spectrum's derivative per eV, on the white lines."""
        return _derivatives(self.energy, spectrum, self.windows, self.priors)[0]


def summed_shapes(
    energy: np.ndarray,
    spectrum: np.ndarray,
    windows: Windows,
    priors: Priors,
    background: bool | None = None,
) -> Shapes:
    """Split a summed spectrum. `background` says whether it has one, if that is known."""
    unit = float(spectrum[within(energy, windows.analysed)].max())
    if unit == 0 or not np.isfinite(spectrum).all():
        raise ValueError(
            "The summed spectrum is empty or not finite around the edge. Check the data and mask."
        )
    total = spectrum / unit
    if background is None:
        background = has_background(energy, total, windows, priors.edges)
    curve = np.zeros(energy.size)
    if background:
        curve = power_law(energy, total, windows.pre_edge, windows.edge, priors)
        if windows.lower_pre_edge is not None:
            # A lower edge is part of the background, and turns into the power law in the pre-edge.
            start, end = windows.pre_edge
            curve += np.interp(energy, [(start + end) / 2, end], [1, 0]) * (total - curve)
    slope, curvature = _derivatives(energy, total - curve, windows, priors)
    return Shapes(
        energy=energy,
        windows=windows,
        unit=unit,
        total=total,
        background=curve,
        slope=slope,
        curvature=curvature,
        priors=priors,
    )


def plasmon_echoes(
    energy: np.ndarray, spectrum: np.ndarray, factors: Sequence[float] = (1,)
) -> np.ndarray:
    """Return a spectrum's echo per mean free path, for plasmons at `factors` × the usual energy."""
    # A plasmon is so wide that cells of 1 eV will do, whatever the channels.
    grid, widths = np.arange(energy[0], energy[-1] + 1), np.gradient(energy)
    area = np.interp(grid + 0.5, energy + widths / 2, np.cumsum(spectrum * widths))
    cells = np.diff(area, prepend=0)
    losses = (plasmon(grid - grid[0], factor * PLASMON[0]) for factor in factors)
    return np.array([np.interp(energy, grid, np.convolve(cells, x)[: grid.size]) for x in losses])


def _derivatives(
    energy: np.ndarray, edge: np.ndarray, windows: Windows, priors: Priors
) -> tuple[np.ndarray, np.ndarray]:
    """Return the slope and the curvature, fading out beside the lines.

    Further out they are mostly noise, and the smooth terms of the baseline take their place.
    """
    taper_ev = priors.lines.derivative_taper_widths * windows.width
    beyond = np.maximum(windows.pre_edge[1] - energy, energy - windows.post_edge[0])
    taper = np.exp(-((np.maximum(beyond, 0) / taper_ev) ** 2))
    needed = np.flatnonzero(beyond <= TAPER_LENGTHS * taper_ev)
    near = slice(max(needed[0] - 2, 0), needed[-1] + 3)  # a cubic needs two more on either side
    channels = energy[near]

    dispersion = np.median(channels[1:] - channels[:-1])
    smoothing_ev = priors.lines.derivative_smoothing_widths * windows.width
    denoised = gaussian_filter1d(edge[near], smoothing_ev / dispersion, mode="nearest")
    # Straight lines between channels of 1 eV would miss a quarter of a white line's slope.
    step = windows.width / GRID_POINTS_PER_WIDTH
    start, end = max(channels[0], windows.analysed[0]), min(channels[-1], windows.analysed[1])
    grid = np.arange(start, end + step, step)
    spline = splev(grid, splrep(channels, denoised), ext=3)  # held constant beyond the channels
    smoothing_points = priors.lines.spline_smoothing_widths * GRID_POINTS_PER_WIDTH
    slope = np.gradient(gaussian_filter1d(spline, smoothing_points, mode="nearest"), step)
    curvature = np.gradient(slope, step)
    return taper * np.interp(energy, grid, slope), taper * np.interp(energy, grid, curvature)
