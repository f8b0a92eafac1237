"""Leaving a cube with only the two components that the paper's methods assume.

Each nuisance spectrum of the estimator has a map. Smoothed, and without the part that belongs to
the magnetic spectrum, it is taken out of every pixel. That also gives back the magnetic tail, of
which each pixel's background fit had taken a share.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np

from ..edges.finding import EdgeChoice
from ..estimator.angles.alignment import Aligned
from ..estimator.angles.weights import Weights
from ..estimator.baseline.fit import fit_baseline
from ..estimator.baseline.summed import sum_spectra
from ..model.options import Options
from ..model.priors import Priors
from ..recording.working import WorkingCube
from .survey import survey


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
        edge=edge,
        widening=None if widening else False,
        non_isochromaticity=None if shift else False,
        drift=False,
        spikes=False,
    )
    # The survey's findings are dropped: the method that follows makes its own survey.
    aligned, weights = survey(working, options, priors)
    if not weights.has_blind_weights:
        return None
    maps, spectra = _nuisance_parts(aligned, weights, priors)

    # Each pixel gets its bin's map relative to the pattern, times its own share of the counts.
    bins, shape = weights.projection.bins, working.members.shape
    relative = maps / np.where(bins.lit, bins.intensity, np.nan)
    amounts = np.stack([working.to_pixels(image.reshape(shape)) for image in relative], axis=-1)
    amounts *= (working.totals / np.nansum(working.totals) * bins.unit)[..., None]

    # The cube also has the channels that were left out, and those beyond the analysed range.
    kept = np.flatnonzero(working.channels)
    energy = np.interp(np.arange(working.channels.size), kept, working.energy)
    analysed = aligned.shapes.energy[weights.projection.whiten > 0]
    record: dict[str, Any] = {"widening": widening, "non_isochromaticity": shift}
    if weights.surface is not None:
        record["energy_shift_range"] = float(np.ptp(weights.surface.shift[bins.lit]))
    return Flattening(
        amounts=np.nan_to_num(amounts),
        spectra=np.array([np.interp(energy, analysed, spectrum) for spectrum in spectra]),
        record=record,
    )


def _nuisance_parts(
    aligned: Aligned, weights: Weights, priors: Priors
) -> tuple[np.ndarray, np.ndarray]:
    """Return smooth maps (n, bins), and their spectra over the analysed channels."""
    projection, shapes, surface = weights.projection, aligned.shapes, weights.surface
    smoother, whiten = projection.smoother, projection.whiten
    summed = sum_spectra(aligned, weights, None, priors)
    magnetic = fit_baseline(shapes, projection, summed).spectrum
    # The data hold weights.noisy times `magnetic`, divided by this.
    gathered = summed.factor * (weights.signal @ weights.noisy)
    nuisance = slice(1, projection.nuisance_count)  # the first is N itself, which stays
    to_maps = projection.basis[:, nuisance] * whiten[:, None]

    # The shift moves the magnetic lines too, which makes one more map with its own spectrum.
    shift = 0 if surface is None else surface.shift
    moved = projection.bins.less_intensity(smoother.apply(weights.gains, weights.noisy) * shift)
    slope = -shapes.slope_of(magnetic) / gathered
    maps = projection.maps[:, nuisance] - np.outer(moved, slope @ to_maps)

    # What the weights gather of each map is the magnetic spectrum's own, but for the baseline.
    baseline = summed.recorded - magnetic
    of_magnetic = summed.factor * weights.signal @ maps - baseline @ to_maps
    maps -= np.outer(weights.noisy, of_magnetic / gathered)

    smooth = [smoother.apply(smoother.gains(image), image) for image in maps.T]
    analysed = whiten > 0
    spectra = projection.basis[analysed, nuisance].T / whiten[analysed]
    return np.array([*smooth, moved]), np.array([*spectra, slope[analysed]])
