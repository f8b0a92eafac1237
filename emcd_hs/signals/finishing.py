"""From what a method extracted of one recording to the result that it returns."""

from __future__ import annotations

from dataclasses import replace
from typing import TYPE_CHECKING, Any

from ..estimator.result import Result, worded
from ..recording.working import WorkingCube
from . import results
from .running import warn_of
from .spectra import Spectra
from .sum_rules import evaluate_sum_rules

if TYPE_CHECKING:
    from hyperspy.signals import BaseSignal

    from .classes import EMCDSignal

REAL_SPACE = (
    "the spectra come from places on the sample or from repeats, where a change of the white lines "
    "may be chemical. If the axes are scattering angles or grains, set their units to 1/nm or give "
    "them the role 'angle'; for STEM-EMCD, pass the scans of both apertures"
)


def finish(
    signal: BaseSignal,
    spectra: Spectra,
    found: Result,
    working: WorkingCube,
    method: str,
    limits: Any,
    issued: list[str],
) -> EMCDSignal:
    warn_of(found.findings)
    if found.detection.detected and spectra.is_real_space(working):
        found = replace(
            found, detection=replace(found.detection, detected=False, reason=worded(REAL_SPACE))
        )
    result = results.result_signal(signal, spectra.axes, found, method, working)
    return evaluated(result, limits, issued)


def evaluated(result: EMCDSignal, limits: Any, issued: list[str]) -> EMCDSignal:
    results.keep_warnings(result, issued)
    evaluate_sum_rules(result, limits)
    return result
