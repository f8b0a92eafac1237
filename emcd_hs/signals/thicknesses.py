"""The thickness that a user gives, on the places of a result."""

from __future__ import annotations

from dataclasses import replace
from numbers import Real
from typing import Any

import numpy as np

from ..model.priors import PRIORS
from ..quantification.aperture_fit import Places
from ..recording.roles import CONDITION
from ..report.view import Maps, StoredResult
from ..simulation.setup import MAX_THICKNESS


def read_thickness(given: Any, maps: Maps | None) -> np.ndarray:
    """Return the thickness in nm: a number, or an image that broadcasts to the `maps` over s."""
    tuned = PRIORS.quantification.apertures
    least = tuned.least_thickness_nm
    try:
        values = np.asarray(given.data if hasattr(given, "axes_manager") else given, float)
    except (TypeError, ValueError):
        raise ValueError(f"thickness is {given!r}. Give a number or an image, in nm.") from None
    if values.size == 1:
        values = values.reshape(())
    else:
        _require_shape(values.shape, maps)
    finite = values[np.isfinite(values)]
    # A few pixels of an image may be far off, as where a low loss has lost its peak.
    usual = float(np.quantile(finite, 0.99)) if finite.size else np.nan
    if not least <= usual <= MAX_THICKNESS:
        raise ValueError(
            f"The thickness is {'up to ' * bool(values.ndim)}{usual:.3g} nm. Give it in nm, from "
            f"{least:g} to {MAX_THICKNESS:g}: multiply t/λ by the mean free path."
        )
    most = min(tuned.thickness_outlier * usual, MAX_THICKNESS)
    return np.where((values >= least) & (values <= most), values, np.nan)


def require_thickness_error(error: Any) -> None:
    if error is not None and not (isinstance(error, Real) and 0 <= float(error) < MAX_THICKNESS):
        raise ValueError(f"thickness_error is {error!r}. Give one number in nm, zero or more.")


def default_thickness_error(thickness: float, covariance: np.ndarray | None) -> float:
    """Return the error in nm that `fit_thickness` found, or without its covariance a usual one."""
    if covariance is None:
        return PRIORS.quantification.apertures.thickness_error * thickness
    return float(np.sqrt(covariance[0, 0]))


def places_of(result: StoredResult, thickness: np.ndarray) -> Places:
    if (maps := result.over_s) is None:
        return Places(thickness.reshape(1), np.ones(1), variance=np.zeros(1), shares=np.ones(1))
    shares, variance = maps.share, 0 if maps.variance is None else maps.variance.astype(float)
    if shares is None:  # an earlier release did not save them, but they follow the signal
        intensity = np.ones(maps.emcd.shape) if maps.intensity is None else maps.intensity
        shares = maps.emcd * intensity
        if result.settings.weights_from == "intensity":
            shares = intensity**2 * np.sign(np.nansum(shares))
        shares = shares / np.nansum(np.abs(shares))
    faded = presence(maps)
    return Places(
        thickness=np.broadcast_to(thickness, maps.emcd.shape),
        contrast=maps.emcd / np.nan_to_num(faded, nan=1),
        variance=variance / faded**2,
        shares=shares.astype(float),
    )


def presence(maps: Maps, intensity: np.ndarray | None = None) -> np.ndarray:
    """Return the factor by which the contrast has faded, and NaN where the element is absent.

    That is at each place, or for another image of the `intensity`, such as the regions' means.
    """
    if maps.intensity is None:
        return np.ones(maps.emcd.shape)
    own = np.nan_to_num(maps.intensity).astype(float)
    over = tuple(index for index, axis in enumerate(maps.axes) if axis.get("role") != CONDITION)
    # The typical intensity is that at the place of an average atom, in each condition.
    squares, total = (each.sum(axis=over, keepdims=True) for each in (own**2, own))
    absent = PRIORS.places.absent_share * squares / np.abs(total).clip(1e-300)
    intensity = own if intensity is None else intensity
    return 1 / np.hypot(1, (absent / np.where(intensity > absent, intensity, np.nan)) ** 2)


def measured_wedge(result: StoredResult, places: Places) -> Places | None:
    """Return the places with the low loss's thickness, scaled to their own mean in nm."""
    if result.over_s is None or result.over_s.thickness is None:
        return None
    measured = replace(places, thickness=result.over_s.thickness.astype(float))
    if not measured.counted.any() or not measured.mean_thickness > 0:
        return None
    scale = places.mean_thickness / measured.mean_thickness
    return replace(places, thickness=scale * measured.thickness.clip(*measured.thickness_range))


def _require_shape(shape: tuple[int, ...], maps: Maps | None) -> None:
    if maps is None:
        raise ValueError(
            "thickness is an image, which is for scans and series through apertures. Give this "
            "result one number, in nm."
        )
    scan = tuple(len(axis["values"]) for axis in maps.axes if axis.get("role") != CONDITION)
    if shape not in (scan, maps.emcd.shape):
        raise ValueError(
            f"The thickness image has the shape {shape}, but the result's map has the shape "
            f"{scan or maps.emcd.shape}. Give an image on the first scan's pixels."
        )
