"""A working cube reduced to a few maps, from which the dichroic map is learned."""

from dataclasses import dataclass

import numpy as np

from ..edges.windows import Windows, within
from ..preprocessing.drift import gradients
from ..preprocessing.working import WorkingCube, fill_from_nearest
from .noise import noise_probes
from .smoothing import Smoother, low_modes
from .terms import Terms, line_basis

IDENTICAL = 1e-12  # relative; below even the rounding of single precision
SAMPLES = 12  # smooth sums over q from which the noise's dependence on energy is measured


@dataclass(frozen=True)
class LearnedMap:
    """The leading map of what the nuisance terms leave.

    Attributes
    ----------
    direction
        Its spectrum, as a unit vector in the orthonormal line basis.
    noisy, smooth
        The map before and after smoothing, in units of even noise.
    gains
        The filter that smoothed it.
    """

    direction: np.ndarray
    noisy: np.ndarray
    smooth: np.ndarray
    gains: np.ndarray


class Projection:
    """The cube's products with orthonormal spectra, after scaling that makes its noise even.

    Rows are divided by `root`, the square root of their share of the counts, and columns by that
    of their variance. Spectra are in units of the summed spectrum's maximum, `unit`.

    Attributes
    ----------
    maps
        Products with `basis`, which spans in this order the smooth terms, the slope, the two white
        lines and their finer forms. `nuisance` counts the first two groups.
    off_edge_maps
        The same for the smooth terms alone, outside the white lines. ``@ off_edge_mix`` turns them
        into the terms' coefficients.
    noise_maps
        Products with spectra that hold no signal.
    """

    def __init__(
        self, working: WorkingCube, terms: Terms, windows: Windows, moving: bool = False
    ) -> None:
        energy, self.counts = working.energy, working.matrix
        self.shape = working.members.shape
        self.used = within(energy, windows.analysed)
        self.unit = float(terms.smooth[0].max())
        self._weigh_rows(working, terms.smooth[0])
        self.excluded = self._excluded_maps(moving)

        modes = self.exclude(low_modes(self.shape, SAMPLES).T * self.lit[:, None])
        self.noise = noise_probes(energy, self.weighted_sums(modes.T), terms, windows)
        self.whiten = self.used / np.sqrt(self.noise.variance)
        spectra = np.array([*terms.smooth / self.unit, terms.slope / self.unit])
        spectra = np.concatenate([spectra, line_basis(energy, windows)])
        self.nuisance = len(terms.smooth) + 1
        self.basis, self.triangle = np.linalg.qr((spectra * self.whiten).T)
        outside = self.whiten * windows.off_edge(energy)
        off_edge, triangle = np.linalg.qr((spectra[: len(terms.smooth)] * outside).T)
        self.off_edge_mix = np.linalg.pinv(triangle).T

        probes = [self.basis * self.whiten[:, None], off_edge * outside[:, None], self.noise.probes]
        products = (self.counts @ np.hstack(probes).astype(np.float32)) / np.float64(self.unit)
        self.products = products[:, : len(spectra)]
        self.maps, self.off_edge_maps, self.noise_maps = np.split(
            self.exclude(products * self.inverse_root[:, None]),
            [len(spectra), len(spectra) + len(terms.smooth)],
            axis=1,
        )
        if np.abs(self.maps).max() < IDENTICAL * np.abs(self.products).max():
            raise ValueError(
                "All the spectra have the same shape, so there is no difference to extract. Check "
                "that the same file was not given twice."
            )
        self.smoother = Smoother(self.shape, self.noise_maps)
        self.edge_share = self._edge_share(terms)

    @property
    def line_maps(self) -> np.ndarray:
        return self.maps[:, self.nuisance :]

    @property
    def spectra_count(self) -> int:
        return int(np.count_nonzero(self.lit))

    def exclude(self, maps: np.ndarray) -> np.ndarray:
        """Remove from maps (bins, n) what follows the intensity, or a movement of the pattern."""
        return maps - self.excluded @ (self.excluded.T @ maps)

    def weighted_sums(self, maps: np.ndarray) -> np.ndarray:
        """Return the spectra that these maps of even noise pick out of the cube."""
        weights = (maps * self.inverse_root).astype(np.float32)
        return (weights @ self.counts) / np.float64(self.unit)

    def to_coefficients(self) -> np.ndarray:
        """Return the matrix from the leading maps to a fit by the nuisance terms and lines."""
        size = self.nuisance + 2
        return np.linalg.inv(self.triangle[:size, :size]).T

    def subtract(self, image: np.ndarray, spectrum: np.ndarray) -> None:
        """Take a known part, edge_share(q)·image(q)·spectrum(E), out of the maps."""
        along = (spectrum * self.whiten) @ self.basis / self.unit
        part = self.exclude(self.edge_share * self.inverse_root * image)
        self.maps = self.maps - np.outer(part, along)

    def learn(self, start: np.ndarray | None = None) -> LearnedMap:
        """Find the spectrum and the smoothing that gather the most signal, in turn."""
        modes = self.smoother.transform(self.line_maps)

        def leading(gains: np.ndarray) -> np.ndarray:
            return np.linalg.eigh((modes.T * gains) @ modes)[1][:, -1]

        first = leading(self.smoother.broad_gains() if start is None else start)
        gains = self.smoother.gains(self.line_maps @ first)
        direction = leading(gains)
        noisy = self.line_maps @ direction
        smooth = self.exclude(self.smoother.apply(gains, noisy) * self.lit)
        return LearnedMap(direction, noisy, smooth, gains)

    def self_noise(self, gains: np.ndarray) -> float:
        """Return what noise alone adds to a map's product with its own smoothed copy."""
        return float(gains @ self.smoother.measured)

    def noise_of(self, image: np.ndarray) -> float:
        """Return the variance of a map's product with any one of `maps`."""
        return float(np.mean((image @ self.noise_maps) ** 2))

    def _weigh_rows(self, working: WorkingCube, total: np.ndarray) -> None:
        share = self.counts @ self.used.astype(np.float32) / total[self.used].sum()
        self.lit = (working.members.ravel() > 0) & (share > 0)
        if self.spectra_count < 2:
            raise ValueError(
                "Fewer than two spectra hold counts, and EMCD is a difference between spectra. "
                "Pass a cube, or a pair as emcd_hs.as_emcd([plus, minus])."
            )
        self.share = share * self.lit
        # The floor stands for the camera's own noise, in bins with next to no counts.
        floored = np.maximum(self.share, 1e-2 * np.median(self.share[self.lit]))
        self.root = np.sqrt(floored) * self.lit
        self.inverse_root = self.lit / np.sqrt(floored)
        self.intensity = self.share * self.inverse_root
        per_pixel = floored.reshape(self.shape) / np.maximum(working.members, 1)
        self.pattern = fill_from_nearest(per_pixel, self.lit.reshape(self.shape))

    def _excluded_maps(self, moving: bool) -> np.ndarray:
        maps = [self.intensity]
        if moving:
            slopes = gradients(self.pattern) / self.pattern
            maps += [slope.ravel() * self.intensity for slope in slopes if slope.any()]
        return np.linalg.qr(np.array(maps).T)[0]

    def _edge_share(self, terms: Terms) -> np.ndarray:
        """Return each bin's share of the edge, whose pattern is not quite the background's."""
        if not terms.raw or "background" not in terms.causes:
            return self.share
        along = self.to_coefficients()[:, 0]
        excess = (self.products[:, : along.size] @ along - self.share) * self.inverse_root
        excess = self.smoother.apply(self.smoother.gains(excess / np.linalg.norm(along)), excess)
        return np.clip(self.share + excess * self.root, 0.3 * self.share, 3 * self.share)
