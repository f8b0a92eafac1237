"""Gaps: the places, frames or steps that lack their core loss or their low loss.

A beam that was blanked, or a scan that was stopped, leaves zeros, NaN or the camera's dark noise.
A core loss is left out also where only its low loss is missing. The two are summed with the same
weights, and if one covered other places, a false difference in thickness would be corrected.

The core loss of a hole is dark too, but that is no fault. A hole's low loss is a peak without
plasmons. If there is none to go by, the sample thins out towards a hole, while a gap cuts it off.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import cycle

import numpy as np
from scipy import ndimage

from ..findings import Finding, Findings
from ..model.priors import Priors
from ..recording.recording import Recording
from ..recording.survey import Outlines
from .dark import dark_core_losses, relief_of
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
    dark = dark_core_losses(outlines, spectra.usable, recording, priors.pixels)
    lit = spectra.usable & ~dark
    if not (has_counts := lit.any(axis=0)).all():
        which = f"of aperture {has_counts.argmin() + 1} " if recording.passes > 1 else ""
        raise ValueError(
            f"The spectra {which}are flat, as if they held only the camera's dark noise. Check "
            "that the right file was loaded, and that the beam was on."
        )
    hole, at_rim, no_low_loss = np.zeros((3, *lit.shape), bool)
    at_each_s = [each if each.recording.size > 1 else None for each in low_losses] or [None]
    for index, low_loss in enumerate(at_each_s):
        # One that all passes share is summed with the weights of the first.
        if low_loss is not None:
            no_low_loss[:, index] = low_loss.missing & lit[:, index]
    if recording.is_scan:
        unlit = dark | spectra.empty
        for index, low_loss in zip(range(recording.passes), cycle(at_each_s)):
            blocks = outlines.blocks[:, index]
            hole[:, index] = _holes(
                unlit[:, index], lit[:, index], blocks, low_loss, recording.grid, priors
            )
            if low_loss is not None and hole[:, index].any():
                # A spectrum that was lost at a hole's rim has joined its patch, but is thicker.
                usual = np.nanmedian(low_loss.plasmons[lit[:, index]])
                at_rim[:, index] = low_loss.plasmons > priors.low_loss.hole_share * usual
    dark &= at_rim | ~hole
    usable = spectra.usable & ~dark & ~no_low_loss
    if not (lit & ~no_low_loss).any(axis=0).all():
        raise ValueError(
            "The low loss is blank, NaN or dark wherever the core loss was recorded. Check that "
            "the two belong together, or pass a single low loss."
        )

    wanted = np.ones((recording.size, 1), bool)
    if place_mask is not None:
        wanted = ~np.broadcast_to(place_mask, recording.grid).reshape(-1, 1)
    in_gap = no_low_loss | spectra.incomplete | ((dark | spectra.empty) & ~hole)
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
    unlit: np.ndarray,
    lit: np.ndarray,
    blocks: np.ndarray,
    low_loss: LowLoss | None,
    grid: tuple[int, ...],
    priors: Priors,
) -> np.ndarray:
    """Return the s in those `unlit` patches of one pass that are holes in the sample.

    A patch is judged as a whole, so a hole that a gap runs into is a part of that gap.
    """
    if not (unlit.any() and lit.any()):
        return np.zeros(unlit.size, bool)
    within_scan = np.zeros((3, 3, 3), bool)
    within_scan[1] = True
    patches = ndimage.label(unlit.reshape(-1, *grid[2:]), within_scan)[0]
    if low_loss is not None and np.isfinite(low_loss.plasmons[lit]).any():
        telling, thickness, share = unlit, low_loss.plasmons, priors.low_loss.hole_share
        witness_of = patches.ravel()
    else:
        telling, thickness, share = lit, relief_of(blocks), priors.pixels.rim_share
        witness_of = ndimage.maximum_filter(patches, (1, 3, 3)).ravel()
    usual = np.nanmedian(thickness[lit])
    excess = np.nan_to_num(thickness[telling], nan=usual) - share * usual
    is_thin = np.bincount(witness_of[telling], excess, minlength=patches.max() + 1) < 0
    return unlit & is_thin[patches.ravel()]
