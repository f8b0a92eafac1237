"""A signal as an array with energy last, and as the stack or cube that the estimator takes."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import takewhile
from typing import TYPE_CHECKING, Any

import hyperspy.api as hs
import numpy as np

from ..exceptions import warn
from ..faults.pixels import reduce_cube
from ..io.axes import APERTURE, COLUMN, EnergyAxis, find_energy_axis, length_kind
from ..model.priors import PRIORS
from ..recording.recording import Recording
from ..recording.working import MAX_APERTURES, WorkingCube
from .axes import other_axes
from .rois import is_roi, pixels_in
from .roles import ANGLE, CONDITION, PLACE, REPEAT, Axis, is_apertures, lacks_angles

if TYPE_CHECKING:
    from hyperspy.signals import BaseSignal

# Brightest over median pixel. A diffraction pattern has spots; a scan, even over a hole, has less.
PATTERN_CONTRAST = 3.0
PEAKED = 0.8  # both ends of a q-E image are darker than this, relative to its middle


@dataclass(frozen=True)
class Spectra:
    """A signal's data with energy last, and its other axes in array order."""

    data: Any
    energy_axis: EnergyAxis
    axes: list[Axis]
    names: tuple[str, ...] = ()  # of a table's columns

    @classmethod
    def of(cls, signal: BaseSignal) -> Spectra:
        energy_axis = find_energy_axis(signal)
        if energy_axis.energy.size < 12:
            raise ValueError(
                f"The data have only {energy_axis.energy.size} energies. EMCD needs a spectrum "
                "over both white lines, in steps of about 1 eV or less."
            )
        axes = other_axes(signal, energy_axis)
        table = axes and axes[0]["name"] == COLUMN
        names = tuple(signal.original_metadata.get_item("columns", ())) if table else ()
        return cls(energy_axis.last(signal.data), energy_axis, axes, names)

    @property
    def energy(self) -> np.ndarray:
        return self.energy_axis.energy

    @property
    def shape(self) -> tuple[int, ...]:
        return tuple(self.data.shape[:-1])

    @property
    def count(self) -> int:
        return int(np.prod(self.shape))

    def axes_of(self, roles: tuple[str, ...], *wanted: str) -> list[Axis]:
        """Return the axes that have these roles, role by role."""
        return [self.axes[place] for place in _places(roles, *wanted)]

    def recording(self, roles: tuple[str, ...] | None) -> Recording:
        """Return the data over s and q. Without roles they are one recording."""
        if roles is None:
            long = [axis for axis in self.axes if len(axis["values"]) > 1]
            cube = self.cube
            # Places that were given as angles are grains, each with a b of its own.
            grains = len(long) == 1 and long[0].get("role") == ANGLE and not _calibrated(long[0])
            passes = self.count if grains or self.count <= MAX_APERTURES else _passes(long)
            return Recording(cube, self.energy, (1, 1, 1, 1), cube.shape[:2], passes)
        angles = sorted(_places(roles, ANGLE), key=lambda place: not is_apertures(self.axes[place]))
        order = [*_places(roles, "", CONDITION, REPEAT, PLACE), *angles]

        def sizes(places: list[int]) -> tuple[int, int]:
            rows, columns = [1, 1, *(self.shape[place] for place in places)][-2:]
            return rows, columns

        steps, repeats = (
            math.prod(self.shape[place] for place in _places(roles, role))
            for role in (CONDITION, REPEAT)
        )
        return Recording(
            self.data.transpose(*order, len(order)),
            self.energy,
            (steps, repeats, *sizes(_places(roles, PLACE))),
            sizes(angles),
            _passes([self.axes[place] for place in angles]),
        )

    @property
    def cube(self) -> Any:
        if len(self.shape) > 2:
            raise ValueError(
                f"The data have {len(self.shape)} axes besides energy, of sizes {self.shape}. Pick "
                "one cube with inav. Scans, frames and series are for extract_emcd()."
            )
        return self.data[(None,) * (2 - len(self.shape))]

    def require_several(self) -> None:
        if self.count == 1:
            raise ValueError(
                "This is a single spectrum, and EMCD is a difference between spectra. Pass a cube, "
                "or a pair as emcd_hs.as_emcd([plus, minus]). If it is a magnetic spectrum "
                "already, call sum_rules()."
            )
        listed = (
            f"(there are: {', '.join(self.names)})." if any(self.names) else "by their numbers."
        )
        if self.axes[0]["name"] == COLUMN and self.count not in (2, 4):
            raise ValueError(
                f"The table has {self.count} columns of spectra. Choose the two or four to compare "
                f"with columns= {listed}"
            )

    def reduce(self, mask: Any = None, **options: Any) -> WorkingCube:
        options |= {"separate": not self.is_image, "aspect": self.aspect}
        return reduce_cube(
            self.cube, self.energy, PRIORS, mask=pixel_mask(mask, self.axes), **options
        )

    @property
    def is_image(self) -> bool:
        return is_image(self.axes)

    @property
    def aspect(self) -> float:
        return pixel_aspect(self.axes)

    def is_real_space(self, working: WorkingCube) -> bool:
        """Whether the spectra come from places on the sample, not from scattering angles."""
        if self.count <= MAX_APERTURES or self.axes[0]["name"] == APERTURE:
            return False
        if any(axis.get("role") == ANGLE for axis in self.axes):
            return False
        if lacks_angles(self.axes):
            return True
        kinds = {length_kind(axis["units"])[0] for axis in self.axes if len(axis["values"]) > 1}
        if kinds & {"reciprocal", "angle"} or self.axes[-1]["name"].lower().startswith("q"):
            return False
        line = max(self.shape) == self.count
        if "real" in kinds and line:
            return True
        # Some formats write "nm" on any axis, and uncalibrated axes say nothing: look at the data.
        totals = working.totals[np.isfinite(working.totals)]
        median, high = np.percentile(totals[:: 1 + totals.size // 10**5], [50, 99.5])
        spots = high > PATTERN_CONTRAST * median
        if line:
            tenth = max(1, totals.size // 10)
            angles = max(totals[:tenth].mean(), totals[-tenth:].mean()) < PEAKED * high or spots
        else:
            angles = spots or "real" not in kinds
        if angles and (not spots or "real" in kinds):
            warn(
                "The axes were taken as scattering angles, although they are not in 1/nm. If they "
                "are positions on the sample, this signal may be chemical, not magnetic."
            )
        return not angles


def is_image(axes: Sequence[Axis]) -> bool:
    """Return whether the spectra along these axes are neighbours, not separate recordings."""
    count = math.prod(len(axis["values"]) for axis in axes)
    return count > MAX_APERTURES and not all(
        is_apertures(axis) for axis in axes if len(axis["values"]) > 1
    )


def pixel_aspect(axes: Sequence[Axis]) -> float:
    """Return a pixel's height over its width, or 1 where the axes cannot be compared."""
    if len(axes) != 2 or axes[0]["units"] != axes[1]["units"]:
        return 1.0
    height, width = (np.ptp(axis["values"]) / max(len(axis["values"]) - 1, 1) for axis in axes)
    return float(height / width) if height and width else 1.0


def pixel_mask(mask: Any, axes: Sequence[Axis], what: str = "A mask") -> np.ndarray | None:
    """Return a boolean array, a signal or the inside of an ROI as (rows, columns) of these axes."""
    if mask is None:
        return None
    shape = tuple(len(axis["values"]) for axis in axes)
    if is_roi(mask):
        return pixels_in(mask, axes)
    values = np.asarray(mask.data if isinstance(mask, hs.signals.BaseSignal) else mask)
    if np.squeeze(values).shape != tuple(n for n in shape if n > 1) or values.dtype != bool:
        raise ValueError(
            f"{what} must be an ROI, or a boolean array of shape {shape}, like one image of the "
            f"data. This one is {values.dtype} of shape {values.shape}."
        )
    return np.atleast_2d(values.reshape(shape))


def _places(roles: tuple[str, ...], *wanted: str) -> list[int]:
    return [place for each in wanted for place, role in enumerate(roles) if role == each]


def _calibrated(axis: Axis) -> bool:
    return length_kind(axis["units"])[0] in ("reciprocal", "angle") or axis["name"].startswith("q")


def _passes(angles: list[Axis]) -> int:
    """Return how many separate recordings the leading angle axes list."""
    return math.prod(len(axis["values"]) for axis in takewhile(is_apertures, angles))
