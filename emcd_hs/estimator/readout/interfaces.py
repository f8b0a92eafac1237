"""What an error of the registration does to a region that borders on another material.

A pass that is off by a fraction θ of a pixel takes in that much of the row of pixels beside the
region. So the region's difference spectrum gains

    Σ_sides θ · T(E),

where T is what that row adds to the region's spectrum at a fixed white line: the recording's own
derivative towards that side. An error of the offset gives opposite θ on opposite sides, and the
interpolation errs on each by itself. The θ are fitted with that prior, beside the baseline. What
the spectrum cannot tell of them is the region's error from the registration.
"""

from dataclasses import dataclass

import numpy as np

from ...model.mixture import Blocks
from ...model.priors import Priors
from ...model.significance import chance_power
from ..region_sums import SIDES, RegionSums
from .differences import Differences
from .region_baseline import RegionBaseline, RegionModel


@dataclass(frozen=True)
class Interfaces:
    """The regions that differ from what lies beside them.

    Attributes
    ----------
    regions
        Their indices among `Differences.lit`.
    spectra
        The T as (regions, sides, channels), with their plural scattering.
    noise
        The variance of each T over that of its region's difference.
    prior
        The covariance of the θ, in pixels². It is zero for a side that shows nothing but noise.
    """

    regions: np.ndarray
    spectra: np.ndarray
    noise: np.ndarray
    prior: np.ndarray

    @classmethod
    def of(cls, sums: RegionSums, differences: Differences, model: RegionModel) -> "Interfaces":
        lit, shapes, tuned = differences.lit, model.shapes, model.shapes.priors.readout
        if sums.beside is None or sums.offset_covariance is None:
            none = np.zeros((0, len(SIDES), shapes.energy.size), np.float32)
            return cls(lit[:0], none, none[..., 0], none[..., : len(SIDES)])
        beside = sums.beside if lit.size == len(sums.beside) else sums.beside[lit]
        levels = differences.variance.mean(axis=1)
        # The rows are those of the first pass. Its region is not taken as recorded, for then the T
        # would share the difference's noise, but as the mean of both plus their usual difference.
        usual = np.average(differences.spectra, axis=0, weights=levels.min() / levels)
        own = differences.mean + np.outer(sums.balance[lit].astype(np.float32), usual / 2)

        to_blocks = _in_units_of_noise(model.labels, differences.variance.mean(axis=0, dtype=float))
        # Any two rows differ a little in scale, energy and magnetisation, and are one material.
        harmless = np.array([shapes.total, shapes.slope, shapes.curvature, model.magnetic])
        harmless = np.linalg.qr((harmless @ to_blocks).T).Q
        to_blocks -= to_blocks @ harmless @ harmless.T
        readers = np.column_stack([differences.edge_filter, np.isfinite(model.labels), to_blocks])
        of_sides, of_own = _products(beside, readers), _products(own, readers)
        # Each T is a row less so much of its region that no white line is left.
        heights, counts = (
            of_sides[..., 0],
            np.abs(shapes.height * of_sides[..., 1] / of_own[:, 1:2]),
        )
        in_blocks = shapes.height * of_sides[..., 2:] - heights[..., None] * of_own[:, None, 2:]
        noise = counts / 2 + heights**2 / 4  # both passes are in the mean, and in the difference
        power = np.vecdot(in_blocks, in_blocks) * (levels.mean() / levels[:, None])
        blocks = to_blocks.shape[1]
        seen = power > noise * blocks * chance_power(blocks, tuned.interface_significance)

        regions = np.flatnonzero(seen.any(axis=1))
        spectra = shapes.height * beside[regions] - heights[regions, :, None] * own[regions, None]
        if sums.thicker_beside is not None:
            # The low losses have shown, and removed, what an offset does to the thickness.
            thicker = sums.thicker_beside[lit[regions], :, None].astype(np.float32)
            spectra -= thicker * shapes.thickening.astype(np.float32)
        prior = (
            SIDES @ _across_features(sums.offset_covariance[lit[regions]], shapes.priors) @ SIDES.T
        )
        prior += tuned.interpolation_error_pixels**2 * np.eye(len(SIDES))
        prior *= seen[regions, :, None] * seen[regions, None, :]
        return cls(regions, spectra, noise[regions], prior)

    def disturbance(self, differences: Differences) -> np.ndarray:
        """Return the χ² that the θ are expected to add outside the lines, for each lit region."""
        shapes, expected = differences.shapes, np.zeros(differences.lit.size)
        labels = np.where(shapes.on_edge, np.nan, shapes.off_line_labels)
        to_blocks = _in_units_of_noise(labels, differences.variance.mean(axis=0, dtype=float))
        in_blocks, levels = _products(self.spectra, to_blocks), differences.variance.mean(axis=1)
        products = in_blocks @ in_blocks.mT * (levels.mean() / levels[self.regions, None, None])
        products -= to_blocks.shape[1] * self.noise[:, None] * np.eye(len(SIDES))
        expected[self.regions] = np.einsum("rij,rij->r", self.prior, products).clip(0)
        return expected

    def among(self, chosen: np.ndarray) -> "Interfaces":
        """Return those of the lit regions that are `chosen`."""
        kept = chosen[self.regions]
        return Interfaces(
            self.regions[kept], self.spectra[kept], self.noise[kept], self.prior[kept]
        )

    def fitted(
        self,
        spectra: np.ndarray,
        noisier: np.ndarray,
        baseline: RegionBaseline,
        differences: Differences,
    ) -> tuple[np.ndarray, "InterfaceErrors"]:
        """Return Σ θ · T for each of these regions, and its errors.

        `spectra` are the differences of all lit regions without plural scattering. Each has
        `noisier` times the variance for which the `baseline` was made.
        """
        tuned, scale = differences.shapes.priors.readout, noisier[self.regions, None] ** -0.5
        # Only what the baseline and the magnetic lines cannot describe says anything of the θ.
        data = _products(spectra[self.regions], baseline.to_unexplained) * scale
        design = _products(self.spectra, differences.before_single(baseline.to_unexplained.T).T)
        design = design.astype(float) * scale[..., None]
        # The noise of a T would pass for knowledge of its θ, so it is filtered as by Wiener.
        power = np.vecdot(design, design) + 1e-300
        design *= np.maximum(1 - self.noise * baseline.freedom / power, 0)[..., None]
        normal, pull = design @ design.mT, design @ data[..., None]

        # Rarely the registration is much worse than it seems, and a spectrum may show that.
        factors, odds = np.transpose([(size.factor, size.odds) for size in tuned.offset_errors])
        priors = factors[:, None, None, None] ** 2 * self.prior
        matrices = np.eye(len(SIDES)) + priors @ normal
        covariances = np.linalg.solve(matrices, priors)
        amounts = covariances @ pull
        evidence = ((pull * amounts).sum(axis=(2, 3)) - np.linalg.slogdet(matrices).logabsdet) / 2
        weights = odds[:, None] * np.exp(evidence - evidence.max(axis=0))
        weights = (weights / weights.sum(axis=0))[..., None, None]
        amount = (weights * amounts).sum(axis=0)
        departures = amounts - amount
        covariance = (weights * (covariances + departures @ departures.mT)).sum(axis=0)
        taken = (amount.mT.astype(np.float32) @ self.spectra)[:, 0]
        added_noise = np.vecdot(amount[..., 0] ** 2, self.noise)
        errors = InterfaceErrors(self.regions, self.spectra, covariance, added_noise)
        return differences.single(taken), errors


@dataclass(frozen=True)
class InterfaceErrors:
    """What the fit leaves open.

    Attributes
    ----------
    regions, spectra
        As in `Interfaces`.
    covariance
        Of the θ.
    added_noise
        The variance that Σ θ · T has brought into each region, over the region's own.
    """

    regions: np.ndarray
    spectra: np.ndarray
    covariance: np.ndarray
    added_noise: np.ndarray

    def of_integrals(self, weights: np.ndarray) -> np.ndarray:
        """Return the covariance (regions, n, n) of the sums with these weights (n, channels)."""
        changes = _products(self.spectra, weights.T)
        return changes.mT @ self.covariance @ changes


def _across_features(covariances: np.ndarray, priors: Priors) -> np.ndarray:
    """Return the offset's covariances (n, 2, 2) without the directions that no feature fixes.

    Along those the sample changes smoothly, as on a wedge. An offset then gives all regions about
    the same difference, which the mismatch takes away.
    """
    variances, directions = np.linalg.eigh(covariances)
    fixed = np.clip(1 - variances / priors.readout.unfixed_offset_pixels**2, 0, 1)
    return directions * (variances * fixed)[:, None] @ directions.mT


def _in_units_of_noise(labels: np.ndarray, variance: np.ndarray) -> np.ndarray:
    """Return the matrix (channels, blocks) to the blocks' means over their noise."""
    blocks = Blocks.of(labels, variance + 1e-30)
    return blocks.means.T / np.sqrt(blocks.variance)


def _products(spectra: np.ndarray, readers: np.ndarray) -> np.ndarray:
    """Return ``spectra @ readers`` as one product of matrices, which is far faster than many."""
    flat = spectra.reshape(-1, spectra.shape[-1]) @ readers.astype(spectra.dtype)
    return flat.reshape(*spectra.shape[:-1], readers.shape[1])
