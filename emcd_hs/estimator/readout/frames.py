"""The error that the scatter of repeated frames shows."""

from dataclasses import replace

import numpy as np

from ...model.errors import ErrorModel, evaluate_ratio
from ...model.levels import RESAMPLED_GROUPS
from ...model.significance import SIGNIFICANCE
from ..result import Result, worded


def frame_groups(valid: np.ndarray, grid: tuple[int, ...], most: int) -> np.ndarray:
    """Return a group for every s. Consecutive frames share one, since drift makes them alike."""
    kept = valid.reshape(*grid[:2], -1).any(axis=(0, 2))
    count = min(kept.sum(), RESAMPLED_GROUPS, most)
    groups = np.maximum(np.cumsum(kept) - 1, 0) * count // kept.sum()
    return np.broadcast_to(groups[:, None, None], grid).ravel()


def with_resampled_errors(found: Result, spectra: np.ndarray) -> Result:
    """Return the result with the jackknife's errors, given its spectrum without each group in turn.

    The noise within the summed spectra is a floor: frames cannot show a fault that all share.
    """
    count = len(spectra)
    modes = (spectra - spectra.mean(axis=0)) * np.sqrt((count - 1) / count)
    none = np.zeros((0, found.energy.size))
    errors = replace(
        found.errors,
        variance=np.zeros(found.energy.size),
        freedom=np.array(count - 1),
        terms=none,
        gains=none,
        noise_modes=modes,
    )
    if _standard_error(found, errors) <= _standard_error(found, found.errors):
        return replace(found, settings=found.settings | {"error_from": "noise"})
    detection = found.detection
    lines = found.magnetic * ~found.windows.off_edge(found.energy)
    if detection.detected and lines @ lines < SIGNIFICANCE * np.linalg.norm(modes @ lines):
        reason = worded("the frames scatter by more than their mean signal allows")
        detection = replace(detection, detected=False, reason=reason)
    settings = found.settings | {"error_from": "frames"}
    return replace(found, errors=errors, detection=detection, settings=settings)


def _standard_error(found: Result, errors: ErrorModel) -> float:
    limits, lines = found.windows.limits, found.windows.edge.lines
    return evaluate_ratio(found.energy, found.magnetic, limits, lines, errors).std or 0.0
