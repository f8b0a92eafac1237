"""How one scan lies against another: its offset, and any sign that a shift cannot join the two.

A scan is given as four images: the element's share, the counts, a draw of the share's noise, and
where there are data.
"""

from typing import Any

import numpy as np
from scipy import ndimage

from ..exceptions import warn
from ..model.levels import INTENSITY_TOLERANCE, REGISTRATION_TOLERANCE_PIXELS
from ..model.significance import SIGNIFICANCE
from .images import Correlations, correlations, details, gradients_of, smoothed, tied_pixels
from .offset_fit import Match, fit_offset
from .offset_search import Search, search_shifts


def find_offset(first: np.ndarray, other: np.ndarray) -> np.ndarray:
    """Return how far the sample has moved along y and x in the other scan, or zeros."""
    shape = np.array(first.shape[1:])
    smooth = np.array([smoothed(first), smoothed(other)])
    # Gradients drop a thickness wedge.
    features = _features(smooth)
    powers = _powers(features)
    if not powers[:, :2].any(axis=1).all():
        return np.zeros(2)
    search = of_all = _search(features[0, :2], features[1, :2])
    if _rests_on_rows(features, search.shift):
        first, other = _level_rows(first), _level_rows(other)
        smooth = smoothed(np.array([first, other]))
        features = _features(smooth)
        search = _search(features[0, :2], features[1, :2])
    match = Match(np.zeros(2), np.eye(2), np.zeros(2))
    if np.prod(1 - np.abs(search.shift) / shape) >= 0.5:
        match = fit_offset(first, other, search.shift)
    offset = _known_part(match)
    varied = smooth[:, 0].std(axis=(1, 2)) > INTENSITY_TOLERANCE
    varied &= powers[:, 0] > SIGNIFICANCE**2 * powers[:, 2]
    if not (varied.any() or search.significant) and np.abs(match.offset).max() > 1:
        offset = np.zeros(2)  # the least squares have followed the noise
    if _changes_across(first):
        warn(
            "The scans are too narrow to be registered reliably, and the sample changes across "
            "them. If it drifted, chemistry can pass for dichroism. Scan a wider area."
        )
    elif max(shape) > 2 * tied_pixels(max(shape)):
        alike = search.likeness > 0.9 and match.distortion <= 0.5
        mirrored = "" if alike else _mirrored(features[0, :2], smooth[1], search.likeness)
        _judge(match, bool(varied.any()), mirrored, of_all.rival_of(offset))
    return offset


def _known_part(match: Match) -> np.ndarray:
    """Return the offset in the directions in which the features fix it."""
    # Along a straight interface nothing fixes the offset, so each direction is judged by itself.
    precisions, directions = np.linalg.eigh(match.precision)
    along = match.offset @ directions
    # The prior gives a precision of 1, and the errors of an interface's slopes give some too.
    precisions -= 1 + INTENSITY_TOLERANCE**2 * precisions.max()
    enough = np.maximum(np.abs(along) / SIGNIFICANCE, REGISTRATION_TOLERANCE_PIXELS)
    known = precisions * enough**2 > 1
    offset = directions @ (along * known)
    return offset * (np.abs(offset) > REGISTRATION_TOLERANCE_PIXELS / 2)


def _judge(match: Match, varied: bool, mirrored: str, rival: np.ndarray | None) -> None:
    """Where the element's share is `varied`, the other scan must show the same features."""
    share = match.correlations[0]
    turned = f"One seems to be {mirrored}: if so, turn it back, and its low loss too."
    if varied and share < 0.5:
        elsewhere = (
            "They show different areas, have different pixel sizes, or overlap by less than half. "
            "Crop them to the area that they share, or pass drift=False to take them as they are."
        )
        raise ValueError(f"The scans cannot be registered. {turned if mirrored else elsewhere}")
    if mirrored:
        warn(f"The scans do not match, so the map and the ratio may be far off. {turned}")
    elif (varied and share < 0.9) or match.distortion > 0.5:
        figure = f"distorted by {match.distortion:.1f} pixels"
        warn(
            "The scans match poorly even at their best offset "
            f"({figure if match.distortion > 0.5 else f'correlation {share:.2f}'}). Their pixel "
            "sizes may differ, or drift may have sheared them. Where they show different places, "
            "chemistry can pass for dichroism."
        )
    elif rival is not None:
        warn(
            "The offset between the scans is not settled: a shift of "
            f"{rival[1]:.0f} pixels along x and {rival[0]:.0f} along y fits at least as well as "
            "the one applied. A periodic sample or an unsteady beam can mimic it. If it is the "
            "drift, the map is wrong and chemistry can pass for dichroism. Scan a distinct feature "
            "too, or crop the scans to the area that they share and pass drift=False."
        )


def _narrow(shape: Any) -> np.ndarray:
    """Return which axes are too short to hold two features that `smoothed` keeps apart."""
    return np.array([1 < size < 2 * tied_pixels(size) for size in shape])


def _changes_across(images: np.ndarray) -> bool:
    """Return whether the element's share changes along a narrow axis."""
    for axis in np.flatnonzero(_narrow(images.shape[1:])):
        profile, lines = images[0].mean(axis=1 - axis), images.shape[2 - axis]
        noise = images[2].std() * np.sqrt(2 / lines)
        if np.abs(np.diff(profile)).max() > INTENSITY_TOLERANCE / 2 + SIGNIFICANCE * noise:
            return True
    return False


def _correlate(first: np.ndarray, other: np.ndarray) -> Correlations:
    """Return `correlations` along the axes that are wide enough. Least squares fit the others."""
    across = tuple(1 + np.flatnonzero(_narrow(first.shape[1:])))
    return correlations(*(each.mean(axis=across, keepdims=True) for each in (first, other)))


def _powers(features: np.ndarray) -> np.ndarray:
    flat = features.reshape(*features.shape[:-2], -1)
    return np.vecdot(flat, flat).real / flat.shape[-1]


def _contrasts(first: np.ndarray, other: np.ndarray) -> np.ndarray:
    """Return the RMS gradient of the share and of the counts, as a mean over both scans."""
    return (_powers(first) * _powers(other)) ** 0.25 + 1e-12


def _search(first: np.ndarray, other: np.ndarray) -> Search:
    return search_shifts(_correlate(first, other), _contrasts(first, other), first.shape[1:])


def _rests_on_rows(features: np.ndarray, shift: np.ndarray) -> bool:
    """Return whether only whole rows of the counts match along y, as changes of current can."""
    if min(shape := features.shape[2:]) < 2 * tied_pixels(np.inf):
        return False
    ours, theirs = (
        [slice(max(0, -step), size - max(0, step)) for size, step in zip(shape, steps, strict=True)]
        for steps in (shift.astype(int), -shift.astype(int))
    )
    first, other = features[0, :2, ours[0], ours[1]], features[1, :2, theirs[0], theirs[1]]
    along_x, along_y = (
        np.abs((part(first) * part(other)).sum(axis=(1, 2))) for part in (np.real, np.imag)
    )
    in_share = along_y[0] > np.linalg.norm(first[0].imag) * np.linalg.norm(other[0].imag) / 2
    return bool(along_x[1] < INTENSITY_TOLERANCE * along_y[1] and not in_share)


def _level_rows(images: np.ndarray) -> np.ndarray:
    """Return the images with no trace of a beam current that changed from row to row."""
    levelled = images.copy()
    # The row in which the current jumps is bright at one end, and only a median drops that.
    level = images[1] - images[1].mean(axis=1, keepdims=True)
    levelled[1] = ndimage.median_filter(level, (3, 1), mode="mirror")
    return levelled


def _mirrored(features: np.ndarray, other: np.ndarray, likeness: float) -> str:
    """Return how the other scan is turned, if turning it back halves what does not match."""
    # Dichroism shows faintly in the share, and with opposite signs, which a mirror would match. So
    # the images count by their power.
    if np.ptp(details(other[:2])) < INTENSITY_TOLERANCE:
        return ""
    rows, columns = other.shape[1:]
    turns = {"upside down": other[:, ::-1]} if rows > 1 else {}
    if columns > 1:
        turns["mirrored from left to right"] = other[..., ::-1]
    if len(turns) == 2:
        turns["turned by 180°"] = other[:, ::-1, ::-1]
    if rows == columns:
        turns["transposed"] = other.swapaxes(1, 2)
    found = {}
    for name, images in turns.items():
        turned = _features(images)[:2]
        alike, held, _ = _correlate(features, turned)
        powers = _contrasts(features, turned) ** 2
        found[name] = np.average(alike * held, axis=0, weights=powers).max()
    best = max(found, key=found.__getitem__)
    return best if 1 - found[best] < (1 - likeness) / 2 else ""


def _features(images: np.ndarray) -> np.ndarray:
    """Return the gradients where there are data, with that along y as imaginary part."""
    y, x = gradients_of(images[..., :3, :, :])
    gradients = x + 1j * y
    gradients -= gradients.mean(axis=(-2, -1), keepdims=True)
    gradients *= np.square(images[..., 3:, :, :] ** 2)
    return gradients
