"""The result that stands for an edge which could not be analysed."""

from __future__ import annotations

import math
from typing import TYPE_CHECKING

import numpy as np

from ...edges.limits import default_limits
from ...edges.table import Edge
from ...io.dataset import title_of
from ...quantification.moments import Estimate
from ...report.view import SumRules
from ..creation import new_spectra
from .layout import versions
from .writing import keep_sum_rules

if TYPE_CHECKING:
    from hyperspy.signals import BaseSignal

    from ..classes import EMCDSignal


def absent_result(source: BaseSignal, energy: np.ndarray, edge: Edge, reason: str) -> EMCDSignal:
    """Return a spectrum of NaN, which says that it has no signal and why."""
    detection = {"detected": False, "p_value": 1.0, "reason": reason}
    tree = {**versions(), "Detection": detection}
    title = f"EMCD of {title_of(source)}".removesuffix(" of ")
    result = new_spectra(np.full(energy.size, np.nan), [], energy, title, {"EMCD": tree})
    rules = SumRules(Estimate(math.nan), math.nan, math.nan, default_limits(edge))
    keep_sum_rules(result, edge, rules)
    return result
