"""The difference between the apertures that all regions share, such as in background or blur.

The regions' mean shows it best. As a rule only its baseline can be told from the magnetic spectrum.
But under field reversal the signal cancels in that mean, so all of it is mismatch, chemistry on the
white lines included. Only what looks like the magnetic spectrum is left, as it is in the map.
"""

from dataclasses import dataclass

import numpy as np

from ...model.errors import ErrorModel, covariance_of
from ..region_sums import RegionSums
from .differences import Differences
from .region_baseline import RegionModel, learn_mismatch


@dataclass(frozen=True)
class Mismatch:
    """What is known of it.

    Attributes
    ----------
    fit, roughness
        The fit of the mean's baseline, and the factor on the fine structure that it calls for.
    counted
        The share of the mean's noise that comes from the counts. The rest, such as a camera's gain
        pattern, is the same in every recording.
    whole_mean
        Whether the mean was taken away as it is, and not only its baseline.
    own_noise
        The factor on each region's variance. Under 1, it lost some of its own noise with the mean.
    """

    fit: ErrorModel
    roughness: float
    counted: float
    whole_mean: bool
    own_noise: np.ndarray

    def covariances(self, weights: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Return those of the sums with `weights` (n, channels): from noise, and systematic."""
        taken = weights if self.whole_mean else weights @ self.fit.terms.T @ self.fit.gains
        noise = (taken * self.fit.variance) @ taken.T
        undecided = 0 if self.whole_mean else covariance_of(self.fit.systematic_modes, weights)
        return self.counted * noise, (1 - self.counted) * noise + undecided


def without_mismatch(
    sums: RegionSums, differences: Differences, model: RegionModel, trust: np.ndarray
) -> tuple[np.ndarray, Mismatch]:
    """Return the differences without it, and without plural scattering, as (lit, channels).

    Each region counts in the mean by its `trust`.
    """
    amounts, balance = differences.amount, sums.balance[differences.lit]
    spectra = differences.single(differences.spectra).astype(np.float32)
    # What the whole took for baseline, such as the echo of its lines, goes with its spectrum.
    of_whole = np.zeros(spectra.shape[1]) if sums.reference is None else sums.reference[1]
    spectra -= np.outer(amounts, of_whole.astype(np.float32))

    weights, positive = trust * balance, amounts * balance > 0
    in_each = np.bincount(positive, weights * balance, minlength=2)
    whole_mean = sums.reverses and bool(in_each.all())
    if whole_mean:
        weights = weights / in_each[positive.astype(int)]
    weights = (weights / max(weights @ balance, 1e-300)).astype(np.float32)
    mean, amount = (weights @ spectra).astype(float), float(weights @ amounts)
    # A camera's gain pattern does not average out over the regions, so this noise is measured anew.
    from_counts = weights**2 @ differences.variance + 1e-30
    measured = np.maximum(differences.noise.level(mean) * differences.noise.variance, from_counts)
    model = model.with_lines_of(
        np.abs(weights) @ differences.mean / (np.abs(weights).sum() + 1e-30)
    )
    baseline = learn_mismatch(model, mean, measured, amount=float(mean @ model.to_amount))

    magnetic = baseline.errors.without_baseline(mean)
    if whole_mean:
        magnetic = (magnetic @ model.to_amount) * model.magnetic
    fixed = mean - magnetic
    # In a single domain the whole's baseline held the mismatch, which does not follow the amount.
    surplus = sums.whole_balance * (amounts - amount * balance)
    shapes = np.array([fixed, -fixed - amount * sums.whole_balance * of_whole], np.float32)
    spectra -= np.column_stack([balance, surplus]).astype(np.float32) @ shapes
    return spectra, Mismatch(
        fit=baseline.errors,
        roughness=baseline.roughness,
        counted=float(np.sum(from_counts) / np.sum(measured)),
        whole_mean=whole_mean,
        own_noise=1 - 2 * whole_mean * weights * balance,
    )
