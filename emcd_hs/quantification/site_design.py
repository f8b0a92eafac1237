"""Which thickness, tilt and apertures tell the sites of an element apart best.

As many pairs as there are sites give a square matrix K. A design is judged by the relative error
of its worst site's spin, from noise and from all that `separate_sites` allows for. The magnetic
order is taken as unknown, so the spins have one size and any signs.
"""

from dataclasses import dataclass

import numpy as np
from scipy import linalg
from scipy.interpolate import CubicSpline
from scipy.signal import fftconvolve

from ..edges.sum_rules import MOMENT_SCALE
from ..edges.table import EDGES
from ..model.priors import Priors
from ..simulation.bloch import site_maps
from ..simulation.cubes import Grid, beams_for
from ..simulation.setup import MAX_THICKNESS, Setup
from .coefficients import mistilted
from .moments import false_spin_integral

SWEEPS = 2  # in which each pair in turn is exchanged for the best of all others
JITTER = 1e-9  # added to K, so that pairs that are alike get a huge error and no exception


@dataclass(frozen=True)
class Pairs:
    """Every mirror pair of apertures at one setting. Each array has the pairs first.

    Attributes
    ----------
    circles
        x, y and radius of the upper aperture, in 1/nm.
    coefficients, noise
        The difference of K between the two, and the noise of that at a fixed incident dose.
    shared, own
        (pairs, modes, sites): its errors that all pairs have together, and that each has alone.
    """

    circles: np.ndarray
    coefficients: np.ndarray
    noise: np.ndarray
    shared: np.ndarray
    own: np.ndarray

    def errors(self, designs: np.ndarray, steady: float) -> tuple[np.ndarray, np.ndarray]:
        """Return each spin's noise and its relative systematic error, for designs (n, sites).

        `steady` is the share of a spin that two apertures may differ by without any magnetism.
        """
        matrix = self.coefficients[designs]
        inverse = np.linalg.inv(matrix + JITTER * np.eye(matrix.shape[1]))
        of_own = np.sum(self.own[designs] ** 2, axis=(2, 3)) + steady**2
        leaks = np.einsum("nkp,npms->nkms", inverse, self.shared[designs])
        variance = np.sum(leaks**2, axis=(2, 3)) + np.einsum("nkp,np->nk", inverse**2, of_own)
        return np.linalg.norm(inverse * self.noise[designs][:, None], axis=2), np.sqrt(variance)


@dataclass(frozen=True)
class Design:
    """The best setting, by its place in the scan, with its pairs and what they achieve.

    `scan` holds the worst site's relative error as (tilts, thicknesses), noise included.
    """

    tilt: int
    thickness: int
    circles: np.ndarray
    coefficients: np.ndarray
    noise: np.ndarray
    errors: np.ndarray
    scan: np.ndarray


def mirror_pairs(
    setup: Setup, grid: Grid, thicknesses: np.ndarray, mean_free_path: float, priors: Priors
) -> list[Pairs]:
    """Return the pairs at each thickness in nm, for the setup's tilt."""
    tuned, setup = priors.quantification.apertures, setup.with_unit_spins()
    beams = beams_for(setup, grid, float(np.median(thicknesses)))
    steps = np.outer([1, 1 - tuned.thickness_error, 1 + tuned.thickness_error], thicknesses)
    nodes = np.arange(np.floor(steps.min()) - 1, np.ceil(steps.max()) + 3, 2).clip(
        0.5, MAX_THICKNESS
    )

    def simulated(setup: Setup, wanted: np.ndarray) -> np.ndarray:
        """Return a and b as (2, *wanted.shape, sites, rows, columns)."""
        known = np.unique(nodes)
        maps = site_maps(setup, beams, grid.vectors, known.tolist(), EDGES[setup.element].first)
        both = np.reshape([maps.nonmagnetic, maps.magnetic], (2, known.size, -1, *grid.shape))
        return CubicSpline(known, both, axis=1)(wanted)

    (tilted, _), *_ = mistilted(setup, priors)
    maps = np.concatenate([simulated(setup, steps), simulated(tilted, steps[:1])], axis=1)
    # Only electrons that lose no energy to a plasmon stay in the white lines.
    a, b = maps * np.exp(-thicknesses / mean_free_path)[:, None, None, None]
    a = a.sum(axis=2, keepdims=True)
    placing = tuned.placing_error_mrad * 1e-3 * setup.k
    found = [
        _of_radius(a, b, grid, share * setup.g_length, placing) for share in priors.sites.radii_g
    ]
    joined = [np.concatenate(arrays, axis=1) for arrays in zip(*found, strict=True)]
    return [Pairs(*arrays) for arrays in zip(*joined, strict=True)]


def _of_radius(
    a: np.ndarray, b: np.ndarray, grid: Grid, radius: float, placing: float
) -> list[np.ndarray]:
    """Return the fields of `Pairs` for one radius, each with the thicknesses in front.

    The maps are (4, thicknesses, sites, rows, columns): as planned, thinner, thicker and mistilted.
    """
    x, y = np.meshgrid(grid.qx, grid.qy)
    disc = np.clip((radius - np.hypot(x, y)) / min(grid.step) + 0.5, 0, 1)[None, None, None]
    counts, signal = (fftconvolve(maps, disc, "same", axes=(3, 4)) for maps in (a, b))
    values = signal / counts
    planned, thinner, thicker, tilted = values - values[..., ::-1, :]
    shared = [(thinner - planned) / np.sqrt(2), (thicker - planned) / np.sqrt(2), tilted - planned]
    slopes = np.gradient(values[0], *grid.step[::-1], axis=(2, 3))
    own = [placing * side for slope in slopes for side in (slope, slope[..., ::-1, :])]
    noise = np.sqrt(1 / counts[0, :, 0] + 1 / counts[0, :, 0, ::-1])
    usable = (y >= radius) & (y + radius <= 1.001 * y.max()) & (np.abs(x) + radius <= x.max())
    circles = np.column_stack([x[usable], y[usable], np.full(usable.sum(), radius)])
    return [
        np.broadcast_to(circles, (len(planned), *circles.shape)),
        planned[..., usable].mT,
        noise[:, usable],
        *(np.transpose(np.array(modes)[..., usable], (1, 3, 0, 2)) for modes in (shared, own)),
    ]


def best_design(settings: list[list[Pairs]], element: str, priors: Priors) -> Design:
    """Search the pairs of every tilt and thickness."""
    tuned, edge = priors.sites, EDGES[element]
    steady = MOMENT_SCALE[edge.lines] * false_spin_integral(edge, priors) / tuned.usual_polarisation
    listed = [pairs for row in settings for pairs in row]
    # The dose is that at which the quietest design of all has the noise that is planned for.
    quietest = min(_exchange(pairs, steady, 1, 0)[1] for pairs in listed)
    found = [_exchange(pairs, steady, tuned.planned_noise / quietest, 1) for pairs in listed]
    scan = np.reshape([error for _, error in found], (len(settings), -1))
    tilt, thickness = np.unravel_index(scan.argmin(), scan.shape)
    pairs, (chosen, _) = listed[scan.argmin()], found[scan.argmin()]
    return Design(
        tilt=int(tilt),
        thickness=int(thickness),
        circles=pairs.circles[chosen],
        coefficients=pairs.coefficients[chosen],
        noise=pairs.noise[chosen],
        errors=pairs.errors(chosen[None], steady)[1][0],
        scan=scan,
    )


def _exchange(
    pairs: Pairs, steady: float, of_noise: float, of_systematic: float
) -> tuple[np.ndarray, float]:
    """Return the pairs with the least worst error, whose two parts have these weights, and that."""
    count, sites = pairs.coefficients.shape
    # Pivoting picks the strongest pair, then the strongest in what that one cannot see, and so on.
    chosen = linalg.qr(pairs.coefficients.T / pairs.noise, mode="r", pivoting=True)[1][:sites]
    for place in np.tile(np.arange(sites), SWEEPS):
        designs = np.tile(chosen, (count, 1))
        designs[:, place] = np.arange(count)
        noise, systematic = pairs.errors(designs, steady)
        worst = np.hypot(of_noise * noise, of_systematic * systematic).max(axis=1)
        chosen = designs[worst.argmin()]
    return chosen, float(worst.min())
