"""From an ideal experiment to the counts that a camera records."""

from functools import lru_cache

import numpy as np
from scipy import ndimage

from ..edges.plasmon import plasmon
from ..edges.table import EDGES, Edge
from .bloch import site_maps
from .cubes import Grid, add_noise, beams_for, require_room
from .instrument import Instrument
from .lines import STEP, Lines
from .setup import Setup

FWHM = 2.3548  # standard deviations of a Gaussian
LOW_LOSS_RANGE = (-20.0, 130.0)  # eV
BACKGROUND_CONTRAST = 0.85  # the background comes from less localised states: its map is a**0.85
ENERGY_SPAN = 0.12  # the maps are computed this far to each side in log E, and interpolated


def recorded_energies(edge: Edge, instrument: Instrument) -> np.ndarray:
    start = 10 * round(edge.first / 10) - 50
    first, last = instrument.energy_range or (start, start + 117 + round(edge.separation))
    return first + instrument.dispersion * np.arange(
        int((last - first) / instrument.dispersion + 1e-6) + 1
    )


def mean_counts(
    setup: Setup, grid: Grid, thickness: float, lines: Lines, instrument: Instrument
) -> tuple[np.ndarray, np.ndarray]:
    """Return the expected electrons as (qy, qx, E), and the magnetic spectrum that they hold."""
    edge = EDGES[setup.element]
    recorded = recorded_energies(edge, instrument)
    require_room(grid, recorded.size, copies=10)
    energy = recorded - instrument.energy_offset
    if energy[0] < lines.energy[0] or energy[-1] > lines.energy[-1]:
        raise ValueError(
            f"The energy range must lie within {lines.energy[0]:.0f} to "
            f"{lines.energy[-1]:.0f} eV for {edge.name}."
        )
    log_energy = np.log(energy / edge.first)
    a, b = _patterns(setup, grid, thickness, instrument, log_energy)
    x, y = np.meshgrid(*(q / q.max() for q in (grid.qx, grid.qy)))
    shift = instrument.non_isochromaticity * _unit_range(x**2 + 0.6 * y**2 + 0.4 * x - 0.3 * y)
    exponent = instrument.exponent + instrument.exponent_spread * _unit_range(
        np.hypot(x, y) + x * y
    )

    single = [_broaden(s, instrument.resolution) for s in (lines.nonmagnetic, lines.magnetic)]
    local = energy - shift[..., None]
    n, m = (np.interp(local, lines.energy, _scatter(s, instrument)) for s in single)
    background = a**BACKGROUND_CONTRAST
    background *= instrument.background * single[0].max() * a.sum() / background.sum()
    counts = a * n + b * m + background * np.exp(-exponent[..., None] * log_energy)
    counts *= instrument.peak_counts / counts.max()
    return counts, np.interp(energy, lines.energy, single[1])


def camera_counts(
    mean: np.ndarray, grid: Grid, instrument: Instrument, rng: np.random.Generator
) -> np.ndarray:
    """Add noise, blur, gain and the camera's defects to the expected electrons."""
    counts = add_noise(mean, instrument.noise, rng)
    if instrument.blur:
        counts = ndimage.gaussian_filter(counts, instrument.blur, axes=(0, 1))
    counts = counts * instrument.gain
    brightest = instrument.peak_counts * instrument.gain
    pixels = counts.reshape(-1, counts.shape[-1])
    hits = rng.integers(pixels.shape, size=(instrument.spikes, 2))
    pixels[tuple(hits.T)] += brightest * rng.uniform(0.1, 2, instrument.spikes)
    hot = rng.integers(len(pixels), size=instrument.hot_pixels)
    pixels[hot] += brightest * rng.uniform(0.05, 0.5, (instrument.hot_pixels, 1))
    pixels[rng.integers(len(pixels), size=instrument.dead_pixels)] = 0
    pixels[np.hypot(*grid.vectors.T) < instrument.beam_stop] = 0
    return pixels.reshape(counts.shape)


def low_loss_spectrum(instrument: Instrument) -> tuple[np.ndarray, np.ndarray]:
    """Return energies and the probability of each channel, for the instrument's thickness."""
    fine = np.arange(*LOW_LOSS_RANGE, STEP)
    elastic = np.isclose(fine, 0, atol=STEP / 2).astype(float)
    spectrum = _scatter(_broaden(elastic, max(instrument.resolution, STEP)), instrument)
    energy = np.arange(*LOW_LOSS_RANGE, instrument.dispersion)
    edges = np.append(energy, energy[-1] + instrument.dispersion) - instrument.dispersion / 2
    return energy, np.diff(np.interp(edges, fine + STEP / 2, np.cumsum(spectrum)))


def _unit_range(surface: np.ndarray) -> np.ndarray:
    return (surface - surface.mean()) / np.ptp(surface)


def _broaden(spectrum: np.ndarray, resolution: float) -> np.ndarray:
    return ndimage.gaussian_filter(spectrum, resolution / FWHM / STEP, mode="nearest")


def _scatter(spectrum: np.ndarray, instrument: Instrument) -> np.ndarray:
    """Add every order of plasmon scattering, with Poisson weights."""
    if not instrument.mean_free_paths:
        return spectrum
    size = 4 * spectrum.size
    drude = plasmon(STEP * np.arange(spectrum.size))
    response = np.exp(instrument.mean_free_paths * (np.fft.rfft(drude / drude.sum(), size) - 1))
    return np.fft.irfft(np.fft.rfft(spectrum, size) * response, size)[: spectrum.size]


@lru_cache(maxsize=8)
def _maps_at_three_energies(setup: Setup, grid: Grid, thickness: float) -> np.ndarray:
    """Return log a and b/a as (2, rows, columns, 3)."""
    energies = EDGES[setup.element].first * np.exp(ENERGY_SPAN * np.array([-1, 0, 1]))
    beams = beams_for(setup, grid, thickness)
    maps = site_maps(setup, beams, grid.vectors, [thickness] * 3, energies.tolist())
    a, b = (m.sum(axis=1).T.reshape(*grid.shape, 3) for m in (maps.nonmagnetic, maps.magnetic))
    return np.stack([np.log(a), b / a])


def _patterns(
    setup: Setup, grid: Grid, thickness: float, instrument: Instrument, log_energy: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Return a and b as (qy, qx, E), widened and drifting."""
    margin = int(np.ceil(np.abs(instrument.drift).max()))
    wider = Grid((grid.shape[0] + 2 * margin, grid.shape[1] + 2 * margin), grid.step)
    u = log_energy / ENERGY_SPAN * instrument.widening
    parabola = np.array([u * (u - 1) / 2, 1 - u**2, u * (u + 1) / 2])
    fields = _maps_at_three_energies(setup, wider, thickness) @ parabola
    if margin:
        for channel, progress in enumerate(np.linspace(-0.5, 0.5, u.size)):
            move = progress * np.array(instrument.drift[::-1])
            for field in fields[..., channel]:
                field[:] = ndimage.shift(field, move, order=5, mode="nearest")
        fields = fields[:, margin:-margin, margin:-margin]
    a = np.exp(fields[0])
    return a, a * fields[1]
