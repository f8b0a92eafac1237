"""Whether two signals of one recording have the same sign: +1, −1, or 0 if that is not established.

A signal is the product c(s) b(q) M(E), so the relative sign of two is the product of those of their
three factors. Each function here gives one.
"""

from dataclasses import dataclass

import numpy as np
from scipy.ndimage import uniform_filter

from ..model.priors import Priors


@dataclass(frozen=True)
class SignedMap:
    """A map c(s) with its variance and its edge's intensity, as (conditions, *places)."""

    values: np.ndarray
    variance: np.ndarray
    intensity: np.ndarray


def sign_over_angles(
    first: np.ndarray, second: np.ndarray, intensity: np.ndarray, priors: Priors
) -> int:
    """Compare two maps b(q). The data do not fix their zero, so this is their correlation."""
    known = np.isfinite(first) & np.isfinite(second) & (intensity > 0)
    if known.sum() < 2:
        return 0
    covariance = np.cov(first[known], second[known], aweights=intensity[known], ddof=0)
    least = priors.comparison.least_correlation * np.sqrt(covariance[0, 0] * covariance[1, 1])
    return int(np.sign(covariance[0, 1])) * bool(abs(covariance[0, 1]) > least)


def sign_over_places(first: SignedMap, second: SignedMap, priors: Priors) -> int:
    """Compare two maps c(s), whose elements may lie in different places and have domains.

    Each place of one element is compared with the nearest signal of the other, under the same
    condition. Nearly all of both elements must agree. So there is no sign if only one of them has
    domains, or if only one follows a field.
    """
    one, other = _local_signal(first, priors), _local_signal(second, priors)
    agreements = []
    for (own, present), (beside, _) in ((one, other), (other, one)):
        votes = own * present * np.sign(beside)
        if not votes.any():
            return 0
        agreements.append(votes.sum() / np.abs(votes).sum())
    least = 2 * priors.comparison.least_agreement - 1  # of votes for, less those against
    return int(min(agreements) >= least) - int(max(agreements) <= -least)


def _local_signal(signed: SignedMap, priors: Priors) -> tuple[np.ndarray, np.ndarray]:
    """Return the signal around every place, and where the element is present.

    The signal is the mean of c over its error, in the smallest square in which that is significant.
    It is 0 under a condition that has no such square.
    """
    intensity = np.nan_to_num(signed.intensity).clip(0)
    usual = np.sum(intensity**2) / max(intensity.sum(), 1e-300)
    present = _mean_around(intensity, 3) >= priors.comparison.least_presence * usual
    present &= np.isfinite(signed.values) & (signed.variance > 0)
    scores = np.zeros(present.shape)
    scores[present] = signed.values[present] / np.sqrt(signed.variance[present])

    signal, side = np.zeros(present.shape), 1
    while not signal.all() and side < 4 * max(present.shape[1:], default=1):
        area = side ** (present.ndim - 1)
        total = area * _mean_around(scores, side, "constant")
        count = np.rint(area * _mean_around(1.0 * present, side, "constant")).clip(1)
        clear = np.abs(total) > priors.comparison.patch_significance * np.sqrt(count)
        signal = np.where(clear & (signal == 0), total / count, signal)
        side += 2 * (side // 4 + 1)  # odd, so that each square is centred
    return signal, present


def _mean_around(images: np.ndarray, side: int, beyond: str = "nearest") -> np.ndarray:
    return uniform_filter(images, [1, *[side] * (images.ndim - 1)], mode=beyond)
