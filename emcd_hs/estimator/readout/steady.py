"""Under field reversal, what a region's apertures differ by at every step is no signal.

    D(step) = balance(step) · S + c(step) · M

The steady part S is the region's own chemistry, or a magnet too hard to turn. It is fitted at every
energy and taken away, so the ratio rests on what reverses. Two fields then give a region one ratio.
"""

from dataclasses import dataclass
from functools import partial

import numpy as np

from ...findings import Finding, Findings
from ...model.priors import Priors
from ..region_sums import RegionSums


@dataclass(frozen=True)
class SteadyParts:
    """The fit of each region's S. Its arrays are over the regions that hold the edge.

    Attributes
    ----------
    place
        The same number for one region at all steps.
    weights
        S is the sum over a place's steps with these. They are 0 where S is not fitted.
    """

    place: np.ndarray
    balance: np.ndarray
    weights: np.ndarray

    @classmethod
    def of(
        cls,
        sums: RegionSums,
        lit: np.ndarray,
        amounts: np.ndarray,
        precision: np.ndarray,
        priors: Priors,
    ) -> "SteadyParts":
        """`amounts` is the c of each of the `lit` regions, and `precision` its inverse variance."""
        place, balance = lit % (len(sums.pairs) // sums.steps), sums.balance[lit]
        over_steps = partial(_over_steps, place)

        # The weights are the part of the balance that does not go with c, so they gather no M.
        power = np.maximum(over_steps(precision * amounts**2), 1e-300)
        blind = balance - amounts * over_steps(precision * amounts * balance) / power
        gathered = over_steps(precision * blind * balance)
        fitted = (over_steps(np.ones(lit.size)) > 1) & (over_steps(sums.detected[lit]) > 0)
        fitted &= over_steps(np.abs(balance) > priors.readout.least_balance) > 0
        weights = precision * blind / np.where(fitted & (gathered > 0), gathered, np.inf)
        return cls(place, balance, weights)

    @property
    def fitted(self) -> np.ndarray:
        return _over_steps(self.place, np.abs(self.weights)) > 0

    def removed_from(self, spectra: np.ndarray) -> np.ndarray:
        if not self.weights.any():
            return spectra
        steady = _over_steps(self.place, self.weights[:, None] * spectra)
        return spectra - self.balance[:, None] * steady

    def propagated(self, covariances: np.ndarray) -> np.ndarray:
        """Return the covariances (regions, n, n) after that, of errors that no two steps share."""
        if not self.weights.any():
            return covariances
        balance, weights = self.balance[:, None, None], self.weights[:, None, None]
        of_steady = _over_steps(self.place, weights**2 * covariances)
        return (1 - 2 * balance * weights) * covariances + balance**2 * of_steady


def _over_steps(place: np.ndarray, values: np.ndarray) -> np.ndarray:
    """Return for each region the sum of the values that its place has at all steps."""
    totals = np.zeros((place.max() + 1, *values.shape[1:]))
    np.add.at(totals, place, values)
    return totals[place]


def check_steady_regions(
    sums: RegionSums, presence: np.ndarray, model_variance: np.ndarray, priors: Priors
) -> Findings:
    """Find regions whose contrast swings about another value than zero.

    Each region's c has faded by its `presence`, and the registration may add `model_variance`.
    """
    if sums.steps == 1 or not sums.reverses:
        return ()
    contrast = sums.emcd.reshape(sums.steps, -1)
    variance = (sums.variance + model_variance).reshape(contrast.shape)
    is_filled = presence.reshape(contrast.shape) > priors.readout.least_presence
    known = (is_filled & np.isfinite(contrast + variance)).all(axis=0)
    contrast, variance = contrast[:, known], variance[:, known]
    ends = np.array([contrast.argmin(axis=0), contrast.argmax(axis=0)])
    midpoint = np.abs(np.take_along_axis(contrast, ends, 0).mean(axis=0))
    noise = np.sqrt(np.take_along_axis(variance, ends, 0).sum(axis=0)) / 2
    limit = priors.places.steady_share
    shifted = midpoint > limit + priors.readout.region_significance * noise
    if not shifted.any():
        return ()
    details = {"regions": int(shifted.sum()), "of": known.size}
    return (Finding("steady_regions", float(midpoint[shifted].max()), limit, details),)
