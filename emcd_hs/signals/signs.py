"""The relative sign of two results, from what they hold."""

from __future__ import annotations

import math
from typing import TYPE_CHECKING

import numpy as np

from ..model.priors import PRIORS
from ..quantification.moments import has_sign, spin_integral
from ..quantification.relative_sign import SignedMap, sign_over_angles, sign_over_places
from ..recording.roles import CONDITION
from ..report.moments_view import Moments
from ..report.view import Maps, StoredResult
from . import stored
from .moment_maps import spin_images
from .reversing import reversing_part

if TYPE_CHECKING:
    from hyperspy.signals import BaseSignal


def relative_sign(first: BaseSignal, second: BaseSignal) -> int:
    """Return that of the spins if both have a model, and else that of the contrast."""
    one, other = stored.read_result(first), stored.read_result(second)
    if any(each.sum_rules is None or each.is_undetected for each in (one, other)):
        return 0
    own, others = one.moments, other.moments
    if own is None or others is None:
        sign = _sign_of_spectrum(one) * _sign_of_spectrum(other) * _over_angles(one, other)
        if not sign or (one.over_s is None and other.over_s is None):
            return sign
        return sign * _over_places(_contrast(one), _contrast(other))
    if _has_spin_map(one, own) and _has_spin_map(other, others):
        if not all(has_sign(each.spin, each.budget, PRIORS) for each in (own, others)):
            return 0
        return _over_places(_spins(first, one), _spins(second, other))
    return own.direction * others.direction


def _sign_of_spectrum(result: StoredResult) -> int:
    """Return +1 if the spin's integral has the sign that goes with a negative first line.

    An oxide's first line has lobes of both signs, so its peak alone would not tell.
    """
    edge, rules = result.evaluated()
    if rules.undefined or not all(map(math.isfinite, rules.interval or ())):
        return 0  # that integral may be zero
    return int(np.sign(spin_integral(edge, rules.p, rules.q)))


def _over_angles(first: StoredResult, second: StoredResult) -> int:
    one, other = first.over_q, second.over_q
    if one is None or other is None or one.emcd.shape != other.emcd.shape:
        return 0
    intensity = np.ones(one.emcd.shape) if one.intensity is None else one.intensity
    return sign_over_angles(one.emcd, other.emcd, intensity, PRIORS)


def _over_places(one: SignedMap | None, other: SignedMap | None) -> int:
    if one is None or other is None or one.values.shape != other.values.shape:
        return 0
    return sign_over_places(one, other, PRIORS)


def _has_spin_map(result: StoredResult, moments: Moments) -> bool:
    return result.over_s is not None and moments.model.comparison is not None


def _spins(signal: BaseSignal, result: StoredResult) -> SignedMap | None:
    """Return the spin map, whose sign does not turn with the thickness as the contrast's can."""
    spins = spin_images(signal, result)
    return _signed(result.maps, spins.spin, spins.noise**2)


def _contrast(result: StoredResult) -> SignedMap | None:
    maps = result.over_s
    if maps is None or maps.variance is None:
        return None
    measured = maps.emcd, maps.variance
    return _signed(maps, *(reversing_part(result, *measured) or measured))


def _signed(maps: Maps, values: np.ndarray, variance: np.ndarray) -> SignedMap | None:
    if maps.intensity is None:
        return None
    places = [len(axis["values"]) for axis in maps.axes if axis.get("role") != CONDITION]
    images = (values, variance, maps.intensity)
    return SignedMap(*(np.asarray(each, float).reshape(-1, *places) for each in images))
