"""A jump in current that leaves no plain break, because of flicker or of coarse steps.

The logarithm of the spectrum is a Gaussian process: a gentle curve, and sharp structure that may
be confined to the white lines. Between them, a step stands out although the lines are close by.
"""

import itertools
from dataclasses import dataclass

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy.ndimage import gaussian_filter1d, grey_opening
from scipy.special import softmax

SIDE = 6  # images on each side of a break
CURRENT_PRIOR = 0.3  # the usual size of a jump, relative to the current
COARSEST_EV = 1.1  # in wider steps, a white line can be one image and its foot a step
SMALLEST_STEP = 0.015  # of the current; a result's error allows for this much anyway
FOOT = 0.25  # of the highest line; further up, jitter or the line's own onset looks like a step
MOST_SUSPECTS = 4
WIDEST_LINE_EV = 12.0
ONSET_EV = 1.5  # this far before its top, a line is at its sharpest
GENTLE = ((3.0, 0.02), (5.0, 0.1))  # lengths in eV, and heights in the logarithm
SHARP_LENGTHS_EV, SHARP_HEIGHTS = (1.0, 1.5, 2.2, 3.3), (0.3, 1.0)  # of the highest line
ROUGH = ((1, 0.0), (1, 0.04), (1, 0.15), (3, 0.15))  # multiples of the noise, and jitter in eV


@dataclass(frozen=True)
class Step:
    """A step in the logarithm, in the middle of the window that starts at the channel `first`.

    `evidence` is the logarithm of how much better the data are described with it than without.
    """

    first: int
    evidence: float
    size: float
    std: float


def likeliest_step(
    energy: np.ndarray, logarithm: np.ndarray, usable: np.ndarray, noise: np.ndarray
) -> Step | None:
    """Return the likeliest step of the `usable` windows. `noise` is the variance in each."""
    before, across, after = sliding_window_view(np.diff(logarithm), 2 * SIDE - 1).T[SIDE - 2 :][:3]
    rises = np.abs(across - (before + after) / 2)  # its variance is 5 times the noise
    least = np.max(np.abs([before, after, 2 * np.sqrt(5 * noise)]), axis=0, initial=SMALLEST_STEP)
    suspects = np.flatnonzero(usable & (rises > least))
    if not suspects.size or np.median(np.diff(energy)) > COARSEST_EV:
        return None
    lines = _sharp_lines(energy, logarithm)
    lower = np.minimum(lines[suspects + SIDE - 1], lines[suspects + SIDE])
    suspects = suspects[lower < FOOT * lines.max()]
    suspects = suspects[np.argsort(-rises[suspects])[:MOST_SUSPECTS]]
    steps = (_weigh(int(first), energy, logarithm, lines, noise[first]) for first in suspects)
    return max(steps, key=lambda step: step.evidence, default=None)


def _sharp_lines(energy: np.ndarray, logarithm: np.ndarray) -> np.ndarray:
    """Return the height of the white lines over their surroundings, drawn out over their onsets."""
    spacing = float(np.median(np.diff(energy)))
    lines = logarithm - grey_opening(logarithm, int(WIDEST_LINE_EV / spacing) + 1)
    lines = gaussian_filter1d(lines, ONSET_EV / 2 / spacing)
    return np.maximum(lines, np.interp(energy + ONSET_EV, energy, lines))


def _weigh(
    first: int, energy: np.ndarray, logarithm: np.ndarray, lines: np.ndarray, noise: float
) -> Step:
    near = slice(first, first + 2 * SIDE)
    values = logarithm[near] - logarithm[near].mean()
    roots = np.linalg.cholesky(_covariances(energy[near], values, lines[near], lines.max(), noise))
    later = np.arange(2 * SIDE) >= SIDE
    seen, form = np.linalg.solve(roots, np.column_stack([values, later])[None]).transpose(2, 0, 1)
    smooth = -np.vecdot(seen, seen) / 2 - np.log(roots.diagonal(0, 1, 2)).sum(axis=1)
    variances = 1 / (np.vecdot(form, form) + CURRENT_PRIOR**-2)
    sizes = variances * np.vecdot(form, seen)
    stepped = smooth + (sizes**2 / variances + np.log(variances / CURRENT_PRIOR**2)) / 2
    chances = softmax(stepped)
    size = float(chances @ sizes)
    std = float(np.sqrt(chances @ ((sizes - size) ** 2 + variances)))
    evidence = np.logaddexp.reduce(stepped) - np.logaddexp.reduce(smooth)
    return Step(first, float(evidence), size, std)


def _covariances(
    energy: np.ndarray, values: np.ndarray, lines: np.ndarray, top: float, noise: float
) -> np.ndarray:
    """Return the covariance of a window's values under each of the ways to be smooth."""
    apart = (energy[:, None] - energy) ** 2 / 2
    # Without a background, a line's foot is steep in the logarithm. No step tilts both halves.
    within = (energy.reshape(2, SIDE) - energy.reshape(2, SIDE).mean(axis=1, keepdims=True)).ravel()
    ramp = (within @ values) / (within @ within) * (energy - energy.mean())
    straight = 1 + np.outer(ramp, ramp)
    gentle = [straight + height**2 * np.exp(-apart / length**2) for length, height in GENTLE]
    envelope = lines**2 / (top + 1e-30)
    sharp = [
        height**2 * np.outer(envelope, envelope) * np.exp(-apart / length**2)
        for height, length in itertools.product(SHARP_HEIGHTS, SHARP_LENGTHS_EV)
    ]
    slopes = np.diff(values) / np.diff(energy)
    slopes[SIDE - 1] = (slopes[SIDE - 2] + slopes[SIDE]) / 2  # as it would be without the step
    squares = np.convolve(np.pad(slopes**2, 2, "edge"), np.ones(4) / 4, "valid")
    floor = noise + (SMALLEST_STEP / 10) ** 2
    rough = [np.diag(times * floor + jitter**2 * squares) for times, jitter in ROUGH]
    sums = np.array(gentle)[:, None, None] + np.array(sharp)[:, None] + np.array(rough)
    return sums.reshape(-1, *apart.shape)
