"""The cube as a few maps, so that the weights are learned without reading it again.

The spectra of the model are divided by the noise σ(E), and made orthonormal in this order: the
nuisance spectra T, then the forms of a magnetic line. Each resulting spectrum u_n gives a map,

    L_n(q) = Σ_E X(q, E) u_n(E) / σ(E) / √share(q).

The order matters. The last u_n are what the line forms have beyond all the T, so no nuisance effect
can enter their maps, the *line maps*: those hold only multiples of b(q), and noise.
"""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from ...edges.windows import within
from ...model.field import Field
from ...model.noise import NoiseProbes, noise_probes
from ...model.options import Options
from ...model.priors.angles import AnglePriors
from ...model.smoothing import Smoother, low_modes
from ...model.terms import Terms, nuisance_terms
from ...recording.working import WorkingCube, fill_from_nearest
from .alignment import Aligned
from .bins import Bins, even_bins

PEAKS = 2  # the line forms begin with a plain peak at each white line
ROUNDING = 1e-12  # of the data; real spectra differ by more
# This many bins and maps of noise are enough for a median.
SAMPLED_BINS = 500
SAMPLED_NOISE_MAPS = 8


@dataclass(frozen=True)
class Projection:
    """Maps of even noise as (bins, n), without what follows the pattern.

    Attributes
    ----------
    smooth_terms, line_terms
        The nuisance spectra that are fitted off the white lines, and those fitted on them.
    whiten
        1 / σ(E) in the channels that are analysed, and 0 in the others.
    basis, triangle
        The u_j as columns, and the model's spectra in terms of them: the factors Q and R.
    products, maps
        Each bin's products with `basis`, as they are and as maps.
    off_edge_maps
        Maps of the smooth terms alone, from outside the white lines.
    noise_maps
        Maps of spectra that hold no signal. Their noise is that of any one of `maps`.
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
    priors: AnglePriors

    @property
    def separate(self) -> bool:
        """Whether the bins are separate recordings, and not parts of one image."""
        return self.smoother.separate

    @cached_property
    def is_image(self) -> bool:
        """Whether the bins cover both axes of q, finely enough to tell maps by their shapes."""
        enough = np.count_nonzero(self.bins.lit) >= self.priors.fewest_image_bins
        return bool(enough) and not self.separate and min(self.smoother.shape) > 1

    @property
    def nuisance_count(self) -> int:
        """How many of `maps` come before the line maps."""
        return len(self.smooth_terms.spectra) + len(self.line_terms.spectra)

    @property
    def line_maps(self) -> np.ndarray:
        return self.maps[:, self.nuisance_count :]

    @property
    def edge_map(self) -> np.ndarray:
        """The edge's own pattern as a map."""
        return self.edge_share * self.bins.inverse_root

    def noise_of(self, image: np.ndarray) -> float:
        """Return the variance of a map's product with any one of `maps`."""
        return float(np.mean(np.square(image.astype(np.float32) @ self.noise_maps, dtype=float)))

    def probe(self, name: str, least_noise: float = 0.0) -> np.ndarray:
        """Return p such that ``maps @ p`` is the map of an effect's first spectrum.

        It is one row of a ridge regression of each bin on all nuisance spectra and two magnetic
        peaks. The ridge holds terms to zero that are too faint for even a smooth map to show. For
        that, each mode is taken to have at least `least_noise`.
        """
        groups = (self.smooth_terms, self.line_terms)
        sizes = np.concatenate([*(group.sizes for group in groups), np.ones(PEAKS)])
        design = self.triangle[:, : sizes.size] * sizes
        variances = np.maximum(self.smoother.measured, least_noise**2)
        noise_of_smooth_map = self.smoother.broad_gains() @ variances
        ridge = max(noise_of_smooth_map / self.priors.map_size_factor**2, 1e-12)
        regression = np.linalg.solve(design.T @ design + ridge * np.eye(sizes.size), design.T)
        term = np.concatenate([group.of(name) for group in groups]).argmax()
        return sizes[term] * regression[term]

    def smoothed_map(self, probe: np.ndarray) -> np.ndarray:
        """Return ``maps @ probe``, smoothed as far as its noise calls for."""
        image = self.maps @ probe
        # The smoother knows the noise of one of `maps`, which a mix of unit norm has too.
        return self.smoother.apply(self.smoother.gains(image / np.linalg.norm(probe)), image)

    @cached_property
    def extrapolated(self) -> bool:
        """Whether each bin has had a background of its own subtracted, with that fit's noise."""
        if self.separate:
            return False
        priors, lit = self.priors.subtracted, np.flatnonzero(self.bins.lit)
        inner = np.arange(1, lit.size - 1, 1 + lit.size // SAMPLED_BINS)
        groups = (self.off_edge_maps, self.line_maps, self.noise_maps[:, :SAMPLED_NOISE_MAPS])
        if not inner.size:
            return False

        def roughness(maps: np.ndarray) -> np.ndarray:
            """Return each map's noise power, which a second difference frees of all else."""
            kinks = maps[lit[inner - 1]] - 2 * maps[lit[inner]] + maps[lit[inner + 1]]
            return np.median(kinks.T**2, axis=1)

        off_edge, on_lines, noise = map(roughness, groups)
        # Such a fit takes noise out of its own window, and spreads it, magnified, over the rest.
        magnified = off_edge.max() > priors.excess_noise * on_lines.max()
        taken_out = priors.missing_noise * off_edge.min() < np.median(noise)
        return bool(magnified or (taken_out and inner.size > priors.fewest_bins))


def project(aligned: Aligned, options: Options) -> Projection:
    """Measure the noise, and take the cube's products with all spectra of the model at once."""
    working, shapes = aligned.data.working, aligned.shapes
    energy, windows, priors = working.energy, shapes.windows, shapes.priors.angles
    bins = even_bins(working, shapes)
    smooth_terms = nuisance_terms(shapes, options, "off the lines")
    line_terms = nuisance_terms(shapes, options, "on the lines")

    # The noise, from the channels outside the white lines.
    off_edge_runs = windows.off_edge_runs(energy)
    samples = _noise_samples(working, bins, off_edge_runs, priors.noise_samples)
    noise = noise_probes(shapes, samples, options, aligned.data.exposure)
    whiten = np.where(within(energy, windows.analysed), 1 / np.sqrt(noise.variance), 0)

    # The maps m_j. A QR factorisation makes each spectrum orthogonal to all those before it.
    spectra = np.concatenate([smooth_terms.spectra, line_terms.spectra, shapes.line_forms])
    basis, triangle = np.linalg.qr((spectra * whiten).T)
    products = bins.counts @ (basis * whiten[:, None]).astype(np.float32) / np.float64(bins.unit)
    maps = bins.as_maps(products)
    if np.abs(maps).max() < ROUNDING * np.abs(products).max():
        raise ValueError(
            "All the spectra have the same shape, so there is no difference to extract. Check "
            "that the same file was not given twice."
        )

    # Two more groups of maps need only the channels outside the lines, and share one product.
    outside = np.where(windows.off_edge(energy), whiten, 0)
    smooth_probes = np.linalg.qr((smooth_terms.spectra * outside).T).Q * outside[:, None]
    probes = np.hstack([smooth_probes, noise.probes], dtype=np.float32)
    outer = np.add.reduce([bins.counts[:, run] @ probes[run] for run in off_edge_runs]) / bins.unit
    of_smooth_terms, of_noise = np.hsplit(outer, [smooth_probes.shape[1]])
    noise_maps = bins.as_maps(of_noise)  # these are the most, and single precision will do

    shape = working.members.shape
    projection = Projection(
        bins=bins,
        field=Field(_pattern(working, bins), working.aspect, priors),
        smooth_terms=smooth_terms,
        line_terms=line_terms,
        noise=noise,
        whiten=whiten,
        basis=basis,
        triangle=triangle,
        products=products,
        maps=maps,
        off_edge_maps=bins.as_maps(of_smooth_terms.astype(float)),
        noise_maps=noise_maps,
        smoother=Smoother.for_noise(shape, working.separate, noise_maps, priors.smoothing),
        edge_share=bins.share,
        priors=priors,
    )
    # Without a background, all counts are the edge's.
    return replace(projection, edge_share=_edge_share(projection)) if shapes.raw else projection


def _noise_samples(working: WorkingCube, bins: Bins, runs: list[slice], count: int) -> np.ndarray:
    """Return `count` differences between bins, in these runs of channels, that are mostly noise."""
    weights = low_modes(working.members.shape, count) * bins.lit
    if not working.separate:
        # Under scrambled signs, an image's smooth nuisance maps cancel and its noise does not.
        weights *= np.random.default_rng(0).choice([-1, 1], bins.lit.size)
    weights = bins.less_intensity(weights.T).T
    samples = np.zeros((len(weights), working.energy.size))
    for run in runs:
        samples[:, run] = bins.sums(weights, run)
    return samples


def _pattern(working: WorkingCube, bins: Bins) -> np.ndarray:
    """Return the intensity per pixel: positive, with a maximum of 1 and without gaps."""
    shape = working.members.shape
    floored_share = bins.ratio(1.0, bins.inverse_root**2).reshape(shape)
    per_pixel = floored_share / np.maximum(working.members, 1)
    return fill_from_nearest(per_pixel / per_pixel.max(), bins.lit.reshape(shape))


def _edge_share(projection: Projection) -> np.ndarray:
    """Add to each bin's share of all counts the map of the scale, fitted beside the background."""
    bins, priors = projection.bins, projection.priors
    excess = bins.ratio(projection.smoothed_map(projection.probe("scale")), bins.inverse_root)
    least, most = priors.least_edge_share * bins.share, priors.most_edge_share * bins.share
    return np.clip(bins.share + excess, least, most)
