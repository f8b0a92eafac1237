"""The cube as a few maps: its products with orthonormal spectra, after making its noise even."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from ...edges.windows import within
from ...model.field import Field
from ...model.noise import NoiseProbes, noise_probes
from ...model.options import Options
from ...model.smoothing import Smoother, low_modes
from ...model.terms import Terms, nuisance_terms
from ...recording.working import fill_from_nearest
from .alignment import Aligned


@dataclass(frozen=True)
class Bins:
    """The working cube as a matrix, and what makes the noise of its rows even.

    Attributes
    ----------
    share
        Each bin's share of all counts. It is 0 for bins that are not lit.
    inverse_root
        One over the noise of each bin, up to a factor.
    """

    counts: np.ndarray
    unit: float
    share: np.ndarray
    inverse_root: np.ndarray

    @cached_property
    def lit(self) -> np.ndarray:
        return self.share > 0

    @cached_property
    def intensity(self) -> np.ndarray:
        """The pattern as a map of even noise."""
        return self.share * self.inverse_root

    def sums(self, maps: np.ndarray, channels: slice = slice(None)) -> np.ndarray:
        """Return the spectra that these maps (n, bins) of even noise pick out of the cube."""
        weights = (maps * self.inverse_root).astype(np.float32)
        return weights @ self.counts[:, channels] / np.float64(self.unit)

    def less_intensity(self, maps: np.ndarray) -> np.ndarray:
        """Remove from maps (bins, n) what merely follows the pattern."""
        unit = (self.intensity / np.linalg.norm(self.intensity)).astype(maps.dtype)
        return maps - np.multiply.outer(unit, unit @ maps)


@dataclass(frozen=True)
class Projection:
    """Maps of even noise as (bins, n), without what follows the pattern.

    Attributes
    ----------
    basis, triangle
        The QR factors of these spectra times `whiten`: the terms that are fitted off the lines,
        those fitted on them, and the forms of the magnetic lines.
    products, maps
        Each bin's products with `basis`, as they are and as maps.
    off_edge_maps
        The same for the first group of terms alone, outside the white lines.
    noise_maps
        Products with spectra that hold no signal.
    edge_share
        Each bin's share of the edge, whose pattern is not quite the background's.
    """

    bins: Bins
    field: Field
    smooth_terms: Terms
    line_terms: Terms
    noise: NoiseProbes
    whiten: np.ndarray
    basis: np.ndarray
    triangle: np.ndarray
    products: np.ndarray
    maps: np.ndarray
    off_edge_maps: np.ndarray
    noise_maps: np.ndarray
    smoother: Smoother
    edge_share: np.ndarray

    @property
    def separate(self) -> bool:
        """Whether the bins are separate recordings, and not parts of one image."""
        return self.smoother.separate

    @property
    def nuisance_count(self) -> int:
        return len(self.smooth_terms.spectra) + len(self.line_terms.spectra)

    @property
    def line_maps(self) -> np.ndarray:
        return self.maps[:, self.nuisance_count :]

    def probe(self, name: str) -> np.ndarray:
        """Return the mix of `maps` that gives an effect's first coefficient, beside two peaks."""
        terms = (self.smooth_terms, self.line_terms)
        sizes = np.concatenate([*(group.sizes for group in terms), [1, 1]])
        design = self.triangle[:, : sizes.size] * sizes
        # Terms too faint for a smooth map to show are held to zero.
        noise = max(self.smoother.broad_gains() @ self.smoother.measured / 100, 1e-12)
        solve = np.linalg.solve(design.T @ design + noise * np.eye(sizes.size), design.T)
        index = np.concatenate([group.of(name) for group in terms]).argmax()
        return sizes[index] * solve[index]

    @cached_property
    def extrapolated(self) -> bool:
        """Whether each bin has had a background of its own subtracted, with that fit's noise."""
        if self.smoother.separate:
            return False
        # That noise differs from bin to bin, and exceeds what the magnetic lines themselves do.
        groups = (self.off_edge_maps, self.line_maps, self.noise_maps[:, :8])
        maps = np.hstack(groups)[self.bins.lit]
        kinks = np.diff(maps, 2, axis=0)[:: 1 + len(maps) // 500]
        borders = np.cumsum([group.shape[1] for group in groups[:2]])
        off_edge, on_lines, noise = np.split(np.median(kinks.T**2, axis=1), borders)
        # The fit has also taken away the noise of its own window, which a few bins cannot show.
        fitted = len(kinks) > 200 and 3 * off_edge.min() < np.median(noise)
        return bool(fitted or off_edge.max() > 3 * on_lines.max())

    def noise_of(self, image: np.ndarray) -> float:
        """Return the variance of a map's product with any one of `maps`."""
        return float(np.mean(np.square(image.astype(np.float32) @ self.noise_maps, dtype=float)))


def project(aligned: Aligned, options: Options) -> Projection:
    """Measure the noise, and take the cube's products with all spectra of the model at once."""
    working, shapes = aligned.data.working, aligned.shapes
    energy, windows, shape = working.energy, shapes.windows, working.members.shape
    bins = _bins(aligned)
    smooth = nuisance_terms(shapes, options, "off the lines")
    on_lines = nuisance_terms(shapes, options, "on the lines")

    # Under scrambled signs, an image's smooth nuisance maps cancel and its noise does not.
    signs = 1 if working.separate else np.random.default_rng(0).choice([-1, 1], bins.lit.size)
    scrambled = bins.less_intensity((low_modes(shape, 12) * signs * bins.lit).T).T
    samples, runs = np.zeros((len(scrambled), energy.size)), windows.off_edge_runs(energy)
    for run in runs:
        samples[:, run] = bins.sums(scrambled, run)
    noise = noise_probes(shapes, smooth.spectra, samples, aligned.data.exposure)
    whiten = within(energy, windows.analysed) / np.sqrt(noise.variance)
    spectra = np.concatenate([smooth.spectra, on_lines.spectra, shapes.line_forms])
    basis, triangle = np.linalg.qr((spectra * whiten).T)
    outside = whiten * windows.off_edge(energy)
    off_edge = np.linalg.qr((smooth.spectra * outside).T).Q

    def as_maps(products: np.ndarray) -> np.ndarray:
        return bins.less_intensity(products * bins.inverse_root[:, None].astype(products.dtype))

    products = bins.counts @ (basis * whiten[:, None]).astype(np.float32) / np.float64(bins.unit)
    probes = np.hstack([off_edge * outside[:, None], noise.probes], dtype=np.float32)
    outer = np.add.reduce([bins.counts[:, run] @ probes[run] for run in runs]) / bins.unit
    maps, off_edge_maps = as_maps(products), as_maps(outer[:, : off_edge.shape[1]].astype(float))
    noise_maps = as_maps(outer[:, off_edge.shape[1] :])  # the most, and single precision will do
    if np.abs(maps).max() < 1e-12 * np.abs(products).max():  # below any rounding of real data
        raise ValueError(
            "All the spectra have the same shape, so there is no difference to extract. Check "
            "that the same file was not given twice."
        )
    per_pixel = np.divide(1, bins.inverse_root**2, where=bins.lit, out=np.zeros(bins.lit.size))
    per_pixel = per_pixel.reshape(shape) / np.maximum(working.members, 1)
    pattern = fill_from_nearest(per_pixel / per_pixel.max(), bins.lit.reshape(shape))
    projection = Projection(
        bins,
        Field(pattern, working.aspect, aligned.moving),
        smooth,
        on_lines,
        noise,
        whiten,
        basis,
        triangle,
        products,
        maps,
        off_edge_maps,
        noise_maps,
        Smoother.for_noise(shape, working.separate, noise_maps),
        bins.share,
    )
    return replace(projection, edge_share=_edge_share(projection)) if shapes.raw else projection


def _bins(aligned: Aligned) -> Bins:
    working, shapes = aligned.data.working, aligned.shapes
    used = within(working.energy, shapes.windows.analysed)
    share = working.matrix @ used.astype(np.float32) / (shapes.unit * shapes.total[used].sum())
    lit = (working.members.ravel() > 0) & (share > 0)
    if np.count_nonzero(lit) < 2 and working.masked.get("saturated"):
        raise ValueError("Fewer than two spectra are not saturated. Record with less dose.")
    if np.count_nonzero(lit) < 2:
        raise ValueError(
            "Fewer than two spectra hold counts, and EMCD is a difference between spectra. "
            "Pass a cube, or a pair as emcd_hs.as_emcd([plus, minus])."
        )
    # The floor stands for the camera's own noise, in bins with next to no counts.
    floored = np.maximum(share, 1e-2 * np.median(share[lit]))
    return Bins(working.matrix, shapes.unit, share * lit, lit / np.sqrt(floored))


def _edge_share(projection: Projection) -> np.ndarray:
    bins, smoother, probe = projection.bins, projection.smoother, projection.probe("scale")
    excess = projection.maps @ probe
    excess = smoother.apply(smoother.gains(excess / np.linalg.norm(probe)), excess)
    excess = np.divide(excess, bins.inverse_root, where=bins.lit, out=np.zeros(excess.size))
    return np.clip(bins.share + excess, 0.3 * bins.share, 3 * bins.share)
