"""The b(q) and the M(E) of the folded recording, in the form in which places are read with them."""

from dataclasses import dataclass

import numpy as np
from scipy.ndimage import gaussian_filter1d

from ...model.shapes import Shapes
from ...model.spectrum_fit import usual_dichroism
from ...recording.reading import channel_width
from ..fold.sums import shares_of
from ..places.alignment import Places
from ..result import Result


@dataclass(frozen=True)
class Pattern:
    """The b that was found, with the sign `turn` that the map's convention asks for.

    Attributes
    ----------
    binned, gains
        For each bin of q: b, and the factor from its amount of M to c times the intensity.
    apertures, contrast
        Weights (2, q) that gather each sign of b, and half the difference of their b.
    """

    turn: float
    binned: np.ndarray
    gains: np.ndarray
    apertures: np.ndarray
    contrast: float

    @classmethod
    def of(cls, found: Result, cube: np.ndarray, places: Places) -> "Pattern":
        pattern = found.components.angles[0].ravel().astype(float)
        brightness = shares_of(cube.sum(axis=-1).ravel()) * np.isfinite(pattern)
        turn = leading_sign(found, cube, places)
        pattern, shares = turn * np.nan_to_num(pattern), places.bins @ brightness
        centred = (pattern - np.average(pattern, weights=brightness)) * (brightness > 0)
        apertures = np.maximum([centred, -centred], 0)
        apertures /= apertures.max(axis=1, keepdims=True)
        positive, negative = (apertures * brightness) @ pattern / (apertures @ brightness)
        binned = places.bins @ (brightness * pattern) / np.maximum(shares, 1e-300)
        departure = binned - np.average(binned, weights=shares)
        return cls(
            turn=turn,
            binned=binned,
            gains=departure / np.average(departure**2, weights=shares),
            apertures=apertures.astype(np.float32),
            contrast=float(positive - negative) / 2,
        )


def leading_sign(found: Result, cube: np.ndarray, places: Places) -> float:
    """Return the sign of b in the first of listed apertures, or in a pattern's last strong lobe.

    That lobe is at positive q, where the "plus" aperture is put by custom.
    """
    pattern = found.components.angles[0].ravel().astype(float)
    known = np.isfinite(pattern)
    centred = np.where(known, pattern - pattern[known].mean(), 0)
    if pattern.size > 2:
        centred *= np.sqrt(shares_of(cube.sum(axis=-1).ravel()))
    least = places.shapes.priors.readout.strong_lobe * np.abs(centred).max()
    strong = centred[np.abs(centred) >= least]
    listed = places.recording.passes > 1 or places.recording.separate
    return float(np.copysign(1, strong[0] if listed else strong[-1]))


def mapping_spectrum(found: Result, shapes: Shapes) -> np.ndarray:
    """Return M(E) to map with: the result, drawn towards two plain lines as far as it is noisy."""
    energy, windows, tuned = shapes.energy, shapes.windows, shapes.priors.readout
    if not found.detection.detected:
        return usual_dichroism(energy, windows)
    inside = ~windows.off_edge(energy)
    spectrum = np.interp(energy, found.energy, found.magnetic) * inside
    noise = np.interp(energy, found.energy, found.curves["noise"]) * inside
    peaks = shapes.line_forms[:2]
    plain = np.linalg.lstsq(peaks.T, spectrum)[0] @ peaks
    sigma = tuned.template_smoothing_widths * windows.width / channel_width(energy)
    rest = gaussian_filter1d(spectrum - plain, sigma)
    chance = noise @ noise / max(1, 2 * np.sqrt(np.pi) * sigma)  # what the filter leaves of noise
    trusted = max(0, 1 - tuned.template_power_over_noise * chance / max(rest @ rest, 1e-300))
    template = plain + trusted * rest
    return template / np.abs(template).max()
