"""Read out every place with the b and the M that were found: the signed map, and the regions.

    c(s) = m(s) / (b · I(s))

One more sweep gives m, the amount of the measured M in each spectrum, and sums the regions.
"""

from dataclasses import dataclass, replace

import numpy as np
from scipy import sparse
from scipy.interpolate import CubicSpline

from ...faults.low_losses import LowLoss
from ...model.shapes import Shapes, summed_shapes
from ...model.spectrum_fit import ESSENTIAL, LinearFit
from ...recording.accumulator import Accumulator, Buffer, Strip
from ...recording.arrays import along_energy
from ...recording.reading import channel_width
from ..fold.sums import Evening
from ..places.alignment import Places
from ..places.amplitudes import bin_angles
from ..places.contrast import OVER_S, Contrast
from ..places.weights import PlaceWeights
from ..result import Result
from .pattern import Pattern, mapping_spectrum
from .region_weights import RegionWeights


@dataclass(frozen=True)
class Learned:
    """All that was learned over s before the fold."""

    places: Places
    contrast: Contrast
    weights: PlaceWeights
    evening: Evening


def read_out_places(
    found: Result,
    cube: np.ndarray,
    learned: Learned,
    members: sparse.csr_array,
    low_losses: list[LowLoss],
) -> Result:
    """Return the result of the folded `cube` with its maps over s, and with its regions.

    `members` is the matrix (regions, conditions × places) of the regions' places.
    """
    places, priors = learned.places, learned.places.shapes.priors
    pattern = Pattern.of(found, cube, places)
    shapes = summed_shapes(places.shifts.energy, cube.sum(axis=(0, 1)), found.windows, priors)
    magnetic = mapping_spectrum(found, shapes)
    # Spectra are aligned to the nearest channel, and the rest of their shift moves M as well.
    moved = CubicSpline(shapes.energy, magnetic)(shapes.energy, 1)
    fit = LinearFit.of(shapes, magnetic).beside(moved[None], "magnetic shift")
    lean = fit.only(*ESSENTIAL)
    filters = np.array([fit.magnetic_filter, fit.magnetic_filter - lean.magnetic_filter])

    domains = pattern.turn * learned.weights.domains
    regions = RegionWeights.of(members, domains, pattern, places, learned.contrast, learned.evening)
    amounts, *sums = places.recording.sweep(
        places.fitted.reading, _Amounts(places, filters), *regions.accumulators()
    )
    amplitudes = places.fitted.amplitudes
    amount, correction, edge, misfit = places.summed_repeats(
        amounts[..., 0], amounts[..., 1], amplitudes.edge, amplitudes.misfit
    )
    noisier = fit.magnetic_variance / places.fit.magnetic_variance
    contrast = learned.contrast.with_amplitudes(amount, noisier)
    amplitude, variance = contrast.amplitude(pattern.binned)
    weights = learned.weights.values * contrast.valid
    # Weights that were learned from a place's own value have gathered its noise too.
    own_noise = pattern.gains @ learned.weights.own_noise * (filters[0] @ places.fit.own_noise)
    unit = _unit_of_c(amplitude, variance, weights, contrast.intensity, own_noise)

    # A region averages the noise away but not a bias, so only single places are made quieter.
    lean_share = lean.magnetic_variance / fit.magnetic_variance
    quieter, noise_left = _quieter(contrast, correction, edge, lean_share)
    to_c = np.abs(contrast.intensity) / contrast.divisor**2 / unit
    squares = np.maximum(misfit.sum(axis=0), 0) * np.count_nonzero(places.fit.whiten)
    maps = {
        "emcd": quieter.amplitude(pattern.binned)[0] * to_c,
        "variance": (noise_left + _aliasing(contrast, shapes) ** 2) * variance * to_c**2,
        "intensity": contrast.intensity / contrast.intensity.max(),
        "residual": np.sqrt(squares) / contrast.divisor * shapes.height / shapes.step,
    }
    maps = {name: np.where(contrast.valid, image, np.nan) for name, image in maps.items()}

    gathered = weights * contrast.intensity
    # Each place's share in the result's spectrum, with the sign of its domain.
    maps["share"] = pattern.turn * gathered / np.abs(gathered).sum()
    region_sums, steady = regions.finished(
        sums,
        found,
        contrast,
        edge_filter=fit.edge_filter,
        noise=amplitudes.variance * noisier * contrast.excess,
        unit=unit,
        whole_balance=float(maps["share"].sum()),
        reversal=learned.weights.reversal,
        low_losses=low_losses,
    )
    components = replace(
        found.components,
        angles=pattern.turn * found.components.angles,
        places=maps.pop("emcd")[None],
    )
    counted = {"regions": members.shape[0], "regions_detected": int(region_sums.detected.sum())}
    if any(finding.code == "steady_part" for finding in found.findings):
        steady = ()  # it is everywhere, and has been said
    return replace(
        found,
        findings=(*found.findings, *steady),
        components=components,
        maps=found.maps | {"unsmoothed": pattern.turn * found.maps["unsmoothed"]},
        place_maps=maps,
        regions=region_sums,
        settings=found.settings | counted,
    )


class _Amounts(Accumulator):
    """Every spectrum's products with some filters, as (s, bins of q, filters)."""

    def __init__(self, places: Places, filters: np.ndarray) -> None:
        self.bins, self.filters = places.bins, filters.T.astype(np.float32)
        self.amounts = Buffer((places.recording.size, len(self.bins), len(filters)))

    def update(self, strip: Strip) -> None:
        spectra = bin_angles(strip.values, self.bins)
        self.amounts.add(strip.rows, along_energy(spectra, self.filters))

    def result(self) -> np.ndarray:
        return self.amounts.array()


def _unit_of_c(
    amplitude: np.ndarray,
    variance: np.ndarray,
    weights: np.ndarray,
    intensity: np.ndarray,
    own_noise: float,
) -> float:
    """Return the amplitude per intensity of the folded recording, where c is 1 by definition.

    Its noise is a floor, so that the map of a sample without a signal stays finite.
    """
    gathered = np.vdot(weights, amplitude) - own_noise
    noise = np.sqrt(np.vdot(weights**2, variance))
    return float(max(abs(gathered), noise) / np.sum(np.abs(weights * intensity)))


def _quieter(
    contrast: Contrast, correction: np.ndarray, edge: np.ndarray, lean_share: float
) -> tuple[Contrast, float]:
    """Return the contrast with less noise, and the share of its squared error that is left.

    A lean fit, with the essential effects only, has `lean_share` of the full fit's variance. The
    `correction` from the one to the other is for differences between the angles, such as in
    sharpness, which are mostly the same everywhere. So it is replaced by its mean over s, as far as
    it varies by no more than its own noise. That is a Wiener filter, whose error includes the real
    variation that it has smoothed away.
    """
    height = edge.sum(axis=OVER_S, keepdims=True)
    mean = correction.sum(axis=OVER_S, keepdims=True) / np.where(height, height, 1)
    departure = contrast.scores_of(correction - edge * mean)
    added = 1 - lean_share
    noise = added * contrast.valid.sum() * (np.count_nonzero(height) - 1)
    removed = min(1, noise / max(np.vdot(departure, departure), 1e-300))
    quieter = replace(contrast, scores=contrast.scores - removed * departure)
    return quieter, float(1 - added * removed)


def _aliasing(contrast: Contrast, shapes: Shapes) -> np.ndarray:
    """Return the score that a shift within a channel can leave, which matters at a high dose."""
    tuned = shapes.priors.readout
    coarseness = tuned.aliasing_channels * channel_width(shapes.energy) / shapes.windows.width
    return tuned.aliasing * coarseness**3 * contrast.sensitivity
