"""The error that the scatter of repeated frames shows: a jackknife through the linear readout."""

from dataclasses import replace

import numpy as np

from ...model.errors import ErrorModel, evaluate_ratio
from ..result import Result


def with_scatter_of_frames(found: Result, groups: np.ndarray) -> Result:
    """Return the result with the error from its `groups` of frames (n, rows, columns, channels).

    The noise within the summed spectra is a floor: frames cannot show a fault that all share.
    """
    assert found.readout is not None
    count, spectra = len(groups), found.readout(groups)
    doses = np.abs(groups).sum(axis=(1, 2, 3))[:, None]
    # The spectrum without each group in turn, with the others scaled up to the whole dose.
    without = (spectra.sum(axis=0) - spectra) / (1 - doses / doses.sum())
    modes = (without - without.mean(axis=0)) * np.sqrt((count - 1) / count)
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
    return replace(found, errors=errors, settings=found.settings | {"error_from": "frames"})


def _standard_error(found: Result, errors: ErrorModel) -> float:
    limits, lines = found.windows.limits, found.windows.edge.lines
    return evaluate_ratio(found.energy, found.magnetic, limits, lines, errors).std or 0.0
