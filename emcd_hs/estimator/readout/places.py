"""The signed map and the regions: every place's amount of the spectrum that is reported."""

from dataclasses import dataclass, replace

import numpy as np
from scipy import sparse
from scipy.interpolate import CubicSpline
from scipy.ndimage import gaussian_filter1d

from ...faults.low_losses import LowLoss
from ...model.levels import MODEL_TOLERANCE
from ...model.magnetic import line_basis
from ...model.priors import Priors
from ...model.significance import SIGNIFICANCE
from ...model.spectrum_fit import LinearFit
from ...model.stack_shapes import usual_dichroism
from ...recording.accumulator import Accumulator, Buffer, Strip
from ...recording.arrays import along_energy
from ...recording.reading import channel_width
from ...recording.sums import WeightedSums
from ..fold.sums import Summing, add_domains, over_repeats, shares_of
from ..places.alignment import Aligned
from ..places.amplitudes import bin_angles
from ..places.contrast import Contrast
from ..places.weights import Weights
from ..result import Result
from .regions import RegionSums, region_weights, two_apertures


@dataclass(frozen=True)
class Mapped:
    """`maps` are over (conditions, rows, columns) and `region_maps` over the regions, by name.

    `turn` is the sign that b(q) needs to go with them.
    """

    maps: dict[str, np.ndarray]
    region_maps: dict[str, np.ndarray]
    regions: RegionSums
    turn: float


@dataclass(frozen=True)
class _Pattern:
    """The b that was found, with the sign `turn` that the map's convention asks for.

    Attributes
    ----------
    binned, shares
        b and the intensity in each bin of q.
    apertures, contrast
        Weights (2, q) that gather each sign of b, and half the difference of their b.
    """

    turn: float
    binned: np.ndarray
    shares: np.ndarray
    apertures: np.ndarray
    contrast: float

    @classmethod
    def of(cls, found: Result, spectra: np.ndarray, aligned: Aligned) -> "_Pattern":
        pattern, bins = found.components.angles[0].ravel().astype(float), aligned.bins
        brightness = shares_of(spectra.sum(axis=1)) * np.isfinite(pattern)
        turn = _leading_sign(pattern, brightness, aligned.stack.passes > 1)
        pattern, shares = turn * np.nan_to_num(pattern), bins @ brightness
        binned = bins @ (brightness * pattern) / np.maximum(shares, 1e-300)
        return cls(turn, binned, shares, *two_apertures(pattern, brightness))


def map_stack(
    aligned: Aligned,
    first: Contrast,
    weights: Weights,
    cube: np.ndarray,
    found: Result,
    members: sparse.csr_array,
    low: list[LowLoss],
    priors: Priors,
) -> Mapped:
    """Fit every place with the b and M of the folded `cube`, and sum the regions, in one pass."""
    stack, registration, fitted = aligned.stack, aligned.registration, aligned.fitted
    spectra, energy = cube.reshape(stack.width, -1), aligned.shifts.energy
    pattern = _Pattern.of(found, spectra, aligned)
    members = sparse.csr_array(members.multiply(first.valid.ravel()))
    signs = np.where(members @ first.amplitude(pattern.binned)[0].ravel() < 0, -1, 1)
    by_domain = region_weights(members, pattern.turn * weights.domains.ravel(), signs)
    place = over_repeats(np.arange(first.valid.size).reshape(first.valid.shape), stack.grid)
    summing = Summing.of(by_domain[place], registration, first, stack)

    magnetic = _measured_dichroism(found, energy)
    fit = LinearFit.of(energy, spectra.sum(axis=0), magnetic, found.windows, priors)
    # Spectra are aligned to the nearest channel, and the rest of their shift moves M as well.
    moved = CubicSpline(energy, magnetic)(energy, 1)
    fit = LinearFit.with_terms(np.insert(fit.terms, -1, moved, axis=0), fit.whiten)
    readers = np.array([fit.filters[-1], fit.filters[-1] - fit.lean], np.float32).T
    read, sums = stack.sweep(
        fitted.reading,
        _Amplitudes(stack.size, aligned.bins, readers),
        _RegionSums(summing, pattern.apertures, energy.size),
    )
    earlier, noisier = (
        fitted.amplitudes,
        fit.noise_of(fit.filters[-1]) / fit.noise_of(aligned.fit.filters[-1]),
    )
    contrast = first.with_amplitudes(registration.total(read[..., 0], stack.grid), noisier)
    scale = _scale(*contrast.amplitude(pattern.binned), contrast, weights)

    # A region averages the noise away but not a bias, so only single places are made quieter.
    quieter, share = _quieter(contrast, read[..., 1], fit, aligned)
    maps = _place_maps(quieter, pattern, scale, share + _aliasing(contrast, energy, found) ** 2)
    squares = registration.total(earlier.misfit, stack.grid).sum(axis=-1)
    residual = np.sqrt(np.maximum(squares, 0) * np.count_nonzero(aligned.fit.whiten))
    maps["residual"] = residual / contrast.divisor / aligned.fit.step(energy, aligned.windows)

    join = sparse.csr_array(sparse.kron(sparse.eye_array(members.shape[0]), np.ones((2, 1))))
    whole = [sparse.csr_array(matrix @ join) for matrix in summing.matrices]
    spread = _summed_variance(earlier.variance, pattern, whole) * noisier * contrast.excess
    region_maps, clear = _region_maps(contrast, pattern, scale, spread, members, by_domain)
    for matrix, edge in zip(whole, aligned.edge.T, strict=True):
        # In a hole, what is left is the ringing of the rim, from weights that mostly cancel.
        clear &= 2 * (edge @ matrix) > edge @ abs(matrix)
    low = low if len(low) == stack.width == 2 else low[:1]
    regions = RegionSums(
        add_domains(sums, shares_of((sums[0::2] + sums[1::2]) @ fit.filters[0])).astype(np.float32),
        energy,
        pattern.contrast,
        found.detection.detected & clear,
        tuple(
            (each.energy, each.sums(matrix, edge))
            for each, matrix, edge in zip(low, whole, aligned.edge.T, strict=False)
        ),
    )
    maps = {name: np.where(contrast.valid, image, np.nan) for name, image in maps.items()}
    return Mapped(maps, region_maps, regions, pattern.turn)


def _place_maps(
    contrast: Contrast, pattern: _Pattern, scale: float, score_variance: np.ndarray
) -> dict[str, np.ndarray]:
    amplitude, variance = contrast.amplitude(pattern.binned)
    factor = np.abs(contrast.intensity) / contrast.divisor**2 / scale
    return {
        "emcd": amplitude * factor,
        "variance": score_variance * variance * factor**2,
        "intensity": contrast.intensity / contrast.intensity.max(),
    }


def _aliasing(contrast: Contrast, energy: np.ndarray, found: Result) -> np.ndarray:
    """Return the score that a shift within a channel can leave, which matters at a high dose.

    With three channels across a white line, the fit follows such a shift to the model's tolerance.
    """
    coarseness = 3 * channel_width(energy) / found.windows.width
    return MODEL_TOLERANCE * coarseness**3 * contrast.sensitivity


def _region_maps(
    contrast: Contrast,
    pattern: _Pattern,
    scale: float,
    spread: np.ndarray,
    members: sparse.csr_array,
    by_domain: sparse.csr_array,
) -> tuple[dict[str, np.ndarray], np.ndarray]:
    """Return each region's c with its variance, and whether its domains together show a signal.

    `spread` is the variance of a region's summed amplitude.
    """
    amplitude, variance = contrast.amplitude(pattern.binned)
    total, intensity, doubt = (
        members @ image.ravel()
        for image in (amplitude, contrast.intensity, contrast.doubt * variance)
    )
    divisor = contrast.divisor_of(members)
    factor = np.abs(intensity) / np.where(divisor > 0, divisor, np.nan) ** 2 / scale
    added = (by_domain.T @ amplitude.ravel()).reshape(-1, 2) @ [1, -1]
    clear = added**2 > SIGNIFICANCE**2 * (spread + np.maximum(doubt, 0))
    return {"emcd": total * factor, "variance": spread * factor**2}, clear


def _quieter(
    contrast: Contrast, correction: np.ndarray, fit: LinearFit, aligned: Aligned
) -> tuple[Contrast, float]:
    """Return the contrast with less noise, and the share of its variance that is left.

    The angles differ in sharpness or in the slope of their edge, but mostly by the same everywhere.
    The `correction` for that, from the fit's lean filter to its full one, is therefore replaced by
    its mean over s, as far as it varies by no more than its noise.
    """
    correction, edge = (
        aligned.registration.total(each, aligned.stack.grid)
        for each in (correction, aligned.fitted.amplitudes.edge)
    )
    mean, height = correction.sum(axis=(0, 1, 2)), edge.sum(axis=(0, 1, 2))
    scores = contrast.scores_of(correction - edge * mean / np.where(height, height, 1))
    added = 1 - fit.noise_of(fit.lean) / fit.noise_of(fit.filters[-1])
    noise = added * contrast.valid.sum() * (np.count_nonzero(height) - 1)
    removed = min(1, noise / max(np.sum(scores**2), 1e-300))
    quieter = replace(contrast, scores=contrast.scores - removed * scores)
    return quieter, float(1 - added * removed * (2 - removed))


def _leading_sign(pattern: np.ndarray, brightness: np.ndarray, listed: bool) -> float:
    """Return the sign of b in the first of listed apertures, or in a pattern's last strong lobe.

    That lobe is at positive q, where the "plus" aperture is put by custom.
    """
    known = np.isfinite(pattern)
    centred = np.where(known, pattern - pattern[known].mean(), 0)
    if pattern.size > 2:
        centred *= np.sqrt(brightness)
    strong = centred[np.abs(centred) >= np.abs(centred).max() / 2]
    return float(np.copysign(1, strong[0 if listed else -1]))


def _summed_variance(
    variance: np.ndarray, pattern: _Pattern, matrices: list[sparse.csr_array]
) -> np.ndarray:
    """Return the variance of sums of the amplitude, from each pass's own pixels.

    Those of the registered map would not do, since neighbours there share their noise.
    """
    shares = pattern.shares / pattern.shares.sum()
    centred = pattern.binned - shares @ pattern.binned
    gains = centred / (shares @ centred**2)
    own = (variance * gains**2).reshape(len(variance), len(matrices), -1).sum(axis=2)
    return np.sum([m.power(2).T @ v for m, v in zip(matrices, own.T, strict=True)], axis=0)


def _measured_dichroism(found: Result, energy: np.ndarray) -> np.ndarray:
    """Return M(E) to map with: the result, drawn towards two plain lines as far as it is noisy."""
    windows = found.windows
    usual = usual_dichroism(energy, windows)
    if not found.detection.detected:
        return usual
    inside = ~windows.off_edge(energy)
    spectrum = np.interp(energy, found.energy, found.magnetic) * inside
    lines = line_basis(energy, windows)[:2]
    plain = np.linalg.lstsq(lines.T, spectrum)[0] @ lines
    sigma = windows.width / channel_width(energy) / 8
    rest = gaussian_filter1d(spectrum - plain, sigma)
    noise = np.interp(energy, found.energy, found.curves.get("noise", 0 * found.energy)) * inside
    chance = noise @ noise / max(1, 2 * np.sqrt(np.pi) * sigma)
    template = plain + max(0, 1 - 2 * chance / max(rest @ rest, 1e-300)) * rest
    return template / np.abs(template).max()


def _scale(
    amplitude: np.ndarray, variance: np.ndarray, contrast: Contrast, weights: Weights
) -> float:
    """Return the amplitude per intensity of the folded recording, where c is 1 by definition.

    Its noise is a floor, so that the map of a sample without a signal stays finite.
    """
    values = weights.values * contrast.valid
    gathered = np.sum(values * amplitude)
    noise = np.sqrt(np.sum(values**2 * variance))
    return float(max(abs(gathered), noise) / np.sum(np.abs(values * contrast.intensity)))


class _Amplitudes(Accumulator):
    def __init__(self, size: int, bins: np.ndarray, readers: np.ndarray) -> None:
        self.bins, self.readers = bins, readers
        self.read = Buffer((size, len(bins), 2))

    def update(self, strip: Strip) -> None:
        self.read.add(strip.rows, along_energy(bin_angles(strip.values, self.bins), self.readers))

    def result(self) -> np.ndarray:
        return self.read.array()


class _RegionSums(WeightedSums):
    def __init__(self, summing: Summing, apertures: np.ndarray, channels: int) -> None:
        self.summing, self.apertures = summing, apertures.astype(np.float32)
        self.early = len(summing.matrices) == 1
        super().__init__(summing.matrices, 2 if self.early else apertures.shape[1], channels)

    def update(self, strip: Strip) -> None:
        spectra = self.summing.evened(strip)
        self.add(self.apertures @ spectra if self.early else spectra, strip)

    def result(self) -> np.ndarray:
        return self.sums.array() if self.early else self.apertures @ self.sums.array()
