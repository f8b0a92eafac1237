"""The size of the dichroism: the difference of two spectra over their mean, at the first line."""

from dataclasses import dataclass

import numpy as np

from ..edges.table import Edge
from ..model.priors import Priors

MOST_CENTRES = 64  # at which the height is evaluated; the line is smooth between them


@dataclass(frozen=True)
class Sides:
    """Two spectra, each the non-magnetic one plus an amount of the magnetic one.

    Attributes
    ----------
    amounts
        Of the magnetic spectrum, in the first and in the second.
    line
        The height of the first white line in their mean.
    peak
        The energy in eV and the value of the magnetic spectrum's extreme at that line.
    """

    amounts: tuple[float, float]
    line: float
    peak: tuple[float, float]

    @property
    def to_percent(self) -> float:
        """The factor that turns the magnetic spectrum into the difference, in % of the line."""
        return 100 * abs(self.amounts[0] - self.amounts[1]) / self.line

    @property
    def percent(self) -> float:
        return abs(self.peak[1]) * self.to_percent


def two_sides(
    energy: np.ndarray,
    magnetic: np.ndarray,
    nonmagnetic: np.ndarray,
    edge: Edge,
    amounts: tuple[float, float],
    priors: Priors,
) -> Sides | None:
    """Return the sides with these amounts, or None if there is no white line to compare with."""
    tuned = priors.quantification.sum_rules
    near = np.abs(energy - edge.first) < tuned.peak_reach * edge.separation
    energy, magnetic = energy[near], magnetic[near]
    mean = nonmagnetic[near] + sum(amounts) / 2 * magnetic
    if energy.size < 2 or not mean.max() > 0:
        return None
    step = np.gradient(energy)
    full_width = step[mean > mean.max() / 2].sum()
    width = max(tuned.peak_smoothing * full_width, np.median(step) / 2)
    # The highest channel would be raised by its noise, so a local parabola gives each height.
    centres = energy[:: 1 + energy.size // MOST_CENTRES]
    fits = local_parabolas(energy, centres, width)
    line, smooth = float(np.max(fits @ mean)), fits @ magnetic
    at = np.abs(smooth).argmax()
    return Sides(amounts, line, (float(centres[at]), float(smooth[at]))) if line > 0 else None


def local_parabolas(energy: np.ndarray, centres: np.ndarray, width: float) -> np.ndarray:
    """Return the matrix that takes a spectrum to its heights at the centres.

    Each height is that of a parabola, fitted with Gaussian weights of this standard deviation.
    """
    offsets = (energy - centres[:, None]) / width
    weighted = [np.exp(-offsets * offsets / 2)]  # the weights times each power of the offset
    for _ in range(4):
        weighted.append(weighted[-1] * offsets)
    sums = np.column_stack([each.sum(axis=1) for each in weighted])
    normal = sums[:, np.add.outer(np.arange(3), np.arange(3))]
    to_height = np.linalg.inv(normal + 1e-12 * np.eye(3))[:, 0]  # two channels fix no parabola
    return np.einsum("cp,pce->ce", to_height, weighted[:3])


def side_amounts(
    dichroism: np.ndarray, intensity: np.ndarray, noisy: bool = False
) -> tuple[float, float]:
    """Return the map's two values for a pair. Otherwise its mean ± its RMS, weighted by intensity.

    The noise of a `noisy` image is kept out of the RMS by multiplying neighbours, whose noise is
    independent, instead of squaring each pixel.
    """
    if dichroism.size == 2:
        first, second = dichroism.ravel().tolist()
        return first, second
    weights = np.where(np.isfinite(dichroism) & (intensity > 0), intensity, 0)
    values = np.where(weights > 0, dichroism, 0)
    mean = float(np.sum(weights * values) / weights.sum())
    scaled = np.sqrt(weights / weights.sum()) * (values - mean)
    power = np.sum(scaled[..., 1:] * scaled[..., :-1]) if noisy else np.sum(scaled**2)
    rms = float(np.sqrt(max(power, 0)))
    return mean + rms, mean - rms
