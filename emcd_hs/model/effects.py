"""The table of nuisance effects: all that differs between angles without being magnetic.

An effect adds map(q)·spectrum(E) to the data. The weights are made blind to its likely maps, and
what still gets into the sum is fitted with its spectra. Either may be unknown.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from typing import TYPE_CHECKING, Literal

import numpy as np

if TYPE_CHECKING:
    from .field import Field
    from .shapes import Shapes


@dataclass(frozen=True)
class Effect:
    """One cause of differences between spectra.

    Attributes
    ----------
    size
        The standard deviation of its spectra's coefficients between two apertures that mirror each
        other: in eV for the shift, and eV² of variance for the sharpness. A cube measures its own.
    fitted
        Where its spectra can be told from the magnetic one.
    maps
        Its likely maps, relative to the pattern, in groups of (bins, n).
    even
        Whether those maps are the same on both sides of any mirror line, as no dichroism is. The
        weights are always blind to them, and to the others as far as the signal allows.
    option
        The field of `Options` that turns it off.
    odds
        The prior odds that an effect on the lines is there at all.
    between_places
        Its size between two places of a scan, if that is larger than `size`.
    """

    name: str
    size: float = 0.0
    spectra: Callable[[Shapes], list[np.ndarray]] = lambda shapes: []
    fitted: Literal["off the lines", "on the lines"] = "off the lines"
    maps: Callable[[Field], list[np.ndarray]] = lambda field: []
    even: bool = False
    option: str = ""
    odds: float = 1.0
    between_places: float | None = None

    def __post_init__(self) -> None:
        if self.fitted not in ("off the lines", "on the lines"):
            raise ValueError(f"{self.name!r} must be fitted 'off the lines' or 'on the lines'.")
        if self.spectra is not Effect.spectra and not self.size > 0:
            raise ValueError(f"{self.name!r} has spectra, and so needs a size above zero.")

    @property
    def size_between_places(self) -> float:
        return self.size if self.between_places is None else self.between_places


def _sloped(spectrum: np.ndarray, shapes: Shapes) -> list[np.ndarray]:
    return [spectrum * shapes.log_energy, spectrum * shapes.log_energy**2]


EFFECTS = (
    Effect("scale", 1.0, lambda s: [s.total]),
    Effect(
        "background",
        0.15,  # of its level, relative to the edge
        lambda s: [s.under_edge],
        maps=lambda f: [f.logarithm, f.logarithm**2],
        even=True,
        option="background",
        between_places=1.0,  # a substrate has the background alone
    ),
    Effect(
        "background exponent",
        0.2,
        lambda s: _sloped(s.under_edge, s),
        maps=lambda f: [f.polynomials(2)],
        option="background",
        between_places=1.0,  # it follows the thickness and the other elements
    ),
    Effect(
        "widening",
        0.25,  # in the power of E with which an aperture's intensity falls
        lambda s: _sloped(s.total, s),
        maps=lambda f: [f.laplacian],
        even=True,
        option="widening",
    ),
    Effect(
        "dark level",
        0.003,  # of the highest channel
        lambda s: [np.ones(s.energy.size)],
        maps=lambda f: [f.flat()],
        even=True,
        option="background",
    ),
    Effect(
        "share of plasmons",
        0.001,  # mean free paths
        lambda s: list(s.echoes),
        maps=lambda f: [f.blurred(0.04)],
        even=True,
        between_places=0.1,  # as on a wedge
    ),
    Effect("energy shift", 1.0, lambda s: [s.slope], "on the lines", option="non_isochromaticity"),
    # A blur leaves the ratio alone and mimics a ferrite, so it is removed only on good evidence.
    Effect("sharpness", 0.3, lambda s: [s.curvature / 2], "on the lines", odds=0.01),
    Effect("camera's non-linearity", maps=lambda f: [np.exp(f.logarithm)], even=True),
    Effect("oxide", maps=lambda f: [f.diffuse, f.radius_squared() * f.flat()], even=True),
    Effect("anisotropy", maps=lambda f: [f.radius_squared(), f.radius_squared() ** 0.5], even=True),
    Effect("lopsided widening", maps=lambda f: [f.polynomials(2) * f.logarithm]),
    Effect("aberrations of the filter", maps=lambda f: [f.polynomials(4, lowest=3)]),
    Effect("camera's quadrants", maps=lambda f: [f.quadrants()]),
)
