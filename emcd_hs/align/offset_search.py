"""The offset between two scans to a whole pixel, by trying every shift.

The other scan's images are taken as multiples of the first's, each with its own factor and noise.
Twice the log-likelihood of a shift, against no likeness at all, is then

    evidence = −n Σ log(1 − r²)

where r is the correlation of an image's gradients over the overlap, and n counts independent
pixels. So an image counts by how well it matches. Its factor may be negative: all that the share of
a pure film shows is a trace of the dichroism, which is reversed between the apertures.
"""

from dataclasses import dataclass

import numpy as np
from scipy import fft, linalg

from ..model.priors.registration import RegistrationPriors
from ..model.significance import significance_among
from .images import tied_length, tied_pixels, wide_axes
from .resampling import PATTERN_POINTS, interpolation_weights

BETWEEN_PIXELS = np.linspace(-0.5, 0.5, 11)  # where a peak of the correlation is sampled


@dataclass(frozen=True)
class Correlations:
    """Of two scans' images at every shift by whole pixels, with zero in the middle.

    Attributes
    ----------
    alike, power
        For each image, r and the geometric mean of the two scans' powers in the overlap.
    overlap
        The share of the area that the scans have in common.
    contrasts
        Each image's RMS gradient, as a geometric mean over both scans.
    """

    alike: np.ndarray
    power: np.ndarray
    overlap: np.ndarray
    contrasts: np.ndarray

    def likeness(self, alike: np.ndarray, power: np.ndarray) -> float:
        """Return the highest share of all power that matches, given both arrays at some shifts."""
        held = power.T / self.power.max(axis=(1, 2))
        return float(np.average(alike.T * held, axis=-1, weights=self.contrasts**2).max())


@dataclass(frozen=True)
class Search:
    """The outcome of trying every shift.

    Attributes
    ----------
    shift, fraction
        The chosen whole pixels along y and x, and roughly what adds to them. Both are zero unless
        the match is `significant`.
    likeness
        The highest share of the images' power that any shift matches.
    evidence, margin
        At every shift, with zero in the middle, and the difference in it that means nothing.
    twin
        The next shift that fits as well, if the sample's period does not decide between the two.
    """

    shift: np.ndarray
    fraction: np.ndarray
    significant: bool
    likeness: float
    evidence: np.ndarray
    margin: float = np.inf
    twin: np.ndarray | None = None

    def rival_of(self, offset: np.ndarray, priors: RegistrationPriors) -> np.ndarray | None:
        """Return a shift that the features support at least as well as they do `offset`."""
        lead = self._evidence_near(self.shift) - self._evidence_near(offset)
        if lead > max(self.margin, priors.significance**2):
            return self.shift
        return self.twin if offset.any() else None

    def _evidence_near(self, offset: np.ndarray) -> float:
        middle = np.array(self.evidence.shape) // 2
        around = np.array([np.floor(offset), np.ceil(offset)], int)
        rows, columns = np.clip(middle + around, 0, 2 * middle).T
        return float(self.evidence[np.ix_(rows, columns)].max())


def correlate(first: np.ndarray, other: np.ndarray, priors: RegistrationPriors) -> Correlations:
    """Correlate two scans' gradients, each as (images, y and x, rows, columns)."""
    # With the first turned round, a convolution is a correlation.
    pair = np.array([first[..., ::-1, ::-1], other])
    flat = pair.reshape(*pair.shape[:2], -1)
    powers = np.vecdot(flat, flat).astype(float) / first[0, 0].size
    contrasts = powers.prod(axis=0) ** 0.25 + 1e-12
    # No shift is sought along a narrow axis. The least squares find that.
    for axis, wide in zip((-2, -1), wide_axes(first.shape[-2:], priors), strict=True):
        if not wide:
            pair = pair.mean(axis=axis, keepdims=True)

    # Filters distort the borders, which would favour the shift at which those coincide.
    tapers = [_taper(size, priors) for size in pair.shape[-2:]]
    rows, columns = (2 * size - 1 for size in pair.shape[-2:])
    tall, wide = (fft.next_fast_len(size, real=True) for size in (rows, columns))
    waves = fft.fft(fft.rfft(pair * np.outer(*tapers), wide), tall, axis=-2, overwrite_x=True)
    products = fft.irfft2((waves[0] * waves[1]).sum(axis=1), (tall, wide))[:, :rows, :columns]

    # Each row of these weighs the pixels that lie in the overlap at one shift.
    in_y, in_x = (linalg.convolution_matrix(taper, taper.size) * taper for taper in tapers)
    held = in_y @ np.square(pair).sum(axis=2) @ in_x.T
    least = priors.least_power * held.max(axis=(-2, -1), keepdims=True) + 1e-30
    roots = np.sqrt(np.maximum(held, least, out=held), out=held)
    power = roots[0] * roots[1]
    areas = [each.sum(axis=1) for each in (in_y, in_x)]
    return Correlations(
        alike=np.clip(products / power, -1, 1),
        power=power,
        overlap=np.outer(*(area / area.max() for area in areas)),
        contrasts=contrasts,
    )


def search_shifts(first: np.ndarray, other: np.ndarray, priors: RegistrationPriors) -> Search:
    """Choose the least shift that fits as well as any, given two scans' gradients."""
    found, shape = correlate(first, other, priors), first.shape[-2:]
    independent = float(np.prod(shape) / tied_pixels(shape, priors))
    pixels = independent * found.overlap**priors.overlap_power
    evidence = pixels * _evidence(found.alike, found.contrasts, priors)
    middle = np.array(evidence.shape) // 2

    y, x = _peaks(evidence, priors.least_peak)
    fractions, alike = _between_pixels(found, y, x, priors)
    shifts = np.column_stack([y, x]) - middle
    heights = pixels[y, x] * _evidence(alike, found.contrasts, priors)
    likeness = found.likeness(np.abs(alike), found.power[:, y, x])
    best, distances = float(heights.max()), np.hypot(*shifts.T)
    # The farther a shift, the more there are as near in which noise could have matched.
    as_near = np.minimum(2 * int(distances[heights.argmax()]) + 1, evidence.shape).prod()
    if best < significance_among(as_near, priors.significance) ** 2:
        none = np.zeros(2)
        return Search(none, none, significant=False, likeness=likeness, evidence=evidence)

    # A whole period more changes nothing in a lattice, so the least shift is taken.
    noise = np.sqrt(min(best, independent))
    margin = priors.margin_share * best + priors.margin_significance * noise
    good = np.flatnonzero(heights >= best - margin)
    good = good[np.lexsort([-heights[good], distances[good]])]
    taken, others = good[0], good[1:]

    # That is no answer if another is as small, or if a drift is found and another reverses the
    # contrast. Peaks along one straight interface are one answer, with no valley between them.
    between = evidence[(y[others] + y[taken]) // 2, (x[others] + x[taken]) // 2]
    reverses = alike[:, taken] @ alike[:, others] < 0
    separate = reverses | (between < priors.valley_depth * heights[taken])
    as_small = distances[others] < distances[taken] + 1
    twins = others[(separate & as_small) | (reverses & (distances[taken] > 0))]

    # Noise places the peaks along an interface, so a part of the shift that adds nothing goes.
    along_y, along_x = shift = shifts[taken]
    for part in np.array([(0, 0), (0, along_x), (along_y, 0)]):
        if evidence[tuple(middle + part)] >= best - margin:
            shift = part
            break
    return Search(
        shift=shift.astype(float),
        fraction=np.where(shift == shifts[taken], fractions[taken], 0),
        significant=True,
        likeness=likeness,
        evidence=evidence,
        margin=margin,
        twin=shifts[twins[0]] if twins.size else None,
    )


def _taper(size: int, priors: RegistrationPriors) -> np.ndarray:
    """Return weights that rise from each border to 1, over the length that the smoothing ties."""
    inside = np.minimum(np.arange(size), np.arange(size)[::-1]) + 0.5
    return np.minimum(inside / min(size, tied_length(priors)), 1).astype(np.float32) ** 2


def _evidence(alike: np.ndarray, contrasts: np.ndarray, priors: RegistrationPriors) -> np.ndarray:
    """Return the evidence of one independent pixel, given r of the share and of the counts."""
    # Dichroism explains a negative r up to its own part of the image's power.
    gradients = np.array([priors.dichroism_in_share, priors.dichroism_in_counts])
    explained = (gradients / tied_length(priors) / contrasts) ** 2
    total = np.zeros(alike.shape[1:], alike.dtype)
    for r, limit in zip(alike, explained.tolist(), strict=True):
        weight = limit / np.clip(-r, limit, limit / priors.reversed_weight)
        total -= weight * np.log(1 - min(priors.greatest_likeness, 1 - 1e-6) * r**2)
    return total


def _peaks(evidence: np.ndarray, least: float) -> tuple[np.ndarray, np.ndarray]:
    """Return the local maxima that reach the share `least` of the highest."""
    y, x = np.unravel_index(np.flatnonzero(evidence >= least * evidence.max()), evidence.shape)
    padded = np.pad(evidence, 1)
    for down, right in np.ndindex(3, 3):
        top = evidence[y, x] >= padded[y + down, x + right]
        y, x = y[top], x[top]
    return y, x


def _between_pixels(
    found: Correlations, y: np.ndarray, x: np.ndarray, priors: RegistrationPriors
) -> tuple[np.ndarray, np.ndarray]:
    """Return where within half a pixel of each (y, x) the evidence is highest, and r there.

    Otherwise the period of a lattice that ends nearest to a whole pixel would fit best.
    """
    alike, nodes = found.alike, np.arange(1 - PATTERN_POINTS // 2, PATTERN_POINTS // 2)
    weights = interpolation_weights(nodes, BETWEEN_PIXELS).astype(alike.dtype)
    rows = np.clip(y[:, None] + nodes, 0, alike.shape[1] - 1)
    columns = np.clip(x[:, None] + nodes, 0, alike.shape[2] - 1)
    fine = weights @ alike[:, rows[:, :, None], columns[:, None, :]] @ weights.T
    fine = np.clip(fine, -1, 1).reshape(len(alike), y.size, -1)
    top = _evidence(fine, found.contrasts, priors).argmax(axis=1)
    fractions = BETWEEN_PIXELS[np.column_stack(np.divmod(top, BETWEEN_PIXELS.size))]
    fractions[:, np.equal(alike.shape[1:], 1)] = 0  # no shift was tried along a narrow axis
    return fractions, fine[:, np.arange(y.size), top]
