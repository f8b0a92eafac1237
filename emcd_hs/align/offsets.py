"""The energy offsets between separate recordings."""

import numpy as np

from ..edges.finding import ALIKE, GRID, SCALE_ERROR, _line_response, _resample
from ..model.priors import Priors


def overlaid(energy: np.ndarray, spectra: np.ndarray, priors: Priors) -> np.ndarray:
    """Return the sum of separate recordings, on their mean energy scale if their lines lie apart.

    In the plain sum, each line would be split or smeared, and would not be recognised.
    """
    grid = _resample(energy, spectra[0])[0]
    if grid.size < 8 / GRID:
        return spectra.sum(axis=0)
    lines = np.array([_line_response(_resample(energy, own)[1])[1] for own in spectra])
    lags = np.arange(1 - grid.size, grid.size) * GRID
    reference = lines[lines.max(axis=1).argmax()]
    matches = np.array([np.correlate(own, reference, "full") for own in lines])
    shifts = lags[np.where(np.abs(lags) < SCALE_ERROR, matches, -np.inf).argmax(axis=1)]
    # Beyond that reach, the first line of one would be laid onto the second of another.
    alike = matches.max(axis=1) > ALIKE * np.linalg.norm(lines, axis=1) * np.linalg.norm(reference)
    if np.abs(best := lags[matches.argmax(axis=1)] * alike).max() >= SCALE_ERROR:
        raise ValueError(
            f"The white lines of the spectra lie {np.ptp(best):.0f} eV apart, which is too far to "
            "align. Correct the offset of their energy axes, and check that they show one edge."
        )
    shifts -= shifts.mean()

    def moved(axis: np.ndarray, rows: np.ndarray) -> np.ndarray:
        return np.sum([np.interp(axis + s, axis, r) for s, r in zip(shifts, rows, strict=True)], 0)

    # Noise alone also lines up somewhere, but adds little to the strongest line.
    apart = moved(grid, lines).max() > 1.25 * lines.sum(axis=0).max()
    return moved(energy, spectra) if apart else spectra.sum(axis=0)
