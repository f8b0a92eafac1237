"""`compare`: whether the ratios of two results differ."""

from __future__ import annotations

from typing import TYPE_CHECKING

from ..model.priors import PRIORS
from ..quantification.difference import Measurement, difference_of
from ..report.difference import RatioDifference
from ..report.view import StoredResult
from . import stored
from .running import warn_of
from .sum_rules import one_spectrum

if TYPE_CHECKING:
    from .classes import EMCDSignal


def compare(a: EMCDSignal, b: EMCDSignal) -> RatioDifference:
    """Test whether two results of one element differ in m_l/m_s.

    The error holds the noise of both, and the systematic errors that each has of its own, such as
    that of its baseline. What moves both ratios alike cancels: the choice of the limits, the
    normalisation window of the paper's methods, and the error of the sum rules themselves.

    Parameters
    ----------
    a, b : EMCDSignal
        Unchanged results of separate recordings, by the same method. Two that were made from the
        same counts share their noise, so their error is too large.

    Returns
    -------
    RatioDifference
        With ``difference``, which is a's ratio minus b's, its ``error``, and the two-sided
        ``p_value``. It prints them.

    Examples
    --------
    >>> import emcd_hs
    >>> cube = emcd_hs.data.bcc_iron("two-beam", 12)
    >>> a, b = (emcd_hs.data.record(cube, seed=seed).extract_emcd() for seed in (0, 1))
    >>> emcd_hs.compare(a, b).p_value > 0.05
    True
    """
    first, second = _result(a, "a"), _result(b, "b")
    (edge, _), (other, _) = first.evaluated(), second.evaluated()
    if edge.element != other.element:
        raise ValueError(
            f"a is of {edge.name} and b of {other.name}. The sum rules err differently for each "
            "element, so only the ratios of one can be compared. To list both, use emcd_hs.Results."
        )
    found = difference_of(_measurement(a, first), _measurement(b, second), PRIORS)
    warn_of(found.findings)
    return RatioDifference.of(found, first, second)


def _result(signal: EMCDSignal, name: str) -> StoredResult:
    if not hasattr(signal, "extract_emcd"):
        raise TypeError(
            f"{name} is a {type(signal).__name__}. Give a result, such as extract_emcd() returns, "
            "or one of several, as in results['Fe']."
        )
    result = stored.read_result(signal)
    if result.detection is not None and result.is_undetected:
        raise ValueError(
            f"{name} has no ratio, as no signal was detected: {result.detection.reason}."
        )
    if result.sum_rules is not None and result.sum_rules.undefined:
        raise ValueError(f"{name} has no ratio, since {result.sum_rules.undefined}.")
    if result.sum_rules is None or result.curves is None or result.curves.errors is None:
        raise ValueError(
            f"{name} has no ratio with errors. Give an unchanged result of extract_emcd(), mcr() "
            "or a difference. For other limits call its sum_rules(), and do not crop it."
        )
    return result


def _measurement(signal: EMCDSignal, result: StoredResult) -> Measurement:
    (edge, rules), (energy, spectrum) = result.evaluated(), one_spectrum(signal)
    assert result.curves is not None
    assert result.curves.errors is not None
    method = "conventional" if result.is_conventional else result.method
    return Measurement(energy, spectrum, result.curves.errors, edge, rules.limits, method)
