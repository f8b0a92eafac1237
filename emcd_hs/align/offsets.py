"""The energy offsets between separate recordings, such as a pair or many grains.

The line finder gives a first offset. Dichroism moves that a little, so it is refined: spectrum i,
scaled to the sum S of all and moved by its present offset d_i, is

    X_i(E + d_i) − S(E) = (d_i − δ_i) dS/dE + baseline + magnetic lines,

where δ_i is its true offset. The fit that reads δ from this is learned once, on a typical
difference. It is then one weight for each channel, and serves any number of spectra.
"""

import numpy as np

from ..edges.table import EDGES
from ..model.line_fit import fit_on_lines
from ..model.options import Options
from ..model.priors import Priors
from ..model.shapes import Shapes, summed_shapes
from ..model.terms import nuisance_terms
from ..scatter import KINK_NOISE
from .lines import lag_spacing, lags_within, line_filters, line_finder, peak_positions
from .resampling import shift_in_energy, shift_spectra


def overlaid(energy: np.ndarray, spectra: np.ndarray, priors: Priors) -> np.ndarray:
    """Return the sum of separate recordings, on their mean energy scale if their lines lie apart.

    In the plain sum, each line would be split or smeared, and would not be recognised. The edge is
    not known yet, so the lines of each spectrum are laid onto those of the brightest.
    """
    own, plain = priors.energy, spectra.sum(axis=0)
    lowest = min(edge.first for edge in EDGES.values()) - own.farthest_apart_ev
    highest = max(edge.second for edge in EDGES.values()) + own.farthest_apart_ev
    low, high = max(energy[0], lowest), min(energy[-1], highest)
    if high - low < own.surround_widths * own.usual_width_ev:
        return plain
    spacing = lag_spacing(energy, own.usual_width_ev, priors)
    centres = np.arange(low, high + spacing, spacing)
    lines = (line_filters(energy, centres, own.usual_width_ev, own) @ spectra.T).T
    brightest = lines[lines.max(axis=1).argmax()]
    lags = spacing * np.arange(1 - centres.size, centres.size)
    # With the brightest turned round, a convolution is a correlation.
    waves = np.fft.rfft(np.vstack([lines, brightest[::-1]]), 2 * centres.size)
    matches = np.fft.irfft(waves[:-1] * waves[-1])[:, : lags.size]

    perfect = np.linalg.norm(lines, axis=1) * np.linalg.norm(brightest)
    alike = matches.max(axis=1) > own.alike_correlation * perfect
    offsets = peak_positions(matches, lags)
    if np.abs(offsets[alike]).max(initial=0) >= own.farthest_apart_ev:
        raise ValueError(
            f"The white lines of the spectra lie {np.ptp(offsets[alike]):.0f} eV apart, which is "
            "too far to align. Correct the offset of their energy axes, and check that they show "
            "one edge."
        )
    near = np.abs(lags) <= max(own.farthest_apart_ev, spacing)
    offsets = peak_positions(matches[:, near], lags[near])
    offsets -= offsets.mean()
    if np.ptp(offsets) < spacing:
        return plain
    sharpened = shift_spectra(lines, offsets / spacing).sum(axis=0).max()
    if sharpened > own.least_sharpening * lines.sum(axis=0).max():
        return shift_in_energy(energy, spectra, offsets).sum(axis=0)
    return plain


def energy_offsets(spectra: np.ndarray, shapes: Shapes, options: Options) -> np.ndarray:
    """Return each spectrum's offset in eV from their mean, or zeros if none is worth moving for.

    `shapes` are those of their plain sum.
    """
    energy, windows, priors = shapes.energy, shapes.windows, shapes.priors
    own = priors.energy
    lags = lags_within(own.reach_ev, lag_spacing(energy, windows.width, priors))
    offsets = peak_positions((line_finder(energy, windows, lags, priors) @ spectra.T).T, lags)
    if np.ptp(offsets) < own.finder_error_widths * windows.width:
        return np.zeros(len(spectra))
    offsets -= offsets.mean()
    for _ in range(own.most_refinements):
        moved = shift_in_energy(energy, spectra, offsets)
        shapes = summed_shapes(energy, moved.sum(axis=0), windows, priors, options.background)
        before, offsets = offsets, _refined(moved, offsets, shapes, options)
        if np.ptp(offsets) < own.shift_tolerance_ev:
            return np.zeros(len(spectra))
        if np.abs(offsets - before).max() < own.settled_ev:
            break
    return offsets


def _refined(
    moved: np.ndarray, applied: np.ndarray, shapes: Shapes, options: Options
) -> np.ndarray:
    """Return the δ of spectra that were `moved` by the offsets `applied`, and have these shapes."""
    on_edge = shapes.windows.on_edge(shapes.energy)
    off_edge = shapes.windows.off_edge(shapes.energy)
    doses = moved[:, on_edge].sum(axis=1)
    lit = doses > 0
    if not lit.any():
        return np.zeros(len(moved))
    shares = doses[lit] / doses[lit].sum()
    differences = moved[lit] * (shapes.total[on_edge].sum() / doses[lit, None]) - shapes.total
    # A second difference has six times the variance of one channel.
    noise = np.sqrt(np.mean(np.diff(differences[:, off_edge], 2) ** 2, axis=1)) / KINK_NOISE + 1e-6
    usual_noise = float(shares @ noise)

    # A rough baseline will do, since the shift is read from the lines' flanks.
    smooth = nuisance_terms(shapes, options, "off the lines")
    design = smooth.spectra * smooth.sizes[:, None]
    outside = design[:, off_edge]
    normal = outside @ outside.T + usual_noise**2 * np.eye(len(design))
    differences -= np.linalg.solve(normal, outside @ differences[:, off_edge].T).T @ design
    # What was applied is put back, to first order, since the prior is on the whole offset.
    differences -= np.outer(applied[lit] - shares @ applied[lit], shapes.slope)

    terms = nuisance_terms(shapes, options, "on the lines")
    # Each of two apertures lies half of their usual difference from their mean.
    sizes, is_shift = terms.sizes / 2, terms.of("energy shift")
    counts = np.maximum(shapes.total / max(shapes.total[off_edge].mean(), shapes.step), 1)
    # The shift is given apart, since a large one would distort the magnetic lines' areas.
    dichroism, shift = _typical(differences, shares, shapes)
    fit = fit_on_lines(shapes, dichroism, usual_noise**2 * counts, terms, sizes, -shift * is_shift)
    (gains,), (size,) = fit.gains[is_shift], sizes[is_shift]

    # A spectrum that is noisier than the usual one is trusted less.
    spread = gains**2 @ counts
    trust = (size**2 + spread * usual_noise**2) / (size**2 + spread * noise**2)
    offsets = np.zeros(len(moved))
    offsets[lit] = -np.minimum(trust, 1) * (differences @ gains)
    offsets = np.clip(offsets, -shapes.priors.energy.reach_ev, shapes.priors.energy.reach_ev)
    return offsets - offsets.mean()


def _typical(
    differences: np.ndarray, shares: np.ndarray, shapes: Shapes
) -> tuple[np.ndarray, float]:
    """Return the usual difference without its shift, and the usual shift. A pair has only one."""
    shifts = differences @ shapes.slope / (shapes.slope @ shapes.slope)
    rest = differences - np.outer(shifts, shapes.slope)
    # Opposite domains would cancel in a plain mean, so each counts with the sign of L3 less L2.
    first_line, second_line = shapes.line_integrals
    signed = shares * np.sign(rest @ (first_line - second_line))
    return signed @ rest, float(np.copysign(shares @ np.abs(shifts), signed @ shifts))
