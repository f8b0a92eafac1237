"""The table of nuisance effects: all that differs between angles without being magnetic.

An effect adds map(q)·spectrum(E) to the data. The weights are made blind to its likely maps, and
what still gets into the sum is fitted with its spectra. Either may be unknown.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Literal

import numpy as np

from ..edges.plasmon import PLASMON
from .field import Field
from .mixture import SURPRISE_ODDS
from .options import Options
from .shapes import Shapes, plasmon_echoes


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
        Its likely maps, relative to the pattern.
    even
        Whether those maps are the same on both sides of any mirror line, as no dichroism is. The
        weights are always blind to them, and to the others as far as the signal allows.
    option
        The field of `Options` that turns it off.
    odds
        The prior odds that an effect on the lines is there at all.
    """

    name: str
    size: float = 0.0
    spectra: Callable[[Shapes], list[np.ndarray]] = lambda shapes: []
    fitted: Literal["off the lines", "on the lines"] = "off the lines"
    maps: Callable[[Field], list[np.ndarray]] = lambda field: []
    even: bool = False
    option: str = ""
    odds: float = 1.0


def _sloped(spectrum: np.ndarray, shapes: Shapes) -> list[np.ndarray]:
    return [spectrum * shapes.log_energy, spectrum * shapes.log_energy**2]


def _echoes(shapes: Shapes) -> list[np.ndarray]:
    edge = shapes.edge * (shapes.energy > shapes.windows.pre_edge[1])
    usual, *others = plasmon_echoes(shapes.energy, edge)
    # The background's echo is the background itself, from where it is a little higher.
    higher = np.exp(3 * PLASMON[0] / shapes.windows.edge.first)
    return [usual + higher * shapes.background, *others]


EFFECTS = (
    Effect("scale", 1.0, lambda s: [s.total]),
    Effect(
        "background",
        0.15,  # of its level, relative to the edge
        lambda s: [s.under_edge],
        maps=lambda f: [f.logarithm, f.logarithm**2],
        even=True,
        option="background",
    ),
    Effect(
        "background exponent",
        0.2,
        lambda s: _sloped(s.under_edge, s),
        maps=lambda f: [f.polynomials(2)],
        option="background",
    ),
    Effect(
        "widening",
        0.25,  # in the power of E with which an aperture's intensity falls
        lambda s: _sloped(s.total, s),
        maps=lambda f: [f.laplacian()],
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
        _echoes,
        maps=lambda f: [f.blurred(0.04)],
        even=True,
    ),
    Effect("energy shift", 1.0, lambda s: [s.slope], "on the lines", option="non_isochromaticity"),
    # A blur leaves the ratio alone and mimics a ferrite, so it is removed only on good evidence.
    Effect("sharpness", 0.3, lambda s: [s.curvature / 2], "on the lines", odds=SURPRISE_ODDS),
    Effect("camera's non-linearity", maps=lambda f: [np.exp(f.logarithm)], even=True),
    Effect("oxide", maps=lambda f: [f.blurred(0.1, 0.2), f.radius_squared() * f.flat()], even=True),
    Effect("anisotropy", maps=lambda f: [f.radius_squared(), f.radius_squared() ** 0.5], even=True),
    Effect("lopsided widening", maps=lambda f: [f.polynomials(2) * f.logarithm]),
    Effect("aberrations of the filter", maps=lambda f: [f.polynomials(4, lowest=3)]),
    Effect("camera's quadrants", maps=lambda f: [f.quadrants()]),
)


@dataclass(frozen=True)
class Terms:
    """The spectra (terms, channels) of some effects, and for each the index of its effect."""

    effects: tuple[Effect, ...]
    spectra: np.ndarray
    owner: np.ndarray

    @property
    def sizes(self) -> np.ndarray:
        return np.array([effect.size for effect in self.effects])[self.owner]

    def of(self, name: str) -> np.ndarray:
        """Return which terms belong to an effect."""
        return np.array([effect.name == name for effect in self.effects])[self.owner]


def active_effects(options: Options) -> list[Effect]:
    return [e for e in EFFECTS if not e.option or getattr(options, e.option) is not False]


def nuisance_terms(shapes: Shapes, options: Options, fitted: str) -> Terms:
    """Return the terms that are fitted "off the lines" or "on the lines"."""
    effects = tuple(e for e in active_effects(options) if e.size and e.fitted == fitted)
    spectra = [effect.spectra(shapes) for effect in effects]
    owner = np.repeat(np.arange(len(effects)), [len(own) for own in spectra])
    return Terms(effects, np.concatenate(spectra), owner)
