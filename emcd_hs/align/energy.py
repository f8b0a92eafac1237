"""Align: where each spectrum lies in energy, from its zero-loss peak or else from its edge."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.polynomial.polynomial import polyvander2d
from scipy import sparse
from scipy.ndimage import uniform_filter1d

from ..edges.windows import within
from ..findings import Findings
from ..low_loss.losses import LARGEST_OFFSET
from ..model.noise import ripple_probes
from ..model.priors import Priors
from ..model.significance import SIGNIFICANCE, significance_among
from ..model.stack_shapes import line_finder
from ..recording.accumulator import Accumulator, Rows, Strip
from ..recording.reading import Reading, channel_width
from ..recording.recording import Recording
from ..recording.survey import Survey


@dataclass(frozen=True)
class EnergyShifts:
    """How to read the stack aligned to the nearest channel.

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
    stack: Recording,
    survey: Survey,
    zero_loss: Sequence[np.ndarray | None],
    bent: bool,
    priors: Priors,
) -> EnergyShifts:
    """`zero_loss` holds each pass's zero-loss positions over s, if they were recorded."""
    step, windows = channel_width(stack.energy), survey.windows
    reach = min(LARGEST_OFFSET, windows.edge.first - survey.reading.energy[0] - windows.width)
    half = max(1, int(reach / (spacing := max(step, windows.width / 6))))
    lags = spacing * np.arange(-half, half + 1)
    if stack.passes > 1:
        _require_within_reach(survey, stack.passes, lags)
    finder = line_finder(survey.reading.energy, windows, lags)
    probes = ripple_probes(survey.reading.energy, windows, priors)[0]

    usable, live, sample = survey.usable, survey.live, survey.sample
    # The sample is enough to check the low losses.
    lines = _find_lines(sample.read(survey.reading), sample.places, finder, probes, stack.passes)
    places, curves, variance = _in_order(lines, usable)
    followed = [
        None if peaks is None else _from_low_loss(curves[:, index], lags, peaks, places)
        for index, peaks in enumerate(zero_loss)
    ]
    if any(own is None for own in followed):
        # Aligning by the edge also takes out chemical shifts, which must be alike in every pass.
        followed = [None] * len(followed)
    sources = tuple("edge" if own is None else "low loss" for own in followed)
    if "edge" in sources and sample.places.size < stack.size:
        (lines,) = stack.sweep(survey.reading, _LineFinding(finder, probes, stack.passes))
        places, curves, variance = _in_order(lines, usable)
    shifts = np.column_stack(
        [
            _from_edge(curves[:, index], variance[:, index], lags) if own is None else own
            for index, own in enumerate(followed)
        ]
    )
    strength = np.maximum(curves[:, 0].max(axis=1), 1e-30)
    strength = np.minimum(strength, np.quantile(strength, 0.9))
    shifts -= np.average(shifts[places, 0], weights=strength)
    shifts *= usable
    bend = np.zeros(stack.width)
    if bent and not stack.separate:
        bend = _bend(survey.summed @ finder.T, lags, stack, live)
    moves, bend_moves = (np.rint(values / step).astype(np.int32) for values in (shifts, bend))
    low, high = (step * (f(moves) + f(bend_moves)) for f in (np.min, np.max))
    kept = within(
        survey.reading.energy,
        (survey.reading.energy[0] - low - step / 4, survey.reading.energy[-1] - high + step / 4),
    )
    channels = survey.reading.channels[kept]
    gaps = survey.reading.gaps
    reading = Reading(stack.energy, channels, moves, bend_moves, gaps, survey.reading.dead)
    return EnergyShifts(reading, shifts, bend, sources)


def peak_positions(curves: np.ndarray, positions: np.ndarray) -> np.ndarray:
    """Return where each row is highest, from a parabola through its top."""
    top = np.clip(curves.argmax(axis=1), 1, positions.size - 2)
    before, centre, after = np.take_along_axis(curves, top[:, None] + [-1, 0, 1], axis=1).T
    curvature = np.minimum(before - 2 * centre + after, -1e-30)
    offset = np.clip((before - after) / (2 * curvature), -1, 1)
    return np.interp(top + offset, np.arange(positions.size), positions)


def _require_within_reach(survey: Survey, passes: int, lags: np.ndarray) -> None:
    """Refuse a pass whose lines lie beyond the lags, where L3 might be laid onto L2."""
    energy, edge, spacing = survey.reading.energy, survey.windows.edge, lags[1] - lags[0]
    margin = 2 * survey.windows.width
    everywhere = np.arange(energy[0] + margin - edge.first, energy[-1] - edge.second, spacing)
    near = np.abs(everywhere) <= lags[-1] + spacing
    if not near.any():
        return
    spectra = survey.summed.reshape(passes, -1, energy.size).sum(axis=1)
    spectra = spectra / np.maximum(np.abs(spectra).sum(axis=1, keepdims=True), 1e-300)
    curves = spectra @ line_finder(energy, survey.windows, everywhere).T
    best = curves.argmax(axis=1)
    for index in np.flatnonzero(~near[best] & near[best[0]]):
        if curves[index].max() > curves[0].max() / 2:
            raise ValueError(
                f"The edge of aperture {index + 1} lies "
                f"{everywhere[best[index]] - everywhere[best[0]]:+.0f} eV from that of the first, "
                f"and at most {lags[-1]:.0f} eV are aligned. Correct the offset of its energy axis."
            )


class _LineFinding(Accumulator):
    def __init__(self, finder: np.ndarray, probes: np.ndarray, passes: int) -> None:
        self.finder, self.probes, self.passes = finder, probes, passes
        self.lines = Rows()

    def update(self, strip: Strip) -> None:
        found = _find_lines(strip.values, strip.places, self.finder, self.probes, self.passes)
        self.lines.add(found)

    def result(self) -> np.ndarray:
        return self.lines.array()


def _find_lines(
    strip: np.ndarray, places: np.ndarray, finder: np.ndarray, probes: np.ndarray, passes: int
) -> np.ndarray:
    """List each pass's response to the finder, the variance of that, and the s."""
    spectra = strip.swapaxes(0, 1)
    if passes < len(spectra):
        spectra = spectra.reshape(passes, len(spectra) // passes, *spectra.shape[1:]).sum(axis=1)
    curves, ripples = (spectra @ each.T.astype(np.float32) for each in (finder, probes))
    variance = np.vecdot(ripples, ripples) / len(probes)
    curves = _without_spike(spectra, curves, variance, finder)
    return np.dstack([curves, *np.broadcast_arrays(variance, places)]).swapaxes(0, 1)


def _without_spike(
    spectra: np.ndarray, curves: np.ndarray, variance: np.ndarray, finder: np.ndarray
) -> np.ndarray:
    """Return the responses to the finder, less that of a spike which would pass for the lines.

    The highest channels are one if, without them, the lines lie elsewhere or nowhere.
    """
    around = np.clip(spectra.argmax(axis=2)[..., None] + np.arange(-3, 4), 0, spectra.shape[2] - 1)
    values = np.take_along_axis(spectra, around, axis=2)
    # The top of a spike of three channels may be at its side.
    start = (values[..., 1:4] + values[..., 2:5] + values[..., 3:6]).argmax(axis=2)
    five = start[..., None] + np.arange(5)
    around, values = (np.take_along_axis(each, five, axis=2) for each in (around, values))
    excess = np.maximum(values - values[..., [0, -1]].max(axis=2, keepdims=True), 0)
    high = np.nonzero(excess.max(axis=2) ** 2 > (3 * SIGNIFICANCE) ** 2 * variance)
    left = curves[high] - np.einsum("ni,nil->nl", excess[high], finder.T[around[high]])
    spiked = left.max(axis=1) < SIGNIFICANCE * np.sqrt(variance[high])
    spiked |= np.abs(left.argmax(axis=1) - curves[high].argmax(axis=1)) > 1
    curves[high[0][spiked], high[1][spiked]] = left[spiked]
    return curves


def _in_order(lines: np.ndarray, usable: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Return the s, responses and variances that `_find_lines` listed, zero where not usable."""
    lines = lines[np.argsort(lines[:, 0, -1], kind="stable")]
    places = lines[:, 0, -1].astype(int)
    lines[~usable[places]] = 0
    return places, lines[..., :-2], lines[..., -2]


def _from_low_loss(
    curves: np.ndarray, lags: np.ndarray, peaks: np.ndarray, places: np.ndarray
) -> np.ndarray | None:
    """Return the zero-loss peaks' shifts, unless following them would blur the edge.

    It does if the low loss was recorded at another time, or if the core loss is aligned already.
    `curves` are those of `places`.
    """
    known = np.isfinite(peaks)
    order = np.arange(peaks.size)
    shifts = np.interp(order, order[known], peaks[known]) - np.median(peaks[known])
    spacing = lags[1] - lags[0]
    classes, member = np.unique(np.rint(4 * shifts[places] / spacing), return_inverse=True)
    sums = sparse.csr_array((np.ones(places.size), (member, np.arange(places.size)))) @ curves
    followed = sum(
        np.interp(lags + spacing * move / 4, lags, curve, left=0, right=0)
        for move, curve in zip(classes, sums, strict=True)
    )
    if np.max(followed) < 0.98 * sums.sum(axis=0).max():  # interpolating costs up to 2 %
        return None
    return shifts + peak_positions(np.atleast_2d(followed), lags)


def _from_edge(curves: np.ndarray, variance: np.ndarray, lags: np.ndarray) -> np.ndarray:
    """Return the lines' position in each spectrum, pooled with as many of the spectra recorded
    before and after it as it takes to see them clearly."""
    shifts = np.full(len(curves), peak_positions(curves.sum(axis=0)[None], lags)[0])
    pending, size, least = variance > 0, 1, significance_among(lags.size, SIGNIFICANCE)
    while pending.any() and size < len(curves):
        pooled = curves if size == 1 else uniform_filter1d(curves, size, axis=0, mode="constant")
        noise = uniform_filter1d(variance, size, mode="constant") / size
        clear = pending & (pooled.max(axis=1) > least * np.sqrt(np.abs(noise)))
        shifts[clear] = peak_positions(pooled[clear], lags)
        pending, size = pending & ~clear, 4 * size + 1
    return shifts


def _bend(curves: np.ndarray, lags: np.ndarray, stack: Recording, live: np.ndarray) -> np.ndarray:
    """Return the line of equal energy over q, as a parabola in each pass."""
    rows, columns = stack.width // stack.passes // stack.angles[1], stack.angles[1]
    y, x = np.meshgrid(np.linspace(-1, 1, rows), np.linspace(-1, 1, columns), indexing="ij")
    design = polyvander2d(y.ravel(), x.ravel(), (2, 2))
    positions = peak_positions(curves, lags).reshape(stack.passes, -1)
    weights = (np.maximum(curves.max(axis=1), 0) * live).reshape(stack.passes, -1) + 1e-30
    bends = []
    for position, weight in zip(positions, weights, strict=True):
        fit = design @ np.linalg.lstsq(design * weight[:, None], position * weight)[0]
        bends.append(np.clip(fit - np.average(fit, weights=weight), lags[0], lags[-1]))
    return np.concatenate(bends)
