"""The spectra of the nuisance effects, for one edge."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from .effects import Effect
from .options import Options
from .priors import Priors
from .shapes import Shapes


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


def active_effects(options: Options, priors: Priors) -> list[Effect]:
    return [e for e in priors.effects if not e.option or getattr(options, e.option) is not False]


def nuisance_terms(shapes: Shapes, options: Options, fitted: str | None = None) -> Terms:
    """Return the terms that are fitted "off the lines" or "on the lines", or else all of them."""
    effects = tuple(
        e for e in active_effects(options, shapes.priors) if e.size and fitted in (None, e.fitted)
    )
    spectra = [effect.spectra(shapes) for effect in effects]
    owner = np.repeat(np.arange(len(effects)), [len(own) for own in spectra])
    return Terms(effects, np.concatenate(spectra), owner)
