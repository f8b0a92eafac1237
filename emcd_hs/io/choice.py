"""Which of a file's several signals is the core loss, and which the low loss."""

from __future__ import annotations

from collections.abc import Callable
from typing import TYPE_CHECKING

import numpy as np

from ..edges.table import EDGES
from ..exceptions import silenced_warnings
from .axes import energy_factor, find_energy_axis, length_kind, text_of
from .dataset import title_of
from .private import array_axes

if TYPE_CHECKING:
    from hyperspy.signals import BaseSignal

# A number, a title, or a function that returns the signals that fit. None is the core loss.
Choice = int | str | Callable[[list["BaseSignal"]], list["BaseSignal"]] | None

ZERO_LOSS_OFFSET_EV = 10.0  # how far from 0 a zero-loss peak may lie on a poorly set axis
X_RAY_CHANNEL_EV = 4.9  # X-ray spectra also start at 0, with channels of 5 eV or more
MOST_LISTED = 20  # signals named in a message


def choose(signals: list[BaseSignal], choice: Choice) -> BaseSignal:
    """Return the one signal that fits, or list them all in the error."""
    if choice is None or callable(choice):
        fitting = signals if len(signals) == 1 else (choice or core_losses)(signals)
    elif isinstance(choice, str):
        fitting = [signal for signal in signals if title_of(signal) == choice]
    else:
        fitting = signals[choice : choice + 1 or None]
    if len(fitting) == 1:
        return fitting[0]
    if choice is low_losses:
        problem = (
            f"{len(fitting)} of its {len(signals)} signals are energy-loss spectra that reach down "
            "to 0 eV. Give a file with one low loss, or choose one in emcd_hs.load(path, signal=0)."
        )
    else:
        held = "1 signal" if len(signals) == 1 else f"{len(signals)} signals"
        problem = (
            f"it holds {held}, of which {len(fitting)} fit. Choose one by number or title with "
            "signal=."
        )
    raise ValueError(f"{problem} They are {listing(signals)}.")


def core_losses(signals: list[BaseSignal]) -> list[BaseSignal]:
    """Return the signals most likely to be meant for analysis."""
    counts = [signal for signal in signals if _holds_counts(signal) and not _is_x_ray(signal)]
    covering = [signal for signal in counts if _covers_an_edge(signal)]
    return _fullest(
        [signal for signal in covering if not _reaches_zero_loss(signal)]
        or covering
        or [signal for signal in counts if signal.data.ndim > 2]
        or [signal for signal in counts if _energy(signal) is not None]
        or [signal for signal in signals if _holds_counts(signal)]
    )


def low_losses(signals: list[BaseSignal]) -> list[BaseSignal]:
    """Return the signals that may be a low loss."""
    return _fullest([signal for signal in signals if _reaches_zero_loss(signal)])


def low_losses_beside(signals: list[BaseSignal], core: BaseSignal) -> list[BaseSignal]:
    """Return the other signals that may be the low loss of `core`: on its pixels, if any are."""
    found = [signal for signal in signals if signal is not core and _reaches_zero_loss(signal)]
    if not found:
        return []
    return [signal for signal in found if _pixels(signal) == _pixels(core)] or _fullest(found)


def is_low_loss(signal: BaseSignal) -> bool:
    return _reaches_zero_loss(signal) and not _covers_an_edge(signal)


def axis_kinds(signal: BaseSignal) -> set[str]:
    """Return what the axes other than the energy measure, as `length_kind` names it."""
    units = [text_of(axis.units) for axis in array_axes(signal)]
    return {length_kind(unit)[0] for unit in units if not energy_factor(unit)}


def listing(signals: list[BaseSignal]) -> str:
    shown = [f"{index}: {describe(signal)}" for index, signal in enumerate(signals[:MOST_LISTED])]
    if len(signals) > len(shown):
        shown.append(f"and {len(signals) - len(shown)} more")
    return "; ".join(shown)


def describe(signal: BaseSignal) -> str:
    """Return a signal's title, shape and energy range."""
    if (energy := _energy(signal)) is not None:
        content = f"{energy[0]:g} to {energy[-1]:g} eV"
    else:
        content = "a colour picture" if signal.data.dtype.names else "no energy axis"
    return f"{title_of(signal)!r} {signal.data.shape}, {content}"


def _fullest(signals: list[BaseSignal]) -> list[BaseSignal]:
    """A spectrum image often comes with its own summed spectrum."""
    most = max((signal.data.ndim for signal in signals), default=0)
    return [signal for signal in signals if signal.data.ndim == most]


def _holds_counts(signal: BaseSignal) -> bool:
    return signal.data.dtype.kind in "iuf"


def _energy(signal: BaseSignal) -> np.ndarray | None:
    try:
        with silenced_warnings():
            return find_energy_axis(signal).energy if _holds_counts(signal) else None
    except (ValueError, IndexError):  # the latter for a signal without axes
        return None


def _pixels(signal: BaseSignal) -> tuple[int, ...] | None:
    if _energy(signal) is None:
        return None
    with silenced_warnings():
        return tuple(np.delete(signal.data.shape, find_energy_axis(signal).index))


def _is_x_ray(signal: BaseSignal) -> bool:
    energy = _energy(signal)
    return str(signal.metadata.get_item("Signal.signal_type", "")).startswith("EDS") or (
        energy is not None
        and energy[0] < ZERO_LOSS_OFFSET_EV
        and np.diff(energy).min() > X_RAY_CHANNEL_EV
    )


def _covers_an_edge(signal: BaseSignal) -> bool:
    energy = _energy(signal)
    return energy is not None and any(
        energy[0] < edge.first and edge.second < energy[-1] for edge in EDGES.values()
    )


def _reaches_zero_loss(signal: BaseSignal) -> bool:
    energy = _energy(signal)
    return energy is not None and energy[0] < ZERO_LOSS_OFFSET_EV and not _is_x_ray(signal)
