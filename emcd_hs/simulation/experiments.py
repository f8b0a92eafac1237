"""Scans, frames, series and grains of iron: samples with a known magnetisation, and their counts.

The angles' intensity and dichroism are smooth formulas, not Bloch waves. What is modelled with care
is all that changes over s: chemistry, thickness, energy wander and the drift between two scans.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np
from scipy.special import expit, factorial

from ..capacity import require_memory
from .lines import STEP, Lines
from .response import broaden, scattering_orders

ENERGY = 640 + 0.5 * np.arange(321)  # eV
LOW_LOSS_ENERGY = -10 + 0.5 * np.arange(221)
LOW_LOSS_COUNTS = 1e5  # in one spectrum
RESOLUTION = 1.2  # eV; each further aperture is 0.1 eV worse
OXIDE = (1.5, 0.15)  # eV by which its lines lie higher, and the share of the step that L3 gains
ORDERS = 4  # of plasmon scattering, the last for all that are higher
BACKGROUND = 0.7  # under L3, in units of its height
FIELD = 100.0  # mT, the end of the loop
COERCIVITY = 0.25  # of that

Sample = Callable[[np.ndarray, np.ndarray], "Matter"]


@dataclass(frozen=True)
class Matter:
    """What the beam meets at each s: the shares of metal and of oxide, the signed magnetisation,
    and the thickness in mean free paths."""

    metal: np.ndarray
    oxide: np.ndarray
    magnetisation: np.ndarray
    thickness: np.ndarray


@dataclass(frozen=True)
class Angles:
    """Over q: the intensity, the dichroism b/a, the background's exponent, and a shift in eV."""

    intensity: np.ndarray
    dichroism: np.ndarray
    exponent: np.ndarray
    shift: np.ndarray


@dataclass(frozen=True)
class Experiment:
    """Expected counts, with the passes first if there are several, and the truth.

    `axes` holds each axis's name, units and values, and `over` those of `magnetisation`. Scans of
    atomic planes have a `dark_field` image each.
    """

    counts: np.ndarray
    low_loss: np.ndarray
    axes: list[tuple[str, str, np.ndarray]]
    low_loss_axes: list[tuple[str, str, np.ndarray]]
    over: list[tuple[str, str, np.ndarray]]
    magnetisation: np.ndarray
    dark_field: np.ndarray | None = None

    def counted(self, peak_counts: float, rng: np.random.Generator) -> "Experiment":
        """Return the same with counting noise, at so many counts in the brightest channel."""
        return replace(
            self,
            counts=rng.poisson(self.counts * (peak_counts / self.counts.max())).astype(np.float32),
            low_loss=rng.poisson(self.low_loss).astype(np.float32),
        )


def film(shape: tuple[int, int], rng: np.random.Generator) -> Sample:
    """Return a cross-section at any (y, x) in pixels: from one side substrate, oxide, and a wedge
    of metal with a domain wall and a hole. Its direction and its measures are random."""
    size = max(shape)
    normal, wall = np.exp(2j * np.pi * rng.random(2)) if shape[0] > 1 else (1, 1)
    centre = complex(shape[1] - 1, shape[0] - 1) / 2
    interface, layer, position, radius = size * rng.uniform(
        [-0.3, 0.06, -0.05, 0.06], [-0.2, 0.1, 0.2, 0.1]
    )
    hole = centre + normal * size * complex(0.25, rng.uniform(-0.2, 0.2) * (shape[0] > 1))

    def matter(y: np.ndarray, x: np.ndarray) -> Matter:
        at = x + 1j * y
        depth = ((at - centre) / normal).real
        metal = expit((depth - interface) / 0.5)
        oxide = expit((depth - interface + layer) / 0.5) - metal
        solid = expit((np.abs(at - hole) - radius) / 0.5) if shape[0] > 1 else 1
        domains = np.tanh(((at - centre) / wall).real - position)
        wedge = 0.22 + 0.15 * ((at - centre) / normal / np.exp(1j)).real / size
        return Matter(metal, 0.7 * oxide, domains, wedge * solid)

    return matter


def two_scans(shape: tuple[int, int], lines: Lines, rng: np.random.Generator) -> Experiment:
    sample, (y, x) = film(shape, rng), np.indices(shape)
    offset = rng.uniform(-0.07, 0.07, 2) * np.subtract(shape, 1)
    passes = [sample(y, x), sample(y - offset[0], x - offset[1])]
    places = [("y", "nm", np.arange(shape[0])), ("x", "nm", np.arange(shape[1]))][shape[0] == 1 :]
    found = through_apertures(passes, places, lines, rng)
    # Diffraction makes one aperture brighter in some parts of the sample.
    bright = 1 + 0.08 * np.sin(6 * x / shape[1] + 4 * y / shape[0])
    found.counts[1] *= bright.reshape(*found.magnetisation.shape, 1)
    return found


def single_pass(shape: tuple[int, int], lines: Lines, rng: np.random.Generator) -> Experiment:
    matter, q = film(shape, rng)(*np.indices(shape)), np.linspace(-1, 1, 24)
    angles = Angles(
        np.exp(-0.4 * q**2) * (1 + 0.05 * q),
        1.6 * q * np.exp(-(q**2)) / 0.6,
        3 + 0.15 * q**2 + 0.05 * q,
        0.9 * q**2 + 0.5 * q - 0.3,
    )
    counts, low_loss = _record(
        matter, angles, energy_wander(matter.metal.size, rng), lines, RESOLUTION
    )
    counts *= 1 + 0.003 * rng.standard_normal(counts.shape[1:])
    places = [("y", "nm", np.arange(shape[0])), ("x", "nm", np.arange(shape[1]))][shape[0] == 1 :]
    sizes = [len(values) for *_, values in places]
    return Experiment(
        counts.reshape(*sizes, q.size, -1),
        low_loss.reshape(*sizes, -1),
        [*places, ("q", "1/nm", 3.5 * q)],
        places,
        places,
        _seen(matter).reshape(sizes),
    )


def frames(shape: tuple[int, int], lines: Lines, rng: np.random.Generator) -> Experiment:
    matter = _metal(np.ones(shape[1]))
    found = through_apertures([matter] * 2, [("frame", "", np.arange(shape[1]))], lines, rng)
    found.counts[...] *= 1 + 0.03 * rng.standard_normal((2, shape[1], 1))
    return found


def field_series(shape: tuple[int, int], lines: Lines, rng: np.random.Generator) -> Experiment:
    """A hysteresis loop, from positive saturation down and up again."""
    phase = np.arange(shape[1]) / shape[1]
    field = np.abs(4 * phase - 2) - 1
    matter = _metal(np.tanh((field + COERCIVITY * np.where(phase < 0.5, 1, -1)) / COERCIVITY))
    return through_apertures([matter] * 2, [("field", "mT", FIELD * field)], lines, rng)


def grains(shape: tuple[int, int], lines: Lines, rng: np.random.Generator) -> Experiment:
    """One aperture on grains of any orientation, each with a dichroism of its own."""
    count = shape[1]
    intensity, dichroism, exponent, shift = rng.normal(
        [1, 0, 3, 0], [0.15, 0.7, 0.05, 0.2], (count, 4)
    ).T
    angles = Angles(np.abs(intensity), dichroism, exponent, shift)
    counts, low_loss = _record(_metal(np.ones(1)), angles, np.zeros(1), lines, RESOLUTION)
    axes = [("x", "nm", 20.0 * np.arange(count))]
    return Experiment(counts[0], low_loss[0], axes, [], axes, dichroism)


def through_apertures(
    passes: list[Matter],
    axes: list[tuple[str, str, np.ndarray]],
    lines: Lines,
    rng: np.random.Generator,
) -> Experiment:
    """Record one pass for each of two apertures, which differ in all but the dichroism too."""
    first = Angles(np.ones(1), np.ones(1), np.full(1, 3.0), np.zeros(1))
    second = replace(
        first, intensity=np.full(1, 0.9), dichroism=-first.dichroism, exponent=np.full(1, 3.1)
    )
    size, sizes = passes[0].metal.size, [len(values) for *_, values in axes]
    recorded = [
        _record(
            matter,
            angles,
            energy_wander(size, rng) + index * rng.uniform(-1, 1),
            lines,
            RESOLUTION + index / 10,
        )
        for index, (matter, angles) in enumerate(zip(passes, (first, second), strict=True))
    ]
    counts, low_loss = (np.reshape(each, (2, *sizes, -1)) for each in zip(*recorded, strict=True))
    counts *= 1 + 0.003 * rng.standard_normal(ENERGY.size)  # the camera's gain pattern
    listed = [("aperture", "", np.arange(2)), *axes]
    return Experiment(counts, low_loss, listed, listed, axes, _seen(passes[0]).reshape(sizes))


def _metal(magnetisation: np.ndarray) -> Matter:
    ones = np.ones(magnetisation.size)
    return Matter(ones, 0 * ones, magnetisation, 0.2 * ones)


def _seen(matter: Matter) -> np.ndarray:
    """Return the magnetisation of the beam's path: none in oxide, substrate or hole."""
    return matter.magnetisation * matter.metal * np.minimum(matter.thickness / 0.05, 1)


def energy_wander(count: int, rng: np.random.Generator) -> np.ndarray:
    """Return shifts in eV in the order of recording: a drift, a mains ripple and a jitter."""
    order = np.arange(count)
    drift = rng.uniform(-1.5, 1.5) * (order / count - 0.5)
    return drift + 0.3 * np.sin(order * rng.uniform(0.3, 1)) + rng.normal(0, 0.15, count)


def _record(
    matter: Matter, angles: Angles, wander: np.ndarray, lines: Lines, resolution: float
) -> tuple[np.ndarray, np.ndarray]:
    """Return the expected core loss (s, q, channels) and low loss (s, channels)."""
    metal, oxide, magnetisation, thickness = (
        np.ravel(values)
        for values in (matter.metal, matter.oxide, matter.magnetisation, matter.thickness)
    )
    size = metal.size * angles.shift.size * ENERGY.size
    require_memory(40 * size, "This experiment", "Simulate a smaller shape.")
    near = slice(*np.searchsorted(lines.energy, [ENERGY[0] - 20, ENERGY[-1] + 20]))
    fine, edge = lines.energy[near], lines.nonmagnetic[near]
    extra = OXIDE[1] * np.exp(-(((fine - fine[edge.argmax()]) / 2) ** 2))
    oxidised = np.interp(fine - OXIDE[0], fine, edge + extra)
    chances = plasmon_chances(thickness)
    spectra = (edge, oxidised, lines.magnetic[near])
    table = np.concatenate([after_plasmons(each, resolution) for each in spectra])
    counts = np.empty((metal.size, angles.shift.size, ENERGY.size))
    for q, (intensity, dichroism, exponent, shift) in enumerate(
        zip(*vars(angles).values(), strict=True)
    ):
        shares = np.hstack(
            [chances * a[:, None] for a in (metal, oxide, metal * magnetisation * dichroism)]
        )
        counts[:, q] = shifted_mixtures(shares, table, fine, ENERGY, wander + shift)
        log_energy = np.log((ENERGY - wander[:, None]) / 709)
        counts[:, q] += BACKGROUND * np.exp(-(exponent - thickness[:, None]) * log_energy)
        counts[:, q] *= intensity * thickness[:, None]
    return counts, low_losses(chances, wander, resolution)


def plasmon_chances(thickness: np.ndarray) -> np.ndarray:
    """Return the chance (s, orders) of each number of plasmons, for thicknesses in free paths."""
    plasmons = np.arange(ORDERS)
    chances = thickness[:, None] ** plasmons / factorial(plasmons) * np.exp(-thickness[:, None])
    chances[:, -1] += 1 - chances.sum(axis=1)
    return chances


def after_plasmons(spectrum: np.ndarray, resolution: float) -> np.ndarray:
    """Return the spectrum after each number of plasmons, each with the area that it had."""
    usual = 0.2  # mean free paths; it only weighs the higher orders that the last one holds
    parts = scattering_orders(broaden(spectrum, resolution), usual, ORDERS)
    return np.array(parts) / plasmon_chances(np.array([usual])).T


def low_losses(chances: np.ndarray, wander: np.ndarray, resolution: float) -> np.ndarray:
    loss = np.arange(LOW_LOSS_ENERGY[0] - 20, LOW_LOSS_ENERGY[-1] + 20, STEP)
    peak = np.isclose(loss, 0, atol=STEP / 2) * 0.5 / STEP * LOW_LOSS_COUNTS
    table = after_plasmons(peak, resolution)
    return np.maximum(shifted_mixtures(chances, table, loss, LOW_LOSS_ENERGY, wander), 0)


def shifted_mixtures(
    shares: np.ndarray, table: np.ndarray, fine: np.ndarray, energy: np.ndarray, shifts: np.ndarray
) -> np.ndarray:
    """Return mixtures of the finely tabulated spectra, each moved up by its own shift."""
    steps, channels = (
        np.rint(shifts / STEP).astype(int),
        np.rint((energy - fine[0]) / STEP).astype(int),
    )
    spectra = np.empty((len(shares), energy.size))
    for step in np.unique(steps):
        spectra[steps == step] = shares[steps == step] @ table[:, channels - step]
    return spectra
