"""From what a method extracted of one recording to the result that it returns."""

from __future__ import annotations

from dataclasses import replace
from typing import TYPE_CHECKING, Any

from ..estimator.result import Result
from ..findings import Finding
from ..recording.working import WorkingCube
from . import stored
from .running import warn_of
from .spectra import Spectra
from .sum_rules import evaluate_sum_rules

if TYPE_CHECKING:
    from hyperspy.signals import BaseSignal

    from .classes import EMCDSignal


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
        withdrawn = replace(found.detection, detected=False, reason=Finding("spectra_of_places"))
        found = replace(found, detection=withdrawn)
    result = stored.result_signal(signal, spectra.axes, found, method, working)
    return evaluated(result, limits, issued)


def evaluated(result: EMCDSignal, limits: Any, issued: list[str]) -> EMCDSignal:
    stored.keep_warnings(result, issued)
    evaluate_sum_rules(result, limits)
    return result
