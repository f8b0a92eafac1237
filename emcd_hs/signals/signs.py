"""The relative sign of two results, from what they hold."""

import math

import numpy as np

from ..edges.sum_rules import SPIN_COEFFICIENTS
from ..model.priors import PRIORS
from ..quantification.relative_sign import (
    SignedMap,
    sign_of_spin,
    sign_over_angles,
    sign_over_places,
)
from ..recording.roles import CONDITION
from ..report.view import Maps, StoredResult


def has_signed_spin(result: StoredResult) -> bool:
    moments = result.sum_rules.moments if result.sum_rules else None
    return bool(getattr(moments, "signed", False))


def relative_sign(first: StoredResult, second: StoredResult) -> int:
    """Return that of the spins if a model gave both their sign, and else that of the contrast."""
    if any(each.sum_rules is None or each.is_undetected for each in (first, second)):
        return 0
    if has_signed_spin(first) and has_signed_spin(second):
        sign = _sign_of_spin(first) * _sign_of_spin(second)
    else:
        sign = _sign_of_spectrum(first) * _sign_of_spectrum(second) * _over_angles(first, second)
    return sign and sign * _over_places(first, second)


def _sign_of_spin(result: StoredResult) -> int:
    _, rules = result.evaluated()
    assert rules.moments is not None
    return sign_of_spin(rules.moments.spin, PRIORS)


def _sign_of_spectrum(result: StoredResult) -> int:
    """Return +1 if the spin's integral has the sign that goes with a negative first line.

    An oxide's first line has lobes of both signs, so its peak alone would not tell.
    """
    edge, rules = result.evaluated()
    if rules.undefined or not all(map(math.isfinite, rules.interval or ())):
        return 0  # that integral may be zero
    of_p, of_q = SPIN_COEFFICIENTS[edge.lines]
    return int(np.sign(of_q * rules.q - of_p * rules.p))


def _over_angles(first: StoredResult, second: StoredResult) -> int:
    one, other = first.over_q, second.over_q
    if one is None or other is None or one.emcd.shape != other.emcd.shape:
        return 0
    intensity = np.ones(one.emcd.shape) if one.intensity is None else one.intensity
    return sign_over_angles(one.emcd, other.emcd, intensity, PRIORS)


def _over_places(first: StoredResult, second: StoredResult) -> int:
    if first.over_s is None and second.over_s is None:
        return 1
    one, other = _signed_map(first.over_s), _signed_map(second.over_s)
    if one is None or other is None or one.values.shape != other.values.shape:
        return 0
    return sign_over_places(one, other, PRIORS)


def _signed_map(maps: Maps | None) -> SignedMap | None:
    if maps is None or maps.variance is None or maps.intensity is None:
        return None
    places = [len(axis["values"]) for axis in maps.axes if axis.get("role") != CONDITION]
    images = (maps.emcd, maps.variance, maps.intensity)
    return SignedMap(*(np.asarray(each, float).reshape(-1, *places) for each in images))
