"""Gaps: the places, frames or steps that lack their core loss or their low loss.

A beam that was blanked, or a scan that was stopped, leaves zeros, NaN or the camera's dark noise.
A core loss is left out also where only its low loss is missing. The two are summed with the same
weights, and if one covered other places, a false difference in thickness would be corrected.

The core loss of a hole is dark too. Only its low loss tells it from a gap: a peak without plasmons.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy import ndimage

from ..findings import Finding, Findings
from ..model.priors import Priors
from ..recording.recording import Recording
from ..recording.survey import Outlines
from .dark import dark_core_losses
from .low_losses import LowLoss
from .pixels import Spectra


@dataclass(frozen=True)
class Gaps:
    """What is left of a recording without its gaps.

    Attributes
    ----------
    usable, dark
        Which recordings (s, passes) are kept, and which hold only the camera's noise.
    masked
        How many were left out, by cause.
    missing
        How many lie in a gap of any kind, apart from those that the user has masked.
    """

    usable: np.ndarray
    dark: np.ndarray
    masked: dict[str, int]
    missing: int
    findings: Findings


def find_gaps(
    recording: Recording,
    spectra: Spectra,
    outlines: Outlines,
    low_losses: Sequence[LowLoss],
    place_mask: np.ndarray | None,
    priors: Priors,
) -> Gaps:
    """Find the dark spectra and those without a low loss, or refuse if no others are left."""
    dark = dark_core_losses(outlines, spectra.usable, recording.is_scan, priors.pixels)
    lit = spectra.usable & ~dark
    hole, no_low_loss = np.zeros((2, *lit.shape), bool)
    for index, low_loss in enumerate(low_losses):
        if low_loss.recording.size == 1:
            continue
        # One that all passes share is summed with the weights of the first.
        no_low_loss[:, index] = low_loss.missing & lit[:, index]
        if recording.is_scan:
            for own in [index] if len(low_losses) > 1 else range(recording.passes):
                unlit = dark[:, own] | spectra.empty[:, own]
                hole[:, own] = _holes(unlit, lit[:, own], low_loss, recording.grid, priors)
    dark &= ~hole
    usable = spectra.usable & ~dark & ~no_low_loss
    if no_low_loss.any() and not (lit & ~no_low_loss).any(axis=0).all():
        raise ValueError(
            "The low loss is blank, NaN or dark wherever the core loss was recorded. Check that "
            "the two belong together, or pass a single low loss."
        )

    wanted = np.ones((recording.size, 1), bool)
    if place_mask is not None:
        wanted = ~np.broadcast_to(place_mask, recording.grid).reshape(-1, 1)
    in_gap = dark | no_low_loss | spectra.incomplete | (spectra.empty & ~hole)
    findings = []
    if count := int(np.count_nonzero(no_low_loss & wanted)):
        findings.append(Finding("missing_low_losses", count, details={"spectra": lit.size}))
    # A blank spectrum is no less blank for having held a spike.
    blank = int(np.sum(np.count_nonzero(outlines.blocks[:, dark.T], axis=0) <= 1))
    causes = {"dark": int(dark.sum()) - blank, "no_low_loss": int(no_low_loss.sum())}
    masked = spectra.masked | {cause: number for cause, number in causes.items() if number}
    masked["empty"] += blank
    return Gaps(
        usable=usable,
        dark=dark,
        masked=masked,
        missing=int(np.count_nonzero(in_gap & wanted)),
        findings=tuple(findings),
    )


def _holes(
    unlit: np.ndarray, lit: np.ndarray, low_loss: LowLoss, grid: tuple[int, ...], priors: Priors
) -> np.ndarray:
    """Return the `unlit` s in those patches of a scan that are far thinner than the `lit` ones.

    A patch is judged as a whole, so a hole that a gap runs into is a part of that gap.
    """
    known = np.isfinite(low_loss.plasmons)
    if not (unlit.any() and (lit & known).any()):
        return np.zeros(unlit.size, bool)
    usual = np.median(low_loss.plasmons[lit & known])
    within_scan = np.zeros((3, 3, 3), bool)
    within_scan[1] = True
    patches = ndimage.label(unlit.reshape(-1, *grid[2:]), within_scan)[0].ravel()[unlit]
    plasmons = np.where(known, low_loss.plasmons, usual)[unlit]
    excess = np.bincount(patches, plasmons - priors.low_loss.hole_share * usual)
    holes = unlit.copy()
    holes[unlit] = excess[patches] < 0
    return holes
