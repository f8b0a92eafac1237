"""Where each pixel of one scan lies among the atomic planes: the phase θ, which is 0 on a plane.

    image ≈ level(x, y) · [1 + A(x, y) cos θ + ...],   θ = k·r + slow(x, y) + jitter(row)

The slow part is drift and strain. It is the angle of the image times exp(−iθ), averaged over about
a period, as in geometric phase analysis. The libraries for that have no term for the rows' jitter.
"""

from dataclasses import dataclass

import numpy as np
from scipy.ndimage import gaussian_filter, gaussian_filter1d

from ..model.priors.lattice import LatticePriors
from ..scatter import robust_std
from .lattice import Wave

ROUNDS = 3  # the second mends the borders, and the third changes under 0.01 rad


@dataclass(frozen=True)
class Planes:
    """The planes of one scan, as images (rows, columns).

    Attributes
    ----------
    phase
        θ, counted on from plane to plane.
    clarity
        From 1 where the planes show, down to 0 where they do not.
    """

    wave: Wave
    phase: np.ndarray
    clarity: np.ndarray

    def amplitude(
        self, image: np.ndarray, harmonic: float, priors: LatticePriors
    ) -> tuple[complex, float]:
        """Return the amplitude of cos hθ plus i times that of sin hθ, and the error of either."""
        # The doubled period needs twice the smoothing to be told from the level.
        width = priors.smoothing_periods * self.wave.period / min(harmonic, 1)
        fringes = image - local_mean(image, width)
        weights = self.clarity * np.isfinite(fringes)
        waves = np.exp(1j * harmonic * self.phase).ravel()
        first = np.exp(1j * self.phase).ravel()
        columns = [waves.real, waves.imag, np.ones(waves.size)]
        columns += [first.real, first.imag] if harmonic != 1 else []
        design = np.transpose(columns) * weights.reshape(-1, 1)
        values = (np.nan_to_num(fringes) * weights).ravel()
        fitted = np.linalg.lstsq(design, values)[0]
        error = np.linalg.norm(values - design @ fitted) * np.sqrt(2) / np.sum(weights**2)
        return complex(*fitted[:2]), float(error)

    def moved(self, by: float) -> "Planes":
        return Planes(self.wave, self.phase + by, self.clarity)

    def finer(self, factor: float) -> "Planes":
        """Return the planes with so many times as many."""
        wave = Wave(factor * self.wave.y, factor * self.wave.x)
        return Planes(wave, factor * self.phase, self.clarity)


def local_mean(image: np.ndarray, width: float) -> np.ndarray:
    """Return the mean under a Gaussian, of the pixels that are not NaN."""
    known = np.isfinite(image)
    total = gaussian_filter(np.where(known, image, 0), width, mode="constant")
    return total / np.maximum(gaussian_filter(1.0 * known, width, mode="constant"), 1e-12)


def follow_planes(image: np.ndarray, wave: Wave, priors: LatticePriors) -> Planes:
    """Follow the planes of an image that may have NaN, through drift and the rows' jitter."""
    known, period_width = np.isfinite(image), priors.smoothing_periods * wave.period
    fringes = np.nan_to_num(image - local_mean(image, period_width))
    phase = wave.phase(image.shape)
    if abs(wave.x) * image.shape[1] >= priors.planes_in_a_row:
        phase = phase + _phases_of_rows(fringes, phase, priors)[:, None]

    amplitude, jitter = np.zeros(image.shape), np.zeros(len(image))
    residual, width = fringes, _averaging_width(fringes, phase, period_width, priors)
    for _ in range(ROUNDS):
        # What is known of the planes is taken out first, since the borders would not average it.
        turned = np.where(known, amplitude + 2 * residual * np.exp(-1j * phase), np.nan)
        slow = local_mean(turned, width)
        amplitude, phase = np.abs(slow), phase + _unwrapped(np.angle(slow))
        residual = _residual(image, amplitude, phase, period_width)
        change = _jitter(residual, -amplitude * np.sin(phase) * known, jitter) - jitter
        jitter, phase = jitter + change, phase + change[:, None]
        residual = _residual(image, amplitude, phase, period_width)

    usual = np.sum(amplitude[known] ** 2) / np.sum(amplitude[known])
    clarity = amplitude**4 / (amplitude**4 + (priors.faint_contrast * usual) ** 4)
    return Planes(_mean_wave(phase, clarity * known, wave), phase, clarity * known)


def _mean_wave(phase: np.ndarray, weights: np.ndarray, first: Wave) -> Wave:
    """Return the phase's mean slope, which is more exact than the `first` wave."""
    design = np.column_stack([np.ones(phase.size), *np.indices(phase.shape).reshape(2, -1)])
    departure = (phase - first.phase(phase.shape)).ravel() / (2 * np.pi)
    _, y, x = np.linalg.lstsq(design * weights.reshape(-1, 1), departure * weights.ravel())[0]
    return Wave(first.y + float(y), first.x + float(x))


def _phases_of_rows(fringes: np.ndarray, phase: np.ndarray, priors: LatticePriors) -> np.ndarray:
    """Return a first phase for each row, from as few rows around it as noise allows."""
    turned = fringes * np.exp(-1j * phase)
    rows = turned.sum(axis=1)
    noise = np.mean(np.sum(fringes**2, axis=1) - 2 * np.abs(rows) ** 2 / fringes.shape[1])
    error_squared = noise / 2 / max(np.mean(np.abs(rows) ** 2) - noise, 1e-3 * noise, 1e-300)
    pooled = error_squared / priors.row_phase_error_rad**2 / (2 * np.sqrt(np.pi))
    guide = np.unwrap(np.angle(gaussian_filter1d(rows, max(pooled, priors.guiding_rows))))
    if error_squared > priors.row_phase_error_rad**2:
        return guide
    return guide + np.angle(rows * np.exp(-1j * guide))


def _averaging_width(
    fringes: np.ndarray, phase: np.ndarray, least: float, priors: LatticePriors
) -> float:
    """Return the width of the Gaussian under which the slow phase is known well enough."""
    slow = local_mean(2 * fringes * np.exp(-1j * phase), least)
    noise = np.std(fringes - np.real(slow * np.exp(1j * phase)))
    pixels = 2 * (noise / priors.slow_phase_error_rad) ** 2 / np.mean(np.abs(slow) ** 2)
    return max(least, float(np.sqrt(pixels / (4 * np.pi))))


def _residual(
    image: np.ndarray, amplitude: np.ndarray, phase: np.ndarray, width: float
) -> np.ndarray:
    """Return what the level and the planes' first two harmonics leave, with 0 for NaN."""
    left, second = image - amplitude * np.cos(phase), amplitude * np.cos(2 * phase)
    left = np.nan_to_num(left - local_mean(left, width))
    second *= np.isfinite(image)
    return left - second * np.vdot(second, left) / max(np.vdot(second, second), 1e-300)


def _jitter(residual: np.ndarray, slope: np.ndarray, earlier: np.ndarray) -> np.ndarray:
    """Return each row's phase, drawn to zero as far as it is noise. `slope` is ∂image/∂θ."""
    information = np.sum(slope**2, axis=1) + 1e-300
    steps = np.clip(np.sum(slope * residual, axis=1) / information, -1, 1)
    left = (residual - steps[:, None] * slope)[slope != 0]
    variance = robust_std(left) ** 2 / information
    measured = earlier + steps
    spread = max(np.average(measured**2 - variance, weights=information), 0)
    return measured * spread / (spread + variance + 1e-300)


def _unwrapped(angles: np.ndarray) -> np.ndarray:
    """Count a smooth image of angles on from its middle column."""
    along_rows, middle = np.unwrap(angles, axis=1), angles.shape[1] // 2
    column = np.unwrap(angles[:, middle])
    column -= column[len(column) // 2] - angles[len(column) // 2, middle]
    return along_rows + (column - along_rows[:, middle])[:, None]
