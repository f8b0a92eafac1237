"""Samples with several magnetic sites or elements, whose dichroism comes from Bloch waves."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np
from scipy.special import expit

from ..capacity import require_memory
from ..edges.table import EDGES
from .bloch import site_maps
from .crystal import Crystal
from .cubes import beams_for, grid_in_g
from .experiments import (
    BACKGROUND,
    RESOLUTION,
    Experiment,
    after_plasmons,
    energy_wander,
    low_losses,
    plasmon_chances,
    shifted_mixtures,
)
from .lines import STEP, Ion, Lines, ion_lines, line_parts
from .response import broaden
from .setup import Setup

Circle = tuple[float, float, float]  # an aperture's x, y and radius in mrad

FINE = np.arange(620, 960, STEP)  # eV, over the edges of iron, cobalt and nickel
MEAN_FREE_PATH = 100.0  # nm
LONG_EXPOSURE = 100  # counts in the low loss of a pair, over those at one place of a scan
CROSS_SECTIONS = {"Fe": 1.0, "Co": 0.8, "Ni": 0.6}  # of an atom's white line, roughly

# The lobes are made up. They are about as far apart as those of measured ferrites.
OXIDE_WIDTHS = (0.3, 0.5)  # eV
_TETRAHEDRAL = (((-1.0, -0.2), (0.8, 1.0), (3.0, 0.2)), ((0.0, 0.6), (2.0, 0.4)))
_OCTAHEDRAL = (((-0.8, 0.4), (0.5, -0.3), (1.8, 1.0)), ((0.3, 0.3), (2.4, 0.7)))
_NICKEL = (((0.0, 1.0), (1.8, -0.25)), ((-0.4, 0.6), (1.2, 0.4)))
FERRITE_IONS = {
    "Fe_tet": Ion(5, -3.6, 0.02, shift=0.6, lobes=_TETRAHEDRAL, widths=OXIDE_WIDTHS),
    "Fe_oct": Ion(5, 3.9, 0.05, shift=1.2, lobes=_OCTAHEDRAL, widths=OXIDE_WIDTHS),
    "Ni_oct": Ion(2, 1.6, 0.25, lobes=_NICKEL, widths=OXIDE_WIDTHS),
}
FERRITE_THICKNESS = 42.0  # nm
FERRITE_APERTURES = tuple(((x, 4.7, 2.8), (x, -4.7, 2.8)) for x in (4.7, -4.7))

METALS = {"Fe": Ion(3.39, 2.0, 0.06), "Co": Ion(2.49, 1.55, 0.12)}
# Each layer's element, its start and end as shares of the scan's width, and its magnetisation.
LAYERS = (("Fe", 0.08, 0.34, 1.0), ("Co", 0.38, 0.62, -1.0), ("Fe", 0.66, 0.92, 0.5))
WEDGE = (10.0, 18.0)  # nm, from the first row to the last
LAYER_APERTURES = ((4.9, 4.9, 2.4), (4.9, -4.9, 2.4))
FIELDS = (2.0, -2.0)  # T
CHEMISTRY = 0.02  # the share of L3 that the second aperture sees more of, under either field


@dataclass(frozen=True)
class Compound:
    """An experiment with what a model of it needs, and its truth by site or element.

    `magnetic` has the sign of the spin. `maps` is the magnetisation over a scan.
    """

    experiment: Experiment
    energy: np.ndarray
    setup: Setup
    thickness: float
    apertures: Sequence[Circle]
    ions: Mapping[str, Ion]
    magnetic: dict[str, np.ndarray]
    maps: dict[str, np.ndarray]


def ferrite(strength: float, rng: np.random.Generator) -> list[Compound]:
    """Return two pairs of NiFe₂O₄ that tell its sites apart, with the spins times `strength`."""
    setup = Setup(Crystal.built_in("NiFe2O4"), "Fe", (0, 1, 6), (4, 0, 0), (0.5, 0.0))
    ions = _times(FERRITE_IONS, strength)
    return [site_pair(setup, ions, FERRITE_THICKNESS, pair, rng) for pair in FERRITE_APERTURES]


def site_pair(
    setup: Setup,
    ions: Mapping[str, Ion],
    thickness: float,
    apertures: Sequence[Circle],
    rng: np.random.Generator,
) -> Compound:
    """Return the expected counts of a crystal's sites through two apertures."""
    amounts, spectra, magnetic = [], [], {}
    for element in dict.fromkeys(s.element for s in setup.crystal.sites if s.label in ions):
        own = replace(setup, element=element)
        atoms = sum(site.occupancy * len(site.positions) for site in own.absorbers)
        a, b = atoms * CROSS_SECTIONS[element] * _collected(own, apertures, [thickness])[:, 0]
        usual = float(np.mean([ions[site.label].holes for site in own.absorbers]))
        for index, site in enumerate(own.absorbers):
            lines = ion_lines(EDGES[element], ions[site.label], usual)
            amounts += [a[:, index], b[:, index]]
            spectra += _on_fine_axis(lines)
            magnetic[site.label] = spectra[-1]
    energy = np.arange(650, 930, 0.25)
    shares = np.transpose(amounts) / np.max(amounts)
    free_paths = np.full(1, thickness / MEAN_FREE_PATH)
    recorded = [
        _record(shares[[index]], spectra, free_paths, rng.uniform(-0.2, 0.2, 1), index, energy)
        for index in range(len(apertures))
    ]
    counts, low_loss = (np.concatenate(each) for each in zip(*recorded, strict=True))
    axes = [("aperture", "", np.arange(len(apertures)))]
    experiment = Experiment(counts, LONG_EXPOSURE * low_loss, axes, axes, [], np.ones(()))
    return Compound(
        experiment, energy, setup, thickness, apertures, ions, _seen(magnetic, energy), {}
    )


def multilayer(shape: tuple[int, int], strength: float, rng: np.random.Generator) -> Compound:
    """Return scans of layers on a wedge, as (fields, apertures, y, x, E), with spins × `strength`.

    The cobalt is taken to have grown with iron's lattice, and to diffract as that does.
    """
    rows, columns = shape
    energy = np.arange(640, 870, 0.5)
    require_memory(160 * rows * columns * energy.size, "This experiment", "Use a smaller shape.")
    setup = Setup(Crystal.built_in("Fe"), "Fe", (1, -1, 8), (1, 1, 0), (0.5, 0.0))
    ions = _times(METALS, strength)
    lines = {
        name: _on_fine_axis(ion_lines(EDGES[name], ion, ion.holes)) for name, ion in ions.items()
    }
    first_lines = {name: line_parts(FINE, EDGES[name])[0] for name in ions}
    thickness = np.linspace(*WEDGE, rows)
    a, b = np.repeat(
        _collected(setup, LAYER_APERTURES, thickness.tolist())[..., 0], columns, axis=1
    )
    free_paths = np.repeat(thickness, columns) / MEAN_FREE_PATH
    # The layers are wavy, and each later scan has drifted across them.
    waves = 0.6 * np.sin(np.arange(rows) / 2.5 + rng.uniform(0, 2 * np.pi))
    position = np.arange(columns) + 0.5 + waves[:, None]
    passes = [(field, aperture) for field in FIELDS for aperture in (0, 1)]
    drifts = [0.0, *rng.uniform(-1, 1, len(passes) - 1)]

    recorded = []
    for (field, aperture), drift in zip(passes, drifts, strict=True):
        amounts, spectra = [], []
        for element, (edge, magnetic) in lines.items():
            content, moment = _layers(element, position - drift).reshape(2, -1)
            content, moment = CROSS_SECTIONS[element] * np.array([content, moment]) / a.max()
            amounts += [content * a[:, aperture], np.sign(field) * moment * b[:, aperture]]
            spectra += [edge + aperture * CHEMISTRY * first_lines[element], magnetic]
        wander = energy_wander(rows * columns, rng)
        recorded.append(
            _record(np.transpose(amounts), spectra, free_paths, wander, aperture, energy)
        )
    counts, low_loss = (
        np.reshape(each, (2, 2, *shape, -1)) for each in zip(*recorded, strict=True)
    )
    places = [("y", "nm", 0.5 * np.arange(rows)), ("x", "nm", 0.5 * np.arange(columns))]
    axes = [("field", "T", np.array(FIELDS)), ("aperture", "", np.arange(2)), *places]
    maps = {element: np.sign(strength) * _layers(element, position)[1] for element in ions}
    return Compound(
        experiment=Experiment(counts, low_loss, axes, axes, places, maps["Fe"]),
        energy=energy,
        setup=setup,
        thickness=float(np.mean(WEDGE)),
        apertures=LAYER_APERTURES,
        ions=ions,
        magnetic=_seen({element: magnetic for element, (_, magnetic) in lines.items()}, energy),
        maps=maps,
    )


def _times(ions: Mapping[str, Ion], strength: float) -> dict[str, Ion]:
    return {name: replace(ion, m_spin=strength * ion.m_spin) for name, ion in ions.items()}


def _layers(element: str, position: np.ndarray) -> np.ndarray:
    """Return an element's share of the atoms, and that times its magnetisation, over a scan."""
    width, total = position.shape[1], np.zeros((2, *position.shape))
    for _, start, end, magnetisation in (layer for layer in LAYERS if layer[0] == element):
        inside = expit((position - start * width) / 0.3) - expit((position - end * width) / 0.3)
        total += [inside, magnetisation * inside]
    return total


def _collected(
    setup: Setup, apertures: Sequence[Circle], thicknesses: Sequence[float]
) -> np.ndarray:
    """Return the mean of a and of b at unit spin, as (2, thicknesses, apertures, sites)."""
    disc = (np.mgrid[-8:8, -8:8].reshape(2, -1).T + 0.5) / 8
    disc = disc[np.hypot(*disc.T) <= 1]
    q = 1e-3 * setup.k * np.concatenate([(x, y) + radius * disc for x, y, radius in apertures])
    beams = beams_for(setup, grid_in_g(setup, (15, 25), (1.2, 0.7)), max(thicknesses))
    maps = site_maps(setup.with_unit_spins(), beams, q, thicknesses, EDGES[setup.element].first)
    both = np.array([maps.nonmagnetic, maps.magnetic])
    return both.reshape(*both.shape[:-1], len(apertures), -1).mean(axis=-1).swapaxes(-1, -2)


def _on_fine_axis(lines: Lines) -> list[np.ndarray]:
    return [np.interp(FINE, lines.energy, each) for each in (lines.nonmagnetic, lines.magnetic)]


def _seen(spectra: dict[str, np.ndarray], energy: np.ndarray) -> dict[str, np.ndarray]:
    """Return the spectra as the spectrometer shows them."""
    return {name: np.interp(energy, FINE, broaden(m, RESOLUTION)) for name, m in spectra.items()}


def _record(
    amounts: np.ndarray,
    spectra: list[np.ndarray],
    free_paths: np.ndarray,
    wander: np.ndarray,
    aperture: int,
    energy: np.ndarray,
) -> tuple[np.ndarray, np.ndarray]:
    """Return the core loss and the low loss (s, channels) of mixtures (s, spectra).

    The second aperture is dimmer, a little less sharp, and has a steeper background.
    """
    resolution, chances = RESOLUTION + aperture / 20, plasmon_chances(free_paths)
    table = np.concatenate([after_plasmons(spectrum, resolution) for spectrum in spectra])
    shares = (amounts[:, :, None] * chances[:, None]).reshape(len(amounts), -1)
    counts = shifted_mixtures(shares, table, FINE, energy, wander)
    level = BACKGROUND * counts.max() * free_paths / free_paths.max()
    counts += level[:, None] * ((energy - wander[:, None]) / 709) ** -(3 + aperture / 10)
    return (1 - aperture / 10) * counts, low_losses(chances, wander, resolution)
