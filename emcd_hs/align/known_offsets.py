"""The energy offsets of separate recordings, from what is not magnetic.

An oxide's magnetic lines can resemble an offset of 0.1 eV, so its white lines fix the offset no
better than that. The oxygen K edge and the zero-loss peak move with them, and have no dichroism.
"""

import numpy as np
from scipy.ndimage import gaussian_filter1d

from ..edges.windows import Windows, within
from ..model.priors import Priors
from ..recording.reading import channel_width


def oxygen_offsets(
    energy: np.ndarray, spectra: np.ndarray, windows: Windows, priors: Priors
) -> np.ndarray | None:
    """Return each spectrum's offset in eV from their mean, or None if O K does not show it well.

    They must be nearly aligned. With S their mean, each is fitted as (S − offset·dS/dE) times a
    scale, plus a parabola for its background.
    """
    own = priors.lines
    start, end = own.oxygen_ev
    inside = within(energy, own.oxygen_ev)
    if not (energy[0] < start and end < windows.pre_edge[1]):
        return None
    if inside.sum() < own.fewest_oxygen_channels:
        return None
    energy, mean = energy[inside], spectra[:, inside].mean(axis=0)
    smooth = gaussian_filter1d(mean, own.oxygen_smoothing_ev / channel_width(energy))
    if not smooth.max() > (1 + own.least_oxygen_jump) * abs(smooth[0]):
        return None

    # The smooth slope picks out the offset, since the noise of the plain one would dilute it.
    others = np.column_stack([mean / mean.max(), np.vander((energy - start) / (end - start), 3)])
    design = np.column_stack([np.gradient(mean, energy) / mean.max(), others])
    probes = np.column_stack([np.gradient(smooth, energy) / mean.max(), others])
    gains = np.linalg.solve(probes.T @ design, probes.T)
    amounts = gains @ spectra[:, inside].T
    of_slope, scale = amounts[:2]
    scatter = np.std(spectra[:, inside].T - design @ amounts, axis=0, ddof=len(gains))
    if not np.all(scatter * np.linalg.norm(gains[0]) < own.oxygen_error_ev * scale):
        return None
    return -of_slope / scale
