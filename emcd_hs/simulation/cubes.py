"""Ideal cubes: the maps on a grid of scattering vectors, times the line shapes."""

from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from ..capacity import require_memory
from ..edges.table import EDGES
from .beams import Beams
from .bloch import SiteMaps, choose_beams, site_maps
from .lines import Lines
from .setup import Setup, require_thickness

MAX_DIRECTIONS = 2048 * 2048
# Directions on no special line, as shares of the field, at which a mirror line is tested.
MIRROR_PROBES = np.array([[0.13, 0.83], [0.41, 0.23], [0.71, 0.59], [0.93, 0.11]])


@dataclass(frozen=True)
class Grid:
    """Scattering vectors around the transmitted beam: (rows, columns), and (x, y) steps in 1/nm."""

    shape: tuple[int, int]
    step: tuple[float, float]

    def __post_init__(self) -> None:
        if min(self.shape) < 2 or self.shape[0] * self.shape[1] > MAX_DIRECTIONS:
            raise ValueError(
                f"A simulation of {self.shape[0]} × {self.shape[1]} pixels is outside the limits "
                "of 2 × 2 to 2048 × 2048. Choose another shape."
            )

    @property
    def qx(self) -> np.ndarray:
        return (np.arange(self.shape[1]) - (self.shape[1] - 1) / 2) * self.step[0]

    @property
    def qy(self) -> np.ndarray:
        return (np.arange(self.shape[0]) - (self.shape[0] - 1) / 2) * self.step[1]

    @property
    def vectors(self) -> np.ndarray:
        return np.stack(np.meshgrid(self.qx, self.qy), axis=-1).reshape(-1, 2)


def grid_in_g(setup: Setup, shape: tuple[int, int], extent: tuple[float, float]) -> Grid:
    """Return the grid that reaches `extent` (x, y), in units of G, to each side."""
    if np.shape(shape) != (2,) or np.shape(extent) != (2,) or not min(extent) > 0:
        raise ValueError("Give shape as (rows, columns) and extent as positive (x, y) in G.")
    rows, columns = int(shape[0]), int(shape[1])
    x, y = 2 * np.array(extent) * setup.g_length / np.maximum([columns - 1, rows - 1], 1)
    return Grid((rows, columns), (float(x), float(y)))


def beams_for(setup: Setup, grid: Grid, thickness: float) -> Beams:
    """Return the beams that the grid needs, which do not depend on the crystal's spins."""
    require_thickness(thickness)
    return _beams(setup.with_unit_spins(), grid, thickness)


@lru_cache(maxsize=32)
def _beams(setup: Setup, grid: Grid, thickness: float) -> Beams:
    return choose_beams(setup, grid.vectors, thickness, EDGES[setup.element].first)


def grid_maps(setup: Setup, grid: Grid, thickness: float, energy_loss: float) -> SiteMaps:
    """Return a and b as (sites, rows, columns). They are shared, so do not write to them."""
    maps = _grid_maps(setup.with_unit_spins(), grid, thickness, energy_loss)
    spins = np.array([site.spin for site in setup.absorbers])
    return SiteMaps(maps.nonmagnetic, spins[:, None, None] * maps.magnetic)


@lru_cache(maxsize=16)
def _grid_maps(setup: Setup, grid: Grid, thickness: float, energy_loss: float) -> SiteMaps:
    beams = beams_for(setup, grid, thickness)

    def at(q: np.ndarray) -> np.ndarray:
        maps = site_maps(setup, beams, q.reshape(-1, 2), [thickness], energy_loss)
        return np.reshape([maps.nonmagnetic, maps.magnetic], (2, -1, *q.shape[:-1]))

    # A mirror line leaves a as it is and reverses b, so half of the field then gives the other.
    q = grid.vectors.reshape(*grid.shape, 2)
    probes = MIRROR_PROBES * q[-1, -1]
    here, *images = (at(probes * flip) for flip in ([1, 1], [1, -1], [-1, 1]))
    parity = np.array([1, -1])[:, None, None]
    mirrored = [np.allclose(parity * each / here[0], here / here[0], 0, 1e-5) for each in images]
    rows, columns = (size // 2 * is_so for size, is_so in zip(grid.shape, mirrored, strict=True))
    maps = at(q[rows:, columns:])
    maps = np.concatenate([parity[..., None] * maps[:, :, ::-1][:, :, :rows], maps], axis=2)
    maps = np.concatenate([parity[..., None] * maps[..., ::-1][..., :columns], maps], axis=3)
    return SiteMaps(*maps)


def require_room(grid: Grid, channels: int, copies: int) -> None:
    require_memory(
        8.0 * copies * grid.shape[0] * grid.shape[1] * channels,
        f"A simulated cube of {grid.shape[0]} × {grid.shape[1]} × {channels}",
        "Choose a smaller shape or wider channels.",
    )


def ideal_cube(maps: SiteMaps, lines: Lines, energy: np.ndarray) -> np.ndarray:
    """Return a(q) N(E) + b(q) M(E), with a maximum of 1."""
    spectra = [np.interp(energy, lines.energy, s) for s in (lines.nonmagnetic, lines.magnetic)]
    cube = np.stack([maps.nonmagnetic.sum(axis=0), maps.magnetic.sum(axis=0)], axis=-1) @ spectra
    cube /= cube.max()
    return cube


def add_noise(counts: np.ndarray, kind: str | None, rng: np.random.Generator) -> np.ndarray:
    """Return counts with Poisson noise, or with the paper's, which is uniform within ±√counts."""
    if kind == "poisson":
        return rng.poisson(np.maximum(counts, 0)).astype(float)
    if kind == "uniform":
        return counts + np.sqrt(np.maximum(counts, 0)) * rng.uniform(-1, 1, counts.shape)
    if kind is None:
        return counts
    raise ValueError(f"noise is {kind!r}. Choose 'poisson', 'uniform' or None.")
