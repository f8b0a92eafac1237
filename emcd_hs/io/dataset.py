"""What reading gives: a plain HyperSpy signal, and which of its axes is the energy."""

from __future__ import annotations

from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

from .axes import EnergyAxis, find_energy_axis

if TYPE_CHECKING:
    from hyperspy.signals import BaseSignal


@dataclass(frozen=True)
class Dataset:
    """A signal of counts, in any orientation, with its energies.

    Attributes
    ----------
    exposure_corrected
        Whether the images of a series were scaled to equal exposure while they were read.
    """

    signal: BaseSignal
    energy_axis: EnergyAxis
    exposure_corrected: bool = False

    @classmethod
    def of(cls, signal: BaseSignal, energy: Any = None) -> Dataset:
        """Find the energy axis. `energy`, in eV, replaces its own values."""
        require_counts(signal)
        return cls(signal, find_energy_axis(signal, energy))

    @property
    def data(self) -> Any:
        """A view of the counts with energy last and ascending."""
        return self.energy_axis.last(self.signal.data)


def require_counts(signal: BaseSignal) -> None:
    if signal.data.dtype.kind not in "iuf":
        raise ValueError(
            f"The data are of type {signal.data.dtype}, not counts. Colour images and complex "
            "numbers cannot be analysed; export the raw counts."
        )


def title_of(signal: BaseSignal) -> str:
    """Return the title as text. DigitalMicrograph can give a list."""
    title = signal.metadata.General.title
    return " ".join(map(str, title)) if isinstance(title, list | tuple) else str(title)
