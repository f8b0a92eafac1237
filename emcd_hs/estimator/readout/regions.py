"""Regions of a scan, or steps of a series, each as a pair of spectra for the estimator."""

from dataclasses import dataclass

import numpy as np
from scipy import sparse

from ...edges.limits import Limits
from ...edges.sum_rules import line_integrals
from ...edges.windows import Windows
from ...exceptions import silenced_warnings, warn
from ...faults.low_losses import checked_losses
from ...faults.pixels import reduce_cube
from ...low_loss.thickness import compare_losses, to_equal_thickness
from ...model.errors import evaluate_ratio
from ...model.options import Options
from ...model.priors import Priors
from ...model.significance import SIGNIFICANCE
from ...recording.progress import progress
from ..recording_fit import fit_recording


@dataclass(frozen=True)
class RegionSums:
    """All that it takes to evaluate the regions, for any limits and without the data.

    Attributes
    ----------
    pairs
        Counts as (regions, 2, channels): the angles where b is positive, and those where it is not.
    contrast
        Half the difference of b between the two.
    detected
        Whether a region holds a significant amount of the whole stack's spectrum.
    low_loss
        For both spectra of a pair or for each, the energies and (regions, channels); or nothing.
    """

    pairs: np.ndarray
    energy: np.ndarray
    contrast: float
    detected: np.ndarray
    low_loss: tuple[tuple[np.ndarray, np.ndarray], ...]


@dataclass(frozen=True)
class RegionResults:
    """Each region's magnetic spectrum with its own sign, and its ratio with the standard error."""

    magnetic: np.ndarray
    ratio: np.ndarray
    ratio_error: np.ndarray


def evaluate_regions(
    sums: RegionSums, options: Options, windows: Windows, limits: Limits, priors: Priors
) -> RegionResults:
    """Run the estimator on every region. A ratio that the dose leaves unbounded is NaN."""
    magnetic = np.full(sums.pairs[:, 0].shape, np.nan)
    ratios = np.full((3, len(magnetic)), np.nan)
    filled = np.flatnonzero(sums.pairs.max(axis=2).min(axis=1) > 0)
    for index in progress(filled, "region"):
        pair, losses = sums.pairs[index].astype(float), None
        try:
            with silenced_warnings():
                if sums.low_loss:
                    each = [checked_losses(e, own[index], priors) for e, own in sums.low_loss]
                    losses = each[0]
                    if len(each) > 1:
                        compared = compare_losses(each, sums.energy, priors)
                        pair += to_equal_thickness(pair, sums.energy, windows, compared, priors)
                        losses = compared.mean
                working = reduce_cube(pair[None], sums.energy, priors, saturation=np.inf)
                found = fit_recording(working, options, priors, losses, windows)
                ratio = evaluate_ratio(
                    found.energy, found.magnetic, limits, windows.edge.lines, found.errors
                )
        except ValueError as error:
            if sums.detected[index]:  # vacuum, or a place without the element, fails by right
                warn(f"A region with a signal got no ratio. {error}")
            continue
        first, second = found.components.angles[0].ravel()
        spectrum = found.magnetic * (first - second) / 2 / sums.contrast
        magnetic[index] = np.interp(sums.energy, found.energy, spectrum)
        if sums.detected[index] and np.isfinite(ratio.interval or 0).all():
            ratios[:, index] = ratio.ml_ms, ratio.std or np.nan, ratio.systematic or 0
    results = RegionResults(magnetic, *ratios[:2])
    _warn_if_domains_differ(results, ratios[2], sums, windows)
    return results


def _warn_if_domains_differ(
    found: RegionResults, systematic: np.ndarray, sums: RegionSums, windows: Windows
) -> None:
    """A fixed difference between the apertures raises one domain's ratio and lowers the other's."""
    signs = np.sign(found.magnetic @ line_integrals(sums.energy, windows.limits)[0])
    sides = [(signs == sign) & (found.ratio_error > 0) for sign in (-1, 1)]
    if not all(side.any() for side in sides):
        return
    weights = [found.ratio_error[side] ** -2 for side in sides]
    means = [np.average(found.ratio[s], weights=w) for s, w in zip(sides, weights, strict=True)]
    noise = np.sqrt(sum(1 / w.sum() for w in weights))
    if abs(means[0] - means[1]) > SIGNIFICANCE * noise + 2 * np.nanmedian(systematic):
        remedy = "" if len(sums.low_loss) > 1 else " A low loss for each corrects the thickness."
        warn(
            f"Regions of opposite magnetisation give different ratios, {means[0]:.3f} and "
            f"{means[1]:.3f}. A difference in thickness or chemistry between the apertures does "
            f"that, and cancels only in the ratio of the whole.{remedy}"
        )


def region_weights(
    members: sparse.csr_array, domains: np.ndarray, signs: np.ndarray
) -> sparse.csr_array:
    """Return (places, 2·regions): each region's places, apart from those of its opposite domain."""
    entries = members.tocoo()
    turned = domains[entries.col] * signs[entries.row] < 0
    at = (entries.col, 2 * entries.row + turned)
    return sparse.csr_array((entries.data, at), shape=(members.shape[1], 2 * members.shape[0]))


def two_apertures(pattern: np.ndarray, intensity: np.ndarray) -> tuple[np.ndarray, float]:
    """Return weights (2, q) that gather each sign of b, and half the difference of their b."""
    centred = (pattern - np.average(pattern, weights=intensity)) * (intensity > 0)
    weights = np.maximum([centred, -centred], 0)
    weights /= weights.max(axis=1, keepdims=True)
    means = (weights * intensity) @ pattern / (weights @ intensity)
    return weights, float(means[0] - means[1]) / 2
