"""Where each spectrum of a scan or series lies in energy.

The spectrum at place s and angle q of one pass lies too high by

    shift(s, q) = wander(s) + bend(q).

The wander is that of the zero-loss peak, or else of the white lines. The bend is a polynomial.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy import sparse

from ..edges.windows import within
from ..findings import Findings
from ..model.noise import noise_probes
from ..model.options import Options
from ..model.priors import Priors
from ..model.shapes import summed_shapes
from ..model.smoothing import polynomials
from ..recording.accumulator import Accumulator, Buffer, Strip
from ..recording.reading import Reading, channel_width
from ..recording.recording import Recording
from ..recording.survey import Survey, capped
from .lines import lag_spacing, lags_within, line_finder, peak_positions
from .resampling import shift_spectra
from .track import energy_track


@dataclass(frozen=True)
class EnergyShifts:
    """How to read the recording aligned to the nearest channel.

    Attributes
    ----------
    wander, bend
        In eV, as (s, passes) and over q. The first pass keeps its mean position.
    sources
        For each pass, "low loss" or "edge".
    """

    reading: Reading
    wander: np.ndarray
    bend: np.ndarray
    sources: tuple[str, ...]
    findings: Findings = ()

    @property
    def energy(self) -> np.ndarray:
        return self.reading.energy


def align_energy(
    recording: Recording,
    survey: Survey,
    zero_loss: Sequence[np.ndarray | None],
    bent: bool,
    priors: Priors,
) -> EnergyShifts:
    """`zero_loss` holds each pass's zero-loss positions over s, if they were recorded."""
    finder = _Finder.of(survey, priors)
    if recording.passes > 1:
        _require_within_reach(survey, recording.passes, finder.lags[-1], priors)
    # Aligning by the edge also takes out chemical shifts, so all passes must be aligned alike.
    source, wander = "low loss", _from_low_losses(survey, zero_loss, finder, priors)
    if wander is None:
        source, wander = "edge", _from_edges(recording, survey, finder, priors)
    brightness = np.where(survey.usable[:, 0], np.abs(survey.brightness[:, 0]), 0)
    wander -= np.average(wander[:, 0], weights=brightness * capped(brightness, 0) + 1e-30)
    wander[~survey.usable] = 0
    bend = np.zeros(recording.width)
    if bent and not recording.separate:
        bend = _bend(recording, survey, finder, priors)
    reading = _aligned_reading(survey.reading, wander, bend)
    return EnergyShifts(reading, wander, bend, sources=(source,) * recording.passes)


@dataclass(frozen=True)
class _Finder:
    """The line finder for single spectra, which may be noisy and hold spikes.

    Attributes
    ----------
    filters
        (channels, lags), for the run of channels `near` the lines. Their norms are about 1, so
        their responses have the noise that `probes` (all channels, n) measure.
    line_channels
        So many channels in a row are a line, and no spike.
    ceiling
        How many standard deviations of a narrower peak count.
    """

    lags: np.ndarray
    near: slice
    filters: np.ndarray
    probes: np.ndarray
    line_channels: int
    ceiling: float

    @classmethod
    def of(cls, survey: Survey, priors: Priors) -> "_Finder":
        energy, windows, own = survey.reading.energy, survey.windows, priors.energy
        reach = min(own.reach_ev, windows.edge.first - windows.width - energy[0])
        lags = lags_within(reach, lag_spacing(energy, windows.width, priors))
        finder = line_finder(energy, windows, lags, priors)
        # A layer without the strongest element is aligned by its own lines. Each further edge
        # counts by the root of its strength, so that a faint one adds little noise.
        total = survey.summed.sum(axis=0)
        strongest = max((finder @ total).max(), 1e-30)
        for further in survey.further:
            lines = line_finder(energy, further, lags, priors)
            finder = finder + np.sqrt(np.clip((lines @ total).max() / strongest, 0, 1)) * lines
        near = slice(finder.indices.min(), finder.indices.max() + 1)
        filters = finder.toarray()[:, near].T
        filters /= np.linalg.norm(filters, axis=0).mean()
        line_channels = max(1, round(windows.width / channel_width(energy)))
        return cls(
            lags=lags,
            near=near,
            filters=filters.astype(np.float32),
            probes=_probes(survey, near, filters[:, lags.size // 2], priors).astype(np.float32),
            line_channels=min(line_channels, own.widest_spike_channels + 1),
            ceiling=own.ceiling_significance,
        )

    def respond(self, spectra: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Return the responses (n, lags) of spectra (n, channels), and the variance of each."""
        noise = spectra @ self.probes
        variance = np.vecdot(noise, noise) / noise.shape[1]
        # A spike would pass for a line. So no channel counts for much more than the level that
        # lasts over a line's width. With channels first, each step is one long run in memory.
        channels = np.ascontiguousarray(spectra[:, self.near].T)
        ceiling = lasting_level(channels, self.line_channels) + self.ceiling * np.sqrt(variance)
        return np.minimum(channels, ceiling).T @ self.filters, variance


def _probes(survey: Survey, near: slice, on_lines: np.ndarray, priors: Priors) -> np.ndarray:
    """Return probes (channels, n) whose mean square is the variance of a filter `on_lines`."""
    energy, windows = survey.reading.energy, survey.windows
    shapes = summed_shapes(energy, survey.summed.sum(axis=0), windows, priors)
    some = survey.sample.thinned(
        np.asarray(survey.usable.any(axis=1)), priors.noise.spectra_for_blur
    )
    spectra = some.read(survey.reading).sum(axis=1, dtype=float)
    spectra -= np.outer(spectra @ shapes.total, shapes.total) / (shapes.total @ shapes.total)
    noise = noise_probes(shapes, spectra, Options())
    return noise.probes * np.sqrt(noise.variance[near] @ on_lines**2)


def lasting_level(values: np.ndarray, run: int) -> np.ndarray:
    """Return the highest level that some `run` of rows around each row all reach (an opening)."""
    starts = len(values) - run + 1
    lowest = values[:starts].copy()
    for step in range(1, run):
        np.minimum(lowest, values[step : step + starts], out=lowest)
    level = np.full_like(values, -np.inf)
    for step in range(run):
        covered = level[step : step + starts]
        np.maximum(covered, lowest, out=covered)
    return level


def _by_pass(spectra: np.ndarray, passes: int) -> list[np.ndarray]:
    """Return for each pass its sums (..., channels) over the angles of (..., q, channels)."""
    parts = np.split(spectra, passes, axis=-2)
    return [part[..., 0, :] if part.shape[-2] == 1 else part.sum(axis=-2) for part in parts]


def _require_within_reach(survey: Survey, passes: int, reach: float, priors: Priors) -> None:
    """Refuse a pass whose lines lie beyond the `reach` in eV, where L3 might be laid onto L2."""
    energy, windows = survey.reading.energy, survey.windows
    # Every second lag is enough to tell one line from another.
    spacing = 2 * lag_spacing(energy, windows.width, priors)
    lowest = energy[0] + priors.energy.surround_widths * windows.width - windows.edge.first
    lags = np.arange(min(lowest, -spacing), energy[-1] + spacing - windows.edge.second, spacing)
    spectra = np.array(_by_pass(survey.summed, passes))
    spectra /= np.maximum(np.abs(spectra).sum(axis=1, keepdims=True), 1e-300)
    curves = (line_finder(energy, windows, lags, priors) @ spectra.T).T
    positions, heights = peak_positions(curves, lags), curves.max(axis=1)
    distant = np.abs(positions) > reach + spacing / 2
    refused = distant & (heights > priors.energy.distant_line_strength * heights[0])
    if refused.any() and not distant[0]:
        index = refused.argmax()
        raise ValueError(
            f"The edge of aperture {index + 1} lies {positions[index] - positions[0]:+.0f} eV "
            f"from that of the first, and at most {reach:.0f} eV are aligned. Correct the offset "
            "of its energy axis."
        )


def _from_low_losses(
    survey: Survey, zero_loss: Sequence[np.ndarray | None], finder: _Finder, priors: Priors
) -> np.ndarray | None:
    """Return the zero-loss peaks' wander (s, passes), unless following it would blur the edge.

    It does if a low loss was recorded at another time, or if the core loss is aligned already.
    The survey's sample is enough to tell.
    """
    recorded = [peaks for peaks in zero_loss if peaks is not None]
    if len(recorded) < len(zero_loss):
        return None
    places, spacing = survey.sample.places, finder.lags[1] - finder.lags[0]
    sampled = _by_pass(survey.sample.read(survey.reading), len(recorded))
    tracks = []
    for index, (peaks, spectra) in enumerate(zip(recorded, sampled, strict=True)):
        known = np.flatnonzero(np.isfinite(peaks))
        track = peaks - np.median(peaks[known[:: 1 + known.size // places.size]])
        if known.size < peaks.size:
            track = np.interp(np.arange(peaks.size), known, track[known])
        # Spectra of nearly equal shift are summed first, which leaves few to search.
        rows, step = np.flatnonzero(survey.usable[places, index]), priors.energy.class_spacings
        classes, member = np.unique(
            np.rint(track[places[rows]] / spacing / step), return_inverse=True
        )
        if not classes.size:
            return None
        weights = capped(survey.brightness[places[rows], index], 0).astype(np.float32)
        summing = sparse.csr_array((weights, (member, rows)), shape=(classes.size, places.size))
        curves, _ = finder.respond(summing @ spectra)
        followed = shift_spectra(curves, classes * step).sum(axis=0, keepdims=True)
        if followed.max() < priors.energy.least_sharpness * curves.sum(axis=0).max():
            return None
        tracks.append(track + peak_positions(followed, finder.lags))
    return np.column_stack(tracks)


class _LineFinding(Accumulator):
    """Each spectrum's response to the finder as (s, passes, lags), and its variance."""

    def __init__(self, recording: Recording, finder: _Finder) -> None:
        self.finder, self.passes = finder, recording.passes
        self.curves = Buffer((recording.size, recording.passes, finder.lags.size), np.float32)
        self.variance = Buffer((recording.size, recording.passes), np.float32)

    def update(self, strip: Strip) -> None:
        for index, spectra in enumerate(_by_pass(strip.values, self.passes)):
            curves, variance = self.finder.respond(spectra)
            self.curves.add((strip.rows, index), curves)
            self.variance.add((strip.rows, index), variance)

    def result(self) -> tuple[np.ndarray, np.ndarray]:
        return self.curves.array(), self.variance.array()


def _from_edges(
    recording: Recording, survey: Survey, finder: _Finder, priors: Priors
) -> np.ndarray:
    """Return the white lines' wander as (s, passes)."""
    ((curves, variance),) = recording.sweep(survey.reading, _LineFinding(recording, finder))
    curves[~survey.usable] = 0
    variance[~survey.usable] = 0
    width = survey.windows.width
    return np.column_stack(
        [
            energy_track(curves[:, index], variance[:, index], finder.lags, width, priors.energy)
            for index in range(recording.passes)
        ]
    )


def _bend(recording: Recording, survey: Survey, finder: _Finder, priors: Priors) -> np.ndarray:
    """Return the line of equal energy over q, as a polynomial in each pass."""
    curves = survey.summed[:, finder.near] @ finder.filters
    positions = peak_positions(curves, finder.lags).reshape(recording.passes, -1)
    # A position's error falls as the lines' height rises.
    heights = np.where(survey.live, curves.max(axis=1), 0).clip(1e-30).reshape(recording.passes, -1)
    columns = recording.angles[1]
    shape = (recording.width // recording.passes // columns, columns)
    design = polynomials(shape, priors.energy.bend_degree, lowest=0)
    bends = []
    for position, height in zip(positions, heights, strict=True):
        fit = design @ np.linalg.lstsq(design * height[:, None], position * height)[0]
        bends.append(fit - np.average(fit, weights=height))
    return np.clip(np.concatenate(bends), finder.lags[0], finder.lags[-1])


def _aligned_reading(unmoved: Reading, wander: np.ndarray, bend: np.ndarray) -> Reading:
    """Return the reading that moves by whole channels, and keeps those that every spectrum has."""
    energy, step = unmoved.energy, channel_width(unmoved.recorded)
    moves, bend_moves = (np.rint(shifts / step).astype(np.int32) for shifts in (wander, bend))
    down, up = step * (moves.min() + bend_moves.min()), step * (moves.max() + bend_moves.max())
    slack = step / 4  # for channels that are not quite even
    kept = within(energy, (energy[0] - down - slack, energy[-1] - up + slack))
    return Reading(
        recorded=unmoved.recorded,
        channels=unmoved.channels[kept],
        moves=moves,
        bend=bend_moves,
        gaps=unmoved.gaps,
        dead=unmoved.dead,
        dark=unmoved.dark,
    )
