"""A result's non-magnetic spectrum, and its dichroism in percent of the white line."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from ..edges.table import Edge
from ..io.axes import find_energy_axis
from ..io.dataset import title_of
from ..quantification.dichroism import Sides, side_amounts, two_sides
from ..recording.working import MAX_APERTURES
from . import results
from .creation import new_spectra
from .stack_results import ANGLE_MAPS

if TYPE_CHECKING:
    from hyperspy.signals import BaseSignal

    from .classes import EMCDSignal


def angle_node(signal: BaseSignal) -> str:
    """Return the name of the node that holds the maps over q."""
    return ANGLE_MAPS if signal.metadata.has_item(f"EMCD.{ANGLE_MAPS}") else results.MAPS


def is_pair(signal: BaseSignal) -> bool:
    """Whether the result is from two apertures, at however many places, frames or steps."""
    values = results.stored_map(signal, "emcd", angle_node(signal))
    return values is not None and values.size == 2


def sides_of(
    signal: BaseSignal, energy: np.ndarray, magnetic: np.ndarray, edge: Edge
) -> Sides | None:
    """Return the two spectra whose difference a result is, or None if it no longer knows them."""
    node = signal.metadata.get_item("EMCD")  # once, since every look checks the fingerprint
    if node is None or results.SPECTRA not in node:
        return None
    maps = dict(node[ANGLE_MAPS if ANGLE_MAPS in node else results.MAPS])
    if "ratio" in maps:  # a scan that was saved without its b(q)
        return None
    nonmagnetic = node[results.SPECTRA].nonmagnetic
    image, unsmoothed, intensity = maps["emcd"], maps.get("unsmoothed"), maps["intensity"]
    few = image.size <= MAX_APERTURES
    if few and unsmoothed is not None:
        image = unsmoothed
    amounts = side_amounts(np.squeeze(image), np.squeeze(intensity), unsmoothed is None and not few)
    if not abs(amounts[0] - amounts[1]) > 0:
        return None
    return two_sides(energy, magnetic, nonmagnetic, edge, amounts)


def convention(signal: BaseSignal) -> str:
    """Return what the dichroism in percent is, for this kind of result."""
    what = (
        "the difference of the two spectra over their mean"
        if is_pair(signal)
        else "twice the RMS over the angles, relative to the mean spectrum"
    )
    return f"{what}, at a relative EMCD of ±1" if results.is_over_s(signal) else what


def nonmagnetic_spectrum(signal: BaseSignal) -> EMCDSignal:
    values = results.stored_curve(signal, "nonmagnetic")
    if values is None:
        raise ValueError(
            "Only an unchanged result of extract_emcd(), mcr() or a difference has a non-magnetic "
            "spectrum. Call one of those first, and crop or scale afterwards."
        )
    kept = {
        key: signal.metadata[key].deepcopy().as_dictionary()
        for key in ("Acquisition_instrument", "Sample")
        if key in signal.metadata
    }
    title = f"{title_of(signal)}, non-magnetic spectrum"
    return new_spectra(values.copy(), [], find_energy_axis(signal).energy, title, kept)
