"""The one resampler, for spectra, patterns and scans.

A line is read at x from the polynomial through its nearest samples f(x_j), by Lagrange's formula:

    f(x) = Σ_j w_j f(x_j),    w_j = Π_{k ≠ j} (x − x_k) / (x_j − x_k).

Two points give a straight line and four a cubic. Many come close to a Fourier shift. A line keeps
its slope for the samples that are missing beyond its ends.
"""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy import sparse

CUBIC = 4  # points; each value then depends on its close neighbours alone
PATTERN_POINTS = 12  # these follow a wave of four samples to 0.5 %, as a narrow spot needs
SPECTRUM_POINTS = 32  # these keep 90 % of the noise's variance, even half-way between channels
EVEN_WITHIN = 0.01  # of a channel; steps that differ by less are equal but for rounding


def interpolation_weights(nodes: np.ndarray, at: np.ndarray | float) -> np.ndarray:
    """Return the w_j (..., points) of the samples at `nodes` (..., points), for x `at` (...)."""
    distances = np.asarray(at)[..., None] - nodes
    weights = np.ones(distances.shape)
    for k in range(nodes.shape[-1]):
        spans = nodes - nodes[..., k, None]
        factors = distances[..., k, None] / np.where(spans == 0, 1, spans)
        factors[..., k] = 1
        weights *= factors
    return weights


def shift_lines(lines: np.ndarray, shifts: np.ndarray, points: int) -> np.ndarray:
    """Read (n, samples, m) at each sample plus one shift for each n. Outside, it stays level."""
    count, size = lines.shape[:2]
    whole, weights = _stencils(shifts, points)
    nearest, mirrored = _continued(np.arange(-points // 2, size + points // 2), size)
    longer = lines[:, nearest]
    outside = np.flatnonzero(nearest != mirrored)
    longer[:, outside] = 2 * longer[:, outside] - lines[:, mirrored[outside]]
    # These are the values at sample −1 to the last, each plus the fraction of its shift.
    windows = sliding_window_view(longer, points, axis=1)
    between = (windows @ weights.astype(lines.dtype)[:, None, :, None])[..., 0]
    wanted = np.clip(np.arange(size) + whole[:, None], -1, size - 1) + 1
    return between[np.arange(count)[:, None], wanted]


def shift_images(
    images: np.ndarray, shifts: np.ndarray, points: int = PATTERN_POINTS
) -> np.ndarray:
    """Sample each image of (rows, columns, n) at its own (y, x) offset."""
    stack = np.moveaxis(images, -1, 0)
    for along in shifts.T:
        stack = shift_lines(stack, along, points).swapaxes(1, 2)
    return np.moveaxis(stack, 0, -1)


def shift_spectra(spectra: np.ndarray, channels: np.ndarray) -> np.ndarray:
    """Move spectra (..., q, channels) down by a number of channels for each q."""
    lines = np.moveaxis(spectra.reshape(-1, *spectra.shape[-2:]), 0, -1)
    moved = shift_lines(lines, channels, SPECTRUM_POINTS)
    return np.moveaxis(moved, -1, 0).reshape(spectra.shape)


def shift_in_energy(energy: np.ndarray, spectra: np.ndarray, offsets: np.ndarray) -> np.ndarray:
    """Move spectra (n, channels) down by their `offsets` in eV. The channels may be uneven."""
    steps = np.diff(energy)
    if np.ptp(steps) < EVEN_WITHIN * steps.mean():
        return shift_spectra(spectra, offsets / steps.mean())
    # A polynomial of high degree through uneven points would swing wildly.
    wanted = np.clip(energy + offsets[:, None], energy[0], energy[-1])
    first = np.clip(np.searchsorted(energy, wanted) - CUBIC // 2, 0, energy.size - CUBIC)
    around = first[..., None] + np.arange(CUBIC)
    values = spectra[np.arange(len(spectra))[:, None, None], around]
    return np.vecdot(interpolation_weights(energy[around], wanted), values)


def shift_matrix(shape: tuple[int, ...], offset: np.ndarray) -> sparse.csr_array:
    """Return the matrix that samples a flattened image at each pixel plus the (y, x) `offset`.

    That is one pair, or (2, rows, columns). The interpolation is cubic. A row is empty if its place
    lies over half a pixel outside the image.
    """
    pixels = np.ogrid[: shape[0], : shape[1]]
    (rows, along_y), (columns, along_x) = map(_cubic_weights, pixels, shape, offset)
    # Each pixel's weights are the outer product of those along y and those along x.
    weights = (along_y[:, None] * along_x).reshape(-1, shape[0] * shape[1]).T
    around = shape[1] * np.arange(len(along_y))[:, None] + np.arange(len(along_x))
    sources = (shape[1] * rows + columns).reshape(-1, 1) + around.ravel().astype(np.int32)
    starts = np.arange(0, weights.size + 1, around.size, dtype=sources.dtype)
    matrix = sparse.csr_array((weights.ravel(), sources.ravel(), starts), shape=(len(weights),) * 2)
    matrix.eliminate_zeros()
    return matrix


def _cubic_weights(own: np.ndarray, size: int, shift: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return the first sample that each of a line's `own` is read from, and the w_j from there on.

    The w_j have j as their first axis.
    """
    whole, stencils = _stencils(np.asarray(shift), CUBIC)
    start, width = own + whole + _nodes(CUBIC)[0], min(CUBIC, size)
    stencils = np.broadcast_to(stencils, (*start.shape, CUBIC))
    first, weights = np.clip(start, 0, size - width), np.moveaxis(stencils, -1, 0)[:width].copy()
    # Near the ends, the samples that are missing hand their weights to those that continue them.
    near = (start != first) | (size < CUBIC)
    nearest, mirrored = _continued(start[near, None] + np.arange(CUBIC), size)
    gathered, each = np.zeros((len(nearest), width)), np.arange(len(nearest))[:, None]
    for samples, factor in ((nearest, 2), (mirrored, -1)):
        places = np.clip(samples - first[near, None], 0, width - 1)
        np.add.at(gathered, (each, places), factor * stencils[near])
    inside = np.abs(own + shift - (size - 1) / 2) <= size / 2
    weights[:, near] = gathered.T * inside[near]
    return first.astype(np.int32), weights


def _nodes(points: int) -> np.ndarray:
    """Return the samples around the stretch from 0 to 1."""
    return np.arange(points) + 1 - points // 2


def _stencils(shifts: np.ndarray, points: int) -> tuple[np.ndarray, np.ndarray]:
    """Return the whole samples of each shift, and the w_j for the fraction that is left."""
    whole = np.floor(shifts).astype(int)
    return whole, interpolation_weights(_nodes(points), shifts - whole)


def _continued(samples: np.ndarray, size: int) -> tuple[np.ndarray, np.ndarray]:
    """Return the samples a and b for which f = 2 f(a) − f(b). Inside the line, both are its own.

    Outside, that is the line's reflection through its last point.
    """
    nearest = np.clip(samples, 0, size - 1)
    return nearest, np.clip(2 * nearest - samples, 0, size - 1)
