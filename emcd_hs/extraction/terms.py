"""The spectra in which a cube is described: nuisance terms, white lines and tails."""

from dataclasses import dataclass

import numpy as np
from scipy.interpolate import CubicSpline
from scipy.ndimage import gaussian_filter1d

from ..edges.windows import Windows, has_background, within
from ..preprocessing.background import power_law

SECOND_LINE_EXTRA = 1.0  # eV of width; Coster-Kronig decay shortens the second hole's life
LEFT_OVER = 0.03  # of the white line: the size that a subtracted background is taken to have had


@dataclass(frozen=True)
class Terms:
    """Spectra that vary over a cube without being magnetic.

    Attributes
    ----------
    smooth
        (terms, channels). The first is the summed spectrum.
    causes
        "scale", "widening" or "background", for each of them.
    orders
        Each one's power of log E.
    plausible
        How far each one's coefficient can differ between two apertures, as a standard deviation.
    slope, curvature
        The summed spectrum's derivatives, through which an energy shift acts.
    background
        The power law, or zeros if the data have none.
    """

    smooth: np.ndarray
    causes: tuple[str, ...]
    orders: tuple[int, ...]
    plausible: np.ndarray
    slope: np.ndarray
    curvature: np.ndarray
    background: np.ndarray

    @property
    def edge_only(self) -> np.ndarray:
        return self.smooth[0] - self.background

    @property
    def raw(self) -> bool:
        return bool(self.background.any())


def nuisance_terms(
    energy: np.ndarray,
    spectrum: np.ndarray,
    windows: Windows,
    background: bool | None = None,
    widening: bool | None = None,
) -> Terms:
    """Return the terms for a cube with this summed spectrum. False leaves a cause out."""
    edge = windows.edge
    x = np.log(np.clip(energy, *windows.analysed) / edge.first)
    curve = np.zeros(energy.size)
    if background or (background is None and has_background(energy, spectrum, windows)):
        curve = power_law(energy, spectrum, windows.pre_edge, edge)
    under = curve if curve.any() else np.full(energy.size, LEFT_OVER * spectrum.max())
    rows = [
        ("scale", 0, 1.0),
        ("background", 0, 0.15),
        ("widening", 1, 1.0),
        ("background", 1, 0.7),
        ("widening", 2, 1.5),
        ("background", 2, 1.0),
    ]
    off = {"background": background is False, "widening": widening is False, "scale": False}
    causes, orders, plausible = zip(*(row for row in rows if not off[row[0]]), strict=True)
    smooth = [
        (under if cause == "background" else spectrum) * x**order
        for cause, order in zip(causes, orders, strict=True)
    ]
    return Terms(
        np.array(smooth),
        causes,
        orders,
        np.array(plausible),
        *_derivatives(energy, spectrum),
        curve,
    )


def line_basis(
    energy: np.ndarray, windows: Windows, shift: float = 0, scale: float = 1
) -> np.ndarray:
    """Return (6, channels): a peak of height 1 at each white line, then odd and narrow forms."""
    edge = windows.edge
    half_widths = scale * (windows.width + np.array([[0], [SECOND_LINE_EXTRA]])) / 2
    u = (energy - shift - np.array([[edge.first], [edge.second]])) / half_widths
    # Between a Gaussian and a Lorentzian, as measured lines are.
    peaks = (1 + (np.sqrt(2) - 1) * u**2) ** -2
    return np.concatenate([peaks, u * peaks**1.5, peaks**3])


def lorentzian_tails(energy: np.ndarray, centres: list[float]) -> np.ndarray:
    """Return the far tails of lines of unit area and a half width of 1 eV, as (lines, channels)."""
    distance = np.maximum(np.abs(energy - np.array(centres)[:, None]), 2.0)
    return 1 / (np.pi * distance**2)


def post_edge_level(energy: np.ndarray, terms: Terms, windows: Windows) -> float:
    return float(terms.edge_only[within(energy, windows.post_edge)].mean())


def _derivatives(energy: np.ndarray, spectrum: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    channels = 0.2 / np.median(np.diff(energy))  # noise on a finer scale than 0.2 eV is not shape
    if channels < 0.6:
        spline = CubicSpline(energy, spectrum)
        return spline(energy, 1), spline(energy, 2)
    slope = np.gradient(gaussian_filter1d(spectrum, channels, mode="nearest"), energy)
    return slope, np.gradient(gaussian_filter1d(slope, channels, mode="nearest"), energy)
