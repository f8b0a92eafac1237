"""How one scan lies against another: its offset over time, and any sign that none joins the two.

`offset_search` finds the whole pixels and `offset_fit` the rest. Only that part of the offset is
kept which the sample's features fix.
"""

from dataclasses import dataclass, replace

import numpy as np

from ..findings import Finding, Findings
from ..model.priors.registration import RegistrationPriors
from ..model.significance import significance_among
from .beam_current import has_jump, only_rows_match, with_level_rows
from .images import (
    SHARE,
    ScanImages,
    details,
    gradient_noise,
    gradients,
    smoothed,
    wide_axes,
)
from .offset_fit import Match, fit_offset, moved
from .offset_search import Search, search_shifts
from .scan_drift import TERMS, drift_sizes, still


@dataclass(frozen=True)
class ScanOffset:
    """How far the sample has moved in the other scan, as a path over time, with its covariance.

    In a direction that no feature fixes, the path is zero and its variance is the prior's.
    """

    path: np.ndarray
    path_covariance: np.ndarray
    findings: Findings = ()

    @property
    def offset(self) -> np.ndarray:
        """The mean over the scan, in pixels along y and x."""
        return self.path[0]

    @property
    def covariance(self) -> np.ndarray:
        return self.path_covariance[:2, :2]


def find_offset(
    first: ScanImages,
    other: ScanImages,
    priors: RegistrationPriors,
    given: np.ndarray | None = None,
) -> ScanOffset:
    """Return the offset of the other scan, or refuse one that shows something else.

    If its mean is `given`, only the drift around that is fitted.
    """
    ours, theirs = _features(first, priors), _features(other, priors)
    if not (ours.any() and theirs.any()):
        return _kept(Match.unknown(), np.zeros(2) if given is None else given, given, 1, priors)
    chemistry = _shows_chemistry(first, ours, priors) or _shows_chemistry(other, theirs, priors)
    if not (covered := first.covered & other.covered).all():
        # What one scan shows in the other's gaps would count against every shift.
        first, other = replace(first, covered=covered), replace(other, covered=covered)
        ours, theirs = _features(first, priors), _features(other, priors)
    search = as_recorded = search_shifts(ours, theirs, priors)
    only_rows = only_rows_match(ours, theirs, search.shift, priors)
    if only_rows or (search.shift[0] and has_jump(first, priors) and has_jump(other, priors)):
        # Along an interface, nothing keeps the search from laying one jump onto the other.
        level = [with_level_rows(scan, priors) for scan in (first, other)]
        features = [_features(scan, priors) for scan in level]
        levelled = search_shifts(features[0], features[1], priors)
        if only_rows or abs(levelled.shift[0]) < abs(search.shift[0]):
            (first, other), (ours, theirs), search = level, features, levelled
    if given is not None:
        return _around_given(first, other, given, search, priors)

    match, without_drift = _fitted(first, other, search, still(np.zeros(2)), priors)
    if chemistry and match.correlation < priors.good_correlation:
        # A drift of many pixels is beyond the reach of the least squares, and needs a start.
        drift = _rough_drift(ours, other, priors)
        start = _search_without(drift, ours, other, priors)
        second = _fitted(first, other, start, drift, priors)
        if second[0].correlation > priors.good_correlation:
            match, without_drift = second
    if without_drift is not search:
        search = as_recorded = without_drift
    unguided = not (chemistry or search.significant)
    if unguided and np.abs(match.path).max() > priors.start_error_pixels:
        match = replace(match, path=still(np.zeros(2)))  # the least squares have followed the noise
    found = _kept(match, _known_part(match, priors), None, first.shape[0], priors)

    if _narrow_across_interface(first, priors):
        return replace(found, findings=(Finding("scans_too_narrow"),))
    if not wide_axes(first.shape, priors).any():
        return found
    shared = float(np.mean(first.present & other.present))
    if chemistry and shared < priors.least_overlap and match.correlation < priors.good_correlation:
        return replace(found, findings=(Finding("scans_too_gappy", shared),))
    turn = None
    distorted = match.distortion > priors.largest_distortion_pixels
    if distorted or search.likeness < priors.good_correlation:
        turn = _turn(ours, other, search, priors)
    finding = _doubt(match, chemistry, turn, as_recorded.rival_of(found.offset, priors), priors)
    return replace(found, findings=(finding,) if finding else ())


def _fitted(
    first: ScanImages,
    other: ScanImages,
    search: Search,
    drift: np.ndarray,
    priors: RegistrationPriors,
) -> tuple[Match, Search]:
    """Fit the path, from a search that was made without this `drift`. Also return the last search.

    A drift misleads a search, since less of it shows in a smaller overlap. So the two take turns
    until they agree.
    """
    match = Match.unknown()
    for _ in range(priors.most_searches):
        if np.prod(1 - np.abs(search.shift) / first.shape) < priors.least_overlap:
            break
        start = still(search.shift + search.fraction) + drift
        match = fit_offset(first, other, search.shift, start, priors)
        drift = match.path - still(match.path[0])
        if np.linalg.norm(drift) < priors.tolerance_pixels:
            break
        search = _search_without(drift, _features(first, priors), other, priors)
        if np.abs(search.shift - match.path[0]).max() < priors.start_error_pixels:
            break
    return match, search


def _search_without(
    drift: np.ndarray, ours: np.ndarray, other: ScanImages, priors: RegistrationPriors
) -> Search:
    steady = replace(other, images=moved(other.images, drift))
    return search_shifts(ours, _features(steady, priors), priors)


def _rough_drift(ours: np.ndarray, other: ScanImages, priors: RegistrationPriors) -> np.ndarray:
    """Return the even drift with which the scans match best, trying a shear and then a stretch."""
    drift = still(np.zeros(2))
    for axis in (1, 0):
        steps = int(priors.largest_drift_share * other.shape[axis] / priors.start_error_pixels)
        trials = np.repeat(drift[None], 2 * steps + 1, axis=0)
        trials[:, 1, axis] = priors.start_error_pixels * np.arange(-steps, steps + 1)
        searches = (_search_without(trial, ours, other, priors) for trial in trials)
        drift = trials[np.argmax([search.evidence.max() for search in searches])]
    return drift


def _around_given(
    first: ScanImages,
    other: ScanImages,
    given: np.ndarray,
    search: Search,
    priors: RegistrationPriors,
) -> ScanOffset:
    """Return the `given` offset with the drift around it, and say if the images contradict it."""
    match = fit_offset(first, other, np.rint(given), still(given), priors)
    better = given + _known_part(replace(match, path=match.path - still(given)), priors)
    rival = replace(search, twin=None).rival_of(better, priors)
    if rival is not None and match.correlation < priors.good_correlation:
        match, better = Match.unknown(), rival
    found = _kept(match, given, better, first.shape[0], priors)
    distance = float(np.linalg.norm(better - given))
    if distance < priors.largest_distortion_pixels:
        return found
    y, x = better.tolist()
    contradicted = Finding("scan_offset_contradicted", distance, details={"x": x, "y": y})
    return replace(found, findings=(contradicted,))


def _kept(
    match: Match,
    offset: np.ndarray,
    better: np.ndarray | None,
    rows: int,
    priors: RegistrationPriors,
) -> ScanOffset:
    """Return the path with this mean `offset`, and with its drift where the features fix that.

    If the offset was given, the images put it at `better`, and the difference is an error.
    """
    precisions, directions = np.linalg.eigh(match.precision[:2, :2])
    fixed = directions[:, precisions * priors.start_error_pixels**2 > priors.significance**2]
    drift = match.path[1:] @ fixed @ fixed.T
    # Another offset along y meets the other scan's rows at other times, and so at another drift.
    later = (offset - match.path[0])[0] / rows
    offset = offset + (better is None) * later * np.sqrt(12) * drift[0]
    size = max(float(np.linalg.norm(drift)), priors.unseen_drift_pixels)
    sizes = drift_sizes(size, max(priors.falloffs), priors)
    if better is not None:
        sizes[:2] = priors.tolerance_pixels
    weighed = np.eye(2 * TERMS) + match.precision * np.outer(sizes, sizes)
    covariance = np.linalg.inv(weighed) * np.outer(sizes, sizes)
    if better is not None:
        covariance[:2, :2] += np.outer(better - offset, better - offset)
    return ScanOffset(np.vstack([offset, drift]), covariance)


def _features(scan: ScanImages, priors: RegistrationPriors) -> np.ndarray:
    """Return the images' gradients where there are data, less the mean one that a wedge gives."""
    features = gradients(smoothed(scan.images, priors))
    features -= features.mean(axis=(-2, -1), keepdims=True)
    if not scan.covered.all():
        # The fourth power falls steeply towards a gap, whose filling has edges of its own.
        features *= smoothed(scan.covered.astype(np.float32), priors) ** 4
    return features


def _shows_chemistry(scan: ScanImages, features: np.ndarray, priors: RegistrationPriors) -> bool:
    """Return whether the element's share varies by more than dichroism or noise can make it."""
    power = np.vdot(features[SHARE], features[SHARE]) / scan.present.size
    noise = scan.share_variance * gradient_noise(scan.shape, priors)
    if power <= priors.significance**2 * noise:
        return False
    return bool(smoothed(scan.images[SHARE], priors).std() > priors.least_chemistry)


def _known_part(match: Match, priors: RegistrationPriors) -> np.ndarray:
    """Return the offset in the directions in which the features fix it."""
    # Along a straight interface nothing fixes the offset, so each direction is judged by itself.
    precisions, directions = np.linalg.eigh(match.precision[:2, :2])
    along = match.path[0] @ directions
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
    ours: np.ndarray, other: ScanImages, search: Search, priors: RegistrationPriors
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
    best, least_left = None, priors.left_after_turning * (1 - search.likeness)
    # Among all turns and shifts of a small scan, noise alone finds one that seems to match.
    by_chance = significance_among(len(turns) * search.evidence.size, priors.significance) ** 2
    for name, (possible, turn) in turns.items():
        if possible:
            turned = replace(other, images=turn(other.images), covered=turn(other.covered))
            found = search_shifts(ours, _features(turned, priors), priors)
            clearly = found.evidence.max() > search.evidence.max() + by_chance
            if clearly and (left := 1 - found.likeness) < least_left:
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
            "sizes, or overlap by less than half. Give their offset=, or pass drift=False to "
            "take them as they are."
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
