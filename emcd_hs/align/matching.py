"""How one scan lies against another: its offset, and any sign that a shift cannot join the two.

`offset_search` finds the whole pixels and `offset_fit` the rest. Only that part of the offset is
kept which the sample's features fix.
"""

from dataclasses import dataclass, replace

import numpy as np
from scipy import ndimage

from ..findings import Finding, Findings
from ..model.priors.registration import RegistrationPriors
from .images import (
    COUNTS,
    SHARE,
    ScanImages,
    details,
    gradient_noise,
    gradients,
    overlap,
    smoothed,
    wide_axes,
)
from .offset_fit import Match, fit_offset
from .offset_search import correlate, search_shifts


@dataclass(frozen=True)
class ScanOffset:
    """How far the sample has moved along y and x in the other scan, in pixels.

    In a direction that no feature fixes, the offset is zero and its variance is the prior's.
    """

    offset: np.ndarray
    covariance: np.ndarray
    findings: Findings = ()


def find_offset(first: ScanImages, other: ScanImages, priors: RegistrationPriors) -> ScanOffset:
    """Return the offset of the other scan, or refuse one that shows something else."""
    prior = np.eye(2) / priors.start_error_pixels**2
    ours, theirs = _features(first, priors), _features(other, priors)
    if not (ours.any() and theirs.any()):
        return ScanOffset(np.zeros(2), np.linalg.inv(prior))
    chemistry = _shows_chemistry(first, ours, priors) or _shows_chemistry(other, theirs, priors)
    search = as_recorded = search_shifts(ours, theirs, priors)
    if _only_rows_match(ours, theirs, search.shift, priors):
        first, other = _with_level_rows(first), _with_level_rows(other)
        ours, theirs = _features(first, priors), _features(other, priors)
        search = search_shifts(ours, theirs, priors)

    match = Match.unknown()
    if np.prod(1 - np.abs(search.shift) / first.shape) >= priors.least_overlap:
        match = fit_offset(first, other, search.shift, search.fraction, priors)
    offset = _known_part(match, priors)
    unguided = not (chemistry or search.significant)
    if unguided and np.abs(match.offset).max() > priors.start_error_pixels:
        offset = np.zeros(2)  # the least squares have followed the noise
    found = ScanOffset(offset, np.linalg.inv(prior + match.precision))

    if _narrow_across_interface(first, priors):
        return replace(found, findings=(Finding("scans_too_narrow"),))
    if not wide_axes(first.shape, priors).any():
        return found
    turn = None
    distorted = match.distortion > priors.largest_distortion_pixels
    if distorted or search.likeness < priors.good_correlation:
        turn = _turn(ours, other, search.likeness, priors)
    finding = _doubt(match, chemistry, turn, as_recorded.rival_of(offset, priors), priors)
    return replace(found, findings=(finding,) if finding else ())


def _features(scan: ScanImages, priors: RegistrationPriors) -> np.ndarray:
    """Return the images' gradients where there are data, less the mean one that a wedge gives."""
    features = gradients(smoothed(scan.images, priors))
    features -= features.mean(axis=(-2, -1), keepdims=True)
    if not scan.present.all():
        # The fourth power falls steeply towards a gap, whose filling has edges of its own.
        features *= smoothed(scan.present.astype(np.float32), priors) ** 4
    return features


def _shows_chemistry(scan: ScanImages, features: np.ndarray, priors: RegistrationPriors) -> bool:
    """Return whether the element's share varies by more than dichroism or noise can make it."""
    power = np.vdot(features[SHARE], features[SHARE]) / scan.present.size
    noise = scan.share_variance * gradient_noise(scan.shape, priors)
    if power <= priors.significance**2 * noise:
        return False
    return bool(smoothed(scan.images[SHARE], priors).std() > priors.least_chemistry)


def _only_rows_match(
    ours: np.ndarray, theirs: np.ndarray, shift: np.ndarray, priors: RegistrationPriors
) -> bool:
    """Return whether only whole rows of the counts match along y, as changes of current can."""
    shape = ours.shape[-2:]
    if not wide_axes(shape, priors).all():
        return False
    (y, x), (their_y, their_x) = overlap(shape, shift), overlap(shape, -shift)
    ours, theirs = ours[..., y, x], theirs[..., their_y, their_x]
    along_y, along_x = np.abs(np.vecdot(ours, theirs).sum(axis=-1)).T
    if along_x[COUNTS] >= priors.least_match_along_rows * along_y[COUNTS]:
        return False
    # The current leaves the share alone, so rows that match there too are layers of the sample.
    (our_rows, _), (their_rows, _) = ours[SHARE], theirs[SHARE]
    perfect = np.linalg.norm(our_rows) * np.linalg.norm(their_rows)
    return bool(along_y[SHARE] <= priors.least_correlation * perfect)


def _with_level_rows(scan: ScanImages) -> ScanImages:
    """Return the scan with no trace of a beam current that changed from row to row."""
    share, counts = scan.images
    level = counts - counts.mean(axis=1, keepdims=True)
    # The row in which the current jumps is bright at one end, and only a median drops that.
    level = ndimage.median_filter(level, size=(3, 1), mode="mirror")
    return replace(scan, images=np.array([share, level]))


def _known_part(match: Match, priors: RegistrationPriors) -> np.ndarray:
    """Return the offset in the directions in which the features fix it."""
    # Along a straight interface nothing fixes the offset, so each direction is judged by itself.
    precisions, directions = np.linalg.eigh(match.precision)
    along = match.offset @ directions
    allowed_error = np.maximum(np.abs(along) / priors.significance, priors.tolerance_pixels)
    offset = directions @ np.where(precisions * allowed_error**2 > 1, along, 0)
    return np.where(np.abs(offset) > priors.least_offset_pixels, offset, 0)


def _narrow_across_interface(scan: ScanImages, priors: RegistrationPriors) -> bool:
    """Return whether the share changes along a narrow axis, where a step looks like a level."""
    for axis in np.flatnonzero(~wide_axes(scan.shape, priors)):
        lines = np.moveaxis(scan.images[SHARE], axis, 0)
        steps = np.abs(np.diff(lines.mean(axis=1)))
        noise = np.sqrt(2 * scan.share_variance / lines.shape[1])
        if np.any(steps > priors.least_interface_step + priors.significance * noise):
            return True
    return False


def _turn(
    ours: np.ndarray, other: ScanImages, likeness: float, priors: RegistrationPriors
) -> str | None:
    """Return how the other scan is turned, if it matches far better once it is turned back."""
    if np.ptp(details(other.images, priors)) < priors.least_detail_to_turn:
        return None
    rows, columns = other.shape
    turns = {
        "upside down": (rows > 1, lambda image: image[..., ::-1, :]),
        "mirrored from left to right": (columns > 1, lambda image: image[..., ::-1]),
        "turned by 180°": (rows > 1 and columns > 1, lambda image: image[..., ::-1, ::-1]),
        "transposed": (rows == columns, lambda image: image.swapaxes(-2, -1)),
    }
    best, least_left = None, priors.left_after_turning * (1 - likeness)
    for name, (possible, turn) in turns.items():
        if possible:
            turned = replace(other, images=turn(other.images), present=turn(other.present))
            found = correlate(ours, _features(turned, priors), priors)
            if (left := 1 - found.likeness(found.alike, found.power)) < least_left:
                best, least_left = name, left
    return best


def _doubt(
    match: Match,
    chemistry: bool,
    turn: str | None,
    rival: np.ndarray | None,
    priors: RegistrationPriors,
) -> Finding | None:
    """Return the gravest doubt of a match. Where a scan shows `chemistry`, both must show it."""
    if chemistry and match.correlation < priors.least_correlation:
        raise ValueError(
            f"The scans cannot be registered. One seems to be {turn}: if so, turn it back, and its "
            "low loss too."
            if turn
            else "The scans cannot be registered. They show different areas, have different pixel "
            "sizes, or overlap by less than half. Crop them to the area that they share, or pass "
            "drift=False to take them as they are."
        )
    if turn:
        return Finding("scan_turned", details={"turn": turn})
    if match.distortion > priors.largest_distortion_pixels:
        return Finding("scans_distorted", match.distortion, priors.largest_distortion_pixels)
    if chemistry and match.correlation < priors.good_correlation:
        return Finding("scans_unlike", match.correlation, priors.good_correlation)
    if rival is not None:
        y, x = rival.tolist()
        return Finding("scan_offset_unsettled", details={"x": x, "y": y})
    return None
