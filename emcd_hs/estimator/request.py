"""What the user chose for a recording."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy import sparse

from ..model.options import Options
from ..recording.recording import Recording


@dataclass(frozen=True)
class Request:
    """The corrections to force on or off, and all else that the user knows or wants.

    Attributes
    ----------
    low_loss
        None, one for all passes, or one for each. Each has one angle, and one s or the recording's.
    place_mask, angle_mask
        True for the places, and for the angles, to leave out.
    conditions
        The value of each condition.
    fields
        If the conditions are fields of both signs, the field at each.
    offsets
        Each scan's known offset in pixels, as (conditions × repeats, passes, y and x).
    lattice
        If the scans are to be folded by their planes: an image of each, or none for their own.
    pixel_nm
        The size of a scan's pixel, if it is calibrated.
    regions
        The matrix (regions, conditions × places) of their members.
    separate, aspect
        Whether the angles are separate recordings, and else a pixel's height over its width.
    every_edge, elements
        Whether several edges are wanted in place of that of the `options`, and the symbols of
        their elements if not all are.
    """

    options: Options
    low_loss: Sequence[Recording] = ()
    bad_pixels: bool | None = None
    saturation: float | None = None
    place_mask: np.ndarray | None = None
    angle_mask: np.ndarray | None = None
    conditions: np.ndarray | None = None
    fields: np.ndarray | None = None
    offsets: np.ndarray | None = None
    lattice: tuple[np.ndarray, ...] | None = None
    pixel_nm: float | None = None
    regions: sparse.csr_array | None = None
    separate: bool | None = None
    aspect: float = 1.0
    every_edge: bool = False
    elements: tuple[str, ...] = ()

    @property
    def field_signs(self) -> np.ndarray | None:
        return None if self.fields is None else np.sign(self.fields)
