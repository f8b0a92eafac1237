"""The test for a dichroic signal.

A map chosen from the data always finds something in those same data. That share is measured on
spectra that hold only noise, and taken off. The map must then move each white line significantly,
and the two in opposite directions. Noise, a change in one line alone, and anything that moves both
lines together, such as thickness or a chemical shift, all fail.
"""

from dataclasses import dataclass

import numpy as np
from scipy.special import stdtr

from ..edges.windows import Windows
from .projection import Projection
from .smoothing import FEW
from .terms import SECOND_LINE_EXTRA, Terms

THRESHOLD = 0.005  # p-value of the weaker line
CONTRAST_THRESHOLD = 0.0005  # for the one test of an M4,5 edge, whose smoothing was fitted too
FAINTEST = 1e-3  # RMS dichroism over white-line height; the model's own errors stay below it
WEAKEST_SECOND_LINE = 0.12  # area over the first line's; less would mean m_l/m_s above 0.47
SHOWN = 2.5  # standard deviations
NARROW_AREA = 0.75  # overlap of a line's narrow form with the line itself
TEMPLATE = np.array([-1.0, 0.6])  # heights of L3 and L2 that the map is learned with


@dataclass(frozen=True)
class Detection:
    """Whether the data hold a dichroic signal, and if not, the reason."""

    detected: bool
    p_value: float
    reason: str = ""


def detect(
    projection: Projection, gains: np.ndarray, terms: Terms, windows: Windows, own: np.ndarray
) -> Detection:
    """Test for dichroism. `own` holds the heights of both white lines in the summed spectrum."""
    to_heights = _height_filter(projection, gains, terms) * projection.unit / own.max()
    heights = projection.maps[:, : len(to_heights)] @ to_heights
    covariance = to_heights.T @ to_heights
    first, second = windows.edge.line_names
    if windows.edge.lines == "M4,5":
        # In most rare earths M4 has no sign to rely on, so the test is for a change in M5/M4.
        contrast = np.array([own[1], -own[0]]) / np.abs(own).max()
        along, scores = _scores(projection, gains, heights, covariance, contrast, contrast[None])
        p_value = _p_value(projection, scores[0])
        if p_value > CONTRAST_THRESHOLD:
            return Detection(False, p_value, "the ratio of M5 to M4 does not change")
        return _unless_faint(p_value, along[0] / gains.max())

    matched = np.linalg.solve(covariance, TEMPLATE)
    matched /= matched @ TEMPLATE
    lines = np.diag(np.sign(TEMPLATE))
    along, scores = _scores(projection, gains, heights, covariance, matched, lines)
    p_value = _p_value(projection, scores.min())
    if p_value > THRESHOLD:
        alone = _p_value(projection, scores.max()) < THRESHOLD**2
        changed, other = (first, second) if scores[0] > scores[1] else (second, first)
        reason = f"{changed} changes, but {other} shows no opposite change"
        return Detection(
            False, p_value, reason if alone else "no change of the lines exceeds the noise"
        )
    if along[1] * (1 + SECOND_LINE_EXTRA / windows.width) < WEAKEST_SECOND_LINE * along[0]:
        return Detection(False, p_value, f"{first} changes, but {second} hardly does")
    return _unless_faint(p_value, along[0] / gains.max())


def _height_filter(projection: Projection, gains: np.ndarray, terms: Terms) -> np.ndarray:
    """Return the matrix from the leading maps to the heights of both lines.

    A smooth term is fitted only as far as its plausible size exceeds the noise. What that lets
    through scales both lines alike, so it can hide a signal but not fake one.
    """
    count, size = len(terms.plausible), projection.triangle.shape[0]
    noise = projection.self_noise(gains)
    penalty = np.full(size, np.inf)
    penalty[0] = penalty[count : count + 3] = 0
    penalty[1:count] = noise / (terms.plausible[1:] / 2) ** 2
    to_heights = np.eye(size)[count + 1 : count + 3]
    if projection.spectra_count <= FEW:
        # Spectra that were normalised already call for no smooth term, and are not charged for any.
        if not terms.raw and np.sum(projection.off_edge_maps**2, axis=0).max() < SHOWN**2 * noise:
            penalty[1:count] = np.inf
        # Measured magnetic lines are narrower than the edge's, and the misfit would tilt the scale.
        penalty[-2] = 0
        to_heights[0, -2] = NARROW_AREA
    used = np.isfinite(penalty)
    design = np.concatenate([projection.triangle[:, used], np.diag(np.sqrt(penalty[used]))])
    return (to_heights[:, used] @ np.linalg.pinv(design)[:, :size]).T


def _scores(
    projection: Projection,
    gains: np.ndarray,
    heights: np.ndarray,
    covariance: np.ndarray,
    learned_on: np.ndarray,
    tested_on: np.ndarray,
) -> tuple[np.ndarray, np.ndarray]:
    """Return how far each tested mix of the lines follows the learned map, and its significance."""
    weights = projection.smoother.apply(gains, heights @ learned_on)
    shared = tested_on @ covariance @ learned_on
    along = tested_on @ (weights @ heights) - projection.self_noise(gains) * shared
    variance = projection.noise_of(weights) * np.diag(tested_on @ covariance @ tested_on.T)
    variance = variance + shared**2 * np.sum((gains * projection.smoother.measured) ** 2)
    return along, along / np.sqrt(np.maximum(variance, 1e-300))


def _p_value(projection: Projection, score: float) -> float:
    return float(stdtr(projection.noise_maps.shape[1], -score))


def _unless_faint(p_value: float, power: float) -> Detection:
    if power < FAINTEST**2:
        return Detection(False, p_value, f"the white lines change by less than {FAINTEST:.1%}")
    return Detection(True, p_value)
