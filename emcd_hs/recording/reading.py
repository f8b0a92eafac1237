"""How the spectra of a recording are read: moved in energy, and without their faulty values.

Spectra are moved by whole channels only. That is a plain copy, and it leaves the noise as it was.
"""

from dataclasses import dataclass, field
from functools import cached_property

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view


def channel_width(energy: np.ndarray) -> float:
    """Return the median step between channels."""
    return float(np.sort(np.diff(energy))[(energy.size - 1) // 2])


def is_even(energy: np.ndarray) -> bool:
    """Whether every channel is within half a channel of where equal steps would put it."""
    step = channel_width(energy)
    return bool(np.ptp(energy - step * np.arange(energy.size)) < step / 2)


@dataclass(frozen=True)
class Reading:
    """Calling it turns raw values (rows, columns, q, channels) into float32 (s, q, channels).

    Attributes
    ----------
    recorded
        The energy of every channel, as recorded.
    channels
        The run of channels to keep, where a spectrum is not moved.
    moves, bend
        Steps of the median channel width by which each spectrum lies too high, as (s, passes),
        and what adds to that at each q.
    gaps
        Whether there are values that are not finite. They are read as zero.
    dead
        Channels to bridge from their neighbours.
    dark
        Which recordings (s, passes) hold only the camera's noise. They are read as zero too.
    spikes
        Rows of s, q, kept channel and the counts to take away, sorted by s.
    """

    recorded: np.ndarray
    channels: np.ndarray
    moves: np.ndarray | None = None
    bend: np.ndarray | None = None
    gaps: bool = False
    dead: tuple[int, ...] = ()
    dark: np.ndarray | None = None
    spikes: np.ndarray = field(default_factory=lambda: np.zeros((0, 4)))

    @classmethod
    def as_recorded(cls, energy: np.ndarray) -> "Reading":
        return cls(energy, np.arange(energy.size))

    @property
    def energy(self) -> np.ndarray:
        """The energies of the channels that are kept."""
        return self.recorded[self.channels]

    @cached_property
    def even(self) -> bool:
        return is_even(self.recorded)

    def __call__(self, raw: np.ndarray, places: np.ndarray) -> np.ndarray:
        """Return the spectra at the ascending `places`. Either s or q comes first in memory."""
        if self.dead:
            raw = self._bridged(raw)
        if self.moves is None:
            picked = raw[..., self.channels[0] : self.channels[-1] + 1]
        else:
            picked = self._moved(raw, self.moves.take(places, axis=0))
        # Unmoved spectra are still the user's own, and are copied before they are changed.
        to_change = self.moves is None and (
            self.gaps or self.dark is not None or self.spikes.size > 0
        )
        if picked.strides[3] == picked.itemsize:
            spectra = picked.astype(np.float32, order="K", copy=to_change)
        else:
            spectra = picked.astype(np.float32, order="C")
        spectra = spectra.reshape(places.size, -1, self.channels.size)
        if self.gaps:
            spectra[~np.isfinite(spectra)] = 0
        if self.spikes.size:
            self._remove_spikes(spectra, places)
        if self.dark is not None:
            spectra[self.dark[places].repeat(spectra.shape[1] // self.dark.shape[1], axis=1)] = 0
        return spectra

    def _bridged(self, raw: np.ndarray) -> np.ndarray:
        alive = np.setdiff1d(np.arange(self.recorded.size), self.dead)
        position = np.interp(self.dead, alive, np.arange(alive.size))
        left, share = position.astype(int), position % 1
        raw = raw.astype(np.float32)
        before, after = raw[..., alive[left]], raw[..., alive[left + 1]]
        raw[..., self.dead] = (1 - share) * before + share * after
        return raw

    def _moved(self, raw: np.ndarray, moves: np.ndarray) -> np.ndarray:
        moves = moves.repeat(raw.shape[2] // moves.shape[1], axis=1)
        if self.bend is not None:
            moves = moves + self.bend
        moves = moves.reshape(raw.shape[:3])
        if not self.even:
            wanted = self.energy + channel_width(self.recorded) * moves[..., None]
            borders = (self.recorded[1:] + self.recorded[:-1]) / 2
            return np.take_along_axis(raw, np.searchsorted(borders, wanted), axis=3)
        # Separate recordings lie one after the other, and are read faster in that order.
        order = (2, 0, 1) if raw.strides[2] > max(raw.strides[:2]) else (0, 1, 2)
        starts = np.ascontiguousarray(self.channels[0] + moves.transpose(order))
        runs = sliding_window_view(raw, self.channels.size, axis=3).transpose(*order, 3, 4)
        picked = runs[(*np.indices(starts.shape, sparse=True), starts)]
        return picked.transpose(*np.argsort(order), 3)

    def _remove_spikes(self, spectra: np.ndarray, places: np.ndarray) -> None:
        low, high = np.searchsorted(self.spikes[:, 0], [places[0], places[-1] + 1])
        near = self.spikes[low:high]
        near = near[np.isin(near[:, 0], places)]
        s, q, channel = near[:, :3].astype(int).T
        np.subtract.at(spectra, (np.searchsorted(places, s), q, channel), near[:, 3])
