"""Single and double differences between mirror-image windows of a post-edge normalised cube."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from ..align.row import Row
from ..estimator.result import Result
from ..model.priors import Priors
from ..recording.working import bin_image
from .common import PaperInput, paper_extraction

# Whether points, given along and across the row in units of G, are inside the first window.
Inside = Callable[[np.ndarray, np.ndarray], np.ndarray]

# The paper's 0.5 G × 0.45 G around (G/2, G/2), and the whole quadrant.
WINDOWS = {"thales": (0.25, 0.75, 0.275, 0.725), "quadrant": (0.0, np.inf, 0.0, np.inf)}
# Each window as the signs of its two coordinates, with whose product it counts. The first two make
# the single difference.
MIRRORS = ((1, 1), (1, -1), (-1, 1), (-1, -1))
BORDER_TOLERANCE_G = 1e-3  # a pixel this close to a border is on it
LEAST_POST_EDGE = 0.2  # of what a bin's counts predict; less is noise


def rectangle(bounds: tuple[float, ...]) -> Inside:
    """Return the window (from, to) along and (from, to) across the row, in units of G."""
    low_x, high_x, low_y, high_y = bounds
    if not (0 <= low_x < high_x and 0 <= low_y < high_y):
        raise ValueError(
            f"The window is {bounds}. Give (from, to) along the row, then (from, to) across it, in "
            "units of G and within the first quadrant."
        )
    tie = BORDER_TOLERANCE_G  # the same in every mirror image
    return lambda along, across: (
        (along > max(low_x - tie, tie)) & (along < high_x + tie)
        & (across > max(low_y - tie, tie)) & (across < high_y + tie)
    )  # fmt: skip


def pair_difference(source: PaperInput, priors: Priors) -> Result:
    """Return the first spectrum minus the second. The sign is the user's, so it is kept."""
    return _difference(source, np.eye(2), np.array([1.0, -1.0]), priors)


def window_difference(
    source: PaperInput,
    x: np.ndarray,
    y: np.ndarray,
    row: Row,
    inside: Inside,
    mirrors: tuple[tuple[int, int], ...],
    priors: Priors,
) -> Result:
    """Return the signed mean of the normalised spectra in a window and in its mirror images."""
    valid = np.isfinite(source.working.totals)
    along, across = row.to_row(x[None], y[:, None])
    signs = np.zeros(valid.shape, np.int8)
    coverage = []
    for flip_along, flip_across in mirrors:
        chosen = valid & inside(flip_along * along, flip_across * across)
        # A pixel counts only if all its mirror images can be used too.
        for other_along, other_across in mirrors[1:]:
            at = row.from_row(other_along * along[chosen], other_across * across[chosen])
            chosen[chosen] = _lookup(valid, x, y, *at)
        if not chosen.any():
            raise ValueError(
                "The window, or one of its mirror images, lies outside the pattern or is masked. "
                "Choose another window, check centre and g, or use extract_emcd()."
            )
        signs[chosen] = flip_along * flip_across
        coverage.append(bin_image(chosen, source.working.factors).ravel())
    result = _difference(
        source, np.array(coverage), np.prod(mirrors, axis=1) / len(mirrors) * 2, priors
    )
    settings = {
        "centre": tuple(row.centre.tolist()),
        "g": tuple(row.g.tolist()),
        "rotation": float(np.degrees(np.arctan2(row.g[1], row.g[0]))),
    }
    return replace(
        result,
        settings={**result.settings, **settings},
        findings=(*result.findings, *row.findings),
        extras={"spots": row.spots, "windows": signs},
    ).with_first_line_negative()


def _difference(
    source: PaperInput, coverage: np.ndarray, signs: np.ndarray, priors: Priors
) -> Result:
    used = np.flatnonzero(coverage.any(axis=0))
    counts = source.working.matrix[used].astype(float)
    levels = counts @ source.levels
    mean = source.shapes.total
    nonmagnetic = mean / (mean @ source.levels[:, 0])
    expected = counts.sum(axis=1, keepdims=True) / nonmagnetic.sum()
    usable = (levels > LEAST_POST_EDGE * expected) & (expected > 0)
    shares = coverage[:, used, None] * usable
    if not shares.any(axis=1).all():
        raise ValueError(
            f"A spectrum or window has no counts from {source.window[0]:g} to {source.window[1]:g} "
            "eV to normalise by. Choose another post_edge, or use extract_emcd()."
        )
    weights = np.tensordot(signs, shares / shares.sum(axis=1, keepdims=True), 1)
    return paper_extraction(
        source, (weights / np.where(usable, levels, 1)).T @ counts, nonmagnetic, priors
    )


def _lookup(
    valid: np.ndarray, x: np.ndarray, y: np.ndarray, at_x: np.ndarray, at_y: np.ndarray
) -> np.ndarray:
    column, line = (
        np.round((at - a[0]) / (a[1] - a[0])).astype(int) for at, a in ((at_x, x), (at_y, y))
    )
    inside = (column >= 0) & (column < x.size) & (line >= 0) & (line < y.size)
    return inside & valid[line * inside, column * inside]
