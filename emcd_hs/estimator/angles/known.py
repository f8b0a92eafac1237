"""Weights from a model's maps, in place of learned ones.

A crystal with several sites has a map b_k for each. The weights for the n-th map are that map, less
all that the earlier ones and the nuisance maps have in common with it. The sums for n = 1, 2, ...
then have independent noise, and together hold all that the cube says of the sites.
"""

from dataclasses import dataclass

import numpy as np

from ...model.options import KnownMaps
from ...model.priors import Priors
from ...recording.working import WorkingCube, bin_image
from .blindness import Blindness
from .projection import Projection
from .shift_surface import ShiftSurface


@dataclass(frozen=True)
class SiteMaps:
    """`KnownMaps` as maps of even noise, (bins, n)."""

    dichroic: np.ndarray
    shares: np.ndarray
    index: int

    @classmethod
    def of(cls, known: KnownMaps, working: WorkingCube, projection: Projection) -> "SiteMaps":
        counts, bins = np.nan_to_num(working.totals), projection.bins
        of_bins = np.maximum(bin_image(counts, working.factors), 1e-300).reshape(-1, 1)

        def as_maps(images: np.ndarray, pattern: np.ndarray) -> np.ndarray:
            sums = np.array([bin_image(counts * each, working.factors).ravel() for each in images])
            return sums.T / of_bins * pattern[:, None]

        # The shares add up to 1, so the last says nothing new.
        shares = as_maps(known.shares, bins.intensity)[:, :-1]
        return cls(
            bins.less_intensity(as_maps(known.dichroism, projection.edge_map)),
            bins.less_intensity(shares),
            known.index,
        )

    @property
    def all(self) -> np.ndarray:
        """All that can look like a shift, as the sites' edges lie apart; the strongest last."""
        return np.hstack([self.shares, self.dichroic[:, ::-1]])

    def weights(
        self, blindness: Blindness, surface: ShiftSurface | None, priors: Priors
    ) -> tuple[np.ndarray, Blindness]:
        """Return the weights of unit norm, and a blindness to the dichroism of all sites."""
        if blindness.mirror is None:  # across a mirror line the shares are even, and cancel
            blindness = blindness.also_to(self.shares)
        passed = blindness(self.dichroic)
        blindness = blindness.also_to(passed[:, : self.index])
        signal = blindness.without_avoided(passed[:, self.index])
        if surface is not None:
            # An energy shift over the field moves the strongest magnetic spectrum too, and what
            # that leaves can outweigh a weaker one. A common shift does no harm.
            strongest = self.dichroic[:, 0]
            moved = (surface.shift - np.average(surface.shift, weights=strongest**2)) * strongest
            if abs(signal @ moved) > priors.sites.leaked_shift_ev * (signal @ signal):
                blindness = blindness.also_to(blindness(moved[:, None]))
                signal = blindness.without_avoided(signal)
        return signal / np.linalg.norm(signal), blindness.also_to(passed)
