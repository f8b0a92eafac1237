"""Finding a signal's energy axis, and reading the units of its other axes."""

from __future__ import annotations

import re
from dataclasses import dataclass
from functools import lru_cache
from typing import TYPE_CHECKING, Any

import numpy as np

from ..exceptions import warn
from .private import array_axes

if TYPE_CHECKING:
    from hyperspy.signals import BaseSignal

APERTURE = "aperture"  # the name of the axis along which separate recordings are stacked
COLUMN = "column"  # the same for the spectra of a table
PLAUSIBLE = (250.0, 2000.0)  # eV; an axis with odd units is the energy only if it reaches in here
_ENERGY_UNITS = {"ev": 1.0, "kev": 1e3, "mev": 1e-3}


@dataclass(frozen=True)
class EnergyAxis:
    """The axis's place in the array, its energies in eV ascending, and the order that sorts it."""

    index: int
    energy: np.ndarray
    order: slice | np.ndarray

    def last(self, data: Any) -> Any:
        """Return a view of the data with energy last and ascending."""
        axes = [axis for axis in range(data.ndim) if axis != self.index]
        return data.transpose(*axes, self.index)[..., self.order]


def energy_factor(units: Any) -> float | None:
    """Return eV per unit, or None if this is not a unit of energy loss."""
    text = re.sub(r"electron[ -]?volts?", "ev", str(units).lower())
    text = text.replace("kilo", "k").replace("milli", "m")
    match = re.search(r"(?<![a-z/])[km]?ev(?![a-z])", text)
    return _ENERGY_UNITS[match.group()] if match else None


@lru_cache(maxsize=64)
def length_kind(units: str) -> tuple[str, float]:
    """Return "reciprocal" with 1/nm per unit, "real" with nm per unit, "angle", or "unknown"."""
    text = units.strip().replace("Å", "angstrom").replace("Å", "angstrom").replace("⁻¹", "^-1")
    text = re.sub(r"(?<=[a-zA-Z])-1$", "^-1", re.sub(r"\bA\b", "angstrom", text))
    if text == "1/nm":
        return "reciprocal", 1.0
    if text in ("mrad", "rad", "deg", "°"):
        return "angle", 1.0
    if not re.fullmatch(r"(1 ?/ ?)?[a-zµμ]+(\^-1)?", text) or text in ("px", "pixel", "pixels"):
        return "unknown", 1.0
    import pint

    for kind, target in (("reciprocal", "1/nm"), ("real", "nm")):
        try:
            return kind, float(pint.get_application_registry().Quantity(1, text).m_as(target))
        except pint.PintError:
            continue
    return "unknown", 1.0


def text_of(value: Any) -> str:
    """Return an axis's name or units, which HyperSpy leaves as a placeholder object when unset."""
    return (
        value
        if isinstance(value, str) and value.lower() not in ("undefined", "<undefined>")
        else ""
    )


def find_energy_axis(signal: BaseSignal, energy: Any = None) -> EnergyAxis:
    """Return the signal's energy axis. `energy`, in eV, replaces the axis's own values."""
    axes = array_axes(signal)
    usual = _usual_place(signal)
    ranked = sorted(axes, key=lambda axis: _evidence(axis, usual), reverse=True)
    if energy is not None:
        values = _given_energies(energy)
        return _sorted(_axis_of_length(ranked, values.size, usual).index_in_array, values)
    axis = ranked[0]
    units, values = text_of(axis.units), np.asarray(axis.axis, float)
    factor = energy_factor(units)
    if factor is None and _evidence(axis, usual)[1]:
        factor = 1e3 if values.min() > 0.2 and values.max() < 2.5 else 1.0
        if length_kind(units)[0] != "unknown":
            warn(f"The energy axis has the units {units!r}. Its values were taken as eV.")
    if factor is None or axis.size < 2:
        raise ValueError(_no_calibration(signal, usual))
    return _sorted(axis.index_in_array, values * factor)


def uniform_axis_dict(name: str, values: np.ndarray, units: str, navigate: bool = True) -> dict:
    """Return a HyperSpy axis, which is uniform if the values are evenly spaced.

    HyperSpy cannot hold values that go up and down, as in a loop: those are numbered instead.
    """
    if not is_ordered(values):
        values, units = np.arange(values.size), ""
    axis = {"name": name, "units": units or None, "navigate": navigate}
    step = (values[-1] - values[0]) / (values.size - 1) if values.size > 1 else 1.0
    if np.abs(values - values[0] - step * np.arange(values.size)).max() > 1e-3 * abs(step):
        return {**axis, "axis": np.array(values)}
    return {
        **axis,
        "size": values.size,
        "offset": float(f"{values[0]:.12g}"),
        "scale": float(f"{step:.12g}"),
    }


def is_ordered(values: np.ndarray) -> bool:
    return bool(np.all(np.diff(values) > 0) or np.all(np.diff(values) < 0))


def _usual_place(signal: BaseSignal) -> Any:
    """Return the axis that holds the energy in spectra, or in a stack of images."""
    manager = signal.axes_manager
    if manager.signal_dimension == 1:
        return manager.signal_axes[0]
    return manager.navigation_axes[0] if manager.navigation_dimension == 1 else None


def _evidence(axis: Any, usual: Any) -> tuple[bool, bool, bool]:
    """Rank an axis: it has energy units; it looks like energies; it is where they usually are."""
    values, units = np.asarray(axis.axis, float), text_of(axis.units)
    named = bool(re.search(r"energ|loss|^e$", text_of(axis.name), re.IGNORECASE))
    counting = values[0] == 0 and (values.size < 2 or values[1] == 1 or not named)
    in_range = values.min() > 100 and values.min() < PLAUSIBLE[1] and values.max() > PLAUSIBLE[0]
    blank = length_kind(units)[0] == "unknown" if energy_factor(units) is None else False
    plausible = not counting and (named or (axis is usual and (in_range or blank)))
    return energy_factor(units) is not None, bool(plausible), axis is usual


def _given_energies(energy: Any) -> np.ndarray:
    try:
        values = np.asarray(energy, float)
    except (TypeError, ValueError):
        values = np.zeros(0)
    if values.ndim != 1 or values.size < 2 or not np.isfinite(values).all():
        raise ValueError("energy must be a list or array with one value in eV for each channel.")
    return values


def _axis_of_length(ranked: list[Any], length: int, usual: Any) -> Any:
    fitting = [axis for axis in ranked if axis.size == length]
    if not fitting:
        shape = " × ".join(str(a.size) for a in sorted(ranked, key=lambda a: a.index_in_array))
        raise ValueError(
            f"energy has {length} values, but the data are {shape}. Give one for each channel "
            "or image."
        )
    if len(fitting) > 1 and not any(_evidence(fitting[0], usual)):
        raise ValueError(
            f"More than one axis has {length} points, so any could be the energy. Wrap the array "
            "in hs.signals.Signal1D if energy is last, or in Signal2D if it is first."
        )
    return fitting[0]


def _sorted(index: int, values: np.ndarray) -> EnergyAxis:
    steps = np.diff(values)
    order: slice | np.ndarray = slice(None, None, 1 if steps[0] > 0 else -1)
    if not is_ordered(values):
        order = np.argsort(values, kind="stable")
    values = values[order]
    if not np.all(np.diff(values) > 0):
        raise ValueError(
            f"The energy {values[np.argmin(np.diff(values))]:g} eV occurs twice. Remove or average "
            "the duplicate."
        )
    return EnergyAxis(index, values, order)


def _no_calibration(signal: BaseSignal, usual: Any) -> str:
    if usual is None and signal.data.ndim == 2 and signal.axes_manager.signal_dimension == 2:
        return (
            "This is a single image with no energy axis. EMCD needs a series over the edge: load "
            "the whole folder or stack. If it is a q-E image, pass energy=."
        )
    if signal.axes_manager.signal_dimension == 2 and usual is not None:
        return (
            "The stack has no energy calibration. Pass energy= to emcd_hs.load or as_emcd, one "
            f"value for each of its {usual.size} images."
        )
    channels = "its channels" if usual is None else f"its {usual.size} channels"
    return (
        "The data have no energy calibration. Set the axis's offset, scale and units, or pass "
        f"energy= to emcd_hs.load or as_emcd, one value for each of {channels}."
    )
