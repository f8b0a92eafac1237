"""The thickness at each place, and whether the contrast follows it.

    t/λ = ln(all counts of the low loss / those of its zero-loss peak)

The peak's feet add the same to every place. So the constant is set by the low loss of the whole,
which is bright enough for the feet to be taken off.
"""

from dataclasses import replace

import numpy as np

from ...faults.low_losses import LowLoss
from ...findings import Finding, Findings
from ...model.priors import Priors
from ..places.alignment import Places
from ..result import Result


def with_thickness(
    found: Result, places: Places, low_losses: list[LowLoss], priors: Priors
) -> Result:
    """Add the map "thickness", if there is a low loss at every place."""
    if all(each.recording.size == 1 for each in low_losses):
        return found

    ratio = _counts_over_peak(places, low_losses, found.corrections["low_loss_dark_level"])
    weights = np.where(np.isfinite(ratio), np.abs(found.place_maps["share"]), 0)
    if not weights.any():
        return found
    feet = np.log(np.average(np.nan_to_num(ratio), weights=weights))
    thickness = np.log(ratio) - feet + found.corrections["mean_free_paths"]
    findings = found.findings
    if found.detection.detected and thickness[0].size > 1:
        assert found.components.places is not None
        (contrast,) = np.nan_to_num(found.components.places)
        findings += _check_wedge(thickness, contrast, found.place_maps, priors)
    return replace(found, place_maps=found.place_maps | {"thickness": thickness}, findings=findings)


def _counts_over_peak(places: Places, low_losses: list[LowLoss], dark_level: float) -> np.ndarray:
    """Return its mean over the passes and repeats, as (conditions, rows, columns), or NaN."""
    ratios, usable = np.zeros((2, places.recording.size, places.recording.passes))
    for index, each in enumerate(low_losses):
        if each.recording.size == 1:
            continue
        known = np.isfinite(each.peaks)
        dark = dark_level / (1 + dark_level) * each.height[known].mean()
        total, elastic = each.total - dark * each.recording.energy.size, each.elastic - dark
        usable[:, index] = known = known & (total > 0) & (elastic > 0)
        ratios[known, index] = total[known] / elastic[known]
    total, count = places.summed_repeats(ratios, usable).sum(axis=1)
    # Interpolation shares a usable spectrum among its neighbours, and half of one is enough.
    return np.divide(
        total, count, where=(count > 0.5) & (total > 0), out=np.full(count.shape, np.nan)
    )


def _check_wedge(
    thickness: np.ndarray, contrast: np.ndarray, maps: dict[str, np.ndarray], priors: Priors
) -> Findings:
    """Find a contrast that differs between the thin and the thick parts of a scan."""
    tuned = priors.quantification.wedge
    intensity = np.nan_to_num(maps["intensity"]).clip(0)
    known = np.flatnonzero(np.isfinite(thickness) & (maps["share"] != 0))
    known = known[:: 1 + known.size // tuned.most_places]
    order = known[np.argsort(thickness.flat[known])]
    thickness, contrast, shares, variance, atoms = (
        image.flat[order]
        for image in (thickness, contrast, maps["share"], maps["variance"], intensity)
    )
    # Classes of rising thickness, each with an equal part of the element.
    below = (np.cumsum(atoms) - atoms / 2) / atoms.sum()
    classes = np.minimum(below * tuned.classes, tuned.classes - 1).astype(int)
    weight = np.bincount(classes, np.abs(shares), tuned.classes)
    if not weight.all():
        return ()
    means = np.bincount(classes, shares * contrast) / weight
    variances = np.bincount(classes, shares**2 * np.nan_to_num(variance)) / weight**2
    weakest, strongest = means.argmin(), means.argmax()
    change = means[strongest] - means[weakest]
    noise = np.sqrt(variances[strongest] + variances[weakest])
    thin, thick = np.interp([tuned.outer_share, 1 - tuned.outer_share], below, thickness).tolist()
    least = tuned.contrast_change * means.mean()
    if thick - thin < tuned.least_range or change < max(least, tuned.significance * noise):
        return ()
    details = {"range": (thin, thick)}
    return (Finding("contrast_follows_thickness", change, least, details),)
