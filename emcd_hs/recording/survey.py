"""The first sweep over a recording with many s: its sum, its extremes and a sample of it."""

import math
from dataclasses import dataclass

import numpy as np

from ..edges.windows import Windows
from ..findings import Findings
from .accumulator import Accumulator, Buffer, Rows, Strip
from .arrays import along_energy
from .reading import Reading
from .recording import Recording

SAMPLE_SPECTRA = 4096  # their mean has a sixtieth of one spectrum's noise
SAMPLE_BYTES = 2**25  # a sample of large patterns holds fewer places, but no fewer than these:
FEWEST_SAMPLED_PLACES = 64


@dataclass(frozen=True)
class Sample:
    """The raw spectra (n, q, channels) of some ascending `places`, or of all if there are few.

    What is learned of the whole recording is tried on these, which saves a sweep each time.
    """

    values: np.ndarray
    places: np.ndarray

    def read(self, reading: Reading) -> np.ndarray:
        return reading(self.values[None], self.places)

    def thinned(self, wanted: np.ndarray, most: int) -> "Sample":
        """Return about `most` of the places that are `wanted`, or of all if none of them is."""
        kept = np.flatnonzero(wanted[self.places] | ~wanted[self.places].any())
        kept = kept[:: math.ceil(kept.size / max(most, FEWEST_SAMPLED_PLACES))]
        return Sample(self.values[kept], self.places[kept])


@dataclass(frozen=True)
class Survey:
    """What is known of a recording before it is aligned.

    Attributes
    ----------
    reading
        It keeps the channels that can be used, and moves no spectrum.
    summed
        The sum over s, as (q, kept channels).
    windows
        Those of the first pass's edge.
    usable, brightness
        Which recordings can be used, and their highest counts, as (s, passes).
    live
        Which angles can be used.
    masked
        How many spectra were left out, by cause.
    """

    reading: Reading
    summed: np.ndarray
    sample: Sample
    windows: Windows
    usable: np.ndarray
    brightness: np.ndarray
    live: np.ndarray
    masked: dict[str, int]
    findings: Findings = ()


def capped(brightness: np.ndarray, axis: int) -> np.ndarray:
    """Return weights with which no frame outweighs the usual one, so a flash cannot swamp a sum."""
    usual = np.median(brightness, axis=axis, keepdims=True)
    return np.where((brightness > usual) & (usual > 0), usual / np.maximum(brightness, 1e-30), 1)


class SumOverS(Accumulator):
    """The sum as (q, channels), how many spectra lack each channel, and how many lack them all."""

    def __init__(self, recording: Recording) -> None:
        self.frames = not recording.is_scan
        self.summed = Buffer((recording.width, recording.energy.size))
        self.gaps = Buffer((recording.energy.size,), int)
        self.absent = Buffer((1,), int)

    def update(self, strip: Strip) -> None:
        values, weights = strip.values, np.ones(len(strip.values), np.float32)
        with np.errstate(invalid="ignore"):
            summed = weights @ values.swapaxes(0, 1)
        if has_gaps := not np.isfinite(summed).all():
            missing = ~np.isfinite(values)
            self.gaps.add(..., missing.sum(axis=(0, 1)))
            self.absent.add(..., missing.all(axis=2).sum())
            values = np.where(missing, 0, values)
        if self.frames:
            weights = capped(values.max(axis=(1, 2)), 0)
        if self.frames or has_gaps:
            summed = weights @ values.swapaxes(0, 1)
        self.summed.add(..., summed)

    def result(self) -> tuple[np.ndarray, np.ndarray, int]:
        return self.summed.array(), self.gaps.array(), int(self.absent.array()[0])


class Extremes(Accumulator):
    """Each spectrum's sum over energy and its highest value, as (s, q). A gap spoils both."""

    def __init__(self, recording: Recording) -> None:
        self.totals = Buffer((recording.size, recording.width), np.float32)
        self.maxima = Buffer((recording.size, recording.width), np.float32)

    def update(self, strip: Strip) -> None:
        with np.errstate(invalid="ignore"):
            totals = along_energy(strip.values, np.ones((strip.values.shape[2], 1)))
        self.totals.add(strip.rows, totals[..., 0])
        self.maxima.add(strip.rows, strip.values.max(axis=2))

    def result(self) -> tuple[np.ndarray, np.ndarray]:
        return self.totals.array(), self.maxima.array()


class Sampling(Accumulator):
    """Keeps a `Sample` that is spread evenly over the recording."""

    def __init__(self, recording: Recording) -> None:
        place_bytes = 4 * recording.width * recording.energy.size
        wanted = min(SAMPLE_SPECTRA // recording.passes, SAMPLE_BYTES // place_bytes)
        self.every = math.ceil(recording.size / max(wanted, FEWEST_SAMPLED_PLACES))
        self.values, self.places = Rows(), Rows()

    def update(self, strip: Strip) -> None:
        # Steps by the golden ratio, which unlike a stride cannot pick the same columns in each row.
        chosen = strip.places * (np.sqrt(5) - 1) / 2 % 1 * self.every < 1
        self.values.add(strip.values[chosen])
        self.places.add(strip.places[chosen])

    def result(self) -> Sample:
        values, places = self.values.array(), self.places.array()
        if np.any(np.diff(places) < 0):  # the blocks of a lazy scan are tiles, and not whole rows
            order = np.argsort(places)
            values, places = values[order], places[order]
        return Sample(values, places)
