"""The linear fit of a single spectrum."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ..edges.windows import Windows, within
from ..recording.reading import Reading
from .priors import Priors
from .stack_noise import NoiseModel
from .stack_shapes import nonmagnetic_terms


@dataclass(frozen=True)
class LinearFit:
    """A weighted least-squares fit of `terms`, N first and M last. `filters` give the amounts."""

    terms: np.ndarray
    filters: np.ndarray
    whiten: np.ndarray

    @classmethod
    def of(
        cls,
        energy: np.ndarray,
        mean: np.ndarray,
        magnetic: np.ndarray,
        windows: Windows,
        priors: Priors,
    ) -> "LinearFit":
        level = np.abs(mean) / np.abs(mean).max()
        whiten = within(energy, windows.analysed) / np.sqrt(np.maximum(level, level.mean() / 2))

        # A short range cannot tell the last terms from M, and would give them its signal.
        needed, further = nonmagnetic_terms(energy, mean, windows, priors)
        least = cls.with_terms(np.vstack([needed, magnetic]), whiten)
        for count in range(len(further), 0, -1):
            fit = cls.with_terms(np.vstack([needed, further[:count], magnetic]), whiten)
            if fit.filters[-1] ** 2 @ level <= 2 * least.filters[-1] ** 2 @ level:
                return fit
        return least

    @classmethod
    def with_terms(cls, terms: np.ndarray, whiten: np.ndarray) -> "LinearFit":
        sizes = np.linalg.norm(terms * whiten, axis=1, keepdims=True)
        return cls(terms, np.linalg.pinv(terms * whiten / sizes).T * whiten / sizes, whiten)

    @cached_property
    def lean(self) -> np.ndarray:
        """A filter for M with less noise, which allows only for N, its shift and the background."""
        return self.with_terms(self.terms[[0, 1, 2, -1]], self.whiten).filters[-1]

    @property
    def readers(self) -> np.ndarray:
        """The filters for N and M, and for the counts that the noise of each comes from."""
        own = self.filters[[0, -1]]
        return np.vstack([own, own**2 / np.vecdot(own, own)[:, None]])

    def noise_of(self, weights: np.ndarray) -> float:
        """Return the variance of a filter's result, up to a factor that all filters share."""
        used = self.whiten > 0
        return float(np.sum((weights[used] / self.whiten[used]) ** 2))

    def step(self, energy: np.ndarray, windows: Windows) -> float:
        """Return the height of the post-edge under a white line of unit height."""
        return abs(float(self.terms[0, within(energy, windows.post_edge)].mean()))

    @property
    def own_noise(self) -> np.ndarray:
        """The mean spectrum of noise that the fit takes for a unit of M."""
        spectrum = np.divide(
            self.filters[-1], self.whiten**2, where=self.whiten > 0, out=0 * self.whiten
        )
        return spectrum / (self.filters[-1] @ spectrum)


@dataclass(frozen=True)
class Amplitudes:
    """Arrays (s, bins of q): the heights of N and M with their variances, and over the fitted
    channels the mean counts and the mean squared residual."""

    edge: np.ndarray
    magnetic: np.ndarray
    edge_variance: np.ndarray
    variance: np.ndarray
    counts: np.ndarray
    misfit: np.ndarray

    @classmethod
    def of(
        cls,
        read: np.ndarray,
        counts: np.ndarray,
        misfit: np.ndarray,
        fit: LinearFit,
        noise: NoiseModel,
    ) -> "Amplitudes":
        """`read` holds the products with the fit's `readers`, along its last axis."""
        edge, magnetic, *levels = np.moveaxis(read, -1, 0)
        powers = np.vecdot(fit.filters, fit.filters)[[0, -1]]
        variances = [
            power * noise(level, misfit) for power, level in zip(powers, levels, strict=True)
        ]
        return cls(edge, magnetic, variances[0], variances[1], counts, misfit)


@dataclass(frozen=True)
class Fitted:
    """The fit of a whole stack."""

    amplitudes: Amplitudes
    noise: NoiseModel
    reading: Reading
