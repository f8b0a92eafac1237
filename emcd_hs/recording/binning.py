"""Summing a cube over bins of pixels, and what the same sweep learns of each pixel."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from .accumulator import Accumulator, Buffer, Strip
from .arrays import along_energy, sum_rows
from .sweep import sweep


@dataclass(frozen=True)
class CubeSums:
    """What one sweep learns of a cube. Values that are not finite count as zero.

    Attributes
    ----------
    binned
        The spectrum of each bin, as float32 (rows, columns, channels).
    totals, maxima
        Each pixel's sum over energy, and its highest value.
    gaps, channel_gaps
        How many values are not finite, in each pixel and in each channel.
    """

    binned: np.ndarray
    totals: np.ndarray
    maxima: np.ndarray
    gaps: np.ndarray
    channel_gaps: np.ndarray


def sum_cube(
    cube: Any, factors: tuple[int, int], left_out: np.ndarray | None, channels: np.ndarray
) -> CubeSums:
    """Bin a cube by these `factors`, without the pixels `left_out` and with these `channels`."""
    return sweep(cube, [_Binning(cube.shape, factors, left_out, channels)])[0]


class _Binning(Accumulator):
    def __init__(
        self,
        shape: tuple[int, int, int],
        factors: tuple[int, int],
        left_out: np.ndarray | None,
        channels: np.ndarray,
    ) -> None:
        self.factors, self.left_out, self.channels = factors, left_out, channels
        bins = [-(-size // factor) for size, factor in zip(shape, factors, strict=False)]
        self.binned = Buffer((*bins, shape[2]), np.float32)
        self.totals = Buffer(shape[:2])
        self.maxima = Buffer(shape[:2], np.float32, np.maximum, start=-np.inf)
        self.gaps = Buffer(shape[:2], np.int32)
        self.channel_gaps = Buffer(shape[2:], int)

    def update(self, strip: Strip) -> None:
        # One row of bins at a time, so that its copy stays in the fastest cache while it is read.
        rows, columns, channels = strip.region
        height, width = self.factors
        across = slice(columns.start // width, (columns.stop - 1) // width + 1)
        for row in range(rows.start // height, (rows.stop - 1) // height + 1):
            first, end = max(row * height, rows.start), min((row + 1) * height, rows.stop)
            values = strip.values[first - rows.start : end - rows.start]
            values = self._survey(values, slice(first, end), columns, channels)
            bins = _join_columns(sum_rows(values), width, columns.start)
            self.binned.add((row, across, channels), bins)

    def _survey(
        self, values: np.ndarray, rows: slice, columns: slice, channels: slice
    ) -> np.ndarray:
        """Note these pixels' totals, maxima and gaps. Return them with zeros for all unwanted."""
        values = values.astype(np.float32, copy=False)
        unwanted = ~self.channels[channels]
        if self.left_out is not None:
            unwanted = self.left_out[rows, columns, None] | unwanted
        if unwanted.any():
            values = np.where(unwanted, 0, values)
        ones = np.ones((values.shape[2], 1), np.float32)
        with np.errstate(invalid="ignore"):
            totals = along_energy(values, ones)
        if not np.isfinite(totals).all():  # which is far cheaper than testing every value
            gaps = ~np.isfinite(values)
            self.gaps.add((rows, columns), gaps.sum(axis=2))
            self.channel_gaps.add(channels, gaps.sum(axis=(0, 1)))
            values = np.where(gaps, 0, values)
            totals = along_energy(values, ones)
        self.totals.add((rows, columns), totals[..., 0])
        self.maxima.add((rows, columns), values.max(axis=2))
        return values

    def result(self) -> CubeSums:
        return CubeSums(
            binned=self.binned.array(),
            totals=self.totals.array(),
            maxima=self.maxima.array(),
            gaps=self.gaps.array(),
            channel_gaps=self.channel_gaps.array(),
        )


def _join_columns(line: np.ndarray, factor: int, start: int) -> np.ndarray:
    """Sum spectra into bins of `factor`, where the first is column `start` of the whole cube."""
    if factor == 1:
        return line
    missing = start % factor  # from the first bin, whose other columns lie in another strip
    bins = np.zeros_like(line, shape=(-(-(missing + len(line)) // factor), line.shape[1]))
    for column in range(min(factor, len(line))):
        one_of_each_bin = line[column::factor]
        first = (missing + column) // factor
        bins[first : first + len(one_of_each_bin)] += one_of_each_bin
    return bins
