"""The offset between two scans to a whole pixel, by trying every shift.

The other scan's images are taken as multiples of the first's, each with its own factor and noise.
Twice the log-likelihood of a shift, against no likeness at all, is then

    evidence = −n Σ log(1 − r²)

where r is an image's correlation over the overlap, and n counts independent pixels. So an image
counts by how well it matches. Its factor may be negative: all that the share of a pure film shows
is a trace of the dichroism, which is reversed between the apertures.
"""

from dataclasses import dataclass

import numpy as np

from ..model.levels import INTENSITY_TOLERANCE
from ..model.significance import SIGNIFICANCE, significance_among
from .images import Correlations, tied_pixels


@dataclass(frozen=True)
class Search:
    """The outcome of trying every shift.

    Attributes
    ----------
    shift
        The chosen pixels along y and x.
    likeness
        The highest share of the images' power that any shift matches.
    evidence, margin
        At every shift, with zero in the middle, and the difference in it that means nothing.
    significant
        Whether the match is beyond what noise gives. If not, the shift is zero.
    twin
        The next shift that fits as well, if the sample's period does not decide between the two.
    """

    shift: np.ndarray
    likeness: float
    evidence: np.ndarray
    margin: float
    significant: bool
    twin: np.ndarray | None

    def rival_of(self, offset: np.ndarray) -> np.ndarray | None:
        """Return a shift that the features support at least as well as they do `offset`."""
        if not self.significant:
            return None
        if self._near(self.shift) - self._near(offset) > max(self.margin, SIGNIFICANCE**2):
            return self.shift
        return self.twin if offset.any() else None

    def _near(self, offset: np.ndarray) -> float:
        middle = np.array(self.evidence.shape) // 2
        around = np.array([np.floor(offset), np.ceil(offset)], int)
        ends = np.clip(middle + around, 0, 2 * middle)
        return float(self.evidence[np.ix_(*ends.T)].max())


def search_shifts(found: Correlations, contrasts: np.ndarray, shape: tuple[int, ...]) -> Search:
    """Choose a shift, given the correlations and RMS gradients of the share and the counts."""
    alike, held, overlap = found
    count, middle = np.prod(shape) / tied_pixels(shape), np.array(overlap.shape) // 2
    # The root is a mild preference for small shifts, which leaves a faint texture its say.
    pixels = np.float32(count) * np.sqrt(overlap)
    evidence = pixels * _evidence(alike, contrasts)
    y, x = _peaks(evidence)
    shifts, peaks = np.column_stack([y, x]) - middle, _between_pixels(alike, y, x)
    heights = pixels[y, x] * _evidence(peaks, contrasts)
    best, distances = heights.max(), np.hypot(*shifts.T)
    likeness = np.average(np.abs(peaks) * held[:, y, x], axis=0, weights=contrasts**2).max()
    # The farther a shift, the more there are as near in which noise could have matched.
    nearer = np.minimum(2 * distances.astype(int)[:, None] + 1, evidence.shape).prod(axis=1)
    if best < significance_among(nearer[heights.argmax()], SIGNIFICANCE) ** 2:
        return Search(np.zeros(2), float(likeness), evidence, best, False, None)
    margin = INTENSITY_TOLERANCE * best + SIGNIFICANCE / 2 * np.sqrt(min(best, count))
    good = np.flatnonzero(heights >= best - margin)
    good = good[np.lexsort([-heights[good], distances[good]])]
    first, others = good[0], good[1:]

    # A whole period more changes nothing in a lattice, so the least shift is taken. That is no
    # answer if another is as small, or if a drift is found and another reverses the contrast.
    reverses = peaks[:, first] @ peaks[:, others] < 0
    doubtful = (distances[others] < distances[first] + 1) | (reverses & (distances[first] > 0))
    # Peaks along one straight interface have no valley between them.
    between = evidence[(y[others] + y[first]) // 2, (x[others] + x[first]) // 2]
    twins = others[doubtful & (reverses | (between < heights[first] / 2))]
    # Noise places the peaks along an interface, so a part of the shift that adds nothing goes.
    parts = shifts[first] * np.array([[0, 0], [0, 1], [1, 0]])
    enough = (part for part in parts if evidence[tuple(middle + part)] >= best - margin)
    return Search(
        next(enough, shifts[first]).astype(float),
        float(likeness),
        evidence,
        float(margin),
        True,
        shifts[twins[0]] if twins.size else None,
    )


def _evidence(alike: np.ndarray, contrasts: np.ndarray) -> np.ndarray:
    """Return the evidence of one independent pixel. The first axis is the share and the counts.

    Reversed contrast beyond the reach of dichroism counts half. Diffraction can cause it, but a
    lattice that is half a period off is the likelier cause.
    """
    # Dichroism hardly changes the area of the two lines, so it reaches the counts far less.
    reach = INTENSITY_TOLERANCE ** np.array([1, 2]) / tied_pixels(np.inf)
    limits = ((reach / contrasts) ** 2).astype(alike.dtype).reshape(2, *[1] * (alike.ndim - 1))
    weights = limits / np.clip(-alike, limits, 2 * limits)
    # No two images are trusted to be alike beyond the tolerance.
    return -(weights * np.log(1 - (1 - INTENSITY_TOLERANCE**2) * alike**2)).sum(axis=0)


def _peaks(evidence: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return the local maxima that could be the highest once they are sampled between pixels."""
    y, x = np.nonzero(evidence >= evidence.max() / 8)
    padded, top = np.pad(evidence, 1), np.ones(y.size, bool)
    for down, right in np.ndindex(3, 3):
        top &= evidence[y, x] >= padded[y + down, x + right]
    return y[top], x[top]


def _between_pixels(alike: np.ndarray, y: np.ndarray, x: np.ndarray) -> np.ndarray:
    """Return the correlations within half a pixel of (y, x), where they are greatest.

    Otherwise the period of a lattice that ends nearest to a whole pixel would fit best.
    """
    # A polynomial through 11 points follows a wave of 4 pixels to under 1 %.
    nodes, steps = np.arange(-5, 6), np.linspace(-0.5, 0.5, 11)
    taps = (np.vander(steps, nodes.size) @ np.linalg.inv(np.vander(nodes))).astype(alike.dtype)
    rows = (y[:, None] + nodes).clip(0, alike.shape[1] - 1)
    columns = (x[:, None] + nodes).clip(0, alike.shape[2] - 1)
    signs = np.sign(alike[:, y, x])
    fine = taps @ alike[:, rows[:, :, None], columns[:, None]] @ taps.T
    return signs * (signs[..., None, None] * fine).max(axis=(2, 3)).clip(0, 1)
