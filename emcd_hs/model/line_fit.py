"""Telling a shift or a blur from dichroism, on the white lines themselves.

A shift and a blur act alike on both lines. The magnetic lines may be displaced, narrowed or split
too, but they have opposite signs, so the same misfit at both points the other way.
"""

import itertools

import numpy as np

from ..edges.sum_rules import line_integrals
from .magnetic import line_reach
from .mixture import Blocks, Posterior, fit_mixture
from .shapes import Shapes
from .terms import Terms

# A magnetic line's departure from a plain peak, relative to the height that its area gives it:
# broad structure, and finer structure that sums to zero. For a metal, an oxide and two ferrites.
LINE_STRUCTURE_PRIOR = ((0.05, 0.05), (0.3, 0.2), (0.3, 1.5), (0.5, 6.0))


def fit_on_lines(
    shapes: Shapes,
    spectrum: np.ndarray,
    variance: np.ndarray,
    terms: Terms,
    largest: np.ndarray,
    expected: np.ndarray,
    likely: float = 1.0,
) -> Posterior:
    """Fit `terms` to a spectrum that has no baseline, beside magnetic lines of any shape.

    Each term departs from its `expected` coefficient by up to about `largest`, or by far less.
    `likely` is a factor on the odds that it departs at all.
    """
    energy, windows = shapes.energy, shapes.windows
    lines, reach = shapes.line_forms, line_reach(windows)
    heights = _heights(shapes, spectrum, lines[:2])
    envelope = np.abs(heights) @ np.exp(
        -(((energy - windows.peaks[:, None]) / (1.5 * reach[:, None])) ** 2)
    )
    envelope += np.abs(heights).max() / 10
    start, end = windows.pre_edge[1], windows.post_edge[0]
    waves = np.pi * np.arange(40) / (end - start)
    # Both lines may lie up to an eV beside the white lines, and be half as wide.
    shared = 2 * np.array([heights @ lines[2:4], heights @ (lines[4:] - lines[:2])])
    free = np.array([*lines[:2], shapes.edge, *shared])
    structure = np.cos(np.outer(waves, energy - start).astype(np.float32)) * envelope
    design = np.concatenate([terms.spectra, free, structure])

    broad = np.exp(-((waves * reach[0] / 5) ** 2))
    broad, fine = (np.sqrt(2) * part / np.linalg.norm(part) for part in (broad, (1 - broad) ** 3))
    rungs = [
        [size] if size < usual / 30 else [size / 100, size / 10, size]
        for size, usual in zip(largest, terms.sizes, strict=True)
    ]
    choices = list(itertools.product(*rungs, LINE_STRUCTURE_PRIOR))
    sizes = np.array(
        [[*own, *np.ones(len(free)), *np.hypot(a * broad, b * fine)] for *own, (a, b) in choices]
    )
    used = windows.on_edge(energy)
    blocks = Blocks.of(np.where(used, energy // (reach[0] / 7), np.nan), variance)
    # What is finer still, or differs between the two recordings' line shapes, is a ripple.
    ripples = np.outer([kind[-1][1] / 4 for kind in choices], blocks.means @ envelope) + 1e-6
    rare = likely * np.array([effect.odds for effect in terms.effects])[terms.owner]
    odds = np.where(sizes[:, : len(largest)] > terms.sizes / 30, rare, 1).prod(axis=1).tolist()
    means = np.append(expected, np.zeros(len(design) - len(largest)))
    return fit_mixture(design, spectrum, blocks, sizes, odds, means, ripples).of_first(len(largest))


def _heights(shapes: Shapes, spectrum: np.ndarray, peaks: np.ndarray) -> np.ndarray:
    """Return the magnetic lines' heights from their areas, which shift and blur leave alone."""
    windows = shapes.windows
    limits = (windows.pre_edge[1], windows.limits[1], windows.post_edge[0])
    operator = line_integrals(shapes.energy, limits)
    to_heights = np.linalg.solve(operator @ peaks.T, operator)
    heights, own = to_heights @ spectrum, to_heights @ shapes.edge
    # A wrong scale moves both heights, but not their contrast.
    contrast = (heights[0] * own[1] - heights[1] * own[0]) / (own[1] + 0.6 * own[0])
    return contrast * np.array([1, -0.6]) if abs(contrast) > abs(heights[0]) else heights
