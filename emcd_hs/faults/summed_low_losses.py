"""The losses of many aligned low losses at once, such as those of regions, domains or grains."""

import numpy as np

from ..low_loss.losses import Losses, cumulative_losses
from ..model.priors import Priors
from .spikes.low_loss import despike_low_losses


def losses_of_each(
    energy: np.ndarray, spectra: np.ndarray, whole: Losses, priors: Priors
) -> np.ndarray:
    """Return the cumulative losses of spectra (n, channels), given those of their sum.

    A spectrum without a zero-loss peak gives NaN. Large spikes went when the low losses were read,
    but a faint one still matters in a sum of few, so the roughest spectra are searched again.
    """
    cumulative = cumulative_losses(energy, spectra, whole, priors)
    rows = np.flatnonzero(np.isfinite(cumulative[:, -1]))
    if rows.size > (most := priors.thickness.searched_low_losses):
        # A spike is a step in the cumulative losses, which no change of thickness makes.
        kinks = np.diff(cumulative - whole.cumulative.astype(cumulative.dtype), 2)
        rows = rows[np.argsort(kinks.max(axis=1)[rows])[-most:]]
    if rows.size:
        own, top = spectra[rows], np.full(rows.size, np.abs(energy - whole.centre).argmin())
        spikes = despike_low_losses(energy, own, top, whole.centre, priors).spikes
        if spikes.any():
            cumulative[rows] = cumulative_losses(energy, own - spikes, whole, priors)
    return cumulative
