"""What a result keeps of its regions, so that they can be read out without the data."""

from dataclasses import dataclass

import numpy as np

SIDES = np.array([(-1, 0), (1, 0), (0, -1), (0, 1)])  # of a region, as steps along y and x


@dataclass(frozen=True)
class RegionSums:
    """The bins or regions of a scan, or the steps of a series, each as a pair of spectra.

    Attributes
    ----------
    pairs
        Counts as (regions, 2, channels): the angles where b is positive, and those where it is not.
        In a region with both domains, the smaller one is turned to add to the larger.
    contrast
        Half the difference of b between the two spectra.
    detected
        Whether a region holds a significant amount of the whole recording's spectrum.
    emcd, variance
        Each region's c, and the variance of that.
    low_loss
        For both spectra of a pair or for each, the energies and (regions, channels); or nothing.
    reference
        If a signal was detected: the whole recording's magnetic spectrum and the baseline that was
        taken out of it, as (2, channels).
    balance, whole_balance
        How much of a fixed mismatch between the apertures is left in each region, and in the whole
        for a c of +1. It is 1 in a single domain, and 0 where two domains count alike.
    beside, offset_covariance
        For separate scans: the spectrum of the row of pixels on each of the `SIDES`, over the
        region's own white line, as (regions, sides, channels); and the covariance in pixels² of the
        offset between the passes there.
    thicker_beside
        By how many mean free paths each of those rows would thicken the region, if that is known.
    energy_offset
        For two passes that follow their zero-loss peaks: by how many eV the first's lies higher
        than the second's, since spectra are only aligned to the nearest channel.
    reverses
        Whether the regions lie at both signs of a field.
    steps
        For scans under field reversal: at how many steps the same regions follow one another.
    """

    pairs: np.ndarray
    energy: np.ndarray
    contrast: float
    detected: np.ndarray
    emcd: np.ndarray
    variance: np.ndarray
    low_loss: tuple[tuple[np.ndarray, np.ndarray], ...]
    reference: np.ndarray | None
    balance: np.ndarray
    whole_balance: float
    beside: np.ndarray | None = None
    offset_covariance: np.ndarray | None = None
    thicker_beside: np.ndarray | None = None
    energy_offset: np.ndarray | None = None
    reverses: bool = False
    steps: int = 1
