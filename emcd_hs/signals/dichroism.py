"""A result's non-magnetic spectrum, and the two spectra whose difference it is."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from ..edges.table import Edge
from ..io.axes import find_energy_axis
from ..model.priors import PRIORS
from ..quantification.dichroism import Sides, side_amounts, two_sides
from ..recording.working import MAX_APERTURES
from ..report.view import StoredResult
from . import stored
from .creation import copied_nodes, new_spectra

if TYPE_CHECKING:
    from hyperspy.signals import BaseSignal

    from .classes import EMCDSignal


def sides_of(
    result: StoredResult, energy: np.ndarray, magnetic: np.ndarray, edge: Edge
) -> Sides | None:
    """Return the two spectra whose difference a result is, or None if it no longer knows them."""
    maps = result.over_q
    if result.curves is None or maps is None or maps.intensity is None:
        return None
    if maps.emcd.size <= MAX_APERTURES:
        image, noisy = maps.emcd if maps.unsmoothed is None else maps.unsmoothed, False
    else:
        image, noisy = maps.emcd, maps.unsmoothed is None  # the paper's maps are not smoothed
    first, second = side_amounts(np.squeeze(image), np.squeeze(maps.intensity), noisy)
    if not abs(first - second) > 0:
        return None
    return two_sides(energy, magnetic, result.curves.nonmagnetic, edge, (first, second), PRIORS)


def nonmagnetic_spectrum(signal: BaseSignal) -> EMCDSignal:
    result = stored.read_result(signal)
    if result.curves is None:
        raise ValueError(
            "Only an unchanged result of extract_emcd(), mcr() or a difference has a non-magnetic "
            "spectrum. Call one of those first, and crop or scale afterwards."
        )
    return new_spectra(
        result.curves.nonmagnetic.copy(),
        [],
        find_energy_axis(signal).energy,
        f"{result.title}, non-magnetic spectrum",
        copied_nodes(signal, "Acquisition_instrument", "Sample")
        | {"Signal": {"quantity": stored.NONMAGNETIC}},
    )
