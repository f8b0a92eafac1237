"""How much of each site's spectrum a measured one holds, by a model with a spin of +1 on all."""

from collections.abc import Hashable, Sequence
from dataclasses import dataclass, replace

import numpy as np

from ..edges.table import EDGES
from ..model.priors import Priors
from ..simulation.bloch import SiteMaps, site_maps
from ..simulation.cubes import Grid, beams_for, grid_maps
from ..simulation.setup import Setup
from .aperture_fit import THICKNESS_STEPS, Amounts
from .coefficients import Aperture, aperture_coefficients, mistilted
from .model_fit import NO_DICHROISM, MapFit, fit_map
from .registration import Pattern, place, sample_grid
from .site_solution import ModelError, Response
from .thickness import THINNEST

COARSE = (15, 25)  # pixels on which the errors of a cube's model are simulated


@dataclass(frozen=True)
class Geometry:
    """A model at unit spins, with its thickness and the error of that in nm.

    Recordings of one thickness are taken for the same place, and so to share its error. Those of
    one setup share the error of its tilt.
    """

    setup: Setup
    grid: Grid
    thickness: float
    thickness_error: float

    @property
    def thicknesses(self) -> np.ndarray:
        """Those at which the error is tried."""
        return np.maximum(self.thickness + self.thickness_error * THICKNESS_STEPS, THINNEST)

    def changes(
        self, of_thickness: np.ndarray, of_tilt: np.ndarray
    ) -> dict[ModelError, np.ndarray]:
        error = ModelError("thickness", self.thickness, tuple(THICKNESS_STEPS.tolist()))
        return {error: of_thickness} | _each_alone("tilt", self.setup, of_tilt)


def _each_alone(cause: str, source: Hashable, modes: np.ndarray) -> dict[ModelError, np.ndarray]:
    return {ModelError(cause, (source, index)): mode[None] for index, mode in enumerate(modes)}


def through_apertures(
    geometry: Geometry,
    apertures: Sequence[Aperture],
    amounts: Amounts,
    source: Hashable,
    priors: Priors,
) -> tuple[Response, np.ndarray]:
    """Return the response of a result, and the coefficients (apertures, sites) themselves.

    Each aperture holds its `amount` of the result, and each `source` is placed on its own.
    """
    setup, others = geometry.setup, geometry.thicknesses
    beams = beams_for(setup, geometry.grid, geometry.thickness)
    table = aperture_coefficients(setup, beams, apertures, others.tolist(), priors)
    here = table.at(geometry.thickness)
    slope = amounts.to_slope
    changes = geometry.changes(slope @ (table.at(others).values - here.values), slope @ here.tilt)
    response = Response(
        coefficients=slope @ here.values,
        changes=changes | _each_alone("placing", source, slope @ here.placing),
        shares=amounts.weights @ here.shares,
        imbalance=slope @ here.shares,
        exposure=1 / amounts.spread,
    )
    return response, here.values


@dataclass(frozen=True)
class CubeModel:
    """A model at the pixels of a measured cube. The images end in (sites, rows, columns).

    Attributes
    ----------
    inside
        The pixels that the model covers.
    dichroism, shares
        Each site's b and a, over the a of all.
    of_thickness, of_tilt
        Changes of `dichroism`, along the first axis.
    misfit
        The RMS by which the logarithm of the measured intensity departs from the model's.
    """

    geometry: Geometry
    pattern: Pattern
    inside: np.ndarray
    dichroism: np.ndarray
    shares: np.ndarray
    of_thickness: np.ndarray
    of_tilt: np.ndarray
    misfit: float

    @classmethod
    def of(cls, geometry: Geometry, pattern: Pattern, priors: Priors) -> "CubeModel":
        setup, grid, maps = geometry.setup, geometry.grid, _maps(geometry)
        a = maps.nonmagnetic.sum(axis=0)
        placement, misfit = place(pattern, grid, a, setup.g_length, priors)
        q = placement(pattern.x + 1j * pattern.y[:, None])

        def at_pixels(images: np.ndarray, grid: Grid) -> np.ndarray:
            each = [sample_grid(one, grid, q.ravel()) for one in images.reshape(-1, *grid.shape)]
            return np.reshape(each, (*images.shape[:-2], *q.shape))

        coarse = Grid(
            COARSE, (np.ptp(grid.qx) / (COARSE[1] - 1), np.ptp(grid.qy) / (COARSE[0] - 1))
        )
        beams, loss = beams_for(setup, grid, geometry.thickness), EDGES[setup.element].first

        def simulated(setup: Setup, *thicknesses: float) -> np.ndarray:
            found = site_maps(setup, beams, coarse.vectors, thicknesses, loss)
            dichroism = found.magnetic / found.nonmagnetic.sum(axis=1, keepdims=True)
            return dichroism.reshape(len(thicknesses), -1, *COARSE)

        here, *others = simulated(setup, geometry.thickness, *geometry.thicknesses)
        tilts = [
            w * (simulated(s, geometry.thickness)[0] - here) for s, w in mistilted(setup, priors)
        ]
        dichroism = at_pixels(maps.magnetic / a, grid)
        inside = np.isfinite(dichroism[0]) & (pattern.intensity > 0)
        if inside.sum() < priors.angles.fewest_image_bins:
            raise ValueError("The model covers too little of the pattern. Raise its extent.")
        return cls(
            geometry=geometry,
            pattern=pattern,
            inside=inside,
            dichroism=np.nan_to_num(dichroism),
            shares=np.nan_to_num(at_pixels(maps.nonmagnetic / a, grid)),
            of_thickness=np.nan_to_num(at_pixels(others - here, coarse)),
            of_tilt=np.nan_to_num(at_pixels(np.array(tilts), coarse)),
            misfit=misfit,
        )

    def independent_maps(self) -> np.ndarray:
        """Return the mixes of the sites' maps that are unlike each other, the strongest first."""
        weights = np.where(self.inside, self.pattern.intensity, 0).ravel()
        flat = self.dichroism.reshape(len(self.dichroism), -1)
        powers, mixes = np.linalg.eigh(np.atleast_2d(np.cov(flat, aweights=weights)))
        return np.tensordot(mixes[:, powers > NO_DICHROISM**2].T[::-1], self.dichroism, 1)

    def fit(self, priors: Priors) -> MapFit:
        """Compare the measured map with that mix of the sites' maps which suits it best."""
        used = self.inside & np.isfinite(self.pattern.dichroism)
        root = np.sqrt(self.pattern.intensity[used])
        # The map also shows the sites' unlike ordinary edges, and traces of the energy's shift.
        y, x = np.indices(used.shape) / np.reshape(used.shape, (2, 1, 1))
        others = np.array([*self.shares, x, y, x**2, x * y, y**2])
        design = np.vstack([self.dichroism, others])[:, used].T * root[:, None]
        amounts = np.linalg.lstsq(design, self.pattern.dichroism[used] * root)[0]
        spins, of_others = np.split(amounts, [len(self.dichroism)])
        magnetic = self.pattern.dichroism - np.tensordot(of_others, others, 1)
        maps, geometry = _maps(self.geometry), self.geometry
        mixed = replace(maps, magnetic=maps.magnetic * spins[:, None, None])
        pattern = replace(self.pattern, dichroism=magnetic)
        return fit_map(pattern, geometry.grid, mixed, geometry.setup.g_length, priors)[0]

    def response(self, weights: np.ndarray, intensity: np.ndarray, amounts: np.ndarray) -> Response:
        """Return that of the sum with these `weights`, of which each pixel holds its amount."""
        intensity = np.where(self.inside, np.nan_to_num(intensity), 0)
        gathered = weights * intensity
        # What is the same at all angles goes with the ordinary edge, which the baseline removes.
        gathered -= intensity * gathered.sum() / intensity.sum()
        gathered /= np.vdot(gathered, np.nan_to_num(amounts))

        def summed(images: np.ndarray) -> np.ndarray:
            return np.tensordot(images, gathered, 2)

        return Response(
            coefficients=summed(self.dichroism),
            changes=self.geometry.changes(summed(self.of_thickness), summed(self.of_tilt)),
            shares=np.tensordot(self.shares, intensity / intensity.sum(), 2),
            imbalance=summed(self.shares),
        )


def with_mismatch(responses: Sequence[Response], share: float, source: Hashable) -> list[Response]:
    """Let each of a cube's sums hold this `share` of the first, which is the strongest.

    That is what the part of the measured map may add which the model does not describe.
    """
    change = share * responses[0].coefficients[None]
    return [
        replace(each, changes=each.changes | {ModelError("map", (source, index)): change})
        for index, each in enumerate(responses)
    ]


def _maps(geometry: Geometry) -> SiteMaps:
    setup = geometry.setup
    return grid_maps(setup, geometry.grid, geometry.thickness, EDGES[setup.element].first)
