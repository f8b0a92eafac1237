"""Leaving a cube with only the two components that the paper's methods assume.

Each nuisance spectrum of the estimator has a map. Smoothed, and without the part that belongs to
the magnetic spectrum, it is taken out of every pixel. That also gives back the magnetic tail, of
which each pixel's background fit had taken a share.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np

from ..edges.finding import EdgeChoice
from ..estimator.baseline.fit import fit_baseline
from ..estimator.baseline.summed import sum_spectra
from ..exceptions import silenced_warnings
from ..model.options import Options
from ..model.priors import Priors
from ..recording.working import WorkingCube
from .common import survey


@dataclass(frozen=True)
class Flattening:
    """Subtract ``amounts @ spectra``, (rows, columns, n) and (n, channels), from the cube."""

    amounts: np.ndarray
    spectra: np.ndarray
    record: dict[str, Any]


def flattening(
    working: WorkingCube, edge: EdgeChoice, widening: bool, shift: bool, priors: Priors
) -> Flattening | None:
    """Return what removes widening and energy shift, or None if the spectra form no image."""
    options = Options(
        edge,
        widening=widening and None,
        non_isochromaticity=shift and None,
        drift=False,
        spikes=False,
    )
    with silenced_warnings():  # the method that follows gives its own
        aligned, weights = survey(working, options, priors)
    if not len(weights.blind):
        return None
    projection, shapes, surface = weights.projection, aligned.shapes, weights.surface
    bins, smoother = projection.bins, projection.smoother
    nuisance = slice(1, projection.nuisance_count)  # all but the scale
    summed = sum_spectra(aligned, weights, None, priors)
    magnetic = fit_baseline(shapes, projection, summed).spectrum
    gathered = summed.factor * (weights.signal @ weights.noisy)
    to_maps = projection.basis[:, nuisance] * projection.whiten[:, None]
    # The shift moves the magnetic lines too, which makes one more map with its own spectrum.
    moved = smoother.apply(weights.gains, weights.noisy) * (surface.shift if surface else 0)
    moved, slope = bins.less_intensity(moved), -shapes.slope_of(magnetic) / gathered
    maps = projection.maps[:, nuisance] - np.outer(moved, slope @ to_maps)
    # What the weights gather of each map is the magnetic spectrum's own, but for the baseline.
    own = summed.factor * weights.signal @ maps - (summed.recorded - magnetic) @ to_maps
    maps -= np.outer(weights.noisy, own / gathered)

    share = np.where(bins.lit, bins.intensity, np.nan)
    smooth = [smoother.apply(smoother.gains(image), image) for image in maps.T]
    relative = np.array([*smooth, moved]) / share
    amounts = np.stack([working.to_pixels(r.reshape(smoother.shape)) for r in relative], axis=-1)
    amounts *= (working.totals / np.nansum(working.totals) * shapes.unit)[..., None]
    used = projection.whiten > 0
    spectra = [*projection.basis[used, nuisance].T / projection.whiten[used], slope[used]]
    energy = np.interp(
        np.arange(working.channels.size), np.flatnonzero(working.channels), working.energy
    )
    record: dict[str, Any] = {"widening": widening, "non_isochromaticity": shift}
    if surface is not None:
        record["energy_shift_range"] = float(np.ptp(surface.shift[bins.lit]))
    return Flattening(
        np.nan_to_num(amounts),
        np.array([np.interp(energy, shapes.energy[used], own) for own in spectra]),
        record,
    )
