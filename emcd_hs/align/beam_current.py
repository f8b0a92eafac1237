"""Changes of the beam current, which brighten whole rows of a scan and can pass for the sample."""

from dataclasses import replace

import numpy as np
from scipy import ndimage

from ..model.priors.registration import RegistrationPriors
from .images import COUNTS, SHARE, ScanImages, overlap, wide_axes


def only_rows_match(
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


def with_level_rows(scan: ScanImages, priors: RegistrationPriors) -> ScanImages:
    """Return the scan with no trace of a beam current that changed from row to row."""
    share, counts = scan.images
    level = counts / np.maximum(counts.mean(axis=1, keepdims=True), priors.least_counts)
    # The row in which the current jumps is bright at one end, and only a median drops that.
    level = ndimage.median_filter(level, size=(3, 1), mode="mirror")
    return replace(scan, images=np.array([share, level]))


def has_jump(scan: ScanImages, priors: RegistrationPriors) -> bool:
    """Return whether the rows' counts change abruptly, within the one row that a jump falls in."""
    if not wide_axes(scan.shape, priors).all():
        return False
    counts = scan.images[COUNTS]
    # A hole changes a part of each row, and the median leaves that out.
    across_row = np.median(counts[2:] - counts[:-2], axis=1)
    usual = ndimage.median_filter(across_row, 5, mode="mirror")  # a jump shows in two of these
    return bool(np.abs(across_row - usual).max() > priors.least_jump)
