"""Single and double differences between mirror-image windows of a post-edge normalised cube.

M = 2 / n · Σ ± (the mean of the normalised spectra in a window),    over n = 2 or 4 windows.
"""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from ..align.row import Row
from ..estimator.result import Result
from ..model.priors import Priors
from ..recording.working import bin_image
from .reporting import fit_pixels, paper_result
from .survey import PaperInput

# Whether points, given along and across the row in units of G, are inside the first window.
Inside = Callable[[np.ndarray, np.ndarray], np.ndarray]

# The paper's 0.5 G × 0.45 G around (G/2, G/2), and the whole quadrant.
WINDOWS = {"thales": (0.25, 0.75, 0.275, 0.725), "quadrant": (0.0, np.inf, 0.0, np.inf)}
# Each window as the signs of its coordinates along and across the row. It counts with their
# product.
SINGLE = ((1, 1), (1, -1))
DOUBLE = (*SINGLE, (-1, 1), (-1, -1))
BORDER_TOLERANCE_G = 1e-3  # a pixel this close to a border is on it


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
            chosen[chosen] = _is_valid_at(valid, x, y, *at)
        if not chosen.any():
            raise ValueError(
                "The window, or one of its mirror images, lies outside the pattern or is masked. "
                "Choose another window, check centre and g, or use extract_emcd()."
            )
        signs[chosen] = flip_along * flip_across
        coverage.append(bin_image(chosen, source.working.factors).ravel())
    factors = 2 / len(mirrors) * np.prod(mirrors, axis=1)
    result = _difference(source, np.array(coverage), factors, priors)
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
    source: PaperInput, coverage: np.ndarray, factors: np.ndarray, priors: Priors
) -> Result:
    """Add up the windows' mean normalised spectra, each times its factor.

    `coverage` is (windows, bins): how many of a bin's pixels lie in each window.
    """
    used = np.flatnonzero(coverage.any(axis=0))
    counts = source.working.matrix[used].astype(float)
    nonmagnetic = source.shapes.total / (source.shapes.total @ source.level)

    # From here on, the last axis runs over the normalisations: the chosen one and the error bar's.
    levels = counts @ source.levels
    expected = counts.sum(axis=1, keepdims=True) / nonmagnetic.sum()
    usable = (expected > 0) & (levels > priors.paper.least_post_edge * expected)
    pixels = np.where(usable, coverage[:, used, None], 0)
    if not pixels.any(axis=1).all():
        raise ValueError(
            f"A spectrum or window has no counts from {source.window[0]:g} to {source.window[1]:g} "
            "eV to normalise by. Choose another post_edge, or use extract_emcd()."
        )
    weights = np.tensordot(factors, pixels / pixels.sum(axis=1, keepdims=True), 1)
    variants = (weights / np.where(usable, levels, 1)).T @ counts

    # The spectrum's own noise would dilute the map, so only its smooth part probes the pixels.
    magnetic, forms = variants[0], source.shapes.line_forms
    smooth = np.linalg.lstsq(forms.T, magnetic)[0] @ forms
    probes = np.array([nonmagnetic, smooth]) / source.noise.variance
    fit = fit_pixels(source, np.array([nonmagnetic, magnetic]), probes)
    return paper_result(source, variants, nonmagnetic, fit, source.noise.level(magnetic), priors)


def _is_valid_at(
    valid: np.ndarray, x: np.ndarray, y: np.ndarray, at_x: np.ndarray, at_y: np.ndarray
) -> np.ndarray:
    """Return whether the pixel nearest to each point is in the field, and `valid`."""
    column = np.round((at_x - x[0]) / (x[1] - x[0])).astype(int)
    line = np.round((at_y - y[0]) / (y[1] - y[0])).astype(int)
    inside = (column >= 0) & (column < x.size) & (line >= 0) & (line < y.size)
    return inside & valid[line.clip(0, y.size - 1), column.clip(0, x.size - 1)]
