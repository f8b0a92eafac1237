"""The linear fit of a single spectrum of a scan, a frame or a step.

    X(E) = I · N(E) + m · M(E) + Σ θ · T(E)

I is the height of the white line, m the amount of a magnetic spectrum, and the T are the spectra of
the table of nuisance effects. Each amount is one product of the spectrum with a filter.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ..edges.windows import Windows, within
from ..recording.reading import Reading
from .magnetic import line_basis, line_widths
from .shapes import Shapes

# The effects that every spectrum is fitted with, however short its range.
ESSENTIAL = ("scale", "background", "energy shift")


def usual_dichroism(energy: np.ndarray, windows: Windows) -> np.ndarray:
    """Return the first guess at M(E), that of a spin alone: opposite lines of equal area."""
    widths = line_widths(windows)
    return np.array([-1, widths[0] / widths[1]]) @ line_basis(energy, windows)[:2]


@dataclass(frozen=True)
class LinearFit:
    """A weighted least-squares fit.

    Attributes
    ----------
    terms, names
        The spectra (terms, channels), and the effect of each. The first is the summed spectrum with
        a white line of unit height, whose amount is I. The last is M.
    whiten
        One over each channel's noise, up to a factor, and 0 for the channels that are not fitted.
    """

    terms: np.ndarray
    names: tuple[str, ...]
    whiten: np.ndarray

    @classmethod
    def of(cls, shapes: Shapes, magnetic: np.ndarray) -> "LinearFit":
        """Return the fit with every effect that matters, as far as M can be told from it."""
        tuned = shapes.priors.places
        level = np.abs(shapes.total)
        level = np.maximum(level, tuned.least_variance_share * level.mean())
        whiten = within(shapes.energy, shapes.windows.analysed) / np.sqrt(level)
        names, spectra, sizes = [], [], []
        for effect in shapes.priors.effects:
            for spectrum in effect.spectra(shapes):
                names.append(effect.name)
                spectra.append(spectrum / shapes.height)
                sizes.append(effect.size_between_places)
        candidates = np.array(spectra) * np.array(sizes)[:, None] * whiten
        essential = [names.index(name) for name in ESSENTIAL]
        least = tuned.faintest_effect * np.linalg.norm(whiten)
        chosen = _affordable(candidates, essential, magnetic * whiten, least, tuned.dearest_effects)
        terms = np.array([*(spectra[index] for index in chosen), magnetic])
        return cls(terms, (*(names[index] for index in chosen), "magnetic"), whiten)

    def beside(self, spectra: np.ndarray, name: str) -> "LinearFit":
        """Return the fit with these further spectra (n, channels) before M."""
        terms = np.vstack([self.terms[:-1], spectra, self.terms[-1]])
        names = (*self.names[:-1], *[name] * len(spectra), self.names[-1])
        return LinearFit(terms, names, self.whiten)

    def only(self, *names: str) -> "LinearFit":
        """Return the fit with M and these effects alone."""
        kept = [index for index, name in enumerate(self.names) if name in (*names, "magnetic")]
        return LinearFit(self.terms[kept], tuple(self.names[i] for i in kept), self.whiten)

    def over(self, channels: slice) -> "LinearFit":
        """Return the same fit, for spectra that are cut to a run that holds all fitted channels."""
        return LinearFit(self.terms[:, channels], self.names, self.whiten[channels])

    @cached_property
    def filters(self) -> np.ndarray:
        """(terms, channels): the product of a spectrum with each gives that term's amount."""
        design = self.terms * self.whiten
        sizes = np.linalg.norm(design, axis=1, keepdims=True) + 1e-300
        return np.linalg.pinv(design / sizes).T * self.whiten / sizes

    @property
    def edge_filter(self) -> np.ndarray:
        return self.filters[0]

    @property
    def magnetic_filter(self) -> np.ndarray:
        return self.filters[-1]

    @cached_property
    def channels(self) -> slice:
        """The run of channels that is fitted."""
        used = np.flatnonzero(self.whiten)
        return slice(int(used[0]), int(used[-1]) + 1)

    @cached_property
    def magnetic_variance(self) -> float:
        """The variance of M's amount, up to a factor that all fits of one recording share."""
        return float(
            np.sum((self.magnetic_filter[self.channels] / self.whiten[self.channels]) ** 2)
        )

    @property
    def own_noise(self) -> np.ndarray:
        """The mean spectrum of the noise that the fit takes for a unit of M."""
        spectrum = np.zeros(self.whiten.size)
        spectrum[self.channels] = (
            self.magnetic_filter[self.channels] / self.whiten[self.channels] ** 2
        )
        return spectrum / (self.magnetic_filter @ spectrum)


def _affordable(
    candidates: np.ndarray, essential: list[int], magnetic: np.ndarray, least: float, dearest: float
) -> list[int]:
    """Choose among spectra of even noise, each at its usual size, and return their indices.

    The next is always the one of which the chosen leave most, until that is under `least`. It is
    passed over if it resembles `magnetic` so much that the variance of M's amount would become
    `dearest` times that with the `essential` ones alone. A short range cannot afford them all.
    """
    left, chosen = np.vstack([candidates, magnetic]), []
    untried = np.ones(len(candidates), bool)

    def without(index: int) -> np.ndarray:
        direction = left[index] / (np.linalg.norm(left[index]) + 1e-300)
        return left - np.outer(left @ direction, direction)

    for index in essential:
        left, untried[index] = without(index), False
        chosen.append(index)
    least_signal = left[-1] @ left[-1] / dearest
    while (sizes := np.linalg.norm(left[:-1], axis=1) * untried).max() > least:
        index = int(sizes.argmax())
        trial, untried[index] = without(index), False
        if trial[-1] @ trial[-1] >= least_signal:
            left = trial
            chosen.append(index)
    return chosen


@dataclass(frozen=True)
class Amplitudes:
    """What the fit gives for every spectrum, as arrays (s, bins of q).

    Attributes
    ----------
    edge, edge_variance
        I, the height of the white line.
    magnetic, variance
        m, the amount of M.
    counts, misfit
        Over the fitted channels, the mean counts and the mean squared residual.
    """

    edge: np.ndarray
    magnetic: np.ndarray
    edge_variance: np.ndarray
    variance: np.ndarray
    counts: np.ndarray
    misfit: np.ndarray


@dataclass(frozen=True)
class Fitted:
    """The fit of a whole recording, and a `reading` that takes out the spikes that it found."""

    amplitudes: Amplitudes
    reading: Reading
