"""The period and the direction of the atomic planes in an image: a peak of its power spectrum."""

from dataclasses import dataclass

import numpy as np
from scipy import fft
from scipy.ndimage import map_coordinates, maximum_filter

from ..model.priors.lattice import LatticePriors

PADDING = 2  # samples of the power spectrum for each of its own
CANDIDATES = 16  # of its highest peaks are tried; each lattice has two
RAY_SAMPLES = 16  # on either side of a peak
PEAK_CYCLES = 2.0  # to either side is the width of a peak under a Hann window
TOP_SAMPLES = 7  # a peak is the highest among these, which no side lobe of the window is
LEAST_CYCLES = 1.75  # across the image; the window cannot tell fewer from the mean


@dataclass(frozen=True)
class Wave:
    """The planes' normal, in cycles per pixel along y and x. It points towards larger x or y."""

    y: float
    x: float

    @property
    def period(self) -> float:
        """In pixels."""
        return float(1 / np.hypot(self.y, self.x))

    @property
    def crosses_rows(self) -> bool:
        """Whether a row of the scan crosses more planes than an equally long column does."""
        return abs(self.x) >= abs(self.y)

    def is_along(self, normal: np.ndarray, priors: LatticePriors) -> bool:
        """Whether another normal has this direction or its opposite, but for drift."""
        y, x = normal
        sine = abs(self.y * x - self.x * y) * self.period / np.hypot(y, x)
        return bool(sine < np.sin(np.radians(priors.drifted_degrees)))

    def periods_in(self, shape: tuple[int, ...]) -> float:
        return float(np.hypot(self.y * shape[0], self.x * shape[1]))

    def phase(self, shape: tuple[int, ...]) -> np.ndarray:
        y, x = np.indices(shape)
        return 2 * np.pi * (self.y * y + self.x * x)


def find_waves(image: np.ndarray, priors: LatticePriors) -> list[Wave]:
    """Return the sets of planes in an image that may have NaN, the strongest first.

    An image of atomic columns has several, in different directions.
    """
    known = np.isfinite(image)
    if not known.any() or not np.ptp(image[known]) > 0:
        return []
    power = _power_spectrum(image, known)
    # The frequency of each sample of it, as (y and x, samples) in cycles per pixel.
    normals = np.reshape(np.meshgrid(*map(fft.fftfreq, power.shape), indexing="ij"), (2, -1))
    size = np.array(image.shape)[:, None]

    def near(normal: np.ndarray, cycles: float) -> np.ndarray:
        return np.hypot(*((normals - normal[:, None]) * size)) < cycles

    is_top = (power == maximum_filter(power, TOP_SAMPLES, mode="wrap")).ravel()
    peaks = np.flatnonzero(is_top & ~near(np.zeros(2), LEAST_CYCLES))
    peaks = peaks[np.argsort(-power.flat[peaks])][:CANDIDATES]
    frequency = np.hypot(*normals)
    waves: list[Wave] = []
    least = 0.0
    for rank, peak in enumerate(peaks):
        if power.flat[peak] < least:
            break
        if any(wave.is_along(normals[:, peak], priors) for wave in waves):
            continue
        # Noise and texture fill a ring. An interface or a flickering beam fills a ray.
        normal = normals[:, peak]
        around = _along_ray(power, normal, image.shape, priors)
        if not power.flat[peak] > priors.peak_over_surroundings * around:
            continue
        ring = np.abs(frequency - frequency[peak]) < 1 / max(image.shape)
        ring = power.ravel()[ring & ~near(normal, PEAK_CYCLES) & ~near(-normal, PEAK_CYCLES)]
        if ring.size and not power.flat[peak] > priors.peak_over_surroundings * np.median(ring):
            continue
        # A lattice of few periods stands out less than its own second harmonic.
        halves = peaks[:rank][near(normal / 2, 1)[peaks[:rank]]]
        y, x = normals[:, halves[0] if halves.size else peak].tolist()
        waves.append(Wave(y, x) if (x if abs(x) >= abs(y) else y) > 0 else Wave(-y, -x))
        least = least or priors.further_planes_power * power.flat[peak]
    return waves


def _power_spectrum(image: np.ndarray, known: np.ndarray) -> np.ndarray:
    """Return that of the image less its gradient, under a window."""
    window = np.outer(*(np.hanning(size + 2)[1:-1] for size in image.shape))
    slopes = np.column_stack([np.ones(known.sum()), *np.nonzero(known)])
    trend = np.linalg.lstsq(slopes * window[known, None], image[known] * window[known])[0]
    flat = np.zeros(image.shape)
    flat[known] = image[known] - slopes @ trend
    padded = [size if size == 1 else fft.next_fast_len(PADDING * size) for size in image.shape]
    return np.abs(fft.fft2(window * flat, padded)) ** 2


def _along_ray(
    power: np.ndarray, normal: np.ndarray, shape: tuple[int, ...], priors: LatticePriors
) -> float:
    """Return the median power at lower and higher frequencies in the direction of a peak."""
    cycles = np.hypot(*(normal * shape))
    span = max(priors.surroundings_share * cycles, priors.least_surroundings_cycles)
    beside = PEAK_CYCLES + np.linspace(0, span, RAY_SAMPLES)
    ray = np.r_[cycles - beside[beside < cycles - LEAST_CYCLES], cycles + beside] / cycles
    at = np.outer(normal * power.shape, ray)
    return float(np.median(map_coordinates(power, at, order=1, mode="grid-wrap")))


def require_lattice(image: np.ndarray, name: str, priors: LatticePriors) -> list[Wave]:
    """Return the image's sets of planes that can be used, or say why there are none."""
    waves = find_waves(image, priors)
    usable = [
        wave
        for wave in waves
        if wave.period >= priors.fewest_pixels
        and wave.periods_in(image.shape) >= priors.fewest_periods
    ]
    if usable:
        return usable
    if not waves:
        raise ValueError(
            f"No lattice was found in {name}. It must show atomic planes above its noise, and at "
            f"least {priors.fewest_periods:g} periods of them. Without planes, leave lattice= out."
        )
    if (period := waves[0].period) < priors.fewest_pixels:
        raise ValueError(
            f"The lattice in {name} has too few pixels in a period: {period:.1f}, where "
            f"{priors.fewest_pixels:g} are needed to tell a plane's two sides apart. Scan in "
            "finer steps, unless the rows jitter by over a fifth of a period."
        )
    raise ValueError(
        f"The lattice in {name} has too few periods: {waves[0].periods_in(image.shape):.1f}, where "
        f"{priors.fewest_periods:g} are needed to tell it from a gradient. Scan a wider area."
    )
