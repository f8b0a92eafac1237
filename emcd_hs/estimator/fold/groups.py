"""The fold is made in groups of frames, places or steps, whose scatter tests the result."""

from dataclasses import dataclass

import numpy as np

from ...model.priors import Priors
from ...recording.sweep import WAVE_BYTES
from ..places.alignment import Places
from ..places.contrast import Contrast
from ..places.weights import PlaceWeights
from .sums import over_repeats

# The fold holds about so many bytes for each value of one group's pattern, in all its copies.
BYTES_PER_VALUE = 64


@dataclass(frozen=True)
class Grouping:
    """What the groups hold.

    Attributes
    ----------
    kind
        "frames", "places", "steps", or the "cells" of a lattice.
    signal
        Each group's expected share of the signal.
    mismatch
        How much each holds of a fixed difference between the angles. Opposite domains cancel that.
    """

    kind: str
    signal: np.ndarray
    mismatch: np.ndarray

    @classmethod
    def of(
        cls,
        kind: str,
        labels: np.ndarray,
        heights: np.ndarray,
        places: Places,
        contrast: Contrast,
        weights: PlaceWeights,
    ) -> "Grouping":
        """`heights` are those of the white line in each group's two domains, in turn."""
        kept, turned = heights[0::2], heights[1::2]
        images = np.array([weights.signal, np.abs(weights.values * contrast.intensity)])
        signal, edge = (
            np.bincount(labels, each) for each in over_repeats(images, places.recording.grid)
        )
        # The images are sums over the frames, so a group's dose is taken from its own sum.
        signal = np.abs(kept + turned) * signal / np.maximum(edge, 1e-300)
        return cls(kind, signal / signal.sum(), (kept - turned) / np.abs(kept + turned).sum())


def label_groups(places: Places, weights: PlaceWeights, priors: Priors) -> tuple[str, np.ndarray]:
    """Return the kind of the groups, and the group of every s.

    What was recorded in a row shares a group, since drift makes it alike.
    """
    recording, tuned = places.recording, priors.places
    room = max(2, WAVE_BYTES // (BYTES_PER_VALUE * recording.width * recording.energy.size))
    if recording.has_repeats:
        kept = places.registration.valid.reshape(*recording.grid[:2], -1).any(axis=(0, 2))
        kind, labels = (
            "frames",
            even_groups(np.asarray(kept), min(tuned.frame_groups, room))[:, None, None],
        )
    else:
        # A place keeps all its steps together, so that what is steady cancels in each group.
        kind, summed = ("places", 0) if recording.is_scan else ("steps", (1, 2))
        signal = weights.signal.sum(axis=summed, keepdims=True)
        labels = even_groups(signal.ravel(), min(tuned.place_groups, room))
        if labels.max() + 1 < tuned.fewest_place_groups:
            labels[:] = 0
        labels = labels.reshape(signal.shape)[:, None]
    return kind, np.broadcast_to(labels, recording.grid).ravel()


def even_groups(sizes: np.ndarray, most: int) -> np.ndarray:
    """Number runs of consecutive members from 0, such that all have about the same total size."""
    filled = np.flatnonzero(sizes > 0)
    middles = (np.cumsum(sizes[filled]) - sizes[filled] / 2) / sizes.sum()
    labels = np.zeros(sizes.size, int)
    runs = np.minimum((middles * most).astype(int), most - 1)
    labels[filled] = np.unique(runs, return_inverse=True)[1]
    return np.maximum.accumulate(labels)  # an empty member joins the run before it
