"""The first sweep over a recording with many s: its sum, its extremes and a sample of it."""

import math
from dataclasses import dataclass

import numpy as np

from ..edges.windows import Windows
from ..findings import Findings
from .accumulator import Accumulator, Buffer, Rows, Strip
from .arrays import along_energy, channel_noise
from .reading import Reading
from .recording import Recording

SAMPLE_SPECTRA = 4096  # their mean has a sixtieth of one spectrum's noise
SAMPLE_BYTES = 2**25  # a sample of large patterns holds fewer places, but no fewer than these:
FEWEST_SAMPLED_PLACES = 64
OUTLINE_BLOCKS = 8  # so that an edge's rise cannot hide the background's fall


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
    windows, further
        Those of the first pass's strongest edge, and of its weaker ones.
    usable, brightness
        Which recordings can be used, and their highest counts, as (s, passes).
    live
        Which angles can be used.
    masked
        How many spectra were left out, by cause.
    missing
        How many of them lie in gaps of the recording or of its low loss, and in no known hole.
    """

    reading: Reading
    summed: np.ndarray
    sample: Sample
    windows: Windows
    usable: np.ndarray
    brightness: np.ndarray
    live: np.ndarray
    masked: dict[str, int]
    missing: int
    further: tuple[Windows, ...] = ()
    findings: Findings = ()


@dataclass(frozen=True)
class Outlines:
    """The coarse shape of each recording, summed over its angles.

    Attributes
    ----------
    blocks, noise
        Its means over a few runs of channels as (blocks, passes, s), and the noise of such a mean
        as (passes, s).
    """

    blocks: np.ndarray
    noise: np.ndarray


def capped(brightness: np.ndarray, axis: int) -> np.ndarray:
    """Return weights with which no frame outweighs the usual one, so a flash cannot swamp a sum."""
    usual = np.median(brightness, axis=axis, keepdims=True)
    return np.where((brightness > usual) & (usual > 0), usual / np.maximum(brightness, 1e-30), 1)


class SumOverS(Accumulator):
    """The sum as (q, channels), how many spectra lack each channel, and how many lack them all."""

    def __init__(self, recording: Recording, channels: int | None = None) -> None:
        self.frames, channels = not recording.is_scan, channels or recording.energy.size
        self.summed = Buffer((recording.width, channels))
        self.gaps = Buffer((channels,), int)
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


class Outlining(Accumulator):
    """Gathers the `Outlines`."""

    def __init__(self, recording: Recording) -> None:
        self.passes = recording.passes
        self.values = Buffer((OUTLINE_BLOCKS + 1, recording.passes, recording.size), np.float32)

    def update(self, strip: Strip) -> None:
        spectra, (count, width, channels) = strip.values, strip.values.shape
        length = max(1, channels // OUTLINE_BLOCKS)
        starts = np.linspace(0, channels - length, OUTLINE_BLOCKS).astype(int)
        mean = np.full(length, 1 / length, np.float32)
        with np.errstate(invalid="ignore", over="ignore"):
            if width > self.passes:
                by_pass = spectra.reshape(count, self.passes, -1, channels)
                ones = np.ones(by_pass.shape[2], np.float32)
                spectra = ones @ by_pass
                if not np.isfinite(spectra).all():  # an angle may be dead
                    spectra = ones @ np.nan_to_num(by_pass, posinf=0, neginf=0)
            spectra = spectra.swapaxes(0, 1)
            blocks = [spectra[..., start : start + length] @ mean for start in starts]
            noise = channel_noise(spectra) / np.float32(np.sqrt(length))
        self.values.add((slice(None), slice(None), strip.rows), np.array([*blocks, noise]))

    def result(self) -> Outlines:
        values = self.values.array()
        return Outlines(values[:-1], values[-1])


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
