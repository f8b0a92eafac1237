"""From what a method extracted of one recording to the result that it returns."""

from __future__ import annotations

from dataclasses import replace
from typing import TYPE_CHECKING, Any

import hyperspy.api as hs
import numpy as np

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
    return evaluated(result, found, limits, issued)


def evaluated(result: EMCDSignal, found: Result, limits: Any, issued: list[str]) -> EMCDSignal:
    stored.keep_warnings(result, issued)
    evaluate_sum_rules(result, limits)
    label_for_hyperspy(result, found.curves.get("noise"))
    return result


def label_for_hyperspy(result: EMCDSignal, noise: np.ndarray | None) -> None:
    """Give a result the label that HyperSpy plots, and the variance that its fits weigh by."""
    node = result.metadata.Signal
    node.quantity = stored.MAGNETIC
    if noise is not None and np.all(noise > 0):
        axes = [result.axes_manager[-1].get_axis_dictionary()]
        variance = hs.signals.Signal1D(np.square(noise), axes=axes)
        node.set_item("Noise_properties.variance", variance)
