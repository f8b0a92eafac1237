"""What the user passes to a method, as the arrays and numbers that the array functions take."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from functools import cache
from os import PathLike
from typing import Any

import hyperspy.api as hs
import numpy as np
from threadpoolctl import ThreadpoolController

from ..edges.windows import Window
from ..exceptions import recorded_warnings, warn
from ..preprocessing import streaming
from ..preprocessing.plural import Losses, inelastic_losses
from ..preprocessing.working import WorkingCube, reduce_cube
from .axes import APERTURE, COLUMN, EnergyAxis, find_energy_axis, length_kind, other_axes

# Brightest over median pixel. A diffraction pattern has spots; a scan, even over a hole, has less.
PATTERN_CONTRAST = 3.0
PEAKED = 0.8  # both ends of a q-E image are darker than this, relative to its middle


@dataclass(frozen=True)
class Spectra:
    """A signal's data with energy last, and its other axes in array order."""

    data: Any
    energy_axis: EnergyAxis
    axes: list[dict[str, Any]]
    names: tuple[str, ...] = ()  # of a table's columns

    @classmethod
    def of(cls, signal: Any) -> "Spectra":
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

    @property
    def is_scans(self) -> bool:
        """Whether this is one spectrum image or line scan for each of a few apertures."""
        stacked = len(self.shape) == 3 or (
            len(self.shape) == 2 and self.axes[0]["name"] == APERTURE
        )
        return stacked and 2 <= self.shape[0] <= 4 and self.count > 4

    @property
    def cube(self) -> Any:
        if len(self.shape) > 2:
            raise ValueError(
                f"The data have {len(self.shape)} axes besides energy, of sizes {self.shape}. Pick "
                "one cube with inav, or for spectrum images from two apertures use extract_emcd()."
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

    def mask(self, mask: Any) -> np.ndarray | None:
        """Return a user's mask of pixels to leave out as (rows, columns)."""
        if mask is None:
            return None
        values = np.asarray(mask.data if isinstance(mask, hs.signals.BaseSignal) else mask)
        shape = self.shape[1:] if self.is_scans else self.shape
        if values.shape != shape or values.dtype != bool:
            raise ValueError(
                f"A mask must be a boolean array of shape {shape}, like one image of the data. "
                f"This one is {values.dtype} of shape {values.shape}."
            )
        return np.atleast_2d(values)

    def region(self, region: Any) -> np.ndarray:
        """Return which pixels of a scan an ROI or a boolean mask takes in."""
        if not is_roi(region):
            return np.asarray(self.mask(region))
        x = self.axes[-1]["values"][None]
        y = self.axes[-2]["values"][:, None] if len(self.shape) == 3 else np.zeros((1, 1))
        return inside_roi(region, x, y) & np.ones((y.size, x.size), bool)

    def reduce(self, mask: Any = None, **options: Any) -> WorkingCube:
        return reduce_cube(self.cube, self.energy, mask=self.mask(mask), **options)

    def is_real_space(self, working: WorkingCube) -> bool:
        """Whether the spectra come from places on the sample, not from scattering angles."""
        if self.count <= 4 or self.axes[0]["name"] == APERTURE:
            return False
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


def is_roi(value: Any) -> bool:
    """Recognise an ROI without importing its module, which brings in pyplot."""
    return any(kind.__module__ == "hyperspy.roi" for kind in type(value).__mro__)


def inside_roi(roi: Any, x: np.ndarray, y: np.ndarray) -> np.ndarray:
    if isinstance(roi, hs.roi.RectangularROI):
        return (x >= roi.left) & (x < roi.right) & (y >= roi.top) & (y < roi.bottom)
    if isinstance(roi, hs.roi.CircleROI):
        distance = np.hypot(x - roi.cx, y - roi.cy)
        return (distance <= roi.r) & (distance >= roi.r_inner)
    if isinstance(roi, hs.roi.SpanROI):
        return (x >= roi.left) & (x < roi.right)
    raise ValueError(f"A {type(roi).__name__} has no area. Use a RectangularROI or a CircleROI.")


def energies(value: Any, what: str, counts: tuple[int, ...] = (2,)) -> tuple[float, ...]:
    """Return numbers or a `SpanROI` as energies in eV. Whole numbers are eV too, not channels."""
    items = (
        (value.left, value.right) if is_roi(value) and isinstance(value, hs.roi.SpanROI) else value
    )
    try:
        found = tuple(float(item) for item in items)
    except (TypeError, ValueError):
        found = ()
    if len(found) not in counts or not np.isfinite(found).all():
        wanted = "(start, split, end)" if 3 in counts else "(start, end)"
        raise ValueError(f"{what} is {value!r}. Give {wanted} in eV, or a SpanROI.")
    return found


def window(value: Any, what: str) -> Window | None:
    if value is None:
        return None
    start, end = energies(value, what)
    return start, end


def window_or_width(value: Any, what: str) -> float | Window | None:
    return float(value) if isinstance(value, int | float | np.number) else window(value, what)


def low_loss_spectra(low_loss: Any) -> Spectra:
    if isinstance(low_loss, str | PathLike):
        raise TypeError("low_loss is a file name. Pass emcd_hs.load(name) instead.")
    if not hasattr(low_loss, "axes_manager"):
        raise TypeError("low_loss must be a HyperSpy signal, so that it has an energy axis.")
    try:
        return Spectra.of(low_loss)
    except ValueError as error:
        raise ValueError(f"The low loss cannot be used. {error}") from error


def total_losses(spectra: Spectra) -> Losses:
    """Return the losses of one low-loss spectrum, or of a whole cube's sum."""
    data = spectra.data
    total = np.nansum(data, axis=tuple(range(data.ndim - 1)), dtype=float)
    return inelastic_losses(spectra.energy, np.asarray(total))


def region_losses(spectra: Spectra, labels: np.ndarray, count: int) -> list[Losses | None]:
    """Return each region's own losses, if the low loss was recorded over the same scan."""
    if spectra.shape not in (labels.shape, labels.shape[1:]):
        return [None] * count
    sums = np.zeros((count + 1, spectra.energy.size))
    for region, part in streaming.map_blocks(streaming.sum_by_label, spectra.cube, labels, count):
        sums[:, region[2]] += part
    return [inelastic_losses(spectra.energy, s) if s.any() else None for s in sums[:count]]


@cache
def _blas() -> ThreadpoolController:
    return ThreadpoolController()


@contextmanager
def running(show_progressbar: bool | None) -> Iterator[list[str]]:
    """Run one method: show progress as HyperSpy would, and collect the warnings.

    BLAS gets one thread: on thin matrices, waking more costs more than they save, and Dask has its
    own.
    """
    show = hs.preferences.General.show_progressbar if show_progressbar is None else show_progressbar
    token = streaming.show_progress.set(bool(show))
    try:
        with recorded_warnings() as issued, _blas().limit(limits=1, user_api="blas"):
            yield issued
    finally:
        streaming.show_progress.reset(token)
